"""The expected incremental profit of a purchase, and the paper's Algorithm 2."""

import math
from typing import Any

from geomarket_env.belief.gaussian import distances_outside, probability_inside
from geomarket_env.rules.pricing import noise_level
from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled


@compiled
def eip(point: Any, tally: Any, spread: float, price: float) -> float:
    """β·(P(z, spread) − P(z, σ)) − q.

    The paper's integral, for a purchase with noise σ′, is exactly this at spread = √(σ² + 2σ′²).
    """
    expected_inside = probability_inside(point.x, point.y, spread, tally)
    return float(tally.margin * (expected_inside - point.inside) - price)


@compiled
def next_rung(price: float, price_factor: float, valuation: float) -> float:
    return min(price * price_factor, valuation)


@compiled
def best_next_purchase(
    point: Any, tally: Any, plan: Any, price: float, floor: float, quotes: Floats | None
) -> tuple[float, float]:
    """Algorithm 2: the EIP and price of the best rung above `price`.

    The price is 0 if no rung's EIP exceeds `floor`. `quotes` holds each rung's σ where the pricing
    rule is not the paper's.
    """
    best, best_price = floor, 0.0
    dx, dy = distances_outside(point.x, point.y, tally)
    gap_squared = max(dx, 0.0) ** 2 + max(dy, 0.0) ** 2
    greatest_gain = tally.margin * (1 - point.inside)
    below = point.sigma
    rung = -1
    while 0 < price < point.valuation:
        price = next_rung(price, plan.price_factor, point.valuation)
        rung += 1
        if greatest_gain - price <= best:
            break
        if quotes is None:
            sigma = noise_level(point.valuation, price, plan.noise_scale)
        else:
            sigma = quotes[rung]
        if sigma >= point.sigma:  # Only the most accurate point is kept, so this one is no use.
            continue
        variance = below**2 + 2 * sigma**2
        value = eip(point, tally, math.sqrt(variance), price)
        if value > best:
            best, best_price = value, price
        # Once 2·spread² is within the squared gap, the density falls all over the region as the
        # spread narrows. Higher rungs then promise less and cost more.
        if 2 * variance <= gap_squared:
            break
        if plan.chained:
            below = sigma
    return best, best_price
