"""The base class of the environments that show a learner a `View` of the market."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE, Features, View
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.guards import NoEpisodeError
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError, check_flag
from geomarket_env.tasks.task import Task


def refuse_replication(keywords: Mapping[str, Any]) -> None:
    """Raise an error if the keywords ask for `replicate`, which a learner could exploit."""
    if keywords.get("replicate"):
        raise GeoMarketError(
            "replicate is not for training: there, two purchases give a true location away"
        )


def plain(
    mask: Any,
    spend: float,
    profit: float,
    purchases: int,
    oracle_profit: float = 0.0,
    true_count: int = -1,
    opened: int = 0,
) -> Info:
    """Return an `info` that holds only numbers, and has the same keys at every step.

    `profit` is the sum of the rewards so far. The last three numbers keep their defaults until the
    episode ends. All are NumPy's numbers, as TorchRL needs.
    """
    return {
        "spend": np.float64(spend),
        "profit": np.float64(profit),
        "purchases": np.int64(purchases),
        "oracle_profit": np.float64(oracle_profit),
        "true_count": np.int64(true_count),
        "opened": np.int64(opened),
        "action_mask": mask,
    }


class LearningEnv(MarketEnv[Features, Any]):
    """An environment in which each action, or *move*, stands for actions of `GeoMarket-v0`.

    A move's reward is the sum of their rewards.

    With `plain_info`, every `info` is `plain`, and running out of moves terminates.
    """

    view_class: type[View]
    view: View

    def __init__(
        self, task: Task, render_mode: str | None, show_truth: bool, plain_info: bool = False
    ) -> None:
        super().__init__(task, render_mode, show_truth)
        check_flag("plain_info", plain_info)
        self.plain_info = plain_info
        self.observation_space, self.action_space = self.view_class.spaces(task.market.users)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Features, Info]:
        obs, terms = super().reset(seed=seed, options=options)
        if not self.plain_info:
            return obs, terms
        return obs, self._plain({}) | {key: terms[key] for key in terms.keys() - Terms._fields}

    def _begin(self, terms: Terms, seed: int) -> Features:
        # The view keeps its own valuations: the `info` of reset is the caller's to change.
        own = terms._replace(valuations=terms.valuations.copy())
        self.view = self.view_class(own, terms.buyers_rng(seed))
        return self.view.features()

    def _belief(self, terms: Terms) -> Belief:
        return self.view.belief

    def step(self, action: Any) -> tuple[Features, float, bool, bool, Info]:
        """Make all the purchases that a move stands for, or end the episode with its decision."""
        market = self.market
        market.check_running()
        move = self.view.move_of(action)
        terminated, truncated = move < FIRST_PURCHASE, False
        if terminated:
            reward, outcome = market.close(move == OPEN_MOVE)
            info = outcome._asdict()
        else:
            before = market.spend
            market.fill(self.view.purchases(action))
            reward = before - market.spend
            spent = self.view.moves_left == 0
            terminated = spent and self.plain_info
            truncated = (spent or market.steps_left == 0) and not terminated
            info = market.close(False)[1]._asdict() if terminated or truncated else {}
        if self.watcher:
            self._watch(self.view.estimate(), info)
        info = self._plain(info) if self.plain_info else info
        return self.view.features(), reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Return which moves are worth making. A masked one is still carried out, and paid for."""
        if not hasattr(self, "view"):
            raise NoEpisodeError("there is no episode yet: call reset() before action_masks()")
        return self.view.mask()

    def _plain(self, outcome: Info) -> Info:
        """Return the `plain` info of this step. `outcome` is empty until the episode ends."""
        spend, purchases = self.market.books[["spend", "purchases"]].item()
        mask = self.view.mask().astype(np.int8)
        if not outcome:
            return plain(mask, spend, 0.0 - spend, purchases)
        best = max(self.market.settings.payoff(count := outcome["true_count"]), 0.0)
        return plain(mask, spend, outcome["profit"], purchases, best, count, outcome["opened"])
