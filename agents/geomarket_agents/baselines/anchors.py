"""Trivial buyers, which show what a score is worth."""

from collections.abc import Iterator

import numpy as np

from geomarket_agents.agent import Agent
from geomarket_agents.baselines.baseline import Baseline
from geomarket_env.rules.actions import CANCEL, OPEN, Action, Order, buy, buy_many
from geomarket_env.rules.observations import Observation


class AlwaysOpen(Agent):
    """Opens at once."""

    def act(self, obs: Observation) -> Action:
        return OPEN


class AlwaysCancel(Agent):
    """Cancels at once."""

    def act(self, obs: Observation) -> Action:
        return CANCEL


class Random(Agent):
    """Opens, cancels, or offers any user any price up to λ, with equal odds."""

    def act(self, obs: Observation) -> Action:
        user = int(self.rng.integers(len(self.terms.valuations)))
        purchase = buy(user, self.rng.uniform(0, self.terms.valuations[user]))
        return (purchase, OPEN, CANCEL)[self.rng.integers(3)]


class BuyAll(Baseline):
    """Buys every exact point, so it always decides right and pays dearly for it."""

    def orders(self) -> Iterator[Order]:
        yield buy_many(np.arange(len(self.terms.valuations)), self.terms.valuations)
