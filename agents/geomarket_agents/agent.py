"""What a buyer is: `Agent` acts one step at a time, and `BatchAgent` orders many purchases."""

from collections.abc import Generator, Mapping
from typing import Any, ClassVar

import numpy as np

from geomarket_env.actions import CANCEL, OPEN, Action, Order, buy, check_order
from geomarket_env.arrays import Records
from geomarket_env.belief import Belief
from geomarket_env.errors import GeoMarketError
from geomarket_env.observations import SALES, Observation
from geomarket_env.terms import Terms

Strategy = Generator[Order, Records, Action]
"""Yields orders, is sent each one's sales, and returns `OPEN` or `CANCEL`."""


class Agent:
    """A buyer. Any class with `reset(info, seed)` and `act(obs)` is one; this base saves typing.

    Attributes:
        terms: The public terms of the episode.
        rng: The agent's own generator, fixed by the seed and the region.
    """

    from_paper: ClassVar[bool] = False
    terms: Terms
    rng: np.random.Generator

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        """Begin an episode, given the `info` of `env.reset`."""
        self.terms = Terms.from_info(info)
        if self.terms.replicate:
            check_may_replicate(self, type(self).__name__)
        self.rng = self.terms.buyers_rng(seed)

    def act(self, obs: Observation) -> Action:
        """The next action, given the observation of the last one."""
        raise NotImplementedError

    def estimate(self) -> float | None:
        """The agent's running estimate of the count, where it is not simply Σp."""
        return None

    def reason(self) -> str:
        """Why the agent decided as it did, in a sentence."""
        return "It gives no reason."


def check_may_replicate(agent: object, name: str) -> None:
    """Replication repeats each user's noise, which any agent but the paper's could exploit."""
    if not vars(type(agent)).get("from_paper"):
        raise GeoMarketError(
            f"replicate serves the paper's agents only, and {name!r} is not one: there, two "
            "purchases give a user's true location away"
        )


class BatchAgent(Agent):
    """A buyer written as a generator of orders: `sales = yield buy_many(users, prices)`.

    A comparison fills each order in one go. In an `env.step` loop `act` deals it out one purchase
    at a time, to the same effect. The sales are a structured array with the observation's keys.
    """

    def strategy(self) -> Strategy:
        """Play the episode."""
        raise NotImplementedError

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self._steps: Generator[Action, Observation, None] | None = None

    def act(self, obs: Observation) -> Action:
        if self._steps is None:
            self._steps = _one_at_a_time(self.strategy())
            return next(self._steps)
        return self._steps.send(obs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None}  # A generator does not pickle.


def check_decision(decision: object) -> Action:
    if not isinstance(decision, Action) or decision not in (OPEN, CANCEL):
        raise GeoMarketError(f"a strategy returns OPEN or CANCEL, not {decision!r}")
    return decision


def _one_at_a_time(strategy: Strategy) -> Generator[Action, Observation, None]:
    try:
        order = next(strategy)
        while True:
            users, prices = check_order(order)
            sales = np.empty(len(users), SALES)
            for k, purchase in enumerate(map(buy, users.tolist(), prices.tolist())):
                obs = yield purchase
                sales[k] = tuple(obs[key] for key in SALES.names or ())
            order = strategy.send(sales)
    except StopIteration as finished:
        yield check_decision(finished.value)


def paper_reason(belief: Belief, terms: Terms) -> str:
    """The reason of an agent that decides by the paper's opening condition."""
    side = "above" if belief.opening_pays else "not above"
    return (
        f"The points bought add up to {belief.expected_count:,.1f} expected users, which is "
        f"{side} the threshold of {terms.threshold:,g}."
    )
