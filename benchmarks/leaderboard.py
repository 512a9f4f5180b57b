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
from geomarket_experiments.engine.entrants import DEFAULT_AGENTS
from geomarket_experiments.engine.results import Results

POLLSTER = "examples/own_agent.py:Pollster"
ENTRIES = [
    *("bayes", "tally", "voi", "ppo", "fixed-sample", "escalating", "horvitz-thompson"),
    *(POLLSTER, "sip-t", "always-open"),
]
"""The agents on the suite: names, or `file.py:Class` from the repository's root."""

SIMPLE_RULE = "tally"
SEEDS = 40


def plus_minus(figure: float, low: float, high: float) -> str:
    return f"{figure:z.3f} ± {(high - low) / 2:.3f}"


def short(agent: str) -> str:
    return agent.rpartition(":")[2]


def scores_in(out: Path) -> Scores:
    """Of all the entries together, each from the folder that holds it."""

    def stored() -> list[Results]:
        return [load_results(path.parent) for path in sorted(out.glob("*/scores.json"))]

    done = {agent for run in stored() for agent in run.episodes["agent"]}
    if missing := [entry for entry in ENTRIES if entry not in done]:
        name = re.sub(r"[^\w+-]", "_", "+".join(map(short, missing)))
        benchmark(missing, out=out / name, progress=True)
    runs = stored()
    rows = pd.concat(run.episodes for run in runs).query("agent in @ENTRIES")
    if rows.groupby(["task", "episode"])[["threshold", "true_count"]].nunique().max(axis=None) > 1:
        raise SystemExit(f"the folders in {out} hold different episodes")
    agents = [{"name": entry} for entry in ENTRIES]
    return Scores.of(Results(rows, runs[0].manifest | {"agents": agents}))


def suite(scores: Scores) -> str:
    """The scores, the paired leads on the simple rule, and the gaps to `optimal`."""
    table, tasks = scores.table, [OVERALL, *scores.ceilings]
    cells = table[["score", "low", "high"]].apply(lambda row: plus_minus(*row), axis=1)
    gaps = table.xs("exact", level="task")[["gap", "gap_low", "gap_high"]]
    ceilings = (f"{top:.3f}" if (top := scores.ceilings.get(task)) else "" for task in tasks)
    rows = [["Ceiling", *ceilings, ""]] + [
        [f"`{short(agent)}`", *cells[agent][tasks], plus_minus(*gaps.loc[agent])]
        for agent in table.index.unique("agent")
    ]
    top = table.index.unique("agent").tolist()
    top = top[: top.index(SIMPLE_RULE) + 1]
    ahead = scores.differences.query("worse in @top")
    leads = [
        [f"`{short(a)}` − `{short(b)}`", *(plus_minus(*x) for x in pair.to_numpy())]
        for (a, b), pair in ahead.groupby(["better", "worse"], sort=False)[["lead", "low", "high"]]
    ]
    return f"{markdown(['Agent', *tasks, 'Gap'], rows)}\n\n{markdown(['Lead', *tasks], leads)}"


def paper(people: Any) -> str:
    """Dollars in the paper's market, and percentages of the Oracle's profit in each scenario."""
    columns = [
        summarize(compare([*DEFAULT_AGENTS, "bayes"], SEEDS, data=people, progress=True, **market))
        for market in MARKETS.values()
    ]
    rows = []
    for agent, first in columns[0].sort_values("arp", ascending=False, kind="stable").iterrows():
        widest = max((c["arp_high"] - c["arp"])[agent] / c["arp"]["oracle"] for c in columns)
        shares = (f"{100 * column['share_of_oracle'][agent]:.1f}" for column in columns)
        dollars = f"{first['arp']:,.1f} ± {first['arp_high'] - first['arp']:,.1f}"
        rows.append([f"`{agent}`", dollars, *shares, f"{100 * widest:.1f}"])
    return markdown(["Agent", "paper ($)", *MARKETS, "Widest ±"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["suite", "paper"])
    parser.add_argument("--out", type=Path, default=Path("results/leaderboard"))
    parser.add_argument("--data", default="gowalla-la", help="the paper's file, if you have it")
    given = parser.parse_args()
    if given.table == "suite":
        print(suite(scores_in(given.out)))
    else:
        print(paper(load_population(given.data, area="los-angeles")))
