"""Print the tables of docs/results/sellers.md, in Markdown. It takes about half an hour of CPU.

    python benchmarks/sellers.py [PART ...] [--out results/sellers] [--data gowalla-la] [--jobs N]

The parts are `suite` and `los-angeles`, and by default both are run. Each run has a folder in
`--out`, and a finished one is only read. The part `time` instead times `bayes` on the suite, so run
that one on a quiet machine.
"""

import argparse
import os
import time
from pathlib import Path
from typing import Any

from quality import markdown

from geomarket_experiments import Equilibrium, equilibrium
from geomarket_experiments.responding.tables import with_margin

AGENTS = ["bayes", "tally", "sum-ppo", "voi", "sip-t"]
RULES = ["pay-as-bid", "posted-price"]
GAINS = ["honest_deviation_gain", "honest_direct_gain", "deviation_gain", "direct_gain"]


def run(name: str, options: argparse.Namespace, *arguments: Any, **keywords: Any) -> Equilibrium:
    """Return the run that is stored under this name, after finishing it if need be."""
    folder = options.out / name
    if (folder / "equilibrium.json").exists():
        return Equilibrium.load(folder)
    return equilibrium(*arguments, out=folder, jobs=options.jobs, progress=True, **keywords)


def score(row: Any) -> str:
    """Return the score after sellers respond, marked ‡ if exploited and † if not settled."""
    mark = " ‡" if row["exploited"] else "" if row["settled"] else " †"
    return f"{row['score']:z,.{2 if abs(row['score']) < 10 else 0}f}{mark}"


def before_and_after(row: Any, name: str, style: str) -> str:
    """Return a figure with honest sellers, and then with responding ones."""
    return f"{row[f'honest_{name}']:{style}} → {row[name]:{style}}"


def suite(options: argparse.Namespace) -> list[str]:
    """Return the overall scores, the scores by task, the gains of `bayes`, and who gains."""
    runs = {rule: run(f"suite-{rule}", options, AGENTS, procurement=rule) for rule in RULES}
    bid, posted = runs.values()
    tasks = list(bid.table.index.unique("task"))
    overall = []
    for agent in AGENTS:
        row = bid.overall.loc[agent]
        scores = [f"{row['honest_score']:.3f}", f"{row['score']:.3f}"]
        truthful = f"{posted.overall.loc[agent, 'score']:.3f}"
        overall.append([f"`{agent}`", *scores, with_margin(row, "change", 3), truthful])
    tables = [markdown(["Buyer", "Honest", "Responding", "Change", "Posted prices"], overall)]

    for rule, found in runs.items():
        rows = [
            [f"`{agent}`", *(score(found.table.loc[agent, task]) for task in tasks)]
            for agent in AGENTS
        ]
        tables.append(markdown([rule, *tasks], rows))

    rows = [
        [f"`{task}`", f"{row['honest_score']:.2f}", with_margin(row, "change", 3)]
        + [with_margin(row, gain) for gain in GAINS]
        for task, row in bid.table.loc["bayes"].iterrows()
    ]
    tables.append(markdown(["Task", "Honest score", "Change", *GAINS], rows))

    shares = []
    for agent in AGENTS:
        bidding, posting = (
            found.table.loc[agent].select_dtypes("number") for found in runs.values()
        )
        cells = [
            f"{figure:z,.3f}"
            for name in ("score", "sellers_surplus", "welfare")
            for figure in (
                bidding[f"honest_{name}"].mean(),
                bidding[name].mean(),
                posting[name].mean(),
            )
        ]
        shares.append([f"`{agent}`", *cells])
    markets = ["honest", "responding", "posted"]
    header = [f"{who}: {market}" for who in ("Buyer", "Sellers", "Welfare") for market in markets]
    return [*tables, markdown(["Mean over tasks", *header], shares)]


def los_angeles(options: argparse.Namespace) -> list[str]:
    """Return the table of the paper's own market, under both rules."""
    city = {"grid": True, "data": options.data, "area": "los-angeles"}
    bid, posted = (
        run(f"los-angeles-{rule}", options, AGENTS, procurement=rule, **city).table.droplevel(
            "task"
        )
        for rule in RULES
    )
    rows = [
        [
            f"`{agent}`",
            f"{bid.loc[agent, 'honest_score']:z.2f}",
            score(bid.loc[agent]),
            with_margin(bid.loc[agent], "change", 3),
            before_and_after(bid.loc[agent], "sellers_surplus", "z,.3f"),
            score(posted.loc[agent]),
            f"{posted.loc[agent, 'sellers_surplus']:z.3f}",
        ]
        for agent in AGENTS
    ]
    header = ["Buyer", "Honest", "Responding", "Change", "Surplus", "Posted prices", "Surplus"]
    return [markdown(header, rows)]


def timing(options: argparse.Namespace) -> list[str]:
    """Return how long the default run takes, which is `bayes` on the whole suite."""
    began = time.perf_counter()
    equilibrium("bayes", jobs=options.jobs)
    seconds, cores = time.perf_counter() - began, options.jobs or os.cpu_count()
    return [f"bayes on the suite: {seconds:.0f} s on {cores} cores (target: 300 s on two)"]


if __name__ == "__main__":
    published = {"suite": suite, "los-angeles": los_angeles}
    parts = published | {"time": timing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--out", type=Path, default=Path("results/sellers"))
    parser.add_argument("--data", default="gowalla-la", help="the paper's file, if you have it")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    for part in set(given.parts) - set(parts):
        parser.error(f"unknown part {part!r}")
    for part in given.parts or published:
        print(*parts[part](given), sep="\n\n", end="\n\n")
