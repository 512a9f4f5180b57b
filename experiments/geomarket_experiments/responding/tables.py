"""An equilibrium's findings as sentences, tables of text and JSON."""

import json
import math
from typing import Any

from geomarket_env.support.words import listing
from geomarket_experiments.engine.agent_specs import display_names
from geomarket_experiments.reports.cells import MISSING, Columns, Table, number
from geomarket_experiments.reports.exports import records
from geomarket_experiments.responding.findings import Equilibrium

SCORE_DECIMALS, GAIN_DECIMALS = 3, 4
SCORES, GAINS, WELFARE = (
    "The buyer's profit, as a share of the Oracle's",
    "What sellers would gain, each by changing their declaration alone",
    "Who gains, as shares of the Oracle's profit",
)


def headline(found: Equilibrium) -> str:
    """Return the answer in one sentence: each buyer's score before and after sellers respond."""
    if found.overall["score"].isna().any():
        return "The Oracle earns nothing in a task's episodes, so no buyer has a score there."
    changes = []
    for agent, name in display_names(found.overall.index).items():
        tasks = found.table.loc[agent]
        row = tasks.iloc[0] if len(tasks) == 1 else found.overall.loc[agent]
        scores = f"from {row['honest_score']:z,.2f} to {row['score']:z,.2f}"
        changes.append(f"{scores} for {name}{_caveat(tasks)}")
    return (
        f"When sellers learn what to declare under {found.manifest['procurement']}, the buyer's "
        f"share of the Oracle's profit goes {listing(changes)}."
    )


def _caveat(tasks: Any) -> str:
    """Return what the headline must add about one buyer's rows, or nothing if all have settled."""
    if tasks["exploited"].any():
        words, count = "exploited without bound", tasks["exploited"].sum()
    elif not tasks["settled"].all():
        words, count = "not settled", (~tasks["settled"]).sum()
    else:
        return ""
    return f" ({words})" if len(tasks) == 1 else f" ({words} in {count} of {len(tasks)} tasks)"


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
                "not be an equilibrium. Longer or more rounds, or more episodes, may settle it."
            )
    return messages


def all_tables(found: Equilibrium) -> dict[str, Table]:
    """Return the tables of the scores, the deviation gains and the welfare, by title."""
    rows = found.table.reset_index().to_dict("records")
    overall = found.overall.reset_index().assign(task="overall", verdict="").to_dict("records")
    scores: Columns = [
        ("Honest sellers", lambda row: share(row["honest_score"])),
        ("Responding", lambda row: share(row["score"])),
        ("Change, 95% CI", lambda row: with_margin(row, "change", SCORE_DECIMALS)),
        ("Verdict", lambda row: row["verdict"]),
    ]
    gains: Columns = [
        ("If honest", lambda row: with_margin(row, "honest_deviation_gain")),
        ("Direct check", lambda row: with_margin(row, "honest_direct_gain")),
        ("After learning", lambda row: with_margin(row, "deviation_gain")),
        ("Direct check", lambda row: with_margin(row, "direct_gain")),
    ]
    welfare: Columns = [
        ("Surplus if honest", lambda row: share(row["honest_sellers_surplus"], GAIN_DECIMALS)),
        ("After learning", lambda row: share(row["sellers_surplus"], GAIN_DECIMALS)),
        ("Welfare if honest", lambda row: share(row["honest_welfare"])),
        ("After learning", lambda row: share(row["welfare"])),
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


def share(figure: float, decimals: int = SCORE_DECIMALS) -> str:
    """Return a share of the Oracle's profit as text, with one decimal once it reaches 10."""
    return number(figure, f"z,.{1 if abs(figure) >= 10 else decimals}f")


def with_margin(row: Any, name: str, decimals: int = GAIN_DECIMALS) -> str:
    """Return a figure with half of its 95% interval, such as "0.0061 ± 0.0012"."""
    if math.isnan(row[name]):
        return MISSING
    return f"{share(row[name], decimals)} ± {share(row[f'{name}_high'] - row[name], decimals)}"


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
