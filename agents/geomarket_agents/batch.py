"""Buyers that order many purchases at once."""

from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from geomarket_agents.agent import Agent
from geomarket_env.rules.actions import CANCEL, OPEN, Action, Order, buy
from geomarket_env.rules.choices import Choice
from geomarket_env.rules.observations import SALES, Observation
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError

Strategy = Generator[Order, Records, Action | Choice]
"""A strategy yields orders and is sent the sales of each. It returns its decision, which is `OPEN`,
`CANCEL` or `open_sites(...)`."""

MAX_EMPTY_ORDERS = 1000


class BatchAgent(Agent):
    """A buyer written as a generator of orders: `sales = yield buy_many(users, prices)`.

    An experiment fills each order in one compiled call. In an `env.step` loop, `act` returns the
    same purchases one at a time. The sales are a structured array with the observation's keys.
    """

    _just_reset = False
    _steps: Generator[Any, Observation, None] | None = None

    def strategy(self) -> Strategy:
        """Play one episode: yield each order, receive its sales, and return the decision."""
        raise NotImplementedError

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self._just_reset = True

    def act(self, obs: Observation) -> Any:
        """Return the strategy's next purchase or its decision, given the last purchase's result."""
        if self._just_reset:
            self._just_reset = False
            self._steps = _one_at_a_time(checked(self.strategy()))
            return next(self._steps)
        if self._steps is not None:
            with suppress(StopIteration):
                return self._steps.send(obs)
        raise GeoMarketError(
            "call the agent's reset() first: it is new, has decided, or was copied in mid-episode"
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None}  # A generator cannot be copied.


def checked(strategy: Strategy | Action | Choice) -> Strategy:
    """Return a strategy that plays as the given one, but raises on an invalid order or decision.

    A `strategy` method without a `yield` returns its decision at once, so that is accepted too.
    """
    decision, empty_orders = strategy, 0
    if isinstance(strategy, Generator):
        try:
            order = next(strategy)
            while True:
                if not isinstance(order, Order):
                    raise GeoMarketError(f"a strategy yields buy_many(...), not {order!r}")
                # An empty order takes no step, so the step cap would never end a run of them.
                empty_orders = 0 if len(order.users) else empty_orders + 1
                if empty_orders > MAX_EMPTY_ORDERS:
                    raise GeoMarketError("a strategy keeps yielding empty orders and never decides")
                order = strategy.send((yield order))
        except StopIteration as finished:
            decision = finished.value
    if isinstance(decision, Choice) or (
        isinstance(decision, Action) and decision in (OPEN, CANCEL)
    ):
        return decision
    raise GeoMarketError(
        f"a strategy returns OPEN or CANCEL, not {decision!r}; among sites, open_sites(numbers)"
    )


def _one_at_a_time(strategy: Strategy) -> Generator[Any, Observation, None]:
    """Yield a strategy's purchases one by one and then its decision, receiving each observation."""
    try:
        users, prices = next(strategy)
        while True:
            sales = np.empty(len(users), SALES)
            for k, purchase in enumerate(map(buy, users.tolist(), prices.tolist())):
                obs = yield purchase
                sales[k] = tuple(obs[key] for key in SALES.names or ())
            users, prices = strategy.send(sales)
    except StopIteration as finished:
        yield finished.value
