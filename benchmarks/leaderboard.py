"""The tables of docs/results/leaderboard.md, in Markdown. Run it from the repository's root.

    python benchmarks/leaderboard.py suite [--out results/leaderboard]
    python benchmarks/leaderboard.py paper [--data gowalla-la]

`suite` plays only the entries that no finished folder in `--out` holds, and pairs them with the
stored ones. To score an agent again after a change, delete the folder that names it.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import pandas as pd
from quality import MARKETS, markdown

from geomarket_env import load_population
from geomarket_experiments import Scores, benchmark, compare, load_results, summarize
from geomarket_experiments.benchmarking.scores import OVERALL
from geomarket_experiments.engine.agent_specs import DEFAULT_AGENTS
from geomarket_experiments.engine.results import Results

POLLSTER = "examples/own_agent.py:Pollster"
ENTRIES = [
    *("bayes", "sum-ppo", "tally", "voi", "ppo", "fixed-sample", "escalating"),
    *("horvitz-thompson", POLLSTER, "sip-t", "always-open"),
]
"""The agents on the suite: names, or `file.py:Class` from the repository's root."""

SIMPLE_RULE = "tally"
SEEDS = 40


def plus_minus(figure: float, low: float, high: float) -> str:
    return f"{figure:z.3f} ± {(high - low) / 2:.3f}"


def short(agent: str) -> str:
    return agent.rpartition(":")[2]


def lead(scores: Scores, agent: str, other: str, task: str = OVERALL) -> str:
    """Paired."""
    for pair in scores.differences.query("task == @task").itertuples():
        if {pair.better, pair.worse} == {agent, other}:
            return plus_minus(pair.lead * (1 if pair.better == agent else -1), pair.low, pair.high)
    return ""


def scores_in(out: Path, entries: list[str], **options: Any) -> Scores:
    """Of all the entries together, each from the folder that holds it."""

    def stored() -> list[Results]:
        return [load_results(path.parent) for path in sorted(out.glob("*/scores.json"))]

    done = {agent for run in stored() for agent in run.episodes["agent"]}
    if missing := [entry for entry in entries if entry not in done]:
        name = re.sub(r"[^\w+-]", "_", "+".join(map(short, missing)))
        benchmark(missing, out=out / name, progress=True, **options)
    runs = stored()
    rows = pd.concat(run.episodes for run in runs).query("agent in @entries")
    if rows.groupby(["task", "episode"])[["threshold", "true_count"]].nunique().max(axis=None) > 1:
        raise SystemExit(f"the folders in {out} hold different episodes")
    agents = [{"name": entry} for entry in entries]
    return Scores.of(Results(rows, runs[0].manifest | {"agents": agents}))


def suite(scores: Scores) -> str:
    """The scores; then paired figures, of the simple rule and the agents that pass it."""
    table, tasks = scores.table, list(scores.ceilings)
    agents = table.index.unique("agent").tolist()
    rows = [["Ceiling", "", *(f"{c:.3f}" if c else "" for c in scores.ceilings.values()), ""]]
    for agent in agents:
        own = table.loc[agent]
        overall = plus_minus(*own.loc[OVERALL, ["score", "low", "high"]])
        shares = (f"{own['score'][task]:z.3f}" for task in tasks)
        widest = (own["high"] - own["low"]).max() / 2
        rows.append([f"`{short(agent)}`", overall, *shares, f"{widest:.3f}"])
    top = agents[: agents.index(SIMPLE_RULE) + 1]
    pairs = scores.differences.query("worse in @top").groupby(["better", "worse"], sort=False)
    leads = [
        [f"`{short(a)}` − `{short(b)}`", *(plus_minus(*x) for x in pair.to_numpy())]
        for (a, b), pair in pairs[["lead", "low", "high"]]
    ]
    gaps = table.xs("exact", level="task").loc[top, ["gap", "gap_low", "gap_high"]]
    return "\n\n".join(
        [
            markdown(["Agent", OVERALL, *tasks, "Widest ±"], rows),
            markdown(["Paired", OVERALL, *tasks], leads),
            *(f"Gap of `{a}` to `optimal`: {plus_minus(*gap)}" for a, gap in gaps.iterrows()),
        ]
    )


def paper(people: Any) -> str:
    """Percentages of the Oracle's profit in each scenario."""
    agents = [*DEFAULT_AGENTS, "bayes", "sum-ppo", SIMPLE_RULE]
    columns = [
        summarize(compare(agents, SEEDS, data=people, progress=True, **market))
        for market in MARKETS.values()
    ]
    rows, profits = [], columns[0]["arp"].sort_values(ascending=False, kind="stable")
    for agent in profits.index.drop("oracle"):
        widest = max((c["arp_high"] - c["arp"])[agent] / c["arp"]["oracle"] for c in columns)
        shares = *(column["share_of_oracle"][agent] for column in columns), widest
        rows.append([f"`{agent}`", *(f"{100 * share:.1f}" for share in shares)])
    table = markdown(["Agent", *MARKETS, "Widest ±"], rows)
    return f"The Oracle earns ${profits['oracle']:,.1f} a region.\n\n{table}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["suite", "paper"])
    parser.add_argument("--out", type=Path, default=Path("results/leaderboard"))
    parser.add_argument("--data", default="gowalla-la", help="the paper's file, if you have it")
    given = parser.parse_args()
    if given.table == "suite":
        print(suite(scores_in(given.out, ENTRIES)))
    else:
        print(paper(load_population(given.data, area="los-angeles")))
