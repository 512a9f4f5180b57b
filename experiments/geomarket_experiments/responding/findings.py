"""Scores, deviation gains and a verdict on each run, worked out from the held-out episodes.

The *Oracle* is a buyer who knows whether opening pays, and pays nothing to learn that. The
*deviation gain* is what sellers could add to their surplus, each by changing their own declaration
alone. It is estimated twice: from the mean pay of each declaration, as `payoffs` explains, and
*directly*, by replaying episodes in which a few sellers really deviate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.engine.results import Folder, Results, load_results
from geomarket_experiments.responding.learning import SEARCH_ROUNDS, learned_in
from geomarket_experiments.responding.scoring import BEFORE_AND_AFTER
from geomarket_experiments.responding.strategy import LearnedStrategy

SCORES_FOLDER = "scores"
"""The learning is stored at the top of a results folder, and the held-out episodes in here."""

SMALL_GAIN, SMALL_GAIN_OF_PAY = 0.01, 0.1
"""A small deviation gain is below these shares of the Oracle's profit and of the sellers' pay.

The second matters where data is so cheap that any gain is tiny beside the Oracle's profit.
"""
SMALL_DRIFT = 0.1
"""Declarations have stopped if they changed by less than this over the last quarter of rounds."""
EXPLOITED = 0.1
"""A buyer is exploited if declarations at the limit take this share of all that it pays."""
COLLAPSED = 0.01
"""Trade has collapsed if sellers are paid less than this share of what honest ones would be.

Without sales the sellers get no feedback, so their declarations stop wherever they happen to be.
"""
LEAST_EPISODES = 200
"""With fewer episodes to search for a deviation, or to value it, finding no gain proves nothing."""
LEAST_ROUNDS = 8
"""With fewer rounds, the last quarter is too short to show whether declarations have stopped."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium holds each buyer's scores before and after the sellers respond to it.

    Money is given as a share of the Oracle's profit, and is NaN where the Oracle earns nothing.
    Intervals are 95% intervals over the held-out episodes, for the strategies that were learned.

    Attributes:
        table: A row for each agent and task. `score` is the buyer's profit against the learned
            strategy, and `honest_score` its profit against honest sellers. `low` and `high` are
            `honest_score` plus the paired interval of the `change` between the two.
            `deviation_gain` is what the sellers would gain, each by changing their own declaration
            alone, and `direct_gain` is the same, measured by moving a few of them. `settled` says
            whether the run can be taken for an equilibrium, and `verdict` says why.
            docs/guides/sellers.md lists every column.
        overall: A row for each agent, with the mean over tasks of each score, floored at 0.
        strategies: The learned strategies, as `strategies[agent][task]`.
        episodes: A row for each agent, task and held-out episode, in dollars.
        manifest: What was run.
    """

    table: pd.DataFrame
    overall: pd.DataFrame
    strategies: dict[str, dict[str, LearnedStrategy]]
    episodes: pd.DataFrame
    manifest: dict[str, Any]

    @classmethod
    def load(cls, folder: Folder) -> Self:
        """Return the equilibrium that a finished run stored in a folder. Nothing is unpickled."""
        learning = load_results(folder)
        if "learning" not in learning.manifest or "edges" not in learning.manifest:
            raise GeoMarketError(f"{folder} holds results, but not those of an equilibrium")
        if not (Path(folder) / SCORES_FOLDER).is_dir():
            raise GeoMarketError(f"{folder} has no scores yet; run the same command again")
        return cls.of(learning, load_results(Path(folder) / SCORES_FOLDER))

    @classmethod
    def of(cls, learning: Results, scoring: Results) -> Self:
        """Return the findings of the two experiments that make up a run."""
        learned, manifest = learned_in(learning), learning.manifest | scoring.manifest
        rows, overall = {}, {}
        strategies: dict[str, dict[str, LearnedStrategy]] = {}
        by_agent_and_task = scoring.episodes.groupby(["agent", "task"])
        for agent in scoring.episodes["agent"].unique():
            strategies[agent], scores = {}, []
            for task in scoring.episodes["task"].unique():
                episodes = by_agent_and_task.get_group((agent, task))
                strategies[agent][task] = learned[agent, task].strategy
                shares = shares_of_oracle(episodes, BEFORE_AND_AFTER)
                row = _figures(shares) | {"drift": learned[agent, task].drift}
                rows[agent, task] = row | verdict_on(row, manifest, task, len(episodes))
                scores.append([shares["honest_profit"].floored(), shares["profit"].floored()])
            honest, responding = (Estimate.mean_of(each) for each in zip(*scores, strict=True))
            overall[agent] = _scores(honest, responding)
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["agent", "task"])
        means = pd.DataFrame.from_dict(overall, orient="index").rename_axis("agent")
        means["settled"] = table.groupby("agent")["settled"].all()
        return cls(table, means, strategies, scoring.episodes, manifest)


class Estimate(NamedTuple):
    """An estimate is a figure, with what each independent sample adds to its error.

    Attributes:
        value: The figure.
        errors: (samples,) each sample's influence on it, by the delta method. Subtracting the
            errors of two figures from the same samples gives a paired interval.
    """

    value: float
    errors: Floats

    @classmethod
    def mean_of(cls, estimates: tuple[Self, ...]) -> Self:
        """Return the mean of estimates whose samples have the same numbers."""
        values, errors = zip(*estimates, strict=True)
        return cls(float(np.mean(values)), np.mean(errors, axis=0))

    def minus(self, other: Self) -> Self:
        """Return the paired difference of two estimates from the same samples."""
        return type(self)(self.value - other.value, self.errors - other.errors)

    def floored(self) -> Self:
        """Return the estimate, or exactly 0 if it is negative."""
        return type(self)(0.0, np.zeros_like(self.errors)) if self.value < 0 else self

    def interval(self) -> tuple[float, float]:
        """Return the 95% Student's t interval, which is NaN if there is only one sample."""
        from scipy import special  # It is slow to import.

        if (samples := len(self.errors)) < 2:
            return math.nan, math.nan
        standard_error = math.sqrt(np.sum(self.errors**2) * samples / (samples - 1))
        half = float(special.stdtrit(samples - 1, 0.975)) * standard_error
        return self.value - half, self.value + half


