"""The chance that a noisy point lies in a rectangle."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled

_REACH = 7  # Beyond it, Φ is within 2e-12 of 0 or 1.
_PIECES_PER_UNIT = 64
_PIECES = 2 * _REACH * _PIECES_PER_UNIT


def _cubic_pieces() -> Floats:
    """A row of coefficients per piece of Φ, in the position from 0 to 1 along that piece."""
    nodes = (chebyshev.chebpts1(4) + 1) / 2
    x = (np.arange(_PIECES + 1) + nodes[:, None]) / _PIECES_PER_UNIT - _REACH
    values = np.vectorize(math.erfc)(-x / math.sqrt(2)) / 2
    table = np.linalg.solve(np.vander(nodes, increasing=True), values).T.copy()
    table[0], table[-1] = (0, 0, 0, 0), (1, 0, 0, 0)
    return table


_TABLE = _cubic_pieces()


@compiled
def normal_cdf(x: float) -> float:
    """Φ(x) to within 2e-11. A table is several times faster than erfc, and SIP lives here."""
    place = min(max(x * _PIECES_PER_UNIT + _PIECES / 2, 0.0), float(_PIECES))
    piece = np.uint32(np.int32(place))
    t = place - np.floor(place)
    low, high = _TABLE[piece, 0] + t * _TABLE[piece, 1], _TABLE[piece, 2] + t * _TABLE[piece, 3]
    return float(low + t * t * high)


@compiled
def probability_inside(x: float, y: float, sigma: float, box: Any) -> float:
    """P(z, σ): the mass that N((x, y), σ²I) puts in a box with the fields of a `Region`."""
    if sigma == 0:
        return 1.0 if box.x0 <= x < box.x1 and box.y0 <= y < box.y1 else 0.0
    scale = 1 / sigma
    across = normal_cdf((box.x1 - x) * scale) - normal_cdf((box.x0 - x) * scale)
    along = normal_cdf((box.y1 - y) * scale) - normal_cdf((box.y0 - y) * scale)
    return max(across * along, 0.0)


@compiled
def overhang(x: float, y: float, box: Any) -> tuple[float, float]:
    """How far a point lies beyond the box's nearer edge on each axis; negative when within."""
    return max(box.x0 - x, x - box.x1), max(box.y0 - y, y - box.y1)
