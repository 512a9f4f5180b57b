"""What a buyer sees of a purchase: one as a dict, or many as a structured array."""

from enum import IntEnum
from typing import Any

import numpy as np
from gymnasium import spaces
from numba.extending import register_jitable

from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.pricing import MAX_SIGMA

MAX_OFFSET = 1e18
"""No coordinate of a noisy point is larger than this, in metres."""

Observation = dict[str, Any]

Sale = tuple[int, float, float, float, float, float]
"""A sale is the status, the price paid, x, y, σ and the user's valuation from now on."""

SALES = np.dtype(
    [
        ("user", "i8"),
        ("status", "i8"),
        ("price", "f8"),
        ("point", "f8", (2,)),
        ("sigma", "f8"),
        ("valuation", "f8"),
    ]
)


class Status(IntEnum):
    """The status says what became of the last action. Only `SOLD` carries a point."""

    NOTHING = 0
    SOLD = 1
    NO_SALE = 2
    OVER_BUDGET = 3


_OVER_BUDGET = Status.OVER_BUDGET.value
NOBODY = -1
NOTHING: Sale = (Status.NOTHING.value, 0.0, 0.0, 0.0, MAX_SIGMA, 0.0)


@register_jitable  # type: ignore[untyped-decorator]
def cost_of(status: int, price: float, fee: float) -> float:
    """Return the dollars that an offer cost. One past the budget was never made, and is free."""
    return 0.0 if status == _OVER_BUDGET else price + fee


def observation(user: int, sale: Sale) -> Observation:
    """Return the observation of an offer to this user, as a new dict."""
    status, price, x, y, sigma, valuation = sale
    return {
        "user": user,
        "status": status,
        "price": np.array(price),
        "point": np.array((x, y)),
        "sigma": np.array(sigma),
        "valuation": np.array(valuation),
    }


def sale_in(obs: Observation) -> Sale:
    """Return the sale that an observation describes."""
    x, y = obs["point"].tolist()
    price, sigma, valuation = float(obs["price"]), float(obs["sigma"]), float(obs["valuation"])
    return int(obs["status"]), price, x, y, sigma, valuation


def observation_space(users: int) -> spaces.Dict:
    """Return the space of observations for a market with this many users."""

    def amount(limit: float) -> spaces.Box:
        return spaces.Box(0.0, limit, shape=(), dtype=np.float64)

    return spaces.Dict(
        user=spaces.Discrete(users + 1, start=NOBODY),
        status=spaces.Discrete(len(Status)),
        price=amount(float(np.finfo(np.float64).max)),
        point=spaces.Box(-MAX_OFFSET, MAX_OFFSET, shape=(2,), dtype=np.float64),
        sigma=amount(MAX_SIGMA),
        valuation=amount(MAX_PRICE),
    )