def shares_of_oracle(episodes: pd.DataFrame, names: Sequence[str]) -> dict[str, Estimate]:
    """Return these columns of one buyer's episodes in one task, as shares of the Oracle's profit.

    A sample is a seed: one episode of a task, or all cells of the grid, which share its sellers.
    """
    by_seed = episodes.groupby("seed")[[*names, "oracle_profit"]].sum()
    oracle = by_seed["oracle_profit"].to_numpy()
    total = float(oracle.sum()) or math.nan
    shares = {}
    for name in names:
        dollars = by_seed[name].to_numpy()
        share = float(dollars.sum()) / total
        # A seed moves the ratio by how far its dollars lie from `share` times its Oracle's profit.
        shares[name] = Estimate(share, (dollars - share * oracle) / total)
    return shares


def _with_interval(name: str, estimate: Estimate) -> dict[str, float]:
    """Return the columns `name`, `name_low` and `name_high`."""
    low, high = estimate.interval()
    return {name: estimate.value, f"{name}_low": low, f"{name}_high": high}


def _scores(honest: Estimate, responding: Estimate) -> dict[str, float]:
    """Return the columns that compare a score against responding sellers with the honest one."""
    change = responding.minus(honest)
    low, high = (honest.value + bound for bound in change.interval())
    scores = {"score": responding.value, "low": low, "high": high}
    return _with_interval("honest_score", honest) | scores | _with_interval("change", change)


def _figures(shares: dict[str, Estimate]) -> dict[str, float]:
    """Return the numeric columns of one buyer and task."""
    figures = _scores(shares["honest_profit"], shares["profit"])
    for prefix in ("honest_", ""):
        for gain in ("deviation_gain", "direct_gain"):
            figures |= _with_interval(prefix + gain, shares[prefix + gain])
        figures[prefix + "paid"] = shares[prefix + "paid"].value
        surplus = shares[prefix + "sellers_surplus"].value
        figures[prefix + "sellers_surplus"] = surplus
        figures[prefix + "welfare"] = shares[prefix + "profit"].value + surplus
    paid = shares["paid"].value
    figures["paid_at_limit"] = shares["paid_at_limit"].value / paid if paid else 0.0
    return figures


def verdict_on(
    row: dict[str, float], manifest: dict[str, Any], task: str, episodes: int
) -> dict[str, Any]:
    """Return the columns `settled`, `exploited` and `verdict` of one buyer and task.

    `row` holds the numeric columns, which were measured on this many held-out `episodes`. The
    verdict is the first of the objections below that holds, or "settled" if none does.
    """
    schedule = manifest["learning"]
    exploited = row["paid_at_limit"] >= EXPLOITED
    small_gain = min(SMALL_GAIN, SMALL_GAIN_OF_PAY * row["paid"])
    searched = SEARCH_ROUNDS * schedule["round_episodes"]
    is_short = min(episodes, searched) < LEAST_EPISODES or schedule["rounds"] < LEAST_ROUNDS
    # Either estimate's interval may show that the gain is small. But where pay depends on more than
    # the declaration, `deviation_gain` can be biased, and only the direct estimate counts.
    greatest_gain = row["direct_gain_high"]
    if task not in manifest["needs_direct_check"]:
        greatest_gain = min(greatest_gain, row["deviation_gain_high"])
    objections = {
        "exploited without bound": exploited,
        "the Oracle earns nothing": math.isnan(row["score"]),
        "the buyer has stopped buying": row["paid"] < COLLAPSED * row["honest_paid"],
        "too short a run to tell": is_short or math.isnan(row["deviation_gain_high"]),
        "sellers still gain by deviating": row["deviation_gain_low"] > small_gain,
        "the direct check shows a gain": row["direct_gain_low"] > small_gain,
        "declarations are still moving": abs(row["drift"]) > SMALL_DRIFT,
        "the gain may not be small": max(greatest_gain, row["deviation_gain"]) > small_gain,
    }
    verdict = next((words for words, holds in objections.items() if holds), "settled")
    return {"settled": verdict == "settled", "exploited": exploited, "verdict": verdict}
