"""Whether 4,135 and 4.135 are about four, or about four thousand."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, Self

from geomarket_env.data.doubts import Doubt, Remedy
from geomarket_env.data.formats.cells.numbers import GROUPED, OTHER_MARK, number
from geomarket_env.data.options import DECIMAL_MARKS

_DIGITS = re.compile(r"[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"\s*-?[\d.,]+\s*")
_LONGEST = 64
# A spreadsheet parts its cells by semicolons where the comma is the decimal mark.
_BY_SEPARATOR: dict[str | None, str] = {";": ",", ",": "."}


class Marks:
    """The evidence about a column's decimal mark: its own cells first, and then its table.

    Args:
        elsewhere: The decimal mark of the table's other columns, if they show one.
        separator: What parts the cells, in delimited text.
        given: The user's word, which settles the matter.
    """

    def __init__(
        self, elsewhere: str | None = None, separator: str | None = None, given: str | None = None
    ) -> None:
        self._elsewhere, self._usual, self._given = elsewhere, _BY_SEPARATOR.get(separator), given
        self._shown: Counter[str] = Counter()
        self._open: dict[str, str] = {}  # For each mark, a number that can be read in two ways.
        self._bare = self._padded = False

    def see(self, cells: Iterable[Any]) -> Self:
        """Take in some cells. Only text counts."""
        for cell in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
            digits = found[0] if (found := _DIGITS.search(cell[:_LONGEST])) else ""
            if _EITHER.fullmatch(digits):
                self._open.setdefault(digits[-4], digits)
                self._padded |= digits.endswith("0")
            elif digits.isdecimal():
                self._bare |= digits != "0" and len(digits) <= 3
            elif mark := _shown_by(digits):
                self._shown[mark] += 1
        return self

    @property
    def shown(self) -> str | None:
        """The decimal mark of the cells that can be read in one way only, if there are any."""
        return max(".,", key=self._shown.__getitem__) if self._shown else None

    @property
    def decimal(self) -> str:
        """The likeliest decimal mark."""
        # Whoever writes 3.420 with a decimal point writes 960.000, not 960.
        grouping = self._bare and self._padded and len(self._open) == 1
        by_habit = OTHER_MARK[next(iter(self._open))] if grouping else None
        return self._given or self.shown or by_habit or self._elsewhere or self._usual or "."

    def doubts(self, column: str) -> list[Doubt]:
        """Which reading was taken, if another is possible and nothing rules it out."""
        decimal = self.decimal
        agreed = decimal not in self._open and self._elsewhere == decimal == (
            self._usual or decimal
        )
        if not self._open or self._given or len(self._shown) == 1 or (agreed and not self._shown):
            return []
        example = self._open.get(decimal) or self._open[OTHER_MARK[decimal]]
        ways = ["the mark parts thousands", "the mark is a decimal one"]
        taken, other = ways[:: -1 if decimal in example else 1]
        name = next(name for name, mark in DECIMAL_MARKS.items() if mark != decimal)
        cause = f"In column {column!r}, took {example} as {number(example, decimal):g}: {taken}"
        return [Doubt(cause, [Remedy(f"if {other}", {"decimal_mark": name})], sure=True)]


def decimal_mark(coordinates: list[Any]) -> str | None:
    """The decimal mark of some coordinates, in which a lone mark is far likelier to be one."""
    texts = [cell for cell in coordinates if isinstance(cell, str)]
    lone = Counter(mark for cell in texts for mark in ".," if mark in cell)
    return Marks().see(texts).shown or (max(".,", key=lone.__getitem__) if lone else None)


def mark_among(cells: Iterable[Any]) -> str | None:
    """The decimal mark that the plain numbers among any cells show."""
    return Marks().see(c for c in cells if isinstance(c, str) and _PLAIN.fullmatch(c)).shown


def _shown_by(digits: str) -> str | None:
    marks = re.findall(r"[.,]", digits)
    if marks and marks.count(marks[-1]) == 1:
        return str(marks[-1])
    return next((mark for mark, grouped in GROUPED.items() if grouped.fullmatch(digits)), None)
