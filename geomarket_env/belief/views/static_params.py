"""The rules of sale as compiled code reads them, and what they imply for an offer.

A buyer pays users for noisy copies of their locations. A user's *valuation* is the price of their
exact location, and a lower price buys a noisier point. The *pricing rule* says how much noise, as a
standard deviation σ. Where valuations are *private*, each is hidden from the buyer until that user
sells. The *terms* are all that is public before the first purchase.

The *reserve* is the least share of their valuation that a user accepts. Under a *cap on ε*, a user
refuses any sale that would take their loss of differential privacy past the cap. Each sale adds a
*privacy cost*, which is higher for less noise, so the cap limits the sum of those costs.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.refusals import only_high_offers_are_refused, refusals_before_giving_up
from geomarket_env.rules.observations import Status, cost_of
from geomarket_env.rules.pricing import noise_under, price_under
from geomarket_env.rules.privacy import (
    PRIVACY_ROUNDING,
    greatest_privacy_cost,
    privacy_cost_of,
    sigma_of,
)
from geomarket_env.rules.terms import Terms
from geomarket_env.support.compiled import compiled

PRICE_TOLERANCE = 1.025
"""The price that `price_under` finds for a noise level is too high by less than this factor."""

STATIC_PARAMS = np.dtype(
    [
        ("users", "i8"),
        ("margin", "f8"),
        ("fee", "f8"),
        ("reserve", "f8"),
        ("budget", "f8"),  # It is infinite where there is none, as are the next two.
        ("max_privacy_cost", "f8"),  # The privacy cost at which a user reaches the cap on ε.
        ("max_refusals", "f8"),  # A user who refuses this many offers is taken to be unwilling.
        ("noise_scale", "f8"),
        ("pricing_address", "i8"),  # Where compiled code finds the pricing rule, in this process.
        ("private", "i2"),
        ("laplace", "i2"),
        ("refusal_means_too_high", "i4"),  # 1 if a refusal shows that higher offers would fail too.
    ]
)
StaticParams = Any
"""This is one record of the dtype `STATIC_PARAMS`, which does not change during an episode."""


def fill_static_params(params: StaticParams, terms: Terms, pricing_address: int) -> None:
    """Copy an episode's public terms into a record."""
    max_privacy_cost = greatest_privacy_cost(terms.max_epsilon, terms.noise)
    params["users"] = len(terms.valuations)
    params["margin"] = terms.margin
    params["fee"] = terms.fee
    params["reserve"] = terms.reserve
    params["budget"] = terms.budget
    params["max_privacy_cost"] = max_privacy_cost * (1 + PRIVACY_ROUNDING)
    params["max_refusals"] = refusals_before_giving_up(terms)
    params["noise_scale"] = terms.pricing.noise_scale
    params["pricing_address"] = pricing_address
    params["private"] = terms.private
    params["laplace"] = terms.noise == "laplace"
    # A custom pricing rule may also refuse a low offer, by giving it infinite noise.
    papers_rule = terms.pricing.rule is None
    params["refusal_means_too_high"] = papers_rule and only_high_offers_are_refused(terms)


@compiled
def has_cap(params: StaticParams) -> bool:
    """Return whether the market caps each user's ε."""
    return bool(params.max_privacy_cost < math.inf)


@compiled
def noise_bought(params: StaticParams, valuation: float, price: float) -> float:
    """Return the σ, in metres, that the pricing rule gives for a price. Infinity means no sale."""
    return noise_under(params.pricing_address, valuation, price, params.noise_scale)


@compiled
def price_of_noise(params: StaticParams, valuation: float, sigma: float) -> float:
    """Return the least price, up to the valuation, that buys noise of `sigma` metres or less."""
    return price_under(params.pricing_address, valuation, sigma, params.noise_scale)


@compiled
def is_affordable(params: StaticParams, spend: float, price: float) -> bool:
    """Return whether a buyer who has spent `spend` dollars can also pay this price and the fee."""
    return bool(spend + cost_of(Status.SOLD.value, price, params.fee) <= params.budget)


@compiled
def exceeds_cap(params: StaticParams, valuation: float, price: float, privacy_cost: float) -> bool:
    """Return whether a sale would take a user who has this `privacy_cost` past the cap on ε."""
    if not has_cap(params):
        return False
    sigma = noise_bought(params, valuation, price)
    return bool(privacy_cost + privacy_cost_of(sigma, params.laplace) > params.max_privacy_cost)


@compiled
def rules_forbid_first_sale(params: StaticParams, valuation: float, price: float) -> bool:
    """Return whether the reserve, the pricing rule or the cap makes any new user refuse a price."""
    if price < params.reserve * valuation or noise_bought(params, valuation, price) == math.inf:
        return True
    return exceeds_cap(params, valuation, price, 0.0)


@compiled
def highest_price_within_cap(params: StaticParams, valuation: float, privacy_cost: float) -> float:
    """Return nearly the highest price, up to the valuation, that keeps a user within the cap."""
    if not exceeds_cap(params, valuation, valuation, privacy_cost):
        return valuation
    headroom = params.max_privacy_cost - privacy_cost
    if headroom <= 0:
        return 0.0
    least_sigma: Any = sigma_of(headroom, params.laplace)
    return price_of_noise(params, valuation, least_sigma) / PRICE_TOLERANCE
