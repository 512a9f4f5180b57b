"""Decide a column's decimal mark: whether 4,135 and 4.135 are about four or four thousand."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, Self

from geomarket_env.data.ambiguities import Ambiguity, Suggestion
from geomarket_env.data.formats.cells.numbers import GROUPED, OTHER_MARK, number
from geomarket_env.data.options import DECIMAL_MARKS

_DIGITS = re.compile(r"[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d)?")
_READABLE_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN_NUMBER = re.compile(r"\s*-?[\d.,]+\s*")
_LONGEST_NUMBER = 64
# A spreadsheet separates its cells by semicolons where the comma is the decimal mark.
_BY_SEPARATOR: dict[str | None, str] = {";": ",", ",": "."}


class DecimalMarkEvidence:
    """Collects what a column's cells show about its decimal mark, and falls back on its table.

    Args:
        table_mark: The decimal mark of the table's other columns, if they show one.
        separator: The delimiter between cells, for delimited text.
        given: The mark that the user gave, which overrides all evidence.
    """

    def __init__(
        self, table_mark: str | None = None, separator: str | None = None, given: str | None = None
    ) -> None:
        self._table_mark = table_mark
        self._separator_mark = _BY_SEPARATOR.get(separator)
        self._given = given
        self._clear_votes: Counter[str] = Counter()
        self._ambiguous: dict[str, str] = {}  # For each mark, a number that it leaves ambiguous.
        self._has_short_integer = False
        self._has_trailing_zero = False

    def observe(self, cells: Iterable[Any]) -> Self:
        """Add the evidence of some cells, and return this object. Only text is evidence."""
        for cell in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
            found = _DIGITS.search(cell[:_LONGEST_NUMBER])
            digits = found[0] if found else ""
            if _READABLE_TWO_WAYS.fullmatch(digits):
                self._ambiguous.setdefault(digits[-4], digits)
                self._has_trailing_zero |= digits.endswith("0")
            elif digits.isdecimal():
                self._has_short_integer |= digits != "0" and len(digits) <= 3
            elif mark := _mark_shown_by(digits):
                self._clear_votes[mark] += 1
        return self

    @property
    def clear_mark(self) -> str | None:
        """The decimal mark of the cells that can be read in one way only, if there are any."""
        return max(".,", key=self._clear_votes.__getitem__) if self._clear_votes else None

    @property
    def decimal(self) -> str:
        """The likeliest decimal mark, "." or ","."""
        # Whoever writes 3.420 with a decimal point writes 960.000, not 960.
        by_style = None
        if self._has_short_integer and self._has_trailing_zero and len(self._ambiguous) == 1:
            (thousands_mark,) = self._ambiguous
            by_style = OTHER_MARK[thousands_mark]
        from_the_table = self._table_mark or self._separator_mark or "."
        return self._given or self.clear_mark or by_style or from_the_table

    def ambiguities(self, column: str) -> list[Ambiguity]:
        """Return a note on which reading was taken, if nothing rules out the other one."""
        if not self._ambiguous or self._given or len(self._clear_votes) == 1:
            return []
        decimal = self.decimal
        table_agrees = self._table_mark == decimal and self._separator_mark in (None, decimal)
        if table_agrees and decimal not in self._ambiguous and not self._clear_votes:
            return []
        example = self._ambiguous.get(decimal) or self._ambiguous[OTHER_MARK[decimal]]
        taken, other = "the mark separates thousands", "it is a decimal mark"
        if decimal in example:
            taken, other = "it has a decimal mark", "the mark separates thousands"
        name = next(name for name, mark in DECIMAL_MARKS.items() if mark != decimal)
        cause = f"In column {column!r}, took {example} as {number(example, decimal):g}: {taken}"
        return [
            Ambiguity(cause, [Suggestion(f"if {other}", {"decimal_mark": name})], verified=True)
        ]


def decimal_mark(coordinates: list[Any]) -> str | None:
    """Return the decimal mark of some coordinates, or None if they show none.

    In coordinates, a mark that could be read in two ways is far likelier to be the decimal one.
    """
    texts = [cell for cell in coordinates if isinstance(cell, str)]
    counts = Counter(mark for cell in texts for mark in ".," if mark in cell)
    commonest = max(".,", key=counts.__getitem__) if counts else None
    return DecimalMarkEvidence().observe(texts).clear_mark or commonest


def mark_among(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that the plain numbers among some cells show, or None."""
    numbers = (cell for cell in cells if isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell))
    return DecimalMarkEvidence().observe(numbers).clear_mark


def _mark_shown_by(digits: str) -> str | None:
    """Return the decimal mark of a number that can be read in one way only, or None."""
    marks = re.findall(r"[.,]", digits)
    if marks and marks.count(marks[-1]) == 1:
        return str(marks[-1])
    return next((mark for mark, grouped in GROUPED.items() if grouped.fullmatch(digits)), None)
