"""What users ask for their exact location."""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.ordering import stable_order

ValuationModel = Callable[[Floats, np.random.Generator], ArrayLike]
"""((users, 2) true points, the episode's generator) to one valuation per user, in dollars."""

DENSITY_SAMPLE = 20_000


def paper_valuations(users: int, privacy_scale: float, rng: np.random.Generator) -> Floats:
    """Privacy level times sensitivity, each uniform on (0, d)."""
    return rng.uniform(0, privacy_scale, users) * rng.uniform(0, privacy_scale, users)


def authors_valuations(users: int, privacy_scale: float) -> Floats:
    """The one draw behind the paper's published results."""
    level = np.random.RandomState(2).uniform(0, privacy_scale, users)
    return level * np.random.RandomState(3).uniform(0, privacy_scale, users)


def modelled_valuations(model: ValuationModel, points: Floats, rng: np.random.Generator) -> Floats:
    """Ask a user's own model, and check what it returns."""
    valuations = np.asarray(model(points.copy(), rng), dtype=np.float64)
    if valuations.shape != (len(points),):
        raise GeoMarketError(
            f"valuation_model must return {len(points)} valuations, not shape {valuations.shape}"
        )
    if not np.all((valuations >= 0) & (valuations <= MAX_PRICE)):
        raise GeoMarketError(f"valuation_model must return valuations from 0 to {MAX_PRICE:g}")
    return valuations


@register_jitable  # type: ignore[untyped-decorator]
def typical_valuation(mean: float) -> float:
    """The mean valuation to two digits, which is all that is told of private ones."""
    return round(float(mean), 1 - math.floor(math.log10(mean))) if mean > 0 else 0.0


def density_scores(points: Floats, radius: float) -> Floats:
    """Each user's rank by the number of users within `radius` metres, as a normal score."""
    from scipy import spatial, special, stats  # Slow to import, and only this scenario needs it.

    # In a large city, a fixed sample of neighbours keeps the cost linear in the users.
    sample = np.random.default_rng(0).permutation(len(points))[:DENSITY_SAMPLE]
    crowd = spatial.KDTree(points[sample]).query_ball_point(points, radius, return_length=True)
    return special.ndtri((stats.rankdata(np.ravel(crowd)) - 0.5) / len(points))


def tie_to(
    valuations: Floats, scores: Floats, correlation: float, rng: np.random.Generator
) -> Floats:
    """Deal the same valuations out again, tied to `scores` by a Gaussian copula."""
    latent = correlation * scores + np.sqrt(1 - correlation**2) * rng.normal(size=len(scores))
    dealt = np.empty_like(valuations)
    dealt[stable_order(latent)] = np.sort(valuations)
    return dealt
