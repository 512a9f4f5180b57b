"""Valuations, which say what an exact location is worth to its user, in dollars."""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.ordering import stable_order

ValuationModel = Callable[[Floats, np.random.Generator], ArrayLike]
"""A model takes the (users, 2) true points and a generator, and returns (users,) valuations."""

DENSITY_SAMPLE = 20_000


def paper_valuations(users: int, privacy_scale: float, rng: np.random.Generator) -> Floats:
    """Return (users,) valuations: a privacy level times a sensitivity, each uniform on (0, d)."""
    return rng.uniform(0, privacy_scale, users) * rng.uniform(0, privacy_scale, users)


def authors_valuations(users: int, privacy_scale: float) -> Floats:
    """Return the (users,) valuations that the authors drew for the paper's published results."""
    level = np.random.RandomState(2).uniform(0, privacy_scale, users)
    return level * np.random.RandomState(3).uniform(0, privacy_scale, users)


def modelled_valuations(model: ValuationModel, points: Floats, rng: np.random.Generator) -> Floats:
    """Return the (users,) valuations that a custom model gives, after checking them."""
    with failing_as("valuation_model failed"):
        answer = model(points.copy(), rng)
    return checked_valuations("valuation_model", answer, len(points))


def checked_valuations(
    culprit: str, answer: ArrayLike, users: int, kind: str = "valuations"
) -> Floats:
    """Return a custom function's answer as (users,) dollars, or raise an error that names it."""
    with failing_as(f"{culprit} must return {kind} that are numbers"):
        valuations = np.array(answer, dtype=np.float64)
    if valuations.shape != (users,):
        raise GeoMarketError(f"{culprit} must return {users} {kind}, not shape {valuations.shape}")
    valid = (valuations >= 0) & (valuations <= MAX_PRICE)
    if not valid.all():
        user = int(valid.argmin())
        raise GeoMarketError(
            f"{culprit} must return {kind} from 0 to {MAX_PRICE:g}, "
            f"but gave {valuations[user]} for user {user}"
        )
    return valuations


@register_jitable  # type: ignore[untyped-decorator]
def typical_valuation(mean: float) -> float:
    """Return the mean valuation rounded to two digits, which is public even when no other is."""
    return round(float(mean), 1 - math.floor(math.log10(mean))) if mean > 0 else 0.0


def density_scores(points: Floats, radius: float) -> Floats:
    """Return each user's rank by the users within `radius` metres, as a standard normal score."""
    from scipy import spatial, special, stats  # Slow to import, and only this scenario needs it.

    # In a large city, a fixed sample of neighbours keeps the cost linear in the users.
    sample = np.random.default_rng(0).permutation(len(points))[:DENSITY_SAMPLE]
    crowd = spatial.KDTree(points[sample]).query_ball_point(points, radius, return_length=True)
    return special.ndtri((stats.rankdata(np.ravel(crowd)) - 0.5) / len(points))


def tie_to(
    valuations: Floats, scores: Floats, correlation: float, rng: np.random.Generator
) -> Floats:
    """Return the same valuations reordered to correlate with `scores`, by a Gaussian copula."""
    latent = correlation * scores + np.sqrt(1 - correlation**2) * rng.normal(size=len(scores))
    reordered = np.empty_like(valuations)
    reordered[stable_order(latent)] = np.sort(valuations)
    return reordered
