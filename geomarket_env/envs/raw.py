"""`GeoMarket-v0`: the paper's problem, one purchase at a time."""

from typing import Any

from geomarket_env.belief.belief import Belief
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.keywords import task_of
from geomarket_env.rules.actions import BUYING, OPENING, Action, action_space, parse_action
from geomarket_env.rules.observations import (
    NOBODY,
    NOTHING,
    Observation,
    cost_of,
    observation,
    observation_space,
)
from geomarket_env.rules.terms import Terms


class GeoMarketEnv(MarketEnv[Observation, Action]):
    """Buy noisy locations, then decide whether to open in a region.

    Action:
        `buy(user, price)`, `OPEN` or `CANCEL`.

    Observation:
        The last offer's `user` (-1 if none), `status`, `price` paid, noisy `point` (2,) and its
        `sigma` in metres, and the user's `valuation` from now on.

    Reward:
        Minus the price and any fee paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening and cancelling terminate. The purchase at `max_steps` truncates.

    Keywords:
        `task` is a name or what `make_task` returned. `data` comes with the fields of
        `DataOptions`, and `scenario` with those of `Settings`.
    """

    def __init__(
        self, render_mode: str | None = None, show_truth: bool = False, **keywords: Any
    ) -> None:
        super().__init__(task_of(**keywords), render_mode, show_truth)
        self.action_space = action_space(self.market.users)
        self.observation_space = observation_space(self.market.users)

    def _begin(self, terms: Terms, seed: int) -> Observation:
        return observation(NOBODY, NOTHING)

    def _belief(self, terms: Terms) -> Belief:
        return Belief(terms)

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, Info]:
        """Make one offer, or end the episode by opening or cancelling."""
        market = self.market
        market.check_running()
        kind, user, price = parse_action(action, market.users)
        if kind == BUYING:
            sale = market.buy(user, price)
            obs, truncated = observation(user, sale), market.steps_left == 0
            reward = 0.0 - cost_of(sale[0], sale[1], market.settings.fee)
            info = market.close(False)[1]._asdict() if truncated else {}
        else:
            reward, outcome = market.close(kind == OPENING)
            obs, truncated, info = observation(NOBODY, NOTHING), False, outcome._asdict()
        if self.watcher:
            self.watcher.belief.update(obs)
            self._watch(self.watcher.belief.expected_count, info)
        return obs, reward, kind != BUYING, truncated, info
