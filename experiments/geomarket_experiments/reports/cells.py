"""Figures and settings as the text of a table."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from geomarket_experiments.engine.results import varied_in

Table = list[list[str]]
"""Rows of text, with the header first."""
Column = Callable[[Any], str]
"""From a row of figures to one cell."""
Columns = list[tuple[str, Column]]

MISSING = "–"
MONEY = ",.2f"


def number(value: float, style: str = MONEY) -> str:
    return MISSING if pd.isna(value) else format(value + 0.0, style)


def interval(low: float, high: float, style: str = MONEY) -> str:
    return MISSING if pd.isna(low) else f"{number(low, style)} to {number(high, style)}"


def column(name: str, style: str = MONEY) -> Column:
    return lambda row: number(row[name], style)


def plus_or_minus(name: str) -> Column:
    """Half of the interval about a mean."""

    def cell(row: Any) -> str:
        half = row[f"{name}_high"] - row[name]
        return MISSING if pd.isna(half) else f"±{number(half)}"

    return cell


def cells(summary: pd.DataFrame, columns: Columns) -> Table:
    """Each row starts with any settings that vary, and its agent."""
    varied = varied_in(summary)
    return [[*varied, "Agent", *(title for title, _ in columns)]] + [
        [*(setting(row[name]) for name in varied), row["agent"], *(c(row) for _, c in columns)]
        for _, row in summary.iterrows()
    ]


def setting(value: Any) -> str:
    return "none" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def by_setting(summary: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    """The rows of each combination of some settings, under that combination in words."""
    words = [
        ", ".join(f"{name} = {setting(row[name])}" for name in names)
        for row in summary.to_dict("records")
    ]
    groups = summary.groupby(pd.Series(words, summary.index), sort=False)
    return {str(where): group for where, group in groups}
