"""Find a table's header and its first row of data, below any titles and notes."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from geomarket_env.data.files import limits
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.cell_ids import is_h3_text
from geomarket_env.data.formats.cells.numbers import AMBIGUOUS_O, number
from geomarket_env.data.formats.cells.shapes import bare_pair, is_shape, says_longitude_first
from geomarket_env.data.options import DataOptions

TOP_ROWS = 200
TextRows = Sequence[Sequence[str]]

_TIME_OF_DAY = re.compile(r"\d:\d\d")
_FRACTION = re.compile(r"\d[.,°]\s?\d")


class TableTop(NamedTuple):
    """The top of a table.

    Attributes:
        names: The header, or None if there is none.
        start: The index of the first row of data.
        sample: The first rows of data, as text, with columns labelled by position.
    """

    names: list[str] | None
    start: int
    sample: pd.DataFrame


def find_table_top(rows: TextRows, options: DataOptions) -> TableTop:
    """Return the header and the first data of a sheet or a text file, given its first rows."""
    limits.check_columns(max(map(len, rows), default=0))
    header, start = _header_and_start(rows, options)
    body = [row for row in rows[start:] if _count_filled(row)]
    width = len(rows[header]) if header is not None else max(map(len, body), default=0)
    cells = [[*row[:width], *[""] * (width - len(row))] for row in body]
    sample = pd.DataFrame(cells, columns=range(width), dtype=object)
    return TableTop(None if header is None else list(rows[header]), start, sample)


def coordinate_score(row: Sequence[str]) -> int:
    """Return how surely a row holds a location: 2 if clearly, 1 if perhaps, and 0 if not.

    Two decimal numbers, a geometry and an H3 id are clear. A pair of numbers in one cell is clear
    only if it says which is the latitude.
    """
    has_two_decimals = len(list(itertools.islice(filter(is_decimal, row), 2))) == 2
    if has_two_decimals or any(map(is_shape, row)) or any(map(is_h3_text, row)):
        return 2
    pair = next(filter(bare_pair, row), None)
    if pair is None:
        return 0
    return 1 if says_longitude_first(pair) is None else 2


def is_decimal(cell: str) -> bool:
    """Return whether a cell is a number with a fraction, or an angle."""
    return bool(_FRACTION.search(cell)) and _is_number(
        AMBIGUOUS_O.sub("W", cell) if "O" in cell else cell
    )


def names_coordinates(row: Sequence[str], options: DataOptions) -> bool:
    """Return whether a row names the coordinate columns, as the options give them or as usual."""
    given = [str(name) for name in (options.lat_column, options.lon_column) if name is not None]
    wanted = {headings.normalised(name) for name in given if not name.isdecimal()}
    if wanted and wanted <= set(map(headings.normalised, row)):
        return True
    return headings.has_pair(row) and not coordinate_score(row)


def _header_and_start(rows: TextRows, options: DataOptions) -> tuple[int | None, int]:
    """Return the index of the header, or None, and the index of the first row of data."""
    top = rows[:TOP_ROWS]
    located = [i for i, row in enumerate(top) if coordinate_score(row)]
    # Notes above a table may mention its columns or hold numbers, but they are narrower.
    usual_width = (
        sorted(_count_filled(top[i]) for i in located)[len(located) // 2] if located else 0
    )
    located = [i for i in located if 2 * _count_filled(top[i]) > usual_width]

    # The best header names the coordinates. Among the data, "North" and "East" are not names.
    above = top[: located[min(2, len(located) - 1)]] if located else top
    naming = [i for i, row in enumerate(above) if names_coordinates(row, options)]
    if naming:
        end = next((i for i in located if i > naming[0]), naming[0] + 1)
        header = max((i for i in naming if i < end), key=lambda i: _header_score(top[i], top[end:]))
        return header, header + 1

    # Otherwise it is the fullest row above the data that holds neither numbers nor times.
    numeric = [i for i, row in enumerate(top) if any(map(_is_number, row))]
    first = (located or numeric or [1])[0]
    min_width = max(min(2, usual_width) if located else 1, usual_width / 2)
    timed = [i for i, row in enumerate(top) if any(map(_TIME_OF_DAY.search, row))]
    data = sorted({*numeric, *timed})
    only_words = [
        i
        for i in range(min(first, len(top)))
        if _count_filled(top[i]) >= min_width and i not in data and _is_wide_enough(top, i, first)
    ]
    if only_words:
        header = max(only_words, key=lambda i: (_names_geometry(top[i]), _count_filled(top[i]), i))
        return header, header + 1

    # There is no header. Rows of data without a location may come before the first with one.
    if first >= len(top):
        return None, 0
    return None, next((i for i in data if i < first and len(top[i]) == len(top[first])), first)


def _header_score(row: Sequence[str], data: TextRows) -> tuple[bool, int]:
    """Return how well a row would serve as the header of `data`. Larger is better."""
    return bool(data) and len(row) == len(data[0]), _count_filled(row)


def _is_wide_enough(rows: TextRows, header: int, first: int) -> bool:
    """Return whether the row `header` has enough cells to name those of the row `first`."""
    return first >= len(rows) or len(rows[header]) >= _count_filled(rows[first])


def _names_geometry(row: Sequence[str]) -> bool:
    """Return whether any cell of a row is a usual name for a column of geometries."""
    return any(headings.GEOMETRY.search(headings.normalised(cell)) for cell in row)


def _count_filled(row: Sequence[str]) -> int:
    """Return the number of cells in a row that are not blank."""
    return sum(1 for cell in row if cell.strip())


def _is_number(cell: str) -> bool:
    return math.isfinite(number(cell))
