"""Parse the cells of the chosen columns into coordinates and geometries."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.crs import from_degrees, to_degrees
from geomarket_env.data.formats.cells import cell_ids, headings
from geomarket_env.data.formats.cells.numbers import AMBIGUOUS_O, COMPASS, numbers
from geomarket_env.data.formats.cells.shapes import points, shapes
from geomarket_env.data.formats.table import Table
from geomarket_env.data.options import DataOptions, SiteOptions
from geomarket_env.data.rows import Batch, transform_shapes
from geomarket_env.support.arrays import Floats

# Until the user says what O means, its rows cannot be read.
_EAST_WEST = {"e": 1, "w": -1, "o": np.inf}
_NORTH_SOUTH = {"n": 1.0, "s": -1.0}
_SIGNS = _EAST_WEST | _NORTH_SOUTH
# A street's direction holds the same letters, so the name must say what the column is.
_HEMISPHERE_NAME = re.compile(
    r"(lat|lon|lng)\w*(ref|dir|sign|ns|ew|eo|ow)|hemi|^(ns|ew|eo|ow|northsouth|eastwest)"
)


def read_locations(
    chunk: pd.DataFrame, columns: Columns, options: DataOptions, are_lengths: bool
) -> Batch:
    """Return the coordinates of some rows, with their geometries if those are kept.

    Both are in the coordinates' own reference system. `are_lengths` is as in `read_coordinates`.
    """
    if columns.outline is None:
        return Batch(*read_coordinates(chunk, columns, options, are_lengths))
    cells = chunk[columns.outline]
    if columns.grid is not None and columns.outline == columns.x:
        batch = Batch(*read_coordinates(chunk, columns, options, are_lengths))
        if isinstance(options, SiteOptions):  # A site in a cell is a point, and needs a radius.
            return batch
        return batch._replace(shapes=cell_ids.polygons(cells.tolist(), columns.grid))

    geometries = shapes(cells.tolist())
    if columns.outline == columns.x:
        chunk = chunk.copy()  # The parsed geometries go back in, so that none is parsed twice.
        chunk[columns.x] = cells.astype(object).where(pd.isna(geometries), geometries)
        x, y = read_coordinates(chunk, columns, options, are_lengths)
        oriented = transform_shapes(geometries, lambda x, y: _oriented(x, y, columns, options))
        return Batch(x, y, shapes=oriented)

    if columns.outline_crs != columns.crs:
        geometries = transform_shapes(
            geometries,
            lambda x, y: from_degrees(*to_degrees(x, y, columns.outline_crs), columns.crs),
        )
    own_points = np.array(read_coordinates(chunk, columns, options, are_lengths))
    # A row that lacks its point takes one on its polygon.
    parsed = cells.astype(object).where(pd.isna(geometries), geometries)
    on_polygons = points(parsed, reduce_shapes=True).T
    x, y = np.where(np.isfinite(own_points).all(axis=0), own_points, on_polygons)
    return Batch(x, y, shapes=geometries)


def read_coordinates(
    chunk: pd.DataFrame, columns: Columns, options: DataOptions, are_lengths: bool
) -> tuple[Floats, Floats]:
    """Return the x and y of some rows, in the data's own reference system.

    They are NaN for empty cells and infinite for unreadable ones. `are_lengths` says that they are
    metres or feet, whose digits may be grouped in thousands.
    """
    if columns.grid is not None:
        lon, lat = cell_ids.centres(chunk[columns.x].tolist(), columns.grid).T
        return lon, lat
    if options.o_means is not None:
        chunk = _with_o_replaced(chunk, columns, options.o_means)
    if columns.in_one_column:
        x, y = points(chunk[columns.x], options.reads_shapes()).T
    else:
        decimal = columns.decimal if are_lengths else None
        x, y = numbers(chunk[columns.x], decimal), numbers(chunk[columns.y], decimal)
    if columns.factors != (1, 1):
        x, y = x * columns.factors[0], y * columns.factors[1]
    for other_x, other_y in columns.fallbacks:
        is_empty = np.isnan(x)
        x = np.where(is_empty, numbers(chunk[other_x]), x)
        y = np.where(is_empty, numbers(chunk[other_y]), y)
    x_signs, y_signs = reversed(columns.hemispheres) if columns.swapped else columns.hemispheres
    return _oriented(_signed(x, chunk, x_signs), _signed(y, chunk, y_signs), columns, options)


def _oriented(
    x: Floats, y: Floats, columns: Columns, options: DataOptions
) -> tuple[Floats, Floats]:
    """Return two coordinates as (x, y), divided by the columns' scale and swapped if need be."""
    if columns.scale != 1:
        x, y = x / columns.scale, y / columns.scale
    return (y, x) if columns.swapped != options.swap_axes else (x, y)


def find_hemispheres(table: Table, columns: Columns) -> tuple[int | None, int | None]:
    """Return the positions of the E/W column and the N/S column, each None if there is none."""

    def find_column(degrees: int, signs: dict[str, float]) -> int | None:
        """Return the column of the letters in `signs` that goes with `degrees`, or None."""
        if table.names is None:
            candidates = [degrees + 1] if degrees + 1 < table.width else []
        else:
            names = map(headings.normalised, table.names)
            candidates = [i for i, name in enumerate(names) if _HEMISPHERE_NAME.search(name)]
        for position in candidates:
            letters = set(map(_compass_letter, table.filled(position)))
            if letters and letters <= signs.keys():
                return position
        return None

    return find_column(columns.x, _EAST_WEST), find_column(columns.y, _NORTH_SOUTH)


def _signed(degrees: Floats, chunk: pd.DataFrame, hemisphere: int | None) -> Floats:
    """Return degrees made negative where the column `hemisphere` says south or west.

    They are NaN where that column is blank, and unchanged if there is no such column.
    """
    if hemisphere is None:
        return degrees
    signs = np.array([_SIGNS.get(_compass_letter(cell), np.nan) for cell in chunk[hemisphere]])
    with np.errstate(invalid="ignore"):
        return np.where((degrees < 0) & np.isfinite(signs), degrees, signs * degrees)


def has_letter_o(chunk: pd.DataFrame, columns: Columns) -> bool:
    """Return whether any of these rows has the letter O for a hemisphere."""
    return any(_has_o(cell) for i in _columns_with_letters(columns) for cell in chunk[i].tolist())


def _with_o_replaced(chunk: pd.DataFrame, columns: Columns, meaning: str) -> pd.DataFrame:
    """Return a copy of the rows with W or E in place of O, as `meaning` is "west" or "east"."""

    def replaced(cell: Any) -> Any:
        return AMBIGUOUS_O.sub(meaning[0].upper(), cell.upper()) if _has_o(cell) else cell

    chunk = chunk.copy()
    for position in _columns_with_letters(columns):
        chunk[position] = chunk[position].map(replaced)
    return chunk


def _columns_with_letters(columns: Columns) -> set[int]:
    """Return the positions of the columns in which a longitude's letter may stand."""
    return {i for i in (columns.x, columns.y, columns.hemispheres[0]) if i is not None}


def _has_o(cell: Any) -> bool:
    """Return whether a cell has the letter O where a hemisphere's letter may stand."""
    return isinstance(cell, str) and len(cell) < 100 and bool(AMBIGUOUS_O.search(cell.upper()))


def _compass_letter(cell: Any) -> str:
    """Return a cell in lower case, with a word like "Ouest" shortened to its letter, "w"."""
    word = str(cell).strip().lower()
    return COMPASS.get(word, word)
