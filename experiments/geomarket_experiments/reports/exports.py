"""Tables as programs read them: JSON and CSV."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.support.folders import write_atomically

_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")


def records(table: pd.DataFrame) -> list[Any]:
    """The rows as JSON objects, with null for a figure that is not defined."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def by_agent(table: pd.DataFrame) -> dict[str, Any]:
    """The `records` of a table under their `agent`, with `X_low` and `X_high` as one `X_ci`."""
    rows = {row.pop("agent"): row for row in records(table)}
    for name in [c.removesuffix("_low") for c in table.columns if c.endswith("_low")]:
        for row in rows.values():
            row[f"{name}_ci"] = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
    return rows


def document(manifest: Mapping[str, Any], **figures: Any) -> str:
    """What `--json` prints of an experiment on one population."""
    data, seeds = manifest["data"], len(manifest["seeds"])
    head = {"data": data["name"], "users": data["users"], "seeds": seeds}
    return json.dumps(
        head | {"settings": manifest["settings"]} | figures, indent=1, allow_nan=False
    )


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
