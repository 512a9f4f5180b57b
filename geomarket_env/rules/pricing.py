"""Pricing rules, which say how much noise a price leaves on a location.

The paper's rule is built in. A custom rule may be a plain function, which only Python code
can call, or a `numba.njit` function, which compiled code calls through its address.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.function_pointers import address_of, call_at, is_compiled

PricingRule = Callable[[float, float], float]
"""A pricing rule takes a valuation and a price, in dollars, and returns σ in metres.

It returns infinity for no sale. Paying more must never add noise.
"""

MAX_SIGMA = 1e15
"""This σ stands for a point that says nothing. It keeps the tiniest price's point finite."""
PAPERS_RULE = 0
"""Compiled code is given this in place of an address when the rule is the paper's."""

# A custom rule is inverted by bisection on the logarithm of the price. Each step tries to divide
# the price by the next of these, so it searches down to 2⁻³² of the valuation, to within 2%.
_DIVISORS = tuple(float(2**halvings) for halvings in 16 / 2 ** np.arange(10))

# A custom rule is tried at these multiples of the mean valuation, and these shares of each.
_TRIED_VALUATIONS = np.geomspace(1e-4, 4, 12).tolist()
_TRIED_SHARES = sorted([*np.geomspace(1e-6, 4, 40).tolist(), *(np.arange(1, 21) / 20).tolist()])
_ROUNDING = 1e-9


@compiled
def noise_level(valuation: float, price: float, noise_scale: float) -> float:
    """Return σ in metres under the paper's rule: 0 from the valuation up, and k·λ/q below it."""
    if price >= valuation:
        return 0.0
    if price == 0:
        return math.inf
    return min(noise_scale * valuation / price, MAX_SIGMA)


@compiled
def noise_under(address: int, valuation: float, price: float, noise_scale: float) -> float:
    """Return the σ, in metres, that a price buys under the rule with this `Pricing.address`."""
    if address == PAPERS_RULE:
        return noise_level(valuation, price, noise_scale)
    sigma = call_at(address, valuation, price)
    if not sigma >= 0:
        raise GeoMarketError(
            "the compiled pricing rule raised an error, or returned NaN or a negative σ; "
            "give it without numba.njit to see the valuation and the price that caused this"
        )
    return sigma if sigma == math.inf else min(sigma, MAX_SIGMA)


@compiled
def price_under(address: int, valuation: float, sigma: float, noise_scale: float) -> float:
    """Return the least price, up to the valuation, that buys noise of `sigma` metres or less.

    This is `Pricing.price_of` for one user, under the rule with this `Pricing.address`.
    """
    if address == PAPERS_RULE:
        return valuation * (noise_scale / max(sigma, noise_scale))
    price = valuation
    for divisor in _DIVISORS:
        if noise_under(address, valuation, price / divisor, noise_scale) <= sigma:
            price /= divisor
    return price


@compiled
def _prices_under(address: int, valuations: Floats, sigmas: Floats, noise_scale: float) -> Floats:
    prices = np.empty(len(valuations))
    for k in range(len(prices)):
        prices[k] = price_under(address, valuations[k], sigmas[k], noise_scale)
    return prices


@compiled
def _noises_under(address: int, valuations: Floats, prices: Floats, noise_scale: float) -> Floats:
    sigmas = np.empty(len(valuations))
    for k in range(len(sigmas)):
        sigmas[k] = noise_under(address, valuations[k], prices[k], noise_scale)
    return sigmas


@dataclass(frozen=True)
class Pricing:
    """The market's public pricing rule is the paper's, unless a custom `rule` replaces it."""

    noise_scale: float
    rule: PricingRule | None = None

    def __call__(self, valuation: float, price: float) -> float:
        """Return the σ, in metres on each axis, that `price` buys at this valuation."""
        if self.rule is None:
            return noise_level(float(valuation), float(price), self.noise_scale)
        try:
            answer = self.rule(float(valuation), float(price))
        except Exception:
            with failing_as(f"the pricing rule failed for valuation {valuation} and price {price}"):
                raise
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

    @property
    def needs_python(self) -> bool:
        """This is True when the rule is a plain function, which compiled code cannot call."""
        return self.rule is not None and not is_compiled(self.rule)

    @property
    def address(self) -> int:
        """Compiled code calls the rule through this number, which holds in this process only.

        It is `PAPERS_RULE` unless the rule is a custom compiled function. So check `needs_python`
        before you rely on it.
        """
        if self.rule is None or self.needs_python:
            return PAPERS_RULE
        return address_of(self.rule)

    def price_of(self, valuations: Floats, sigmas: Floats) -> Floats:
        """Return the least prices, up to the valuations, that buy noise of `sigmas` or less.

        Under a custom rule they are found by bisection, and may be up to 2% too high.
        """
        if self.rule is None:
            return valuations * (self.noise_scale / np.maximum(sigmas, self.noise_scale))
        if self.needs_python:
            prices = valuations
            for divisor in _DIVISORS:
                lower = prices / divisor
                prices = np.where(self.noise_of(valuations, lower) <= sigmas, lower, prices)
            return prices
        return self._for_each(_prices_under, valuations, sigmas)

    def noise_of(self, valuations: Floats, prices: Floats) -> Floats:
        """Return the σ, in metres, that each of the prices buys at its valuation."""
        if self.needs_python:
            return np.asarray(np.vectorize(self, otypes=[float])(valuations, prices))
        return self._for_each(_noises_under, valuations, prices)

    def _for_each(self, loop: Callable[..., Floats], valuations: Floats, others: Floats) -> Floats:
        """Broadcast two arrays together, and return what a compiled loop gives for each pair."""
        pairs = np.empty((2, *np.broadcast(valuations, others).shape))
        pairs[0], pairs[1] = valuations, others
        flat = pairs.reshape(2, -1)
        return loop(self.address, flat[0], flat[1], self.noise_scale).reshape(pairs.shape[1:])

    def price_short_of(self, valuations: Floats, sigmas: Floats) -> Floats:
        """Return nearly the greatest prices that still leave more noise than `sigmas`."""
        step = 1 + _ROUNDING if self.rule is None else _DIVISORS[-1]
        return self.price_of(valuations, sigmas) / step


def check_pricing_rule(pricing: Pricing, mean_valuation: float) -> None:
    """Try a custom rule on a grid of valuations and prices, and raise an error at its first fault.

    A fault between the grid's points is reported when an offer meets it.
    """
    for multiple in _TRIED_VALUATIONS:
        valuation = multiple * mean_valuation
        lower_price, lower_sigma = 0.0, math.inf
        for share in _TRIED_SHARES:
            price = share * valuation
            sigma = pricing(valuation, price)
            if sigma > lower_sigma * (1 + _ROUNDING):
                raise GeoMarketError(
                    f"the pricing rule adds noise when paid more: for valuation {valuation:.6g}, "
                    f"price {lower_price:.6g} buys σ = {lower_sigma:.6g} "
                    f"and price {price:.6g} buys σ = {sigma:.6g}"
                )
            lower_price, lower_sigma = price, sigma
    with failing_as("the pricing rule cannot be called from compiled code"):
        _ = pricing.address
