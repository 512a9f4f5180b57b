"""Pictures of a compiled episode, from playing it again in a whole market when one is asked for."""

import copy
from typing import Any

import numpy as np

from geomarket_env.envs.learning import LearningEnv
from geomarket_env.envs.points.episode_pool import Stock
from geomarket_env.tasks.task import Episode, Request, Task


class _Ticketed(Task):
    """The one episode of a stock that a slot's ticket fixes."""

    def __init__(self, stock: Stock) -> None:
        self.stock, self.market = stock, stock.task.market
        self.ticket: tuple[int, bool, str | None] = 0, False, None

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self.stock.episode(*self.ticket)


class Replay(LearningEnv):
    """It only notes the actions until `render` is called, since most callers never call it."""

    task: _Ticketed

    def __init__(
        self, stock: Stock, render_mode: str | None, show_truth: bool, reward_only: bool = False
    ) -> None:
        self.view_class, self._reward_only = stock.view_class, reward_only
        super().__init__(_Ticketed(stock), render_mode, show_truth, plain_info=True)
        self._behind, self._actions = False, list[Any]()

    def begin(self, slot: Any, split: str | None) -> None:
        self.task.ticket = int(slot["number"]), bool(slot["pooled"]), split
        self._behind, self._actions = True, []
        if self.render_mode == "human":
            self._catch_up()

    def note(self, action: Any) -> None:
        self._actions.append(copy.deepcopy(action))
        if self.render_mode == "human":
            self._catch_up()

    def render(self) -> Any:
        self._catch_up()
        return super().render()

    def _watch(self, estimate: float, info: dict[str, Any]) -> None:
        # An outcome would put the count and the true locations in the picture.
        super()._watch(estimate, {} if self._reward_only else info)

    def _catch_up(self) -> None:
        behind, actions, self._behind, self._actions = self._behind, self._actions, False, []
        if behind:
            self.reset(seed=0)
        for action in actions:
            self.step(action)
