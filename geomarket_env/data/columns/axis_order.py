"""Decide which of two numbers is the latitude, where the names of the columns do not say."""

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, swap_suggestion
from geomarket_env.data.columns.roles import Columns, Pair
from geomarket_env.data.formats.cells import cell_ids, headings
from geomarket_env.data.formats.cells.shapes import (
    bare_pair,
    is_shape,
    points,
    says_longitude_first,
)
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import is_inhabited_latitude, latitude_is_first
from geomarket_env.data.options import DataOptions, SiteOptions
from geomarket_env.support.arrays import Floats


def order_two_columns(table: Table, pair: Pair, options: DataOptions) -> Columns:
    """Return two columns that are not named as coordinates, in their roles as x and y."""
    pairs = np.column_stack([table.numbers(i) for i in pair])
    x_first_as_in = "XYZ files" if pair == (0, 1) and is_xyz_grid(table) else None
    lat_first, ambiguities = _guess_order(pairs, options, x_first_as_in)
    x, y = pair[::-1] if lat_first else pair
    return Columns(x, y, ambiguities=ambiguities)


def is_xyz_grid(table: Table) -> bool:
    """Return whether a table is x, y and a value, running through a grid row by row."""
    if table.width != 3:
        return False
    with np.errstate(invalid="ignore"):
        along, across = np.diff(table.numbers(0)), np.diff(table.numbers(1))
    # The first column grows while the second stays the same, and starts again when that changes.
    is_new_row = across != 0
    starts_again = is_new_row.any() and np.all(along[is_new_row] < 0)
    return bool(starts_again and is_new_row.mean() < 0.5 and np.all(along[~is_new_row] > 0))


def order_one_column(
    table: Table, position: int, lat_first: bool | None, options: DataOptions
) -> Columns:
    """Return how to read a column that holds whole locations: geometries, pairs or cell ids.

    `lat_first` is the order that the user gave, or None if it is to be worked out.
    """
    column, name = table.column(position), table.label(position)
    x_first = Columns(position, position)
    cell = next((cell for cell in column if is_shape(cell) or bare_pair(cell)), None)
    if cell is None and (grid := cell_ids.grid_of(table.filled(position), may_be_geohashes=True)):
        return x_first._replace(grid=grid)
    if isinstance(cell, dict) and headings.degree_pairs(list(map(str, cell))):
        return x_first
    if lat_first is not None:
        chosen = x_first._replace(swapped=lat_first)
        if lat_first and is_shape(cell):
            reason = "since the column is the lat_column"
            return chosen.with_ambiguities(*_note_on_order(True, reason, options))
        return chosen

    lon_first = says_longitude_first(cell)
    if lon_first is None and not is_shape(cell):
        lon_first = headings.names_longitude_first(name)
    if lon_first is not None or cell is None or position == table.geometry:
        return x_first._replace(swapped=lon_first is False)

    if is_shape(cell):
        # Geometries have x first, but those that people write by hand often do not.
        first, second = points(column, options.reads_shapes()).T
        could_be_swapped = isinstance(cell, str) or any(map(is_inhabited_latitude, first[:100]))
        is_clear = latitude_is_first(first, second, None) is not None or options.expects_lengths()
        if could_be_swapped and not (is_clear or options.map_area()):
            return x_first.with_ambiguities(*_note_on_order(False, "as in geometries", options))
        return x_first
    like_geojson = "coord" in headings.normalised(name) and str(cell).lstrip().startswith("[")
    x_first_as_in = "GeoJSON" if like_geojson else None
    swapped, ambiguities = _guess_order(table.points(position), options, x_first_as_in)
    return x_first._replace(swapped=swapped, ambiguities=ambiguities)


def _guess_order(
    pairs: Floats, options: DataOptions, x_first_as_in: str | None
) -> tuple[bool, tuple[Ambiguity, ...]]:
    """Return whether latitude comes first in (n, 2) numbers, with a note if that is a guess.

    `x_first_as_in` names a format with longitude first, if the data resembles one.
    """
    if options.expects_lengths():
        return False, ()
    pairs = pairs[np.isfinite(pairs).all(axis=1)] / (options.degree_scale or 1)
    if not len(pairs):
        return True, ()
    lat_first = latitude_is_first(pairs[:, 0], pairs[:, 1], options.box_for_axis_order())
    if lat_first is not None:
        return lat_first, ()
    if x_first_as_in is not None:
        return False, _note_on_order(False, f"as in {x_first_as_in}", options)
    return True, _note_on_order(True, "as is usual", options)


def _note_on_order(lat_first: bool, reason: str, options: DataOptions) -> tuple[Ambiguity, ...]:
    """Return the note that an order was assumed, unless it is needless.

    It is needless if the user gave `swap_axes`, and for sites, which are checked against the users'
    study area later.
    """
    if options.swap_axes or isinstance(options, SiteOptions):
        return ()
    first, second = ("latitude", "longitude") if lat_first else ("longitude", "latitude")
    cause = f"Assumed that {first} comes before {second}, {reason}"
    return (Ambiguity(cause, [swap_suggestion(options)]),)
