"""What a buyer is: `Agent` acts one step at a time, and `BatchAgent` orders many purchases."""

from collections.abc import Generator, Mapping
from typing import Any, ClassVar

import numpy as np

from geomarket_env.actions import BUYING, Action, Order, buy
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
        corners = np.array(self.terms.region, np.float64).view(np.uint32).tolist()
        self.rng = np.random.default_rng(None if seed is None else [seed, *corners])

    def act(self, obs: Observation) -> Action:
        """The next action, given the observation of the last one."""
        raise NotImplementedError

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


def advance(strategy: Strategy, sales: Records | None) -> Order | Action:
    """Hand a strategy its last order's sales, and get its next order or its decision."""
    try:
        order = strategy.send(sales)  # type: ignore[arg-type]
    except StopIteration as stop:
        if isinstance(stop.value, Action) and stop.value.kind != BUYING:
            return stop.value
        raise GeoMarketError(f"a strategy returns OPEN or CANCEL, not {stop.value!r}") from None
    if not isinstance(order, Order):
        raise GeoMarketError(f"a strategy yields buy_many(users, prices), not {order!r}")
    return order


def _one_at_a_time(strategy: Strategy) -> Generator[Action, Observation, None]:
    move = advance(strategy, None)
    while isinstance(move, Order):
        sales = np.empty(len(move.users), SALES)
        for k, purchase in enumerate(map(buy, move.users.tolist(), move.prices.tolist())):
            obs = yield purchase
            sales[k] = tuple(obs[key] for key in SALES.names or ())
        move = advance(strategy, sales)
    yield move


def paper_reason(belief: Belief, terms: Terms) -> str:
    """The reason of an agent that decides by the paper's opening condition."""
    side = "above" if belief.opening_pays else "not above"
    return (
        f"The points bought add up to {belief.expected_count:,.1f} expected users, which is "
        f"{side} the threshold of {terms.threshold:,g}."
    )
