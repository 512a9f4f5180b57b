"""Read a bare array of pairs, which does not say whether it holds metres or degrees."""

from typing import Any

import numpy as np

from geomarket_env.data.crs import crs_note, is_projected
from geomarket_env.data.globe import area_around, latitude_is_first, looks_like_a_city
from geomarket_env.data.options import DataOptions
from geomarket_env.data.rows import Batch, Rows, keep_usable_rows
from geomarket_env.populations.population import Population, as_pairs, check_metres
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted


def read_pairs(data: Any, options: DataOptions) -> Population | Rows:
    """Return a population if the pairs are metres (x, y), or rows if they are places on Earth."""
    options.allow_only("an array", "area", "bbox", "lat_column", "lon_column", "crs", "swap_axes")
    pairs = as_pairs("data", data)
    if options.plane() is not None:
        options.refuse("an array with an area in metres", "lat_column", "lon_column")
        return _population_in_metres(pairs, options)
    on_earth = (options.area, options.bbox, options.lat_column, options.lon_column, options.crs)
    if all(option is None for option in on_earth) and not looks_like_a_city(pairs):
        return _population_in_metres(pairs, options)

    lat = _latitude_column(pairs, options) ^ options.swap_axes
    # Rows may be left out, so `ids` keeps the caller's numbers.
    batch = Batch(pairs[:, 1 - lat], pairs[:, lat], np.arange(len(pairs)))
    rows = keep_usable_rows([batch], options.crs)
    axes = ("x", "y") if is_projected(options.crs) else ("longitude", "latitude")
    rows.columns = {"longitude": str(1 - lat), "latitude": str(lat)}
    rows.notes[:0] = [f"Took the array as ({axes[1 - lat]}, {axes[lat]}).", *crs_note(options.crs)]
    return rows


def _population_in_metres(points: Floats, options: DataOptions) -> Population:
    """Return one user for each of (n, 2) points in metres, keeping those outside the study area."""
    check_metres("data", points)
    points = points[:, ::-1] if options.swap_axes else points
    area, notes = options.plane() or area_around(points), []
    if looks_like_a_city(points) or (options.area is None and np.abs(points).max() <= 180):
        notes.append("Took the array as metres (x, y), though its numbers could be degrees.")
    if outside := int(np.sum(~area.contains(points))):
        notes.append(f"Kept {counted(outside, 'user')} outside the study area.")
    return Population(points, area, notes=tuple(notes))


def _latitude_column(pairs: Floats, options: DataOptions) -> int:
    """Return which column of an array, 0 or 1, holds the latitude or y. Raise if it is unclear."""
    lat, lon = options.lat_column, options.lon_column
    if lat is not None or lon is not None:
        for column in (0, 1):
            if str(lat) in ("None", str(column)) and str(lon) in ("None", str(1 - column)):
                return column
        raise GeoMarketError("for an array, lat_column and lon_column are 0 and 1, in either order")
    lat_first = None
    if not is_projected(options.crs):
        lat_first = latitude_is_first(pairs[:, 0], pairs[:, 1], options.box_for_axis_order())
    if lat_first is None and options.crs is None:
        raise GeoMarketError(
            "the array looks like degrees, but nothing says which column is latitude. Give "
            "lat_column=0 for (lat, lon) or lat_column=1 for (lon, lat); if it really is metres, "
            "give area=(x0, y0, x1, y1)"
        )
    return 0 if lat_first else 1
