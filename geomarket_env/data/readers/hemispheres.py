"""Hemispheres in columns of their own, and the letter O, which may be west or east."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.readers import names
from geomarket_env.data.readers.cells import AMBIGUOUS_O, COMPASS, is_missing
from geomarket_env.data.readers.table import Columns, Table
from geomarket_env.support.arrays import Floats

# Until the user says what O means, its rows cannot be read.
_EAST_WEST = {"e": 1, "w": -1, "o": np.inf}
_NORTH_SOUTH = {"n": 1.0, "s": -1.0}
_SIGNS = _EAST_WEST | _NORTH_SOUTH
# A street's direction holds the same letters, so the name must say what the column is.
_NAME = re.compile(
    r"(lat|lon|lng)\w*(ref|dir|sign|ns|ew|eo|ow)|hemi|^(ns|ew|eo|ow|northsouth|eastwest)"
)


def find_hemispheres(table: Table, columns: Columns) -> tuple[int | None, int | None]:
    """The positions of the E/W column and the N/S column, where the table has them."""

    def beside(degrees: int, words: dict[str, float]) -> int | None:
        if table.names is None:
            places = [degrees + 1] if degrees + 1 < table.width else []
        else:
            places = [i for i, name in enumerate(table.names) if _NAME.search(names.plain(name))]
        for place in places:
            said = {_word(cell) for cell in table.column(place) if not is_missing(cell)}
            if said and said <= words.keys():
                return place
        return None

    return beside(columns.x, _EAST_WEST), beside(columns.y, _NORTH_SOUTH)


def signed(degrees: Floats, chunk: pd.DataFrame, hemisphere: int | None) -> Floats:
    """The degrees, negative in the south and the west, and NaN where the hemisphere is blank."""
    if hemisphere is None:
        return degrees
    signs = np.array([_SIGNS.get(_word(cell), np.nan) for cell in chunk[hemisphere]])
    with np.errstate(invalid="ignore"):
        return np.where((degrees < 0) & np.isfinite(signs), degrees, signs * degrees)


def says_o(chunk: pd.DataFrame, columns: Columns) -> bool:
    """Whether any of these rows has the letter O for a hemisphere."""
    cells = (cell for i in _lettered(columns) for cell in chunk[i].tolist())
    return any(isinstance(cell, str) and _has_o(cell) for cell in cells)


def without_o(chunk: pd.DataFrame, columns: Columns, meaning: str) -> pd.DataFrame:
    """The rows with W or E in place of O."""

    def mended(cell: Any) -> Any:
        return (
            AMBIGUOUS_O.sub(meaning[0].upper(), cell.upper())
            if isinstance(cell, str) and _has_o(cell)
            else cell
        )

    chunk = chunk.copy()
    for position in _lettered(columns):
        chunk[position] = chunk[position].map(mended)
    return chunk


def _lettered(columns: Columns) -> set[int]:
    return {i for i in (columns.x, columns.y, columns.hemispheres[0]) if i is not None}


def _has_o(cell: str) -> bool:
    return len(cell) < 100 and bool(AMBIGUOUS_O.search(cell.upper()))


def _word(cell: Any) -> str:
    word = str(cell).strip().lower()
    return COMPASS.get(word, word)
