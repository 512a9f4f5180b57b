"""Figures and names as the cells of a table: in text, in JSON and in CSV."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.support.folders import write_atomically

Table = list[list[str]]
"""Rows of text, with the header first."""

MISSING = "–"
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")


def number(value: float, style: str = ",.2f") -> str:
    return MISSING if pd.isna(value) else format(value + 0.0, style)


def interval(low: float, high: float, style: str = ",.2f") -> str:
    return MISSING if pd.isna(low) else f"{number(low, style)} to {number(high, style)}"


def records(table: pd.DataFrame) -> list[Any]:
    """The rows as JSON objects, with null for a figure that is not defined."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def write_csv(path: Path, table: pd.DataFrame, float_format: str | None = None) -> None:
    """Write a table whose text no spreadsheet will take for a formula."""
    table = table.rename(columns=inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(inert)
    write_atomically(
        path, table.to_csv(index=False, float_format=float_format, lineterminator="\n")
    )


def inert(cell: Any) -> Any:
    """A spreadsheet may start a cell after any separator, so each such start is made plain text."""
    harmless = not isinstance(cell, str) or _NEGATIVE.fullmatch(cell)
    return cell if harmless else _FORMULA.sub(r"\1'", cell)
