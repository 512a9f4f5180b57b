"""How much noise a price leaves on a location."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError

PricingRule = Callable[[float, float], float]
"""(valuation, price) to σ in metres, or infinity for no sale. Paying more must not add noise."""

MAX_SIGMA = 1e15
"""The noise of a point that says nothing. It keeps the tiniest price's point finite."""
_BISECTION = 16 / 2 ** np.arange(10)  # Halvings of a price.


@compiled
def noise_level(valuation: float, price: float, noise_scale: float) -> float:
    """The paper's rule: exact from the valuation up, and σ = k·λ/q below it."""
    if price >= valuation:
        return 0.0
    if price == 0:
        return math.inf
    return min(noise_scale * valuation / price, MAX_SIGMA)


@dataclass(frozen=True)
class Pricing:
    """The market's public pricing rule: the paper's, unless a user's own `rule` replaces it."""

    noise_scale: float
    rule: PricingRule | None = None

    def __call__(self, valuation: float, price: float) -> float:
        """The σ, in metres on each axis, that `price` buys from a user with this valuation."""
        if self.rule is None:
            return noise_level(float(valuation), float(price), self.noise_scale)
        answer = self.rule(valuation, price)
        try:
            sigma = float(answer)
        except (TypeError, ValueError):
            sigma = math.nan
        if not sigma >= 0:
            raise GeoMarketError(
                f"the pricing rule must return a σ of 0 or more, but gave {answer!r} for "
                f"valuation {valuation} and price {price}"
            )
        return sigma if sigma == math.inf else min(sigma, MAX_SIGMA)

    def price_of(self, valuations: Floats, sigmas: Floats) -> Floats:
        """The least prices, up to the valuations, that buy noise of `sigmas` or less."""
        if self.rule is None:
            return valuations * (self.noise_scale / np.maximum(sigmas, self.noise_scale))
        # Bisect on the logarithm of the price, from 2⁻³² of the valuation, to within 2%.
        sigma_at = np.vectorize(self, otypes=[float])
        prices = valuations
        for halvings in _BISECTION:
            lower = prices / 2**halvings
            prices = np.where(sigma_at(valuations, lower) <= sigmas, lower, prices)
        return prices

    def price_short_of(self, valuations: Floats, sigmas: Floats) -> Floats:
        """Nearly the greatest prices that still leave more noise than `sigmas`."""
        step = 1 + 1e-9 if self.rule is None else 2 ** float(_BISECTION[-1])
        return self.price_of(valuations, sigmas) / step
