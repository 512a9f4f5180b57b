"""The chance that a noisy point lies in a rectangle."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e

from geomarket_env.arrays import Floats
from geomarket_env.compiled import compiled

_REACH = 8.5  # Φ is within 1e-17 of 0 or 1 from here on.
_KNOTS_PER_UNIT = 16


def _taylor_table() -> Floats:
    """Φ's Taylor coefficients up to degree 5, a row per knot."""
    knots = np.linspace(-_REACH, _REACH, int(2 * _REACH * _KNOTS_PER_UNIT) + 1)
    density = np.exp(-(knots**2) / 2) / math.sqrt(2 * math.pi)
    derivatives = hermite_e.hermevander(-knots, 4) * density[:, None]
    values = [math.erfc(-knot / math.sqrt(2)) / 2 for knot in knots]
    table = np.column_stack([values, derivatives / [math.factorial(n) for n in range(1, 6)]])
    table[[0, -1]] = 0
    table[-1, 0] = 1
    return table


_TABLE = _taylor_table()


@compiled
def normal_cdf(x: float) -> float:
    """Φ(x) to within 4e-12. A table is several times faster than erfc, and SIP lives here."""
    x = min(max(x, -_REACH), _REACH) + _REACH
    knot = np.uint32(x * _KNOTS_PER_UNIT + 0.5)
    t = x - knot / _KNOTS_PER_UNIT
    low = _TABLE[knot, 0] + t * (_TABLE[knot, 1] + t * _TABLE[knot, 2])
    high = _TABLE[knot, 3] + t * (_TABLE[knot, 4] + t * _TABLE[knot, 5])
    return float(low + t * t * t * high)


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
