"""Columns that say N or S, and E or W, beside degrees that carry no sign."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.arrays import Floats
from geomarket_env.populations.readers import names
from geomarket_env.populations.readers.cells import is_missing
from geomarket_env.populations.readers.table import Columns, Table

_NEGATIVE = ("s", "south", "w", "west")
# A street's direction holds the same letters, so the name must say what the column is.
_NAME = re.compile(r"lat|lon|lng|hemi|^(ns|ew|northsouth|eastwest)")


def find_hemispheres(table: Table, columns: Columns) -> tuple[int, int] | None:
    """The positions of the E/W column and the N/S column, if the table has both."""

    def beside(degrees: int, words: set[str]) -> int | None:
        if table.names is None:
            places = [degrees + 1] if degrees + 1 < table.width else []
        else:
            places = [i for i, name in enumerate(table.names) if _NAME.search(names.plain(name))]
        for place in places:
            said = {_word(cell) for cell in table.column(place) if not is_missing(cell)}
            if said and said <= words:
                return place
        return None

    x, y = (
        beside(columns.x, {"e", "east", "w", "west"}),
        beside(columns.y, {"n", "north", "s", "south"}),
    )
    return None if x is None or y is None else (x, y)


def signed(degrees: Floats, hemispheres: "pd.Series[Any]") -> Floats:
    """The degrees, negative in the south and the west."""
    return np.where([_word(cell) in _NEGATIVE for cell in hemispheres], -np.abs(degrees), degrees)


def _word(cell: Any) -> str:
    return str(cell).strip().lower()
