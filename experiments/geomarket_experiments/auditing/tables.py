"""An audit as text for people, and as JSON for programs."""

import json
import math

from geomarket_env.rules.privacy import DELTA, RADIUS
from geomarket_env.support.words import counted
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.comparison import tables
from geomarket_experiments.engine.results import Results
from geomarket_experiments.reports.cells import Column, Columns, Table, cells, column, interval
from geomarket_experiments.reports.exports import by_agent, document

EPSILON = (
    f"Epsilon is the differential privacy loss of a user's sales, for two places {RADIUS} m apart, "
    f"at delta = {DELTA:g}."
)


def _interval(name: str) -> Column:
    """Return the column that shows the interval of the figure `name`."""
    return lambda row: interval(row[f"{name}_low"], row[f"{name}_high"])


SCORE: Columns = [("Score", column("score")), ("95% CI", _interval("score"))]
PER_EPISODE: Columns = [
    ("Profit ($)", column("profit")),
    ("Contacted", column("contacted", ",.1f")),
    ("Epsilon > 1", column("epsilon_over_1", ",.1f")),
    ("Exact", column("exact", ",.1f")),
    ("Adversary's error (m)", column("adversary_error", ",.0f")),
    ("Surplus ($)", column("surplus")),
]
ALL_REGIONS: Columns = [
    ("Epsilon > 1", column("all_regions_epsilon_over_1", ",.0f")),
    ("Exact", column("all_regions_exact", ",.0f")),
]
BEST_MARKUP: Columns = [
    ("Best markup", column("best_markup", "g")),
    ("Gain ($)", column("markup_gain")),
    ("95% CI", _interval("markup_gain")),
]
MARKUPS: Columns = [
    ("Markup", column("markup", "g")),
    ("Surplus ($)", column("surplus")),
    ("Gain ($)", column("gain")),
    ("95% CI", _interval("gain")),
]
CAPS: Columns = [
    ("Cap", lambda row: cap_name(row["max_epsilon"])),
    ("Profit ($)", column("profit")),
    ("95% CI", _interval("profit")),
]


def cap_name(cap: float) -> str:
    """Return a cap on ε as text. An infinite one is "none"."""
    return "none" if cap == math.inf else f"{cap:g}"


def an_episode(found: Audit) -> str:
    """Return the words for what one decision covers: "an episode" of a task, or "a region"."""
    return "an episode" if found.task else "a region"


def per_episode(found: Audit) -> Table:
    """Return the table of each buyer's profit beside the sellers' losses, as means."""
    return cells(found.summary.reset_index(), SCORE + PER_EPISODE if found.task else PER_EPISODE)


def printed_tables(found: Audit) -> dict[str, Table]:
    """Return the tables that the command prints, by title."""
    summary = found.summary.reset_index()
    printed = {f"In {an_episode(found)}": per_episode(found)}
    if not found.task:
        printed["Users, with their sales over all regions added up"] = cells(summary, ALL_REGIONS)
    gain_title = f"What a tenth of the users gain in {an_episode(found)} by overstating"
    printed[gain_title] = cells(summary, BEST_MARKUP)
    return printed


def verdict(found: Audit) -> str:
    """Return a sentence that says whether sellers gain by overstating their valuations."""
    if found.results.episodes["seed"].nunique() == 1:
        sample = "episode" if found.task else "seed"
        return f"One {sample} cannot tell a gain from noise: play more {sample}s."
    exploited = found.summary.index[found.summary["markup_gain_low"] > 0]
    if not len(exploited):
        return "No gain from overstating has a 95% interval that lies above zero."
    return f"Honesty does not pay: sellers gain by overstating to {', '.join(exploited)}."


def headline(found: Audit) -> str:
    """Return one line that names the market that was asked for, and how much was played."""
    manifest = found.results.manifest
    if not found.task:
        # Without their variants, the trials read as a comparison in the first market.
        return tables.headline(Results(found.results.episodes, manifest | {"variants": []}))
    origin = (
        "" if manifest["task_is_built_in"] else f" (your variant of {manifest['task']['base']})"
    )
    data = f", with users from {manifest['data']['name']}" if manifest["data"] else ""
    episodes = counted(manifest["episodes"], "episode")
    return f"Task {found.task}{origin}: {episodes} of split {manifest['split']}{data}"


def as_json(found: Audit) -> str:
    """Return the JSON document that `--json` prints. A figure that is unknown is null."""
    manifest = found.results.manifest
    agents = by_agent(found.summary.reset_index())
    figures = {"radius": RADIUS, "delta": DELTA, "notes": found.notes, "agents": agents}
    if found.task:
        played = {
            "task": found.task,
            "built_in": manifest["task_is_built_in"],
            "definition": manifest["task"],
            "split": manifest["split"],
            "episodes": manifest["episodes"],
            "data": manifest["data"] and manifest["data"]["name"],
        }
        return json.dumps(played | figures, indent=1, allow_nan=False)
    for row in agents.values():
        names = ("exact", "epsilon_over_1")
        row["all_regions"] = {name: row.pop(f"all_regions_{name}") for name in names}
    return document(manifest, regions=found.results.episodes["region"].nunique(), **figures)
