"""An audit as people and programs read it: text cells and JSON."""

import math

from geomarket_env.rules.privacy import DELTA, RADIUS
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.comparison import tables
from geomarket_experiments.engine.results import Results
from geomarket_experiments.reports.cells import Column, Columns, column, interval
from geomarket_experiments.reports.exports import by_agent, document

EPSILON = f"Epsilon is for two places {RADIUS} m apart, at delta = {DELTA:g}."
MONEY = "z,.2f"  # An honest seller's surplus is 0 give or take a last bit, and never "-0.00".


def _money(name: str) -> Column:
    return column(name, MONEY)


def _interval(name: str) -> Column:
    return lambda row: interval(row[f"{name}_low"], row[f"{name}_high"], MONEY)


PER_REGION: Columns = [
    ("Profit ($)", _money("profit")),
    ("Contacted", column("contacted", ",.1f")),
    ("Epsilon > 1", column("epsilon_over_1", ",.1f")),
    ("Exact", column("exact", ",.1f")),
    ("Adversary's error (m)", column("adversary_error", ",.0f")),
    ("Surplus ($)", _money("surplus")),
]
ALL_REGIONS: Columns = [
    ("Epsilon > 1", column("all_regions_epsilon_over_1", ",.0f")),
    ("Exact", column("all_regions_exact", ",.0f")),
]
BEST_MARKUP: Columns = [
    ("Best markup", column("best_markup", "g")),
    ("Gain ($)", _money("markup_gain")),
    ("95% CI", _interval("markup_gain")),
]
MARKUPS: Columns = [
    ("Markup", column("markup", "g")),
    ("Surplus ($)", _money("surplus")),
    ("Gain ($)", _money("gain")),
    ("95% CI", _interval("gain")),
]
CAPS: Columns = [
    ("Cap", lambda row: cap_name(row["max_epsilon"])),
    ("Profit ($)", _money("profit")),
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


def as_json(found: Audit) -> str:
    """What `--json` prints. A figure that is unknown is null."""
    agents = by_agent(found.summary.reset_index())
    for row in agents.values():
        row["all_regions"] = {k: row.pop(f"all_regions_{k}") for k in ("exact", "epsilon_over_1")}
    return document(
        found.results.manifest,
        regions=found.results.episodes["region"].nunique(),
        radius=RADIUS,
        delta=DELTA,
        notes=found.notes,
        agents=agents,
    )
