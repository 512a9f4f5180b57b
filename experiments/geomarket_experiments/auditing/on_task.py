"""The two experiments of a privacy audit on a task.

The first measures the privacy that each user loses by selling noisy locations to a buyer. The
second plays *trials*: the same episodes with one change, such as a cap on ε, or a random tenth of
the users overstating their valuations.

An episode's number is stored in the column `seed`, which audits of one city's regions also use.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from geomarket_agents.drivers import play
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Records
from geomarket_env.tasks.task import Episode, Request, Task
from geomarket_experiments.auditing.density import CityDensity
from geomarket_experiments.auditing.losses import UserLosses
from geomarket_experiments.auditing.trials import as_variants, tenth_surplus, trials_of
from geomarket_experiments.comparison.task_episodes import TaskEpisodes
from geomarket_experiments.engine.agent_specs import blaming
from geomarket_experiments.engine.experiment import (
    ENDING,
    Experiment,
    Unit,
    described_data,
    ending_of,
)

EPISODES_PER_UNIT = 50
TRIAL_EPISODE = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed")] + [*ENDING, ("tenth_surplus", "<f8")]
)
"""`tenth_surplus` is the surplus of the tenth of the users who overstate in a markup's trial."""


class _TaskExperiment(Experiment):
    """Every agent on episodes 0 to `episodes` − 1 of a task's split, under each variant."""

    def __init__(
        self, task_episodes: TaskEpisodes, episodes: int, variants: list[dict[str, Any]]
    ) -> None:
        self.task_episodes = task_episodes
        self.agents = task_episodes.agents
        self.seeds = range(episodes)
        self.variants = variants

    def units(self) -> list[Unit]:
        return [
            Unit(variant, agent, 0, self.seeds[first : first + EPISODES_PER_UNIT])
            for variant in range(len(self.variants))
            for agent in range(len(self.agents))
            for first in self.seeds[::EPISODES_PER_UNIT]
        ]

    def description(self) -> dict[str, Any]:
        """Return the settings, agents and data that a results folder must match to resume."""
        task_episodes = self.task_episodes
        return {
            "task": task_episodes.task.describe(),
            "split": task_episodes.split,
            "episodes": len(self.seeds),
            "variants": self.variants,
            "agents": self.described_agents(),
            "data": task_episodes.places and described_data(task_episodes.places),
        }

    def facts(self) -> dict[str, Any]:
        task = self.task_episodes.task
        return {"task_description": task.description, "task_is_built_in": task.is_built_in}

    def play_episode(
        self, agent: int, number: int, env: GeoMarketEnv, set_up: Callable[[Market], None]
    ) -> Outcome:
        """Have a new agent play one episode, whose market is first passed to `set_up`."""
        label, factory = list(self.agents.items())[agent]
        usual_task = env.task
        env.task = _WithSetUp(usual_task, set_up)
        try:
            with blaming(label, self.task_episodes.episode_name(number)):
                return play(factory(), env, number, split=self.task_episodes.split)
        finally:
            env.task = usual_task


class TaskLosses(_TaskExperiment):
    """An experiment that gives a row for each agent, episode and user who sold anything."""

    def __init__(self, task_episodes: TaskEpisodes, episodes: int) -> None:
        super().__init__(task_episodes, episodes, variants=[{}])

    def env(self, variant: int) -> GeoMarketEnv:
        return self.task_episodes.env()

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        """Play the unit's episodes, and return the privacy losses of each user who sold a point."""

        def keep_receipts(market: Market) -> None:
            market.receipts = []

        parts = []
        for number in unit.episodes:
            self.play_episode(unit.agent, number, env, keep_receipts)
            market = env.market
            density = CityDensity.of(market.population.points)
            losses = UserLosses(market.users, unit.agent, number, density)
            losses.add_episode(market)
            rows = losses.rows()
            parts.append(rows[rows["sales"] > 0])
        return np.concatenate(parts)


class TaskTrials(_TaskExperiment):
    """An experiment that gives a row for each of an audit's `trials`, agent and episode."""

    def __init__(self, task_episodes: TaskEpisodes, episodes: int, with_caps: bool) -> None:
        self.asked_settings = Settings.of(**task_episodes.task.recipe.settings)
        self.trials = trials_of(self.asked_settings, with_caps)
        super().__init__(task_episodes, episodes, as_variants(self.trials))

    def env(self, variant: int) -> GeoMarketEnv:
        return self.task_episodes.env(**self.trials[variant].changed_settings())

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        """Play the unit's episodes under its trial, and return a `TRIAL_EPISODE` row for each."""
        trial = self.trials[unit.variant]
        rows = np.empty(len(unit.episodes), TRIAL_EPISODE)
        for row, number in enumerate(unit.episodes):
            set_markups = partial(trial.set_markups, seed=number)
            outcome = self.play_episode(unit.agent, number, env, set_markups)
            ending = ending_of(env.market, outcome)
            surplus = tenth_surplus(env.market, number)
            rows[row] = (unit.variant, unit.agent, number, *ending, surplus)
            # Where the buyer chooses among sites, the Oracle's profit does not follow from one
            # count of users, so the Oracle must play.
            if oracle := self.task_episodes.suite.oracle:
                best = play(oracle(), env, number, split=self.task_episodes.split)
                rows["oracle_profit"][row] = best.profit
        return rows


class _WithSetUp(Task):
    """Another task's episodes, each of whose markets is passed to a function before it begins."""

    def __init__(self, task: Task, set_up: Callable[[Market], None]) -> None:
        self.market = task.market
        self._task = task
        self._set_up = set_up

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        episode = self._task.episode(rng, request)
        self._set_up(episode.market)
        return episode
