"""Where one task is played, so that what all agents share is worked out once."""

import functools
from typing import Any

import numpy as np

from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.rules.terms import Outcome
from geomarket_env.tasks.task import Episode, Request, Task


class Stage:
    """An environment that remembers its last `kept` episodes of a split, and their references.

    A market that is begun again keeps nothing of the agent before.
    """

    def __init__(self, env: GeoMarketEnv, split: str, kept: int) -> None:
        self.env, self._split = env, split
        env.task = _Remembered(env.task, kept)
        self.profit_of = functools.lru_cache(kept)(self._profit_of)

    def episode(self, number: int) -> Episode:
        return self.env.task.episode(self.env.np_random, Request(number, None, self._split))

    def play(self, agent: Any, number: int) -> Outcome:
        return play(agent, self.env, number, split=self._split)

    def _profit_of(self, reference: Factory, number: int) -> float:
        return self.play(reference(), number).profit


class _Remembered(Task):
    """A named task. Its numbered episodes owe nothing to the environment's generator."""

    def __init__(self, task: Task, kept: int) -> None:
        self.market = task.market
        self._draw = functools.lru_cache(kept)(
            functools.partial(task.episode, np.random.default_rng(0))
        )

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self._draw(request)
