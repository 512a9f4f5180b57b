"""Where one task is played, so that what all agents share is worked out once."""

import copy
import functools
from typing import Any

import numpy as np

from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.rules.terms import Outcome
from geomarket_env.tasks.task import Episode, Request, Task


class Stage:
    """An environment that remembers its last run of episodes of a split, and their references."""

    def __init__(self, env: GeoMarketEnv, split: str) -> None:
        self.env, self._task, self._split = env, env.task, split
        self.scenes = functools.lru_cache(1)(self._scenes)

    def episode(self, number: int) -> Episode:
        """A named task's numbered episodes owe nothing to the environment's generator."""
        return self._task.episode(self.env.np_random, Request(number, None, self._split))

    def _scenes(self, numbers: range) -> list["Scene"]:
        """Drawing them all, and then playing them all, is a tenth faster than taking turns."""
        return [Scene(self.env, self._split, self.episode(number)) for number in numbers]


class Scene(Task):
    """One episode, which each agent plays in a copy of its market."""

    def __init__(self, env: GeoMarketEnv, split: str, episode: Episode) -> None:
        self._env, self._split, self._episode = env, split, episode
        self.market = episode.market
        self._profits: dict[Factory, float] = {}

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self._episode._replace(market=copy.copy(self.market))

    def play(self, agent: Any) -> Outcome:
        self._env.task = self
        return play(agent, self._env, split=self._split)

    def profit_of(self, reference: Factory) -> float:
        if reference not in self._profits:
            self._profits[reference] = self.play(reference()).profit
        return self._profits[reference]
