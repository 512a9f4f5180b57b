"""Writing tables for programs to read, as JSON and CSV."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.support.folders import write_atomically

# A cell may start at the beginning of a text or after any separator, and these signs make it a
# formula.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")


def records(table: pd.DataFrame) -> list[Any]:
    """Return a table's rows as dicts for JSON, with None for a figure that is not defined."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def by_agent(table: pd.DataFrame) -> dict[str, Any]:
    """Return a table's `records` by agent, with each `X_low` and `X_high` as one pair `X_ci`."""
    rows = {row.pop("agent"): row for row in records(table)}
    for name in [c.removesuffix("_low") for c in table.columns if c.endswith("_low")]:
        for row in rows.values():
            row[f"{name}_ci"] = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
    return rows


def document(manifest: Mapping[str, Any], **figures: Any) -> str:
    """Return the JSON of an experiment on one city: its data and settings, and then `figures`."""
    data, seeds = manifest["data"], len(manifest["seeds"])
    head = {"data": data["name"], "users": data["users"], "seeds": seeds}
    return json.dumps(
        head | {"settings": manifest["settings"]} | figures, indent=1, allow_nan=False
    )


def write_csv(path: Path, table: pd.DataFrame, float_format: str | None = None) -> None:
    """Write a table as CSV, in such a way that no spreadsheet takes its text for a formula."""
    table = table.rename(columns=inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(inert)
    write_atomically(
        path, table.to_csv(index=False, float_format=float_format, lineterminator="\n")
    )


def inert(cell: Any) -> Any:
    """Return a cell with a `'` before anything that a spreadsheet could run as a formula."""
    harmless = not isinstance(cell, str) or _NEGATIVE.fullmatch(cell)
    return cell if harmless else _FORMULA.sub(r"\1'", cell)
