"""A benchmark: which agents play which episodes of which tasks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geomarket_agents.baselines.optimal import Optimal, check_solvable
from geomarket_agents.registry import Factory
from geomarket_env.envs.keywords import DATA_NAMES, places_of
from geomarket_env.populations.population import Population
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import check_number, unknown
from geomarket_env.tasks.splits import stream_of
from geomarket_experiments.benchmarking import ceilings, suites
from geomarket_experiments.benchmarking.stage import Stage
from geomarket_experiments.engine.agent_specs import Agents, blaming, factories, try_agent
from geomarket_experiments.engine.checks import check_request
from geomarket_experiments.engine.experiment import (
    ENDING,
    Experiment,
    Unit,
    described_data,
    ending_of,
)

SOLVED = "exact"  # The task whose best policy is known.

ROW = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "episode")]
    + [("threshold", "<f8"), *ENDING, ("optimal_profit", "<f8")]
)


@dataclass(frozen=True)
class Benchmark(Experiment):
    """Every agent on episodes 0 to `episodes` − 1 of each task's split."""

    suite: suites.Suite
    agents: dict[str, Factory]
    tasks: list[str]
    episodes: int
    split: str
    places: Population | None

    @classmethod
    def of(
        cls,
        suite_name: str | None,
        agents: Agents | None,
        tasks: str | Iterable[str] | None,
        episodes: int | None,
        split: str,
        reading: Mapping[str, Any],
    ) -> Self:
        """Check all that a user asked for, before any work is done."""
        for name in reading.keys() - set(DATA_NAMES):
            raise unknown("data option", name, DATA_NAMES)
        suite, names = suites.chosen(suite_name, tasks)
        episodes = suite.episodes if episodes is None else episodes
        check_number("episodes", episodes, at_least=1, whole=True)
        entrants = factories(suite.agents if agents is None else agents, suite.named)
        check_request(entrants, int(episodes) * len(names), "fewer episodes, tasks or agents")
        benchmark = cls(suite, entrants, names, int(episodes), split, places_of(**reading))
        benchmark._check()
        return benchmark

    def units(self) -> list[Unit]:
        numbers, size = range(self.episodes), self.suite.per_unit
        return [
            Unit(task, agent, 0, numbers[first : first + size])
            for task in range(len(self.tasks))
            for agent in range(len(self.agents))
            for first in numbers[::size]
        ]

    def batches(self, units: list[Unit]) -> list[list[Unit]]:
        sharing: dict[tuple[int, int], list[Unit]] = {}
        for unit in units:
            sharing.setdefault((unit.variant, unit.episodes.start), []).append(unit)
        return [sharing[key] for key in sorted(sharing)]

    def description(self) -> dict[str, Any]:
        return {
            "suite": self.suite.name if set(self.tasks) <= set(self.suite.tasks) else None,
            "split": self.split,
            "episodes": self.episodes,
            "variants": [{"task": task} for task in self.tasks],
            "agents": self.described_agents(),
            "data": self.places and described_data(self.places),
        }

    def facts(self) -> dict[str, Any]:
        return {"ceilings": {task: self._ceiling(k) for k, task in enumerate(self.tasks)}}

    def env(self, variant: int) -> Stage:
        return Stage(self.suite.env(task=self.tasks[variant], data=self.places), self.split)

    def play(self, unit: Unit, env: Stage) -> Records:
        label, factory = list(self.agents.items())[unit.agent]
        task, rows = self.tasks[unit.variant], np.empty(len(unit.episodes), ROW)
        for k, scene in enumerate(env.scenes(unit.episodes)):
            number = unit.episodes[k]
            with blaming(label, f"episode {number} of task {task!r}, split {self.split}"):
                outcome = scene.play(factory())
            market = env.env.market
            ending = ending_of(market, outcome)
            best = scene.profit_of(Optimal) if task == SOLVED else np.nan
            rows[k] = (*unit[:2], number, market.settings.threshold, *ending, best)
            if self.suite.oracle:
                rows["oracle_profit"][k] = scene.profit_of(self.suite.oracle)
        return rows

    def _ceiling(self, variant: int) -> float | None:
        stage = self.env(variant)
        if not ceilings.has_ceiling(market := stage.env.market):
            return None
        numbers = range(self.episodes)[: ceilings.markets_needed(market.users)]
        return ceilings.ceiling(map(stage.episode, numbers), self.episodes)

    def _check(self) -> None:
        for variant, task in enumerate(self.tasks):
            stage = self.env(variant)
            stream_of(task, self.split)
            for label, factory in self.agents.items():
                if isinstance(try_agent(label, factory, {}, stage.env.market.users), Optimal):
                    market, region, seed = stage.episode(0)
                    check_solvable(market.begin(seed, region))
