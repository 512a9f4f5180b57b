"""Writes docs/results/leaderboard.md. It takes about a quarter of an hour on two cores.

python benchmarks/leaderboard.py [--data gowalla-la]
"""

import argparse
from pathlib import Path
from typing import Any

from quality import MARKETS, markdown

from geomarket_env import load_population
from geomarket_env.tasks.catalogue import SUITE, SUITE_NAME
from geomarket_experiments import Scores, benchmark, compare, summarize
from geomarket_experiments.benchmarking.scores import OVERALL
from geomarket_experiments.engine.entrants import DEFAULT_AGENTS

ENTRIES = [
    *("bayes", "voi", "ppo", "fixed-sample", "escalating", "horvitz-thompson"),
    *("examples/own_agent.py:Pollster", "sip-t", "always-open"),
]
"""The agents on the suite: names, or `file.py:Class` from the repository's root."""

SEEDS = 40
PAGE = """# Leaderboard

## Suite {suite}

Shares of the Oracle's profit over {episodes:,} test episodes of each [task](benchmark.md), ± half
of the 95% interval. The overall score floors each task's at 0. `Pollster` is the simplest rule that
works: a vote among the cheapest users.

{scores}

The leader's lead over the runner-up, on the same episodes:

{lead}

On `exact` the best possible policy, `optimal`, scores {best}. Each agent's gap to it:

{gaps}

## Adding a result

1. Tune and train on the training split, and choose on `--split validation`.
2. Run `geomarket benchmark --agents your_agent.py:Class,bayes`, and again with `--fresh`. The two
   scores should agree within their intervals.
3. Add the agent's file to the repository and its name to `ENTRIES` in `benchmarks/leaderboard.py`.
4. Run `python benchmarks/leaderboard.py`, which writes this page, and open a pull request that
   gives the fresh split's name, the training steps used and every seed that you tried.

## The paper's task

Average realized profit per region in dollars on the {users:,} Gowalla users of Los Angeles, ± its
95% interval over seeds 0 to {last}, and its share of the Oracle's. The columns are
[scenarios](scenarios.md), and the last reverses the sign of the correlation.

{paper}
"""


def plus_minus(figure: float, low: float, high: float) -> str:
    return f"{figure:z.3f} ± {(high - low) / 2:.3f}"


def suite_tables(scores: Scores) -> dict[str, str]:
    table, tasks = scores.table, [OVERALL, *SUITE]
    agents = table.index.unique("agent")
    cells = table[["score", "low", "high"]].apply(lambda row: plus_minus(*row), axis=1)
    leads = scores.differences.head(len(tasks))[["lead", "low", "high"]].to_numpy()
    gaps = table.xs("exact", level="task")[["gap", "gap_low", "gap_high"]].to_numpy()
    best = benchmark("optimal", "exact").table.loc["optimal", "exact"]
    return {
        "scores": markdown(["Agent", *tasks], [[f"`{a}`", *cells[a][tasks]] for a in agents]),
        "lead": markdown(
            ["", *tasks], [[f"`{agents[0]}` − `{agents[1]}`", *(plus_minus(*x) for x in leads)]]
        ),
        "gaps": markdown(
            ["", *(f"`{agent}`" for agent in agents)], [["Gap", *(plus_minus(*x) for x in gaps)]]
        ),
        "best": plus_minus(*best[["score", "low", "high"]]),
    }


def paper_table(people: Any) -> str:
    agents = [*DEFAULT_AGENTS, "bayes"]
    columns = [
        summarize(compare(agents, SEEDS, data=people, progress=True, **market))
        for market in MARKETS.values()
    ]

    def cell(row: Any) -> str:
        return f"{row.arp:,.1f} ± {row.arp_high - row.arp:,.1f} ({row.share_of_oracle:,.1%})"

    ranked = columns[0]["arp"].sort_values(ascending=False, kind="stable").index
    rows = [[f"`{agent}`", *(cell(column.loc[agent]) for column in columns)] for agent in ranked]
    return markdown(["Agent", *MARKETS], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="gowalla-la", help="the paper's file, if you have it")
    people = load_population(parser.parse_args().data, area="los-angeles")
    scores = benchmark(ENTRIES, progress=True)
    facts = {"suite": SUITE_NAME, "episodes": scores.manifest["episodes"], "users": len(people)}
    page = PAGE.format(**facts, **suite_tables(scores), last=SEEDS - 1, paper=paper_table(people))
    (Path(__file__).parents[1] / "docs" / "leaderboard.md").write_text(page, encoding="utf-8")
