"""The expected incremental profit (EIP) of buying a user again, and the paper's Algorithm 2.

The paper's symbols are β for the margin, λ for a valuation, q for a price, z for a noisy point,
σ for its noise, and P(z, σ) for the probability that the user is inside the region.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from geomarket_env.belief.belief import PointRecord, TotalsRecord
from geomarket_env.belief.gaussian import distances_outside, probability_inside
from geomarket_env.rules.pricing import noise_under
from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled

PLAN = np.dtype(
    [
        ("price_factor", "f8"),  # h, the ratio between one candidate price and the next.
        ("noise_scale", "f8"),  # With `pricing_address`, the market's public pricing rule.
        ("pricing_address", "i8"),
        ("threshold", "f8"),  # The count at which opening breaks even.
        ("uses_terminals", "i8"),  # 1 for SIP-T, and 0 for SIP.
        ("chained", "i8"),  # 1 to look ahead from the noise of the candidate price below.
        ("users_may_be_unwilling", "i8"),
        ("probed", "i8"),  # How many users have had their first offer.
        ("unwilling", "i8"),  # How many of them refused it, where users may be unwilling.
        ("count_scale", "f8"),  # The factor on Σp that allows for those users.
        ("queued", "i8"),  # How many purchases wait in the priority queue.
    ]
)
"""SIP's settings and its progress through one episode."""

PlanRecord: TypeAlias = Any
"""One record of `PLAN`."""


@compiled
def eip(point: PointRecord, totals: TotalsRecord, spread: float, price: float) -> float:
    """Return the expected incremental profit in dollars: β·(P(z, spread) − P(z, σ)) − q.

    The paper's integral, for a purchase with noise σ′, is exactly this at spread = √(σ² + 2σ′²).
    """
    expected_inside = probability_inside(point.x, point.y, spread, totals)
    return float(totals.margin * (expected_inside - point.inside) - price)


@compiled
def next_price(price: float, price_factor: float, valuation: float) -> float:
    """Return the candidate price that follows `price`. It never passes the user's valuation."""
    return min(price * price_factor, valuation)


@compiled
def best_next_purchase(
    point: PointRecord,
    totals: TotalsRecord,
    plan: PlanRecord,
    price: float,
    least_eip: float,
    candidate_sigmas: Floats | None,
) -> tuple[float, float]:
    """Algorithm 2: return the EIP and the price of the best purchase of one user, in dollars.

    The candidate prices are `price` times h, h² and so on, up to the user's valuation. The price
    returned is 0 if none of them has an EIP above `least_eip`.

    Args:
        point: The user's most accurate point so far, which was bought at `price`.
        candidate_sigmas: The σ that each candidate price buys, if the pricing rule is plain Python,
            which compiled code cannot call. Otherwise None.
    """
    best_eip, best_price = least_eip, 0.0
    beyond_x, beyond_y = distances_outside(point.x, point.y, totals)
    squared_distance_to_region = max(beyond_x, 0.0) ** 2 + max(beyond_y, 0.0) ** 2
    greatest_gain = totals.margin * (1 - point.inside)
    sigma_before = point.sigma  # The noise from which a candidate looks ahead.
    least_sigma = point.sigma  # The least noise that a lower price buys.
    candidate = -1
    while 0 < price < point.valuation:
        price = next_price(price, plan.price_factor, point.valuation)
        candidate += 1
        if greatest_gain - price <= best_eip:
            break
        if candidate_sigmas is None:
            sigma = noise_under(plan.pricing_address, point.valuation, price, plan.noise_scale)
        else:
            sigma = candidate_sigmas[candidate]
        if sigma >= least_sigma:  # This price buys nothing that a lower one does not.
            continue
        least_sigma = sigma
        variance = sigma_before**2 + 2 * sigma**2
        candidate_eip = eip(point, totals, math.sqrt(variance), price)
        if candidate_eip > best_eip:
            best_eip, best_price = candidate_eip, price
        # Once 2·spread² is within the squared distance, the density falls all over the region as
        # the spread narrows. Higher prices then promise less and cost more.
        if 2 * variance <= squared_distance_to_region:
            break
        if plan.chained:
            sigma_before = sigma
    return best_eip, best_price
