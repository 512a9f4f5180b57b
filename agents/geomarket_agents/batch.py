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
"""Yields orders, is sent each one's sales, and returns `OPEN`, `CANCEL` or `open_sites(...)`."""

MAX_EMPTY_ORDERS = 1000


class BatchAgent(Agent):
    """A buyer written as a generator of orders: `sales = yield buy_many(users, prices)`.

    A comparison fills each order in one go. In an `env.step` loop `act` deals it out one purchase
    at a time, to the same effect. The sales are a structured array with the observation's keys.
    """

    _fresh = False
    _steps: Generator[Any, Observation, None] | None = None

    def strategy(self) -> Strategy:
        """Play the episode."""
        raise NotImplementedError

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self._fresh = True

    def act(self, obs: Observation) -> Any:
        if self._fresh:
            self._fresh, self._steps = False, _one_at_a_time(checked(self.strategy()))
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
    """The same strategy, refusing nonsense. One that never buys is simply its decision."""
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
