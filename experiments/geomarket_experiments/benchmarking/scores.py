"""From a benchmark's episodes to scores, with stratified and paired bootstrap intervals.

Scores are shares of the profit of the *Oracle*, a buyer who knows where every user is and pays
nothing. A *ceiling* is a proven upper bound on any policy's mean score in a task.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.catalogue import BUILT_IN
from geomarket_experiments.benchmarking import bootstrap
from geomarket_experiments.benchmarking.bootstrap import interval
from geomarket_experiments.benchmarking.ceilings import passes_beyond_chance
from geomarket_experiments.engine.results import Results

OVERALL = "overall"
VARIANT_COLUMNS = ["agent", "task", "against", "difference", "low", "high"]


class Draws(NamedTuple):
    """The bootstrap draws of a benchmark, each with the figure itself first.

    Attributes:
        scores: By agent, best first, and by task, "overall" first.
        run_scores: By agent and task, the score of each training run. These are not resampled.
        best_policy: By task, the score of the best possible policy, which is NaN if unknown.
    """

    scores: dict[str, dict[str, Floats]]
    run_scores: dict[str, dict[str, list[float]]]
    best_policy: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Scores:
    """The scores of a benchmark. A task's score is an agent's mean profit over the Oracle's.

    The overall score is the mean of the tasks' scores, each floored at 0. The score of several
    training runs under one label is the mean of their scores. `low` and `high` bound a 95%
    interval. Where the Oracle earns nothing, a score is NaN.

    Attributes:
        table: By agent and task, with the task "overall" first: `score`, `low`, `high`, and the
            mean `regret` and `mean_spend` in dollars. On `exact`, `gap`, `gap_low` and `gap_high`
            say how far the score lies below that of the best possible policy. If training runs
            were given, `runs` lists each run's own score. If any task was changed or is a custom
            one, `built_in` is False in its rows and in the overall ones.
        differences: For each task and pair of agents, the `lead` of the one that is `better`
            overall on the `worse` one, with `low` and `high`.
        episodes: A row for each task, agent and episode, and for each `run` if runs were given.
        manifest: What was run.
        task_differences: For each `agent` and two tasks that differ only in market settings, the
            paired `difference` of its score on `task` less that on `against`, with `low` and
            `high`. The task that was given first is `against`.
    """

    table: pd.DataFrame
    differences: pd.DataFrame
    episodes: pd.DataFrame
    manifest: dict[str, Any]
    task_differences: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=VARIANT_COLUMNS)
    )

    @property
    def ceilings(self) -> dict[str, float | None]:
        """By task, a score that no policy can pass on average, or None where none is known."""
        known = self.manifest.get("ceilings", {})
        return {task: known.get(task) for task in self.episodes["task"].unique()}

    @property
    def descriptions(self) -> dict[str, str]:
        """By task, a sentence that says what the task is."""
        known = {name: task.description for name, task in BUILT_IN.items()}
        known |= self.manifest.get("descriptions", {})
        return {task: known.get(task, "") for task in self.episodes["task"].unique()}

    @property
    def ceiling_warnings(self) -> list[str]:
        """A warning for each agent that passes a ceiling by more than chance allows.

        The Oracle is left out, since it is told the count and pays nothing.
        """
        ceilings, oracles = self.ceilings, self.manifest.get("oracles", ["oracle"])
        passed: dict[str, dict[str, str]] = {}
        by_run = _with_runs(self.episodes).groupby(["agent", "task", "run"], sort=False)
        for _, rows in by_run:
            agent, task = rows["agent"].iloc[0], rows["task"].iloc[0]
            profit, oracle_profit = rows[["profit", "oracle_profit"]].to_numpy().T
            ceiling = ceilings[task]
            if agent in oracles or ceiling is None:
                continue
            if passes_beyond_chance(profit, oracle_profit, ceiling):
                score = profit.sum() / oracle_profit.sum()
                passed.setdefault(agent, {})[task] = f"{task} ({score:.3f} against {ceiling:.3f})"
        return [
            f"agent {agent!r} passes the ceiling by more than chance allows on "
            f"{' and '.join(tasks.values())}. It may know what it has not paid for, for example "
            "from another agent of the same run; score it alone on a new fresh split"
            for agent, tasks in passed.items()
        ]

    @classmethod
    def of(cls, results: Results) -> Self:
        """Return the scores of a benchmark's results, such as those that `load_results` reads."""
        episodes, manifest = results.episodes, results.manifest
        if "split" not in manifest:
            raise GeoMarketError("these results are not a benchmark's, so they have no scores")
        _check_finished(results)
        groups = _paired_groups(results)
        draws = _draws_of(results, groups)
        return cls(
            _table(draws, results),
            _differences(draws),
            episodes,
            manifest,
            _task_differences(draws, groups),
        )


def _check_finished(results: Results) -> None:
    """Refuse an unfinished benchmark, whose finished episodes would give a different score."""
    manifest, rows = results.manifest, results.episodes
    tasks = len(manifest.get("variants", ())) or rows["task"].nunique()
    wanted = tasks * len(manifest["agents"]) * manifest.get("episodes", rows["episode"].nunique())
    if len(rows) < wanted:
        raise GeoMarketError(
            f"the benchmark is unfinished, with {len(rows):,} of its {wanted:,} rows, so it has no "
            "scores: run the same command again"
        )


