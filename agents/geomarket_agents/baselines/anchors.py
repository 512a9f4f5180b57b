"""Trivial buyers, which show what a score is worth by comparison."""

from collections.abc import Iterator

import numpy as np

from geomarket_agents.agent import Agent
from geomarket_agents.baselines.baseline import Baseline
from geomarket_env.rules.actions import CANCEL, OPEN, Action, Order, buy, buy_many
from geomarket_env.rules.observations import Observation


class AlwaysOpen(Agent):
    """A buyer that opens at once, without buying anything."""

    def act(self, obs: Observation) -> Action:
        return OPEN


class AlwaysCancel(Agent):
    """A buyer that cancels at once, and so always earns 0."""

    def act(self, obs: Observation) -> Action:
        return CANCEL


class Random(Agent):
    """A buyer that opens, cancels or makes a random offer up to a valuation, with equal odds."""

    def act(self, obs: Observation) -> Action:
        user = int(self.rng.integers(len(self.terms.valuations)))
        purchase = buy(user, self.rng.uniform(0, self.terms.valuations[user]))
        return (purchase, OPEN, CANCEL)[self.rng.integers(3)]


class BuyAll(Baseline):
    """A buyer that offers every user their valuation, so it decides right and pays dearly."""

    def orders(self) -> Iterator[Order]:
        yield buy_many(np.arange(len(self.terms.valuations)), self.terms.valuations)
