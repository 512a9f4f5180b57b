"""The probability that a point with Gaussian noise lies in a site's catchment.

A catchment is a rectangle, a circle or a polygon. Inside this module, lengths are in units of the
noise's σ unless a docstring says otherwise. Φ and φ are the standard normal CDF and density.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from geomarket_env.belief.gaussian import normal_cdf, probability_inside
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import BOX, CIRCLE, SiteRecord, holds, is_near
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError

CUTOFF = 4.0  # Only 3e-5 of the mass lies further than this in any one direction.
EDGE_CUTOFF = CUTOFF + 2  # Errors add up over a polygon's edges, so each is followed further out.
SMALL_CIRCLE, LARGE_CIRCLE = 0.6, 8.0  # Beyond these radii, a closed form is accurate enough.
SMALL_STRETCH = 0.25  # A run of edges smaller than this is replaced by one straight edge.
LONGEST_PIECE = 0.7  # An edge is integrated in pieces no longer than this.
_GAUSS_LEGENDRE_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


def site_chances(sites: Sites, points: ArrayLike, sigmas: ArrayLike) -> Floats:
    """Return (n, sites) the mass that each N(point, σ²I) puts in each catchment, within 0.002.

    Args:
        points: (n, 2) noisy points, in metres.
        sigmas: The noise in metres, for each point or for all. A user who has sold nothing has an
            infinite one, which gives 0.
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
def _chances(points: Floats, sigmas: Floats, sites: Records, stretches: Records) -> Floats:
    """Return the result of `site_chances`, from checked arrays in metres."""
    chances = np.zeros((len(points), len(sites)))
    for i in range(len(points)):
        x, y, sigma = points[i, 0], points[i, 1], sigmas[i]
        if sigma == math.inf:
            continue
        for k in range(len(sites)):
            if is_near(x, y, CUTOFF * sigma, sites[k]):
                chances[i, sites[k].number] = _mass_in_site(x, y, sigma, sites[k], stretches)
    return chances


@compiled
def _mass_in_site(x: float, y: float, sigma: float, site: SiteRecord, stretches: Records) -> float:
    """Return the mass that N((x, y), σ²I), given in metres, puts in one site's catchment."""
    if sigma == 0:
        return 1.0 if holds(x, y, site, stretches) else 0.0
    if site.kind == BOX:
        return probability_inside(x, y, sigma, site)
    if site.kind == CIRCLE:
        distance = math.sqrt((x - site.x) ** 2 + (y - site.y) ** 2)
        mass = _mass_in_circle(distance / sigma, site.radius / sigma)
    else:
        mass = _mass_in_polygon(x, y, sigma, site, stretches)
    return min(max(mass, 0.0), 1.0)


@compiled
def _density(x: float) -> float:
    """Return the standard normal density φ(x)."""
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@compiled
def _mass_in_circle(distance: float, radius: float) -> float:
    """Return a standard Gaussian's mass in a circle whose centre is `distance` from its mean."""
    if abs(distance - radius) > CUTOFF:
        return 1.0 if distance < radius else 0.0
    if radius < SMALL_CIRCLE:  # The disc acts as a Gaussian of the same variance.
        variance = 1 + radius**2 / 4
        return radius**2 / (2 * variance) * math.exp(-(distance**2) / (2 * variance))
    if radius > LARGE_CIRCLE:  # The edge is nearly straight.
        return normal_cdf(radius - 1 / (2 * radius) - distance)
    # Sum over chords. In the angle the integrand is periodic, so a few midpoints are enough.
    chords = int(radius + 2.5)
    step, mass = math.pi / 2 / chords, 0.0
    for k in range(chords):
        angle = (k + 0.5) * step
        half_chord, offset = radius * math.cos(angle), radius * math.sin(angle)
        along_chord = normal_cdf(half_chord - distance) - normal_cdf(-half_chord - distance)
        mass += half_chord * _density(offset) * along_chord
    return 2 * step * mass


@compiled
def _mass_in_polygon(
    x: float, y: float, sigma: float, site: SiteRecord, stretches: Records
) -> float:
    """Return the mass that N((x, y), σ²I), given in metres, puts in a polygon with any holes.

    By Green's theorem it is the integral of Φ(x) φ(y) dy around the outline. The outline is a tree
    of *stretches*, or runs of edges, which `rules.catchments` describes. A stretch that is far from
    the point, or small, counts as one straight edge.
    """
    mass, scale, k = 0.0, 1 / sigma, site.first
    while k < site.last:
        stretch = stretches[k]
        has_parts = stretch.after > k + 1
        if has_parts and is_near(x, y, CUTOFF * sigma, stretch):
            if max(stretch.x1 - stretch.x0, stretch.y1 - stretch.y0) > SMALL_STRETCH * sigma:
                k += 1  # Go down into its parts, which follow it.
                continue
            # Add the mass in the area between the stretch and its straight edge.
            east = ((stretch.x0 + stretch.x1) / 2 - x) * scale
            north = ((stretch.y0 + stretch.y1) / 2 - y) * scale
            mass += stretch.bulge * scale**2 * _density(east) * _density(north)
        ax, ay = (stretch.ax - x) * scale, (stretch.ay - y) * scale
        bx, by = (stretch.bx - x) * scale, (stretch.by - y) * scale
        mass += _edge_integral(ax, ay, bx, by)
        k = stretch.after
    return float(mass)


@compiled
def _within_cutoff(coordinate: float) -> float:
    """Return the coordinate, limited to ±`EDGE_CUTOFF`."""
    return min(max(coordinate, -EDGE_CUTOFF), EDGE_CUTOFF)


@compiled
def _edge_integral(ax: float, ay: float, bx: float, by: float) -> float:
    """Return the integral of Φ(x) φ(y) dy along the straight line from (ax, ay) to (bx, by)."""
    # Cut off the parts so far north or south that φ(y) is as good as 0.
    first_y, last_y = _within_cutoff(ay), _within_cutoff(by)
    if first_y == last_y:
        return 0.0
    x_per_y = (bx - ax) / (by - ay)
    first_x, last_x = ax + x_per_y * (first_y - ay), ax + x_per_y * (last_y - ay)

    # West of the cutoff Φ(x) is as good as 0, and east of it 1. Only the middle needs quadrature.
    start_x, end_x = _within_cutoff(first_x), _within_cutoff(last_x)
    if start_x == end_x:
        return normal_cdf(start_x) * (normal_cdf(last_y) - normal_cdf(first_y))
    y_per_x = (last_y - first_y) / (last_x - first_x)
    start_y = first_y + y_per_x * (start_x - first_x)
    end_y = first_y + y_per_x * (end_x - first_x)
    mass = 0.0
    if first_x > EDGE_CUTOFF:
        mass += normal_cdf(start_y) - normal_cdf(first_y)
    if last_x > EDGE_CUTOFF:
        mass += normal_cdf(last_y) - normal_cdf(end_y)
    pieces = int(max(abs(end_x - start_x), abs(end_y - start_y)) / LONGEST_PIECE) + 1
    dx, dy = (end_x - start_x) / pieces, (end_y - start_y) / pieces
    for piece in range(pieces):
        for node in _GAUSS_LEGENDRE_NODES:
            t = piece + node
            mass += normal_cdf(start_x + t * dx) * _density(start_y + t * dy) * dy / 2
    return mass
