"""What is public before an episode, and what is told after it."""

import math
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.rules.pricing import Pricing
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.privacy import greatest_privacy_cost, sigma_of
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

LEAST_HEADROOM = 0.05  # With less than this share of the cap left, a user has nothing worth buying.
LEAST_RANGE = 1.5  # No guess at a private valuation lands between prices closer than this.
POSTED_RATES = (0.02, 4.0)
"""Posted prices are uniform between these multiples of the users' mean true valuation."""


class Terms(NamedTuple):
    """The terms are all that a buyer knows before buying. `reset` returns them as its `info`.

    `valuations` is (users,) dollars. `region` is where the buyer may open, within the study `area`.
    `pricing(valuation, price)` is σ in metres. `prior` is a task's, and otherwise None. The rest
    are as in `Settings`, with `fixed_cost` = margin × threshold.

    `budget` and `max_epsilon` are infinite where there is no cap. `noise` is "gaussian", "laplace"
    or "own", and `procurement` is "pay-as-bid", "posted-price" or "own". Under any but the first
    of those, some users may refuse every offer.
    """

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
    max_epsilon: float = math.inf
    noise: str = "gaussian"
    procurement: str = "pay-as-bid"

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> "Terms":
        """Return the terms that the `info` of `reset` holds."""
        if "valuations" not in info:
            raise GeoMarketError(
                "this info has no terms of the market, such as valuations. An agent that calls "
                "buy(user, price) plays in GeoMarket-v0: use "
                "gym.make('geomarket_env:GeoMarket-v0', task=...), and give the agent the info of "
                "its reset. The points environments are for policies that choose numbered actions"
            )
        return cls(**{name: info[name] for name in cls._fields if name in info})

    @property
    def users_may_be_unwilling(self) -> bool:
        """This is True when the procurement rule may have some users refuse every offer."""
        return self.procurement != "pay-as-bid"

    def offers_for(self, valuations: Floats, sigmas: Floats) -> Floats:
        """Return the least offers that these users accept, and that buy noise of `sigmas` or less.

        Under `max_epsilon` they go no higher than a first sale may, as in `within_cap`.
        """
        prices = self.pricing.price_of(valuations, sigmas)
        if self.reserve:
            prices = np.maximum(prices, self.reserve * valuations)
        return self.within_cap(valuations, prices)

    def within_cap(self, valuations: Floats, offers: Floats, leaks: Floats | float = 0.0) -> Floats:
        """Return the offers, lowered to what `max_epsilon` lets each user accept, or else 0.

        `leaks` is each user's privacy cost so far, as `rules.privacy` counts it.
        """
        if self.max_epsilon == math.inf:
            return offers
        cap = greatest_privacy_cost(self.max_epsilon, self.noise)
        headroom = cap - np.broadcast_to(leaks, np.shape(valuations))
        sharpest = sigma_of(np.maximum(headroom, LEAST_HEADROOM * cap), self.noise == "laplace")
        highest = self.pricing.price_short_of(valuations, sharpest)
        lowest = self.reserve * valuations * (LEAST_RANGE if self.private else 1)
        possible = (headroom >= LEAST_HEADROOM * cap) & (highest >= lowest)
        return np.where(possible, np.minimum(offers, highest), 0.0)

    def buyers_rng(self, seed: int | None) -> np.random.Generator:
        """Return a generator for the buyer's own choices, which differs between regions."""
        if seed is None:
            return np.random.default_rng()
        words = [seed, *np.array(self.region, "<f8").view("<u4").tolist()]
        # NumPy reads an array as it does a list, in a fraction of the time.
        return np.random.default_rng(np.array(words, np.uint32) if 0 <= seed < 2**32 else words)

    def sealed_seed(self) -> int:
        """Return a seed made of the public terms alone, which can tell an agent nothing more."""
        return zlib.crc32(np.array([*self.region, self.threshold, self.valuations[0]], "<f8").data)


class Outcome(NamedTuple):
    """The outcome sums up a finished episode. The last `step` returns it as its `info`.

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
