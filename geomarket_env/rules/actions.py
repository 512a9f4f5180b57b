"""What a buyer can do: buy a user's location at a price, open, or cancel."""

import copy
import math
import operator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError

BUYING, OPENING, CANCELLING = range(3)
MAX_PRICE = 1e12


class Action(NamedTuple):
    """An action of `GeoMarket-v0`. Only a purchase uses `user` and `price`."""

    kind: int
    user: int = 0
    price: float = 0.0


OPEN = Action(OPENING)
CANCEL = Action(CANCELLING)


def buy(user: int, price: float) -> Action:
    """Return the action that offers `price` dollars for a user's location."""
    return Action(BUYING, user, price)


class Order(NamedTuple):
    """An order holds many offers, which are made one after another."""

    users: Ints
    prices: Floats


def buy_many(users: ArrayLike, prices: ArrayLike) -> Order:
    """Return an order that offers each user their own price, or all of them the same one."""
    who, offers = np.asarray(users), np.asarray(prices, dtype=np.float64)
    if who.ndim != 1 or (who.size and who.dtype.kind not in "iu"):
        raise GeoMarketError(f"users must be a list of whole numbers, not {users!r}")
    if offers.shape not in ((), who.shape):
        raise GeoMarketError(f"an order for {len(who)} users has {offers.size} prices")
    return Order(who.astype(np.int64), np.full(who.shape, offers))


def parse_action(action: Any, users: int) -> tuple[int, int, float]:
    """Return an action's kind, user and price as Python numbers, or raise an error at a flaw."""
    try:
        kind, user, price = action
        kind, user, price = operator.index(kind), operator.index(user), float(price)
    except (TypeError, ValueError, OverflowError):
        raise GeoMarketError(
            f"an action is OPEN, CANCEL or buy(user, price) with a whole user, not {action!r}"
        ) from None
    if kind == BUYING:
        if not 0 <= user < users:
            raise GeoMarketError(f"unknown user {user}: users are numbered 0 to {users - 1}")
        if not 0 <= price < math.inf:
            flaw = "NaN" if math.isnan(price) else "negative" if price < 0 else "infinite"
            raise GeoMarketError(f"the price offered to user {user} is {flaw}: {price}")
    elif kind not in (OPENING, CANCELLING):
        raise GeoMarketError(f"unknown kind of action {kind}: 0 buys, 1 opens and 2 cancels")
    return kind, user, price


class Prices(spaces.Box):
    """This space holds prices in dollars, and samples those that a buyer might offer."""

    def __init__(self, shape: tuple[int, ...] = (), seed: np.random.Generator | None = None):
        super().__init__(0.0, MAX_PRICE, shape, np.float64, seed)

    def sample(self, mask: None = None, probability: None = None) -> Floats:
        return np.array(10 ** self.np_random.uniform(-4, 1, self.shape or None))

    def contains(self, x: Any) -> bool:
        return super().contains(np.asarray(x))


@batch_space.register(Prices)
def _batch_prices(space: Prices, n: int = 1) -> Prices:
    """Return a batch of prices. Gymnasium's own would sample evenly up to `MAX_PRICE`."""
    return Prices((n, *space.shape), copy.deepcopy(space.np_random))


# A batched `Tuple` is split by environment only if the exact type of each part is registered.
iterate.register(Prices, iterate.dispatch(spaces.Box))


def action_space(users: int) -> spaces.Space[Any]:
    """Return the space of (kind, user, price) for a market with this many users."""
    return spaces.Tuple((spaces.Discrete(3), spaces.Discrete(users), Prices()))
