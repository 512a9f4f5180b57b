"""Columns that say N or S, and E or W, beside degrees that carry no sign."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.readers import names
from geomarket_env.data.readers.cells import is_missing
from geomarket_env.data.readers.table import Columns, Table
from geomarket_env.support.arrays import Floats

_EAST_WEST = {"e": 1, "east": 1, "w": -1, "west": -1}
_NORTH_SOUTH = {"n": 1, "north": 1, "s": -1, "south": -1}
_SIGNS = _EAST_WEST | _NORTH_SOUTH
# A street's direction holds the same letters, so the name must say what the column is.
_NAME = re.compile(r"(lat|lon|lng)\w*(ref|dir|sign|ns|ew)|hemi|^(ns|ew|northsouth|eastwest)")


def find_hemispheres(table: Table, columns: Columns) -> tuple[int | None, int | None]:
    """The positions of the E/W column and the N/S column, where the table has them."""

    def beside(degrees: int, words: dict[str, int]) -> int | None:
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
    return np.where((degrees < 0) & ~np.isnan(signs), degrees, signs * degrees)


def _word(cell: Any) -> str:
    return str(cell).strip().lower()
