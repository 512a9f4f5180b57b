"""Where a table's header and data lie, among titles and notes."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from geomarket_env.data.files import limits
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import AMBIGUOUS_O, number
from geomarket_env.data.formats.cells.shapes import bare_pair, is_shape, says_longitude_first
from geomarket_env.data.options import DataOptions

TOP_ROWS = 200
TextRows = Sequence[Sequence[str]]

_TIME_OF_DAY = re.compile(r"\d:\d\d")
_FRACTION = re.compile(r"\d[.,°]\s?\d")


class Top(NamedTuple):
    """A table's header if it has one, the index of its first row of data, and its first rows."""

    names: list[str] | None
    start: int
    sample: pd.DataFrame


def find_top(rows: TextRows, options: DataOptions) -> Top:
    """Split the first rows of a sheet or a text file into what precedes the data, and the data."""
    limits.check_columns(max(map(len, rows), default=0))
    header, start = _header_and_start(rows, options)
    body = [row for row in rows[start:] if _filled(row)]
    width = len(rows[header]) if header is not None else max(map(len, body), default=0)
    cells = [[*row[:width], *[""] * (width - len(row))] for row in body]
    sample = pd.DataFrame(cells, columns=range(width), dtype=object)
    return Top(None if header is None else list(rows[header]), start, sample)


def place_score(row: Sequence[str]) -> int:
    """2 for a row with two decimal numbers or a sure place, 1 for a bare pair, and else 0."""
    decimals = filter(is_decimal, row)
    if (next(decimals, None) and next(decimals, None)) or any(map(is_shape, row)):
        return 2
    pair = next(filter(bare_pair, row), None)
    return 0 if pair is None else 1 + (says_longitude_first(pair) is not None)


def is_decimal(cell: str) -> bool:
    """Whether a cell is a number with a fraction, or an angle."""
    return bool(_FRACTION.search(cell)) and _is_number(
        AMBIGUOUS_O.sub("W", cell) if "O" in cell else cell
    )


def names_coordinates(row: Sequence[str], options: DataOptions) -> bool:
    """Whether a row holds the names of the coordinate columns, as given or as usual."""
    given = [str(name) for name in (options.lat_column, options.lon_column) if name is not None]
    wanted = {headings.plain(name) for name in given if not name.isdecimal()}
    if wanted and wanted <= set(map(headings.plain, row)):
        return True
    return headings.has_pair(row) and not place_score(row)


def _header_and_start(rows: TextRows, options: DataOptions) -> tuple[int | None, int]:
    top = rows[:TOP_ROWS]
    placed = [i for i, row in enumerate(top) if place_score(row)]
    # Notes above a table may mention its columns or hold numbers, but they are narrower.
    usual = sorted(_filled(top[i]) for i in placed)[len(placed) // 2] if placed else 0
    placed = [i for i in placed if 2 * _filled(top[i]) > usual]
    # Among the data, cells such as "North" and "East" are not names.
    above = top[: placed[min(2, len(placed) - 1)]] if placed else top
    named = [i for i, row in enumerate(above) if names_coordinates(row, options)]
    if named:
        end = next((i for i in placed if i > named[0]), named[0] + 1)
        header = max((i for i in named if i < end), key=lambda i: _likeness(top[i], top[end:]))
        return header, header + 1

    numeric = [i for i, row in enumerate(top) if any(map(_is_number, row))]
    first = (placed or numeric or [1])[0]
    needed = min(2, usual) if placed else 1
    timed = [i for i, row in enumerate(top) if any(map(_TIME_OF_DAY.search, row))]
    data = sorted({*numeric, *timed})
    worded = [
        i
        for i in range(min(first, len(top)))
        if _filled(top[i]) >= max(needed, usual / 2) and i not in data and _fits(top, i, first)
    ]
    if worded:
        header = max(worded, key=lambda i: (_names_geometry(top[i]), _filled(top[i]), i))
        return header, header + 1
    if first >= len(top):
        return None, 0
    return None, next((i for i in data if i < first and len(top[i]) == len(top[first])), first)


def _likeness(row: Sequence[str], data: TextRows) -> tuple[bool, int]:
    """How well a row would serve as the header of `data`."""
    return bool(data) and len(row) == len(data[0]), _filled(row)


def _fits(rows: TextRows, header: int, first: int) -> bool:
    """Whether a row is wide enough to name the cells of the first row of data."""
    return first >= len(rows) or len(rows[header]) >= _filled(rows[first])


def _names_geometry(row: Sequence[str]) -> bool:
    return any(headings.GEOMETRY.search(headings.plain(cell)) for cell in row)


def _filled(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def _is_number(cell: str) -> bool:
    return math.isfinite(number(cell))
