"""An equilibrium's findings as sentences, tables of text and JSON."""

import json
import math
from typing import Any

from geomarket_env.support.words import listing
from geomarket_experiments.engine.agent_specs import display_names
from geomarket_experiments.reports.cells import MISSING, Columns, Table, column, interval, number
from geomarket_experiments.reports.exports import records
from geomarket_experiments.responding.findings import Equilibrium

SCORE, SMALL_SHARE = "z.3f", "z.4f"
"""These are the number formats of scores, and of the sellers' much smaller shares."""
SCORES, GAINS, WELFARE = (
    "The buyer's profit, as a share of the Oracle's",
    "What sellers would gain, each by changing their declaration alone",
    "Who gains, as shares of the Oracle's profit",
)


def headline(found: Equilibrium) -> str:
    """Return the answer in one sentence: each buyer's score before and after sellers respond."""
    one_task = len(found.manifest["variants"]) == 1
    names, changes = display_names(found.overall.index), []
    for agent in found.overall.index:
        own = found.table.loc[agent]
        row = own.iloc[0] if one_task else found.overall.loc[agent]
        if math.isnan(row["score"]):
            return "The Oracle earns nothing in these episodes, so no buyer has a score."
        if own["exploited"].any():
            caveat = " (exploited without bound)"
        else:
            caveat = "" if own["settled"].all() else " (not settled)"
        if caveat and not one_task:
            flagged = own["exploited"] if own["exploited"].any() else ~own["settled"]
            caveat = f"{caveat[:-1]} in {flagged.sum()} of {len(own)} tasks)"
        scores = f"{row['honest_score']:z,.2f} to {row['score']:z,.2f}"
        changes.append(f"{names[agent]} goes from {scores}{caveat}")
    return (
        f"When sellers learn what to declare under {found.manifest['procurement']}, "
        f"{listing(changes)}, as a share of the Oracle's profit."
    )


def warnings_about(found: Equilibrium) -> list[str]:
    """Return a message for each buyer that is exploited, and for each whose runs did not settle."""
    names, messages = display_names(found.overall.index), []
    for agent in found.overall.index:
        own = found.table.loc[agent]
        if own["exploited"].any():
            tasks = listing(list(own.index[own["exploited"]]), most=len(own))
            messages.append(
                f"{names[agent]} can be exploited without bound in {tasks}: "
                "declarations climbed to their limit of "
                f"{found.manifest['learning']['limit']:,g} times the mean valuation, and its score "
                "depends on that limit."
            )
        unsettled = own.loc[~own["settled"] & ~own["exploited"], "verdict"]
        if len(unsettled):
            reasons = listing([f"{task} ({why})" for task, why in unsettled.items()], len(own))
            messages.append(
                f"The sellers who face {names[agent]} have not settled in {reasons}, so that may "
                "not be an equilibrium. More rounds or more episodes may settle it."
            )
    return messages


def all_tables(found: Equilibrium) -> dict[str, Table]:
    """Return the tables of the scores, the deviation gains and the welfare, by title."""
    rows = found.table.reset_index().to_dict("records")
    overall = found.overall.reset_index().assign(task="overall", verdict="").to_dict("records")
    scores: Columns = [
        ("Honest sellers", column("honest_score", SCORE)),
        ("Responding", column("score", SCORE)),
        ("Change, 95% CI", lambda row: interval(row["change_low"], row["change_high"], SCORE)),
        ("Verdict", lambda row: row["verdict"]),
    ]
    gains: Columns = [
        ("If honest", lambda row: with_margin(row, "honest_deviation_gain")),
        ("Direct check", lambda row: with_margin(row, "honest_direct_gain")),
        ("After learning", lambda row: with_margin(row, "deviation_gain")),
        ("Direct check", lambda row: with_margin(row, "direct_gain")),
    ]
    welfare: Columns = [
        ("Surplus if honest", column("honest_sellers_surplus", SMALL_SHARE)),
        ("After learning", column("sellers_surplus", SMALL_SHARE)),
        ("Welfare if honest", column("honest_welfare", SCORE)),
        ("After learning", column("welfare", SCORE)),
    ]
    names = display_names(found.overall.index)

    def table(columns: Columns, chosen: list[Any]) -> Table:
        header = ["Agent", "Task", *(title for title, _ in columns)]
        cells = ([names[r["agent"]], r["task"], *(c(r) for _, c in columns)] for r in chosen)
        return [header, *cells]

    return {
        SCORES: table(scores, overall + rows if len(rows) > len(overall) else rows),
        GAINS: table(gains, rows),
        WELFARE: table(welfare, rows),
    }


def with_margin(row: Any, name: str, style: str = SMALL_SHARE) -> str:
    """Return a figure with half of its 95% interval, such as "0.0061 ± 0.0012"."""
    if math.isnan(row[name]):
        return MISSING
    return f"{number(row[name], style)} ± {number(row[f'{name}_high'] - row[name], style)}"


def as_json(found: Equilibrium) -> str:
    """Return what `--json` prints. A figure that is not defined is null."""
    agents = {row.pop("agent"): row | {"tasks": {}} for row in records(found.overall.reset_index())}
    for row in records(found.table.reset_index()):
        agent, task = row.pop("agent"), row.pop("task")
        agents[agent]["tasks"][task] = row
    manifest = found.manifest
    document = {
        "procurement": manifest["procurement"],
        "data": manifest["data"] and manifest["data"]["name"],
        "split": manifest.get("scored_on"),
        "episodes": len(found.episodes) // len(found.table),
        **manifest["learning"],
        "agents": agents,
        "warnings": warnings_about(found),
    }
    return json.dumps(document, indent=1, allow_nan=False)
