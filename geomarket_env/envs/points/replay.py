"""Pictures of a points environment's episode.

An episode state holds too little to draw, since it forgets earlier users. So when a picture is
asked for, the same actions are played again in a whole `Market`.
"""

import copy
from typing import Any

import numpy as np

from geomarket_env.envs.base import Info
from geomarket_env.envs.learning import LearningEnv
from geomarket_env.envs.points.episode_pool import EpisodePool
from geomarket_env.tasks.task import Episode, Request, Task


class _OneEpisode(Task):
    """This task always gives the episode of a pool that its three attributes pick out."""

    def __init__(self, pool: EpisodePool) -> None:
        self._pool, self.market = pool, pool.task.market
        self.number, self.pooled = 0, False
        self.split: str | None = None

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self._pool.episode(self.number, self.pooled, self.split)


class Replay(LearningEnv):
    """This follows one environment of a pool, and draws its episode.

    It only records the actions until `render` is called, because most callers never call it.
    """

    task: _OneEpisode

    def __init__(
        self,
        pool: EpisodePool,
        render_mode: str | None = None,
        show_truth: bool = False,
        reward_only: bool = False,
    ) -> None:
        self.view_class = pool.view_class
        super().__init__(_OneEpisode(pool), render_mode, show_truth, plain_info=True)
        self._pool, self._reward_only = pool, reward_only
        self._needs_reset = False
        self._unplayed_actions: list[Any] = []

    def record_reset(self, row: int, split: str | None) -> None:
        """Note that the pool's environment in this row has begun an episode of this split."""
        seeding = self._pool.states[row]["seeding"]
        self.task.number, self.task.pooled = int(seeding["number"]), bool(seeding["pooled"])
        self.task.split = split
        self._needs_reset, self._unplayed_actions = True, []
        if self.render_mode == "human":
            self._catch_up()

    def record_action(self, action: Any) -> None:
        """Note an action that the environment has taken."""
        self._unplayed_actions.append(copy.deepcopy(action))
        if self.render_mode == "human":
            self._catch_up()

    def render(self) -> Any:
        """Play any recorded actions, and show the episode so far."""
        self._catch_up()
        return super().render()

    def _watch(self, estimate: float, info: Info) -> None:
        # An outcome would put the count and the true locations in the picture.
        super()._watch(estimate, {} if self._reward_only else info)

    def _catch_up(self) -> None:
        """Play the reset and the actions that have been recorded since the last call."""
        # In the "human" mode each step calls `render`, which must then find nothing left to play.
        needs_reset, self._needs_reset = self._needs_reset, False
        actions, self._unplayed_actions = self._unplayed_actions, []
        if needs_reset:
            self.reset(seed=0)
            if self.task.pooled:  # A city from the pool has new noise in each episode.
                self.market.books["seed"] = self.task.number
        for action in actions:
            self.step(action)
