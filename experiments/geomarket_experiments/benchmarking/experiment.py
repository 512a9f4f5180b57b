"""A benchmark: which agents play which episodes of which tasks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geomarket_agents.baselines.optimal import Optimal, check_solvable
from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory
from geomarket_env.envs.keywords import DATA_NAMES, places_of
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.populations.population import Population
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError, check_number, unknown
from geomarket_env.tasks.catalogue import SUITE, SUITE_NAME
from geomarket_env.tasks.splits import stream_of
from geomarket_experiments.engine.entrants import Agents, blaming, factories, listed, try_agent
from geomarket_experiments.engine.experiment import (
    ENDING,
    Experiment,
    Unit,
    check_episodes,
    described_data,
    ending_of,
)

DEFAULT_AGENTS = ("bayes", "voi")
DEFAULT_EPISODES = 4000
EPISODES_PER_UNIT = 250
SOLVED = "exact"  # The task whose best policy is known.

ROW = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "episode")]
    + [("threshold", "<f8"), *ENDING, ("optimal_profit", "<f8")]
)


@dataclass(frozen=True)
class Benchmark(Experiment):
    """Every agent on episodes 0 to `episodes` − 1 of each task's split."""

    agents: dict[str, Factory]
    tasks: list[str]
    episodes: int
    split: str
    places: Population | None

    @classmethod
    def of(
        cls,
        agents: Agents | None,
        tasks: str | Iterable[str] | None,
        episodes: int | None,
        split: str,
        reading: Mapping[str, Any],
    ) -> Self:
        """Check all that a user asked for, before any work is done."""
        for name in reading.keys() - set(DATA_NAMES):
            raise unknown("data option", name, DATA_NAMES)
        episodes = DEFAULT_EPISODES if episodes is None else episodes
        check_number("episodes", episodes, at_least=1, whole=True)
        names = list(SUITE) if tasks is None else listed(tasks)
        if not names or len(set(map(str, names))) < len(names):
            raise GeoMarketError(f"tasks must be one or more different names, not {tasks!r}")
        entrants = factories(DEFAULT_AGENTS if agents is None else agents)
        check_episodes(episodes * len(names) * len(entrants), "fewer episodes, tasks or agents")
        benchmark = cls(entrants, names, int(episodes), split, places_of(**reading))
        benchmark._check()
        return benchmark

    def units(self) -> list[Unit]:
        numbers = range(self.episodes)
        return [
            Unit(task, agent, 0, numbers[first : first + EPISODES_PER_UNIT])
            for task in range(len(self.tasks))
            for agent in range(len(self.agents))
            for first in numbers[::EPISODES_PER_UNIT]
        ]

    def description(self) -> dict[str, Any]:
        return {
            "suite": SUITE_NAME if set(self.tasks) <= SUITE.keys() else None,
            "split": self.split,
            "episodes": self.episodes,
            "variants": [{"task": task} for task in self.tasks],
            "agents": self.described_agents(),
            "data": self.places and described_data(self.places),
        }

    def env(self, variant: int) -> GeoMarketEnv:
        return GeoMarketEnv(task=self.tasks[variant], data=self.places)

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        label, factory = list(self.agents.items())[unit.agent]
        task, rows = self.tasks[unit.variant], []
        for number in unit.episodes:
            best = math.nan
            if task == SOLVED:
                best = play(Optimal(), env, number, split=self.split).profit
            with blaming(label, f"episode {number} of task {task!r}, split {self.split}"):
                outcome = play(factory(), env, number, split=self.split)
            ending = ending_of(env.market, outcome)
            rows.append((*unit[:2], number, env.market.settings.threshold, *ending, best))
        return np.array(rows, ROW)

    def _check(self) -> None:
        for variant, task in enumerate(self.tasks):
            env = self.env(variant)
            stream_of(task, self.split)
            for label, factory in self.agents.items():
                if isinstance(try_agent(label, factory, {}, env.market.users), Optimal):
                    check_solvable(Terms.from_info(env.reset(seed=0)[1]))
