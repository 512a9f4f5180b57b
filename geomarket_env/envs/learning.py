"""The frame of the learners' environments: a `View` of the market, with discrete moves."""

import operator
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.views.view import FIRST_PURCHASE, LIMIT, OPEN_MOVE, Features, View
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.task import Task


def refuse_replication(keywords: Mapping[str, Any]) -> None:
    if keywords.get("replicate"):
        raise GeoMarketError(
            "replicate is not for training: there, two purchases give a true location away"
        )


class LearningEnv(MarketEnv[Features, Any]):
    """A move's reward sums the rewards of the `GeoMarket-v0` actions that it stands for."""

    view_class: ClassVar[type[View]]
    view: View

    def __init__(self, task: Task, render_mode: str | None, show_truth: bool) -> None:
        super().__init__(task, render_mode, show_truth)
        features, self._moves = self.view_class.sizes(task.market.users)
        self.observation_space = spaces.Box(-LIMIT, LIMIT, (features,), np.float32)
        self.action_space = spaces.Discrete(self._moves)

    def _begin(self, terms: Terms, seed: int) -> Features:
        # The view keeps its own valuations: the `info` of reset is the user's to change.
        own = terms._replace(valuations=terms.valuations.copy())
        self.view = self.view_class(own, terms.buyers_rng(seed))
        return self.view.features()

    def _belief(self, terms: Terms) -> Belief:
        return self.view.belief

    def step(self, action: Any) -> tuple[Features, float, bool, bool, Info]:
        market, move = self.market, self._parse(action)
        market.check_running()
        if move >= FIRST_PURCHASE:
            before = market.spend
            market.fill(self.view.purchases(move))
            reward = before - market.spend
            truncated = self.view.moves_left == 0 or market.steps_left == 0
            info = market.close(False)[1]._asdict() if truncated else {}
        else:
            reward, outcome = market.close(move == OPEN_MOVE)
            truncated, info = False, outcome._asdict()
        if self.watcher:
            self._watch(self.view.estimate(), info)
        return self.view.features(), reward, move < FIRST_PURCHASE, truncated, info

    def action_masks(self) -> Bools:
        """The moves worth making. A masked one is still carried out, and paid for."""
        return self.view.mask()

    def _parse(self, action: Any) -> int:
        try:
            if 0 <= (move := operator.index(action)) < self._moves:
                return move
        except TypeError:
            pass
        raise GeoMarketError(f"an action is a whole number below {self._moves}, not {action!r}")
