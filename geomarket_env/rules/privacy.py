"""What a user's sales give away, as the ε of differential privacy between two nearby places.

A sale's *privacy cost* is the quantity that adds up over sales: 1/σ² under Gaussian noise, and 1/σ
under planar Laplace noise. So ε follows from a user's total cost, and a cap on ε is a cap on that.
"""

import functools
import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_number, unknown

RADIUS = 100
"""ε measures how well two places this many metres apart can be told from each other."""
DELTA = 1e-5
NOISES = ("gaussian", "laplace")
"""These are the noise mechanisms whose ε is known."""
PRIVACY_ROUNDING = 1e-10
"""The market widens a cap on the privacy cost by this share of itself.

Sales that exactly spend the cap may add up to slightly more, through rounding.
"""
_HALVINGS = 70


def privacy_loss(
    sigmas: ArrayLike, radius: float = RADIUS, delta: float = DELTA, noise: str = "gaussian"
) -> float:
    """Return the ε of one user's sales together: 0 for no sale, and infinite after an exact one.

    Args:
        sigmas: The noise of each sale, in metres on each axis.
        radius: The sales are (ε, δ)-indistinguishable for any two places this many metres apart.
        delta: δ. At 1 nothing is promised, so ε is 0. Laplace noise has δ = 0, and ignores it.
        noise: "gaussian" or "laplace".
    """
    if callable(noise):
        raise GeoMarketError("ε is unknown for your own noise: only gaussian and laplace have one")
    if not isinstance(noise, str) or noise not in NOISES:
        raise unknown("noise", noise, NOISES)
    check_number("radius", radius, above=0)
    check_number("delta", delta, at_least=0, at_most=1)
    if delta == 0 and noise == "gaussian":
        raise GeoMarketError("Gaussian noise has no finite ε at delta=0")
    try:
        levels = np.atleast_1d(np.asarray(sigmas, np.float64))
    except (TypeError, ValueError):
        levels = np.array([math.nan])
    if levels.ndim > 1 or not np.all(levels >= 0):
        raise GeoMarketError(f"sigmas must be a list of numbers of 0 or more, not {sigmas!r}")
    with np.errstate(divide="ignore", over="ignore"):
        cost = privacy_cost_of(np.abs(levels), noise == "laplace").sum()
    return float(epsilon_of(cost, noise, radius, delta))


@register_jitable  # type: ignore[untyped-decorator]
def privacy_cost_of(sigma: Any, laplace: bool) -> Any:
    """Return the privacy cost of a sale with noise `sigma`, or of each sale in an array."""
    return np.divide(1.0, sigma if laplace else sigma * sigma)


@register_jitable  # type: ignore[untyped-decorator]
def sigma_of(costs: Any, laplace: bool) -> Any:
    """Return the σ, in metres, of the single sales that have these privacy costs."""
    return 1 / (costs if laplace else np.sqrt(costs))


def epsilon_of(
    costs: ArrayLike, noise: str, radius: float = RADIUS, delta: float = DELTA
) -> Floats:
    """Return the ε of each user, given their total privacy cost."""
    totals = np.asarray(costs, np.float64)
    if noise == "laplace":
        return radius * math.sqrt(3) * totals
    if delta == 1:
        return np.zeros_like(totals)
    from scipy import special  # Slow to import, and most markets never ask for ε.

    # δ = Φ(a) − exp(ε)·Φ(a − μ) rises with a = μ/2 − ε/μ, which is bisected. Written as a ratio
    # of scaled error functions, it has no exp(ε) to overflow.
    mu = radius * np.sqrt(totals)
    high = np.minimum(mu / 2, 9.0)  # Φ(9) is 1.
    low = np.minimum(special.ndtri(delta), high)
    for _ in range(_HALVINGS):
        a = (low + high) / 2
        ratio = special.erfcx((mu - a) / math.sqrt(2)) / special.erfcx(-a / math.sqrt(2))
        holds = special.ndtr(a) * (1 - ratio) <= delta
        low, high = np.where(holds, a, low), np.where(holds, high, a)
    return np.where(high == mu / 2, 0.0, mu * (mu / 2 - low))


@functools.lru_cache
def greatest_privacy_cost(epsilon: float, noise: str) -> float:
    """Return the greatest total privacy cost within `epsilon`, at `RADIUS` and `DELTA`."""
    if epsilon == math.inf:
        return math.inf
    low, high = 1e-150, 1e150
    for _ in range(_HALVINGS):
        cost = math.sqrt(low * high)
        low, high = (cost, high) if epsilon_of(cost, noise) <= epsilon else (low, cost)
    return low
