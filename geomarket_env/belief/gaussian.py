"""The probability that a point with Gaussian noise lies in a rectangle."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled

Box = Any
"""A box is a `Region`, or any record that has its edges `x0`, `y0`, `x1` and `y1`, in metres."""

# The normal CDF Φ is tabulated as a cubic on each of many short intervals from −7 to 7.
_TABLE_LIMIT = 7  # Beyond it, Φ is within 2e-12 of 0 or 1.
_PIECES_PER_UNIT = 64
_PIECES = 2 * _TABLE_LIMIT * _PIECES_PER_UNIT


def _cubic_pieces() -> Floats:
    """Return (pieces + 1, 4) the coefficients of the cubic that matches Φ on each interval.

    A cubic's variable runs from 0 to 1 along its interval. The first row is the constant 0 and
    the last is the constant 1, so they also serve everything beyond the table.
    """
    nodes = (chebyshev.chebpts1(4) + 1) / 2
    x = (np.arange(_PIECES + 1) + nodes[:, None]) / _PIECES_PER_UNIT - _TABLE_LIMIT
    values = np.vectorize(math.erfc)(-x / math.sqrt(2)) / 2
    table = np.linalg.solve(np.vander(nodes, increasing=True), values).T.copy()
    table[0], table[-1] = (0, 0, 0, 0), (1, 0, 0, 0)
    return table


_TABLE = _cubic_pieces()


@compiled
def normal_cdf(x: float) -> float:
    """Return the standard normal CDF Φ(x), to within 2e-11.

    The table is several times faster than `erfc`, and SIP spends most of its time in this function.
    """
    position = min(max(x * _PIECES_PER_UNIT + _PIECES / 2, 0.0), float(_PIECES))
    piece = np.uint32(np.int32(position))  # An unsigned index needs no check for a negative one.
    t = position - np.floor(position)
    low_terms = _TABLE[piece, 0] + t * _TABLE[piece, 1]
    high_terms = _TABLE[piece, 2] + t * _TABLE[piece, 3]
    return float(low_terms + t * t * high_terms)


@compiled
def probability_inside(x: float, y: float, sigma: float, box: Box) -> float:
    """Return the mass that the Gaussian N((x, y), σ²I) puts in a box: the paper's P(z, σ)."""
    if sigma == 0:
        return 1.0 if box.x0 <= x < box.x1 and box.y0 <= y < box.y1 else 0.0
    scale = 1 / sigma
    along_x = normal_cdf((box.x1 - x) * scale) - normal_cdf((box.x0 - x) * scale)
    along_y = normal_cdf((box.y1 - y) * scale) - normal_cdf((box.y0 - y) * scale)
    return max(along_x * along_y, 0.0)


@compiled
def distances_outside(x: float, y: float, box: Box) -> tuple[float, float]:
    """Return how many metres a point lies beyond the box's nearer edge, along x and along y.

    A distance is negative where the point lies between the two edges.
    """
    return max(box.x0 - x, x - box.x1), max(box.y0 - y, y - box.y1)
