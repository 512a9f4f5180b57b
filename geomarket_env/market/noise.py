"""The mechanisms that add noise to a location.

A purchase's random bits are a hash of the episode's seed, the user and the number of that user's
earlier sales. So its noise does not depend on what else was bought, or in which order.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from geomarket_env.rules.observations import MAX_OFFSET
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.random_bits import mix, two_uniforms

NoiseMechanism = Callable[[Floats, float, np.random.Generator], ArrayLike]
"""A mechanism takes the true point, σ and a generator, and returns the (x, y) that is sold."""

GAUSSIAN, LAPLACE, REPLAYED = range(3)
SNAP = 2.0**-12  # The step of a sealed episode's points, as a share of σ.


@compiled
def unit_noise(mechanism: int, bits: np.uint64) -> tuple[float, float]:
    """Return a random (dx, dy) with mean 0 and standard deviation 1 on each axis."""
    # A uniform point of the unit disc gives a direction and, independently, a uniform `square`.
    square = 1.0
    while square >= 1:
        x, y = two_uniforms(bits)
        bits = mix(bits)
        square = x * x + y * y
    if mechanism == LAPLACE:  # The radius is Gamma(2, 1/ε), with ε = √3.
        stretch = -math.log(square * abs(two_uniforms(bits)[0])) / math.sqrt(3 * square)
    else:
        stretch = math.sqrt(-2 * math.log(square) / square)
    return x * stretch, y * stretch


@compiled
def snapped(coordinate: float, sigma: float) -> float:
    """Return a noisy coordinate without its low digits, which would give the true one away.

    Noise takes one of 2⁶⁴ values. At a great σ those lie further apart than the city is wide, so a
    buyer could tell which one was added, and subtract it.
    """
    step = SNAP * sigma
    return float(np.rint(coordinate / step) * step) if step > 1e-100 else coordinate


def authors_noise(ids: Ints) -> Floats:
    """Return (users, 2) the unit offsets that the authors' program adds at every sale of a user."""
    stream = np.random.RandomState()
    offsets = np.empty((len(ids), 2))
    for offset, user_id in zip(offsets, ids, strict=True):
        stream.seed(user_id)
        offset[:] = stream.standard_normal(2)
    return offsets


def blur(
    mechanism: NoiseMechanism, point: Floats, sigma: float, bits: np.uint64
) -> tuple[float, float]:
    """Return the noisy (x, y) that a custom mechanism gives, after checking it."""
    answer = mechanism(point, sigma, np.random.default_rng(bits))
    try:
        x, y = np.asarray(answer, dtype=np.float64).tolist()
        if abs(x) <= MAX_OFFSET and abs(y) <= MAX_OFFSET:
            return x, y
    except (TypeError, ValueError):
        pass
    raise GeoMarketError(f"the noise mechanism must return a finite (x, y), not {answer!r}")
