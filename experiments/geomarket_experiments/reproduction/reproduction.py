"""The paper's six experiments, run in replication mode."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_agents import SIP, make_agent, play
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_experiments.comparison.experiment import Comparison
from geomarket_experiments.comparison.report import write_tables
from geomarket_experiments.comparison.tables import summary_of
from geomarket_experiments.engine.results import Folder, Results
from geomarket_experiments.engine.running import Runner
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reproduction import published
from geomarket_experiments.reproduction.report import Reproduced, write_report


def reproduce(
    data: Any,
    out: Folder,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run the paper's experiments, and write `recall.csv` and `report.html` into `out`.

    Returns a row per cell of the paper's recall tables: `parameter`, `value`, `agent`, our
    `recall`, the `published` one, and whether it `agrees` to the paper's two decimals.

    `data` is the paper's Los Angeles data, as "gowalla-la" or a file. `jobs`, `scheduler` and
    `progress` are those of `compare`.
    """
    variants = [{name: v} for name, values in published.EXPERIMENTS.items() for v in values]
    keywords = {"data": data, "replicate": True}
    experiment = Comparison.of(["oracle", *published.AGENTS], None, variants, keywords)
    runner = Runner(Path(out), jobs, scheduler, progress)
    results = runner.run_and_report(
        experiment, lambda results: results, partial(_write_report, experiment)
    )
    return _recall(summary_of(results))


def _write_report(experiment: Comparison, results: Results, folder: Path) -> None:
    """Write the tables, measure what only the report shows, and write the report."""
    summary = write_tables(results, folder)
    recall = _recall(summary)
    write_csv(folder / "recall.csv", recall.drop(columns=["published", "agrees"]), "%g")

    env = GeoMarketEnv(data=experiment.population, replicate=True)
    seconds = {name: _seconds_per_region(name, env) for name in published.SECONDS}
    # The region where SIP works hardest shows best whom it pays.
    region = max(env.market.grid, key=lambda cell: play(SIP(), env, 0, cell).spend)
    play(SIP(), env, 0, region)
    paid = env.market.sellers["paid"]
    findings = Reproduced(results, summary, recall, seconds, experiment.population, region, paid)
    write_report(findings, folder)


def _recall(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the table that `reproduce` returns, from the summary of the experiments."""
    keys = ["parameter", "value", "agent"]
    ours = summary.melt(["agent", "recall"], list(published.EXPERIMENTS), var_name="parameter")
    ours = ours.dropna(subset="value")
    theirs = published.published_recall().rename(columns={"recall": "published"})
    both = theirs.merge(ours, on=keys, how="left", validate="one_to_one").round({"recall": 2})
    return both[[*keys, "recall", "published"]].assign(agrees=both["recall"] == both["published"])


def _seconds_per_region(name: str, env: GeoMarketEnv) -> list[float]:
    """Return an agent's mean seconds for a region, at each of the paper's price factors."""
    grid = env.market.grid
    play(make_agent(name), env, 0, grid[0])  # Loads the compiled code.
    seconds = []
    for factor in published.EXPERIMENTS["price_factor"]:
        agent, began = make_agent(name, price_factor=factor), time.perf_counter()
        for region in grid:
            play(agent, env, 0, region)
        seconds.append((time.perf_counter() - began) / len(grid))
    return seconds
