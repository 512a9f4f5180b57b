"""Episodes that are drawn once, and then played by every agent of a benchmark."""

import copy
import functools
from typing import Any

import numpy as np

from geomarket_agents.batched_driver import Played
from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.tasks.task import Episode, Request, Task


class EpisodeCache:
    """Draws the episodes of one split of a task, and keeps the last range that was asked for."""

    def __init__(self, env: GeoMarketEnv, split: str) -> None:
        self._env, self._task, self._split = env, env.task, split
        self.episodes = functools.lru_cache(maxsize=1)(self._draw_all)

    def draw(self, number: int) -> Episode:
        """Return the episode with this number. It does not depend on the environment's state."""
        return self._task.episode(self._env.np_random, Request(number, None, self._split))

    def _draw_all(self, numbers: range) -> list["CachedEpisode"]:
        # Drawing them all and then playing them all is a tenth faster than taking turns.
        return [CachedEpisode(self._env, self._split, self.draw(number)) for number in numbers]


class CachedEpisode(Task):
    """A task that always gives one episode, each time in a new copy of its market."""

    def __init__(self, env: GeoMarketEnv, split: str, drawn: Episode) -> None:
        self._env, self._split = env, split
        self.drawn, self.market = drawn, drawn.market
        self._reference_profits: dict[Factory, float] = {}

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self.drawn._replace(market=copy.copy(self.market))

    def play(self, agent: Any) -> Played:
        """Have an agent play the episode, and return how it ended."""
        self._env.task = self
        outcome = play(agent, self._env, split=self._split)
        return Played(outcome, truncated=self._env.market.steps_left == 0)

    def profit_of(self, reference: Factory) -> float:
        """Return the profit of a reference agent, such as the Oracle, which plays only once."""
        if reference not in self._reference_profits:
            self._reference_profits[reference] = self.play(reference()).outcome.profit
        return self._reference_profits[reference]
