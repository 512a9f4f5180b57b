"""Turning figures and settings into the text of a table's cells."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from geomarket_experiments.engine.agent_specs import display_names
from geomarket_experiments.engine.results import varied_in

Table = list[list[str]]
"""A table is rows of text, with the header first."""
Column = Callable[[Any], str]
"""A column takes a row of figures, and returns the text of its cell."""
Columns = list[tuple[str, Column]]
"""These are a table's columns, each with its title."""

MISSING = "–"
MONEY = "z,.2f"  # The "z" shows a tiny loss as 0.00, and not as -0.00.


def number(value: float, style: str = MONEY) -> str:
    """Return a number in the format `style`, or a dash for NaN."""
    return MISSING if pd.isna(value) else format(value + 0.0, style)  # The sum turns -0.0 into 0.0.


def interval(low: float, high: float, style: str = MONEY) -> str:
    """Return an interval as "LOW to HIGH", or a dash if it is unknown."""
    return MISSING if pd.isna(low) else f"{number(low, style)} to {number(high, style)}"


def column(name: str, style: str = MONEY) -> Column:
    """Return the column that shows each row's figure `name`."""
    return lambda row: number(row[name], style)


def plus_or_minus(name: str) -> Column:
    """Return the column that shows half the width of the interval of `name`, as "±1.25"."""

    def cell(row: Any) -> str:
        half = row[f"{name}_high"] - row[name]
        return MISSING if pd.isna(half) else f"±{number(half)}"

    return cell


def cells(summary: pd.DataFrame, columns: Columns) -> Table:
    """Return a summary as a table. Each row starts with any settings that vary, and its agent."""
    varied = varied_in(summary)
    table = [[*varied, "Agent", *(title for title, _ in columns)]]
    for _, row in summary.iterrows():
        settings = [setting(row[name]) for name in varied]
        figures = [cell_of(row) for _, cell_of in columns]
        table.append([*settings, row["agent"], *figures])
    return table


def with_short_names(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose `agent` column has names for a page, without the paths of files."""
    return table.assign(agent=table["agent"].map(display_names(table["agent"].unique())))


def setting(value: Any) -> str:
    """Return a setting's value as text. None and NaN are "none"."""
    if pd.isna(value):
        return "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def by_setting(summary: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    """Return the rows of each combination of some settings, under a key like "margin = 50"."""
    words = [
        ", ".join(f"{name} = {setting(row[name])}" for name in names)
        for row in summary.to_dict("records")
    ]
    groups = summary.groupby(pd.Series(words, summary.index), sort=False)
    return {str(where): group for where, group in groups}
