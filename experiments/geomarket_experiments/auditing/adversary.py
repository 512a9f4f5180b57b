"""Someone who holds all of a user's noisy points, knows the city's density, and guesses the place.

The best guess is the one with the least expected distance: the posterior's geometric median.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from geomarket_env.populations.population import Population
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled

MOST_CELLS = 2048  # Of the density, on each axis.
REACH = 5  # The posterior is worked out this many σ to each side of the points' mean,
CELLS = 20  # on this many cells an axis.
REFINEMENTS = 10
FLOOR = 1e-13  # A cell's least share of the users. Less would be lost in the rounding of `below`.


class CityDensity(NamedTuple):
    """Where people are, without who is where.

    Attributes:
        low, high: (2,) the corners of a box that holds everyone.
        below: The share of the users to the south-west of each node of an even grid on the box.
    """

    low: Floats
    high: Floats
    below: Floats

    @classmethod
    def of(cls, people: Population) -> Self:
        """The users, blurred by the distance that they would be apart if evenly spread."""
        low = np.minimum(people.points.min(axis=0), people.area[:2])
        high = np.maximum(people.points.max(axis=0), people.area[2:])
        spacing = math.sqrt(people.area.surface / len(people))
        cells = np.ceil(2 * (high - low) / spacing).clip(1, MOST_CELLS).astype(int)
        counts = np.histogramdd(people.points, cells, list(zip(low, high, strict=True)))[0]
        shares = ndimage.gaussian_filter(counts / len(people), spacing * cells / (high - low))
        return cls(low, high, np.pad(shares, (1, 0)).cumsum(0).cumsum(1))


def best_guesses(sales: Records, density: CityDensity, laplace: bool) -> tuple[Ints, Floats]:
    """The users who made these `SALES`, in order, and (users, 2) the guess at each."""
    sales = sales[np.argsort(sales["user"], kind="stable")]
    users, firsts = np.unique(sales["user"], return_index=True)
    points, sigmas = sales["point"].copy(), sales["sigma"].copy()
    return users, _guess_all(points, sigmas, np.append(firsts, len(sales)), density, laplace)


@compiled
def _guess_all(
    points: Floats, sigmas: Floats, edges: Ints, density: CityDensity, laplace: bool
) -> Floats:
    guesses = np.empty((len(edges) - 1, 2))
    for k in range(len(guesses)):
        own_points, own_sigmas = points[edges[k] : edges[k + 1]], sigmas[edges[k] : edges[k + 1]]
        guesses[k, 0], guesses[k, 1] = _guess(own_points, own_sigmas, density, laplace)
    return guesses


@compiled
def _guess(
    points: Floats, sigmas: Floats, density: CityDensity, laplace: bool
) -> tuple[float, float]:
    precision = x = y = 0.0
    for k, sigma in enumerate(sigmas):
        if sigma < 1e-6:
            return points[k, 0], points[k, 1]
        precision += 1 / sigma**2
        x, y = x + points[k, 0] / sigma**2, y + points[k, 1] / sigma**2
    reach = REACH / math.sqrt(precision)
    west, width = _window(x / precision, reach, density.low[0], density.high[0])
    south, height = _window(y / precision, reach, density.low[1], density.high[1])

    cells, likeliest = np.empty((CELLS**2, 3)), -math.inf
    for k, cell in enumerate(cells):
        x, y = west + width * (k // CELLS + 0.5), south + height * (k % CELLS + 0.5)
        cell[0], cell[1], cell[2] = x, y, _log_likelihood(x, y, points, sigmas, laplace)
        likeliest = max(likeliest, cell[2])
    for cell in cells:
        share = _share_around(density, cell[0], cell[1], width / 2, height / 2)
        cell[2] = math.exp(cell[2] - likeliest) * max(share, FLOOR)
    return _geometric_median(cells, width * height / 6)


@compiled
def _window(mean: float, reach: float, low: float, high: float) -> tuple[float, float]:
    """On one axis, where the cells start and how wide they are."""
    middle = min(max(mean, low), high)
    start = max(middle - reach, low)
    return start, (min(middle + reach, high) - start) / CELLS


@compiled
def _log_likelihood(x: float, y: float, points: Floats, sigmas: Floats, laplace: bool) -> float:
    total = 0.0
    for k, sigma in enumerate(sigmas):
        square = ((points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2) / sigma**2
        total -= math.sqrt(3 * square) if laplace else square / 2
    return total


@compiled
def _share_around(density: CityDensity, x: float, y: float, dx: float, dy: float) -> float:
    """Of the users, within `dx` and `dy` of a place."""
    east = _share_below(density, x + dx, y + dy) - _share_below(density, x + dx, y - dy)
    return east - _share_below(density, x - dx, y + dy) + _share_below(density, x - dx, y - dy)


@compiled
def _share_below(density: CityDensity, x: float, y: float) -> float:
    low, high, below = density
    i, east = _between_nodes((x - low[0]) / (high[0] - low[0]), below.shape[0])
    j, north = _between_nodes((y - low[1]) / (high[1] - low[1]), below.shape[1])
    left = (1 - north) * below[i, j] + north * below[i, j + 1]
    right = (1 - north) * below[i + 1, j] + north * below[i + 1, j + 1]
    return float((1 - east) * left + east * right)


@compiled
def _between_nodes(share: float, nodes: int) -> tuple[int, float]:
    """The node before a share of an axis, and how far it is from there to the next."""
    node = min(max(int(share * (nodes - 1)), 0), nodes - 2)
    return node, share * (nodes - 1) - node


@compiled
def _geometric_median(cells: Floats, cell_variance: float) -> tuple[float, float]:
    """Of rows of x, y and weight, by Weiszfeld's iteration from their mean."""
    x = y = 0.0
    for step in range(REFINEMENTS + 1):
        total = east = north = 0.0
        for k in range(len(cells)):
            dx, dy = cells[k, 0] - x, cells[k, 1] - y
            pull = cells[k, 2] / (math.sqrt(dx**2 + dy**2 + cell_variance) if step else 1.0)
            total, east, north = total + pull, east + pull * dx, north + pull * dy
        x, y = x + east / total, y + north / total
    return x, y
