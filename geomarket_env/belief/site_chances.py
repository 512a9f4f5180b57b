"""The chance that a noisy point lies in a site's catchment."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geomarket_env.belief.gaussian import normal_cdf, probability_inside
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import BOX, CIRCLE, holds, is_near
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError

# Lengths here are in σ.
REACH = 4.0  # Only 3e-5 of the mass lies further than this in any one direction.
SMALL_CIRCLE, LARGE_CIRCLE = 0.6, 8.0
SMALL_STRETCH = 0.25
LONGEST_PIECE = 0.7
_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


def site_chances(sites: Sites, points: ArrayLike, sigmas: ArrayLike) -> Floats:
    """(n, sites) the mass that N(point, σ²I) puts in each catchment, to within 0.002.

    Args:
        points: (n, 2) metres.
        sigmas: One for each point, or for all. An infinite one, of a user never bought, gives 0.
    """
    places, noise = np.array(points, np.float64, order="C"), np.asarray(sigmas, np.float64)
    if places.ndim != 2 or places.shape[1] != 2 or noise.shape not in ((), places.shape[:1]):
        raise GeoMarketError(
            f"give (n, 2) points and n sigmas, not shapes {places.shape} and {noise.shape}"
        )
    if not np.all(noise >= 0):
        raise GeoMarketError("sigmas must be 0 or more")
    return _chances(places, np.full(len(places), noise), sites.records, sites.stretches)


@compiled
def _chances(points: Floats, sigmas: Floats, records: Records, stretches: Records) -> Floats:
    chances = np.zeros((len(points), len(records)))
    for i in range(len(points)):
        x, y, sigma = points[i, 0], points[i, 1], sigmas[i]
        for k in range(len(records) if sigma < math.inf else 0):
            if is_near(x, y, REACH * sigma, records[k]):
                chances[i, records[k].number] = chance_in(x, y, sigma, records[k], stretches)
    return chances


@compiled
def chance_in(x: float, y: float, sigma: float, site: Any, stretches: Records) -> float:
    """P(z, σ) for one of a `Sites`' records, of a point that is within `REACH` of its bounds."""
    if sigma == 0:
        return 1.0 if holds(x, y, site, stretches) else 0.0
    if site.kind == BOX:
        return probability_inside(x, y, sigma, site)
    if site.kind == CIRCLE:
        away = math.sqrt((x - site.x) ** 2 + (y - site.y) ** 2)
        mass = _in_circle(away / sigma, site.radius / sigma)
    else:
        mass = _in_polygon(x, y, sigma, site, stretches)
    return min(max(mass, 0.0), 1.0)


@compiled
def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@compiled
def _in_circle(away: float, radius: float) -> float:
    if abs(away - radius) > REACH:
        return 1.0 if away < radius else 0.0
    if radius < SMALL_CIRCLE:  # The disc acts as a Gaussian of the same variance.
        variance = 1 + radius**2 / 4
        return radius**2 / (2 * variance) * math.exp(-(away**2) / (2 * variance))
    if radius > LARGE_CIRCLE:  # The edge is nearly straight.
        return normal_cdf(radius - 1 / (2 * radius) - away)
    # Sum over chords. In the angle the integrand is periodic, so a few midpoints are enough.
    chords = int(radius + 2.5)
    step, mass = math.pi / 2 / chords, 0.0
    for k in range(chords):
        half, offset = radius * math.cos((k + 0.5) * step), radius * math.sin((k + 0.5) * step)
        mass += half * _density(offset) * (normal_cdf(half - away) - normal_cdf(-half - away))
    return 2 * step * mass


@compiled
def _in_polygon(x: float, y: float, sigma: float, site: Any, stretches: Records) -> float:
    """By Green's theorem the mass is ∮ Φ(x) φ(y) dy, around shells and holes alike."""
    mass, scale, k = 0.0, 1 / sigma, site.first
    while k < site.last:
        s = stretches[k]
        if s.after > k + 1 and is_near(x, y, REACH * sigma, s):
            if max(s.x1 - s.x0, s.y1 - s.y0) > SMALL_STRETCH * sigma:
                k += 1
                continue
            east, north = ((s.x0 + s.x1) / 2 - x) * scale, ((s.y0 + s.y1) / 2 - y) * scale
            mass += s.bulge * scale**2 * _density(east) * _density(north)
        mass += _along(
            (s.ax - x) * scale, (s.ay - y) * scale, (s.bx - x) * scale, (s.by - y) * scale
        )
        k = s.after
    return float(mass)


@compiled
def _along(ax: float, ay: float, bx: float, by: float) -> float:
    """∫ Φ(x) φ(y) dy on the line from a to b."""
    far = REACH + 2  # Errors add up over the edges, so each is followed further out.
    low, high = min(max(ay, -far), far), min(max(by, -far), far)
    if low == high:
        return 0.0
    slope = (bx - ax) / (by - ay)
    ax, bx = ax + slope * (low - ay), ax + slope * (high - ay)
    # Cut the line where Φ(x) is as good as 0 or 1. What lies east of that needs no quadrature.
    start, end = min(max(ax, -far), far), min(max(bx, -far), far)
    if start == end:
        return normal_cdf(start) * (normal_cdf(high) - normal_cdf(low))
    rise = (high - low) / (bx - ax)
    enter, leave = low + rise * (start - ax), low + rise * (end - ax)
    mass = 0.0
    if ax > far:
        mass += normal_cdf(enter) - normal_cdf(low)
    if bx > far:
        mass += normal_cdf(high) - normal_cdf(leave)
    pieces = int(max(abs(end - start), abs(leave - enter)) / LONGEST_PIECE) + 1
    dx, dy = (end - start) / pieces, (leave - enter) / pieces
    for piece in range(pieces):
        for node in _GAUSS_NODES:
            t = piece + node
            mass += normal_cdf(start + t * dx) * _density(enter + t * dy) * dy / 2
    return mass
