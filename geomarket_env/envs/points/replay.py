"""Pictures of a compiled episode, from playing it again in a whole market when one is asked for."""

import copy
from typing import Any

import numpy as np

from geomarket_env.belief.views.view import View
from geomarket_env.envs.learning import LearningEnv
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request, Task


class _Keyed(Task):
    """The one episode of a task that `key` fixes."""

    def __init__(self, task: NamedTask) -> None:
        self.task, self.market, self.key = task, task.market, 0

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return Episode(*self.task.draw(self.key), self.key)


class Replay(LearningEnv):
    """It only notes the actions until `render` is called, since most callers never call it."""

    task: _Keyed

    def __init__(
        self, task: NamedTask, view_class: type[View], render_mode: str | None, show_truth: bool
    ) -> None:
        self.view_class = view_class
        super().__init__(_Keyed(task), render_mode, show_truth, plain_info=True)
        self._behind, self._actions = False, list[Any]()

    def begin(self, key: int) -> None:
        self.task.key, self._behind, self._actions = int(key), True, []
        if self.render_mode == "human":
            self._catch_up()

    def note(self, action: Any) -> None:
        self._actions.append(copy.deepcopy(action))
        if self.render_mode == "human":
            self._catch_up()

    def render(self) -> Any:
        self._catch_up()
        return super().render()

    def _catch_up(self) -> None:
        behind, actions, self._behind, self._actions = self._behind, self._actions, False, []
        if behind:
            self.reset(seed=0)
        for action in actions:
            self.step(action)
