"""An audit as people and programs read it: text cells and JSON."""

import json
import math
from collections.abc import Callable
from typing import Any

from geomarket_env.rules.privacy import DELTA, RADIUS
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.comparison import tables
from geomarket_experiments.engine.results import Results
from geomarket_experiments.reports.cells import Table, interval, number, records

EPSILON = f"Epsilon is for two places {RADIUS} m apart, at delta = {DELTA:g}."
MONEY = "z,.2f"  # An honest seller's surplus is 0 give or take a last bit, and never "-0.00".


def _column(name: str, style: str = MONEY) -> Callable[[Any], str]:
    return lambda row: number(row[name], style)


def _interval(name: str) -> Callable[[Any], str]:
    return lambda row: interval(row[f"{name}_low"], row[f"{name}_high"], MONEY)


PER_REGION: tables.Columns = [
    ("Profit ($)", _column("profit")),
    ("Contacted", _column("contacted", ",.1f")),
    ("Epsilon > 1", _column("epsilon_over_1", ",.1f")),
    ("Exact", _column("exact", ",.1f")),
    ("Adversary's error (m)", _column("adversary_error", ",.0f")),
    ("Surplus ($)", _column("surplus")),
]
ALL_REGIONS: tables.Columns = [
    ("Epsilon > 1", _column("all_regions_epsilon_over_1", ",.0f")),
    ("Exact", _column("all_regions_exact", ",.0f")),
]
BEST_MARKUP: tables.Columns = [
    ("Best markup", _column("best_markup", "g")),
    ("Gain ($)", _column("markup_gain")),
    ("95% CI", _interval("markup_gain")),
]
MARKUPS: tables.Columns = [
    ("Markup", _column("markup", "g")),
    ("Surplus ($)", _column("surplus")),
    ("Gain ($)", _column("gain")),
    ("95% CI", _interval("gain")),
]
CAPS: tables.Columns = [
    ("Cap", lambda row: cap_name(row["max_epsilon"])),
    ("Profit ($)", _column("profit")),
    ("95% CI", _interval("profit")),
]


def cap_name(cap: float) -> str:
    return "none" if cap == math.inf else f"{cap:g}"


def verdict(found: Audit) -> str:
    """Whether honesty pays, in words."""
    if len(found.results.manifest["seeds"]) == 1:
        return "One seed cannot tell a gain from luck: play more seeds."
    sure = found.summary.index[found.summary["markup_gain_low"] > 0]
    if not len(sure):
        return "No gain from overstating is clear of its interval."
    return f"Honesty does not pay: sellers gain by overstating to {', '.join(sure)}."


def headline(found: Audit) -> str:
    """That of the market that was asked for, as if no other had been tried."""
    return tables.headline(
        Results(found.results.episodes, found.results.manifest | {"variants": []})
    )


def summary_cells(found: Audit, columns: tables.Columns) -> Table:
    return tables.cells(found.summary.reset_index(), columns)


def as_json(found: Audit) -> str:
    """What `--json` prints. A figure that is unknown is null."""
    manifest, agents = found.results.manifest, {}
    for row in records(found.summary.reset_index()):
        for name in ("profit", "markup_gain"):
            row[f"{name}_ci"] = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
        row["all_regions"] = {k: row.pop(f"all_regions_{k}") for k in ("exact", "epsilon_over_1")}
        agents[row.pop("agent")] = row
    document = {
        "data": manifest["data"]["name"],
        "users": manifest["data"]["users"],
        "seeds": len(manifest["seeds"]),
        "regions": found.results.episodes["region"].nunique(),
        "settings": manifest["settings"],
        "radius": RADIUS,
        "delta": DELTA,
        "notes": found.notes,
        "agents": agents,
    }
    return json.dumps(document, indent=1, allow_nan=False)
