"""What is public before an episode, and what is told after it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.rules.pricing import Pricing
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats


class Terms(NamedTuple):
    """The `info` of `reset`: all that a buyer knows before buying."""

    valuations: Floats
    region: Region
    area: Region
    margin: float
    fixed_cost: float
    threshold: float
    pricing: Pricing
    budget: float
    replicate: bool
    fee: float = 0.0
    reserve: float = 0.0
    private: bool = False
    prior: Prior | None = None

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> "Terms":
        return cls(**{name: info[name] for name in cls._fields if name in info})

    def offers_for(self, valuations: Floats, sigmas: Floats) -> Floats:
        """The least offers that these users accept, and that buy noise of `sigmas` or less."""
        prices = self.pricing.price_of(valuations, sigmas)
        return np.maximum(prices, self.reserve * valuations) if self.reserve else prices

    def buyers_rng(self, seed: int | None) -> np.random.Generator:
        """A generator for the buyer's own choices, which differs from region to region."""
        corners = np.array(self.region, "<f8").view("<u4").tolist()
        return np.random.default_rng(None if seed is None else [seed, *corners])


class Outcome(NamedTuple):
    """The `info` of the last step.

    A user is located to within a distance when all of their points together leave a standard
    deviation, on each axis, of that distance or less.
    """

    true_count: int
    opened: bool
    spend: float
    profit: float
    purchases: int
    contacted: int
    located_100m: int
    located_1km: int
    paid_100m: float
    paid_1km: float