def _with_runs(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return the episodes with a column `run`, which is 0 for an agent that was given alone."""
    return episodes.assign(run=episodes["run"].fillna(0).astype(int) if "run" in episodes else 0)


def _paired_groups(results: Results) -> list[list[str]]:
    """Return the tasks in groups whose episode n has the same city, count and noise."""
    groups: dict[str, list[str]] = {}
    for task in results.episodes["task"].unique():
        random_source = results.manifest.get("random_sources", {}).get(task, task)
        groups.setdefault(random_source, []).append(task)
    return list(groups.values())


def _draws_of(results: Results, groups: list[list[str]]) -> Draws:
    """Return the bootstrap draws, given the `groups` of tasks that share their episodes.

    First each group's episodes are resampled, which gives every training run a column of scores on
    every task. Then the columns of each agent's runs are averaged, with the runs resampled too.
    """
    runs = [(agent["name"], agent.get("run", 0)) for agent in results.manifest["agents"]]
    profits = {
        str(task): _profit_columns(rows, runs)
        for task, rows in _with_runs(results.episodes).groupby("task", sort=False)
    }
    rng = np.random.default_rng(0)
    shares: dict[str, Floats] = {}
    for group in groups:
        resampled = bootstrap.share_draws([profits[task] for task in group], rng)
        shares.update(zip(group, resampled, strict=True))
    # The last column of a task's shares is the best possible policy's, and the others are runs.
    by_task = {task: shares[task][:, :-1] for task in profits}
    by_task = {OVERALL: np.maximum(list(by_task.values()), 0).mean(axis=0), **by_task}

    scores, run_scores = {}, {}
    for agent in dict.fromkeys(label for label, _ in runs):
        columns = [column for column, (label, _) in enumerate(runs) if label == agent]
        # A run plays every task, so one resample of the runs serves all tasks.
        weights = bootstrap.run_weights(len(columns), rng)
        means = {
            task: bootstrap.mean_over_runs(draws[:, columns], weights)
            for task, draws in by_task.items()
        }
        # With few runs the errors are widened, and could reach scores that cannot occur: above
        # the Oracle's 1, or an overall score below its floor of 0.
        scores[agent] = {task: np.minimum(mean, 1) for task, mean in means.items()}
        scores[agent][OVERALL] = np.maximum(scores[agent][OVERALL], 0)
        run_scores[agent] = {task: draws[0, columns].tolist() for task, draws in by_task.items()}

    agents = list(scores)
    best_first = np.argsort([-scores[agent][OVERALL][0] for agent in agents], kind="stable")
    ranked = {agents[place]: scores[agents[place]] for place in best_first}
    return Draws(ranked, run_scores, {task: shares[task][:, -1] for task in profits})


def _profit_columns(rows: pd.DataFrame, runs: list[tuple[str, int]]) -> Floats:
    """Return one task's (episodes, runs + 2) profits: each run's, `optimal`'s and the Oracle's."""
    profits = rows.pivot(index="episode", columns=["agent", "run"], values="profit")
    references = rows.groupby("episode")[["optimal_profit", "oracle_profit"]].first()
    return np.column_stack([profits.reindex(columns=runs), references])


def _table(draws: Draws, results: Results) -> pd.DataFrame:
    """Return `Scores.table`."""
    episodes, manifest = results.episodes, results.manifest
    rows = []
    for agent, by_task in draws.scores.items():
        for task, score in by_task.items():
            gap = draws.best_policy.get(task, np.nan) - score
            rows.append((agent, task, *interval(score), *interval(gap)))
    columns = ["agent", "task", "score", "low", "high", "gap", "gap_low", "gap_high"]
    table = pd.DataFrame(rows, columns=columns).set_index(["agent", "task"])
    costs = episodes.assign(
        regret=episodes["oracle_profit"] - episodes["profit"], mean_spend=episodes["spend"]
    )
    table = table.join(costs.groupby(["agent", "task"])[["regret", "mean_spend"]].mean())
    if any("run" in agent for agent in manifest["agents"]):
        table["runs"] = [draws.run_scores[agent][task] for agent, task in table.index]
    if own_tasks := manifest.get("definitions"):
        table["built_in"] = ~table.index.isin([OVERALL, *own_tasks], level="task")
    return table


def _differences(draws: Draws) -> pd.DataFrame:
    """Return `Scores.differences`."""
    scores = draws.scores
    rows = [
        (better, worse, task, *interval(scores[better][task] - scores[worse][task]))
        for better, worse in itertools.combinations(scores, 2)
        for task in scores[better]
    ]
    return pd.DataFrame(rows, columns=["better", "worse", "task", "lead", "low", "high"])


def _task_differences(draws: Draws, groups: list[list[str]]) -> pd.DataFrame:
    """Return `Scores.task_differences`."""
    rows = [
        (agent, task, against, *interval(by_task[task] - by_task[against]))
        for group in groups
        for against, task in itertools.combinations(group, 2)
        for agent, by_task in draws.scores.items()
    ]
    return pd.DataFrame(rows, columns=VARIANT_COLUMNS)
