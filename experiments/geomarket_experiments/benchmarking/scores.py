"""From a benchmark's episodes to scores, with stratified and paired bootstrap intervals."""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.engine.results import Results

OVERALL = "overall"
RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Scores:
    """A task's score is an agent's mean profit over the Oracle's.

    The overall score is the mean of the tasks' scores, each floored at 0. `low` and `high` bound
    a 95% interval. Where the Oracle earns nothing, a score is NaN.

    Attributes:
        table: By agent and task, with the task "overall" first: `score`, `low`, `high`, `regret`
            and `mean_spend`. On `exact` it adds `gap`, `gap_low` and `gap_high`: how far the
            score lies below that of the best possible policy.
        differences: For each task and pair of agents, the `lead` of the one that is `better`
            overall on the `worse` one, with `low` and `high`.
        episodes: A row per task, agent and episode.
        manifest: What was run.
    """

    table: pd.DataFrame
    differences: pd.DataFrame
    episodes: pd.DataFrame
    manifest: dict[str, Any]

    @property
    def ceilings(self) -> dict[str, float | None]:
        """By task, a score that no policy can pass on average, or None where none is known."""
        known = self.manifest.get("ceilings", {})
        return {task: known.get(task) for task in self.episodes["task"].unique()}

    @classmethod
    def of(cls, results: Results) -> Self:
        """Score a benchmark's results, such as those that `load_results` reads."""
        if "split" not in results.manifest:
            raise GeoMarketError("these results are not a benchmark's, so they have no scores")
        _check_finished(results)
        episodes, rng = results.episodes, np.random.default_rng(0)
        agents = [agent["name"] for agent in results.manifest["agents"]]
        draws, best = {}, {}
        for task, rows in episodes.groupby("task", sort=False):
            shares = _resampled(rows, agents, rng)
            draws[task], best[task] = shares[:, :-1], shares[:, -1]
        draws = {OVERALL: np.maximum(list(draws.values()), 0).mean(axis=0), **draws}
        ranked = np.argsort(-draws[OVERALL][0], kind="stable")

        costs = episodes.assign(
            regret=episodes["oracle_profit"] - episodes["profit"], mean_spend=episodes["spend"]
        )
        table = pd.DataFrame(
            [
                (agents[a], task, *_interval(own[:, a]), *_interval(gaps - own[:, a]))
                for a in ranked
                for task, own in draws.items()
                for gaps in [best.get(task, np.nan)]
            ],
            columns=["agent", "task", "score", "low", "high", "gap", "gap_low", "gap_high"],
        ).set_index(["agent", "task"])
        table = table.join(costs.groupby(["agent", "task"])[["regret", "mean_spend"]].mean())
        differences = pd.DataFrame(
            [
                (agents[a], agents[b], task, *_interval(own[:, a] - own[:, b]))
                for a, b in itertools.combinations(ranked, 2)
                for task, own in draws.items()
            ],
            columns=["better", "worse", "task", "lead", "low", "high"],
        )
        return cls(table, differences, episodes, results.manifest)


def _check_finished(results: Results) -> None:
    """The tasks and episodes that happen to be done would make another score."""
    manifest, rows = results.manifest, results.episodes
    tasks = len(manifest.get("variants", ())) or rows["task"].nunique()
    wanted = tasks * len(manifest["agents"]) * manifest.get("episodes", rows["episode"].nunique())
    if len(rows) < wanted:
        raise GeoMarketError(
            f"the benchmark is unfinished, with {len(rows):,} of its {wanted:,} rows, so it has no "
            "scores: run the same command again"
        )


def _resampled(rows: pd.DataFrame, agents: list[str], rng: np.random.Generator) -> Floats:
    """(1 + RESAMPLES, agents + 1) one task's scores, then those of each resample of its episodes.

    All agents share a resample, so differences are paired. The last column is the best policy's.
    """
    profits = rows.pivot(index="episode", columns="agent", values="profit")
    profits = profits.reindex(columns=agents)
    references = rows.groupby("episode")[["optimal_profit", "oracle_profit"]].first()
    columns, count = np.column_stack([profits, references]), len(profits)
    picks = (rng.integers(count, size=count) for _ in range(RESAMPLES))
    sums = np.array([columns.sum(0), *(np.bincount(p, minlength=count) @ columns for p in picks)])
    oracle = np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)
    return np.asarray(sums[:, :-1] / oracle)


def _interval(draws: Floats) -> tuple[float, float, float]:
    """The figure itself, and its percentile interval."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All may be NaN.
        low, high = np.nanquantile(draws[1:], [0.025, 0.975])
    return float(draws[0]), float(low), float(high)
