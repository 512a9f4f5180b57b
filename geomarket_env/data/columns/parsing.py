"""From the cells of the chosen columns to places and shapes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.columns.rows import Batch, moved
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import AMBIGUOUS_O, COMPASS, numbers
from geomarket_env.data.formats.cells.shapes import points, shapes
from geomarket_env.data.formats.table import Table
from geomarket_env.data.options import DataOptions
from geomarket_env.support.arrays import Floats

# Until the user says what O means, its rows cannot be read.
_EAST_WEST = {"e": 1, "w": -1, "o": np.inf}
_NORTH_SOUTH = {"n": 1.0, "s": -1.0}
_SIGNS = _EAST_WEST | _NORTH_SOUTH
# A street's direction holds the same letters, so the name must say what the column is.
_NAME = re.compile(
    r"(lat|lon|lng)\w*(ref|dir|sign|ns|ew|eo|ow)|hemi|^(ns|ew|eo|ow|northsouth|eastwest)"
)


def batch_of(chunk: pd.DataFrame, columns: Columns, options: DataOptions, lengths: bool) -> Batch:
    """The places of some rows, with their shapes if those are kept."""
    if columns.outline is None:
        return Batch(*places(chunk, columns, options, lengths))
    drawn = shapes(chunk[columns.outline].tolist())
    parsed = chunk[columns.outline].astype(object).where(pd.isna(drawn), drawn)
    if columns.outline == columns.x:
        chunk = chunk.copy()
        chunk[columns.x] = parsed  # So that no shape is parsed twice.
        x, y = places(chunk, columns, options, lengths)
        return Batch(x, y, shapes=moved(drawn, lambda x, y: _oriented(x, y, columns, options)))
    x, y = places(chunk, columns, options, lengths)
    # A row that lacks its point still has its polygon.
    x, y = np.where(np.isfinite([x, y]).all(axis=0), [x, y], points(parsed, True).T)
    return Batch(x, y, shapes=drawn)


def places(
    chunk: pd.DataFrame, columns: Columns, options: DataOptions, lengths: bool
) -> tuple[Floats, Floats]:
    """The x and y of some rows, in the data's own reference system."""
    if options.o_means is not None:
        chunk = _without_o(chunk, columns, options.o_means)
    if columns.x == columns.y:
        x, y = points(chunk[columns.x], options.reads_shapes()).T
    else:
        decimal = columns.decimal if lengths else None
        x, y = numbers(chunk[columns.x], decimal), numbers(chunk[columns.y], decimal)
    for spare in columns.spares:
        empty = np.isnan(x)
        x, y = (np.where(empty, numbers(chunk[i]), v) for i, v in zip(spare, (x, y), strict=True))
    first, second = columns.hemispheres[:: -1 if columns.swapped else 1]
    return _oriented(_signed(x, chunk, first), _signed(y, chunk, second), columns, options)


def _oriented(
    x: Floats, y: Floats, columns: Columns, options: DataOptions
) -> tuple[Floats, Floats]:
    if columns.scale != 1:
        x, y = x / columns.scale, y / columns.scale
    return (y, x) if columns.swapped != options.swap_axes else (x, y)


def find_hemispheres(table: Table, columns: Columns) -> tuple[int | None, int | None]:
    """The positions of the E/W column and the N/S column, where the table has them."""

    def beside(degrees: int, words: dict[str, float]) -> int | None:
        if table.names is None:
            places = [degrees + 1] if degrees + 1 < table.width else []
        else:
            places = [i for i, name in enumerate(table.names) if _NAME.search(headings.plain(name))]
        for place in places:
            said = set(map(_word, table.filled(place)))
            if said and said <= words.keys():
                return place
        return None

    return beside(columns.x, _EAST_WEST), beside(columns.y, _NORTH_SOUTH)


def _signed(degrees: Floats, chunk: pd.DataFrame, hemisphere: int | None) -> Floats:
    """The degrees, negative in the south and the west, and NaN where the hemisphere is blank."""
    if hemisphere is None:
        return degrees
    signs = np.array([_SIGNS.get(_word(cell), np.nan) for cell in chunk[hemisphere]])
    with np.errstate(invalid="ignore"):
        return np.where((degrees < 0) & np.isfinite(signs), degrees, signs * degrees)


def says_o(chunk: pd.DataFrame, columns: Columns) -> bool:
    """Whether any of these rows has the letter O for a hemisphere."""
    return any(_has_o(cell) for i in _lettered(columns) for cell in chunk[i].tolist())


def _without_o(chunk: pd.DataFrame, columns: Columns, meaning: str) -> pd.DataFrame:
    """The rows with W or E in place of O."""

    def mended(cell: Any) -> Any:
        return AMBIGUOUS_O.sub(meaning[0].upper(), cell.upper()) if _has_o(cell) else cell

    chunk = chunk.copy()
    for position in _lettered(columns):
        chunk[position] = chunk[position].map(mended)
    return chunk


def _lettered(columns: Columns) -> set[int]:
    return {i for i in (columns.x, columns.y, columns.hemispheres[0]) if i is not None}


def _has_o(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 100 and bool(AMBIGUOUS_O.search(cell.upper()))


def _word(cell: Any) -> str:
    word = str(cell).strip().lower()
    return COMPASS.get(word, word)
