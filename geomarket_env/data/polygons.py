"""Checking a site's polygons, and putting them on a flat map. It needs shapely."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Polygon
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError, require

MAX_VERTICES = 1_000_000
LONGEST_EDGE = 0.02  # Degrees. An edge is straight in degrees, and bends a little on the map.


def vertices_in(geometry: dict[str, Any]) -> int:
    """How many positions a GeoJSON geometry has."""

    def count(nested: Any) -> int:
        if np.isscalar(nested[0]):
            return 1
        return len(nested) if np.isscalar(nested[0][0]) else sum(map(count, nested))

    if "geometries" in geometry:
        return sum(map(vertices_in, geometry["geometries"]))
    return count(geometry["coordinates"])


def polygon_of(name: str, geometry: dict[str, Any], projection: Projection | None) -> Polygon:
    """The catchment that a GeoJSON geometry stands for. Parts that touch or overlap are joined."""
    parts = list(_parts(name, geometry))
    shapely = require("shapely", "geo")
    polygons = []
    for part in parts:
        try:
            shell, *holes = (_unwrapped(ring, projection) for ring in part)
            polygons.append(shapely.Polygon(shell, holes))
            flaw = None if polygons[-1].is_valid else shapely.is_valid_reason(polygons[-1])
        except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError) as error:
            flaw = str(error)
        if flaw:
            raise GeoMarketError(f"site {name!r} is not a valid polygon: {flaw}")
    whole = shapely.union_all(polygons) if len(polygons) > 1 else polygons[0]
    if projection is not None:
        whole = shapely.transform(
            shapely.segmentize(whole, LONGEST_EDGE), lambda lonlat: projection.to_metres(*lonlat.T)
        )
    return Polygon(
        [
            [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(whole)
        ]
    )


def reaches(polygon: Polygon, area: Region) -> bool:
    """Whether any part of a polygon lies in the area."""
    if any(area.contains(np.asarray(part[0], np.float64)).any() for part in polygon.parts):
        return True
    shapely = require("shapely", "geo")
    box = shapely.box(*area)
    return any(box.intersects(shapely.Polygon(shell, holes)) for shell, *holes in polygon.parts)


def _parts(name: str, geometry: dict[str, Any]) -> Iterator[Any]:
    kind = geometry["type"]
    if kind == "Polygon":
        yield geometry["coordinates"]
    elif kind == "MultiPolygon":
        yield from geometry["coordinates"]
    elif kind == "GeometryCollection" and geometry["geometries"]:
        for member in geometry["geometries"]:
            yield from _parts(name, member)
    else:
        raise GeoMarketError(f"site {name!r} has a {kind}: a site is one point, or polygons")


def _unwrapped(ring: Any, projection: Projection | None) -> Any:
    """A ring whose longitudes run on past the 180th meridian, on the side of the study area."""
    corners = np.array(ring, dtype=np.float64)
    if projection is not None and np.abs(corners[:, 1]).max() < 90:  # A polar cap spans them all.
        lon = np.unwrap(corners[:, 0], period=360)
        corners[:, 0] += 360 * np.round((lon - corners[:, 0]) / 360)
        corners[:, 0] -= 360 * np.round((corners[0, 0] - projection.lon) / 360)
    return corners
