"""An adversary who holds all of a user's noisy points, knows the city's density, and guesses.

The guess with the least expected distance from the user is the geometric median of the posterior.
The posterior is computed on a small grid of cells around the user's points.
"""

import math

import numpy as np

from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_experiments.auditing.density import CityDensity

EXACT_SIGMA = 1e-6
"""A point with less noise than this, in metres, is taken as the user's location."""
WINDOW_SIGMAS = 5
"""The posterior's grid reaches this many standard deviations to each side of the points' mean."""
EVEN_STRIPS, CROWDED_STRIPS = 16, 8
"""Each axis of that grid is cut into strips of equal width, and again into strips of equal
population. The second cut keeps a city in view when the noise is far wider than the city."""
MEDIAN_ITERATIONS = 10
LEAST_PRIOR = 1e-13
"""A cell's least share of the users. Less would be lost in the rounding of the cumulative sums."""

CELL = np.dtype([(name, "<f8") for name in ("x", "y", "variance", "prior", "log_likelihood")])
"""A cell of the posterior: its centre in metres, the mean squared distance of its points from that
centre, its share of the city's users, and the log-likelihood of the sales at its centre."""
Cells = Records


def best_guesses(sales: Records, density: CityDensity, laplace: bool) -> tuple[Ints, Floats]:
    """Return the users who made some `SALES`, ascending, and (users, 2) the guess at each.

    Args:
        laplace: Whether the noise is planar Laplace. Otherwise it is Gaussian.
    """
    sales = sales[np.argsort(sales["user"], kind="stable")]
    users, first_sales = np.unique(sales["user"], return_index=True)
    bounds = np.append(first_sales, len(sales))
    points, sigmas = sales["point"].copy(), sales["sigma"].copy()
    return users, _guess_all(points, sigmas, bounds, density, laplace)


@compiled
def _guess_all(
    points: Floats, sigmas: Floats, bounds: Ints, density: CityDensity, laplace: bool
) -> Floats:
    """Return (users, 2) guesses. User k's sales are those from `bounds[k]` to `bounds[k + 1]`."""
    guesses = np.empty((len(bounds) - 1, 2))
    for k in range(len(guesses)):
        own = slice(bounds[k], bounds[k + 1])
        guesses[k, 0], guesses[k, 1] = _guess(points[own], sigmas[own], density, laplace)
    return guesses


@compiled
def _guess(
    points: Floats, sigmas: Floats, density: CityDensity, laplace: bool
) -> tuple[float, float]:
    """Return the x and y, in metres, of the guess at one user from their (sales, 2) points."""
    precision = x_sum = y_sum = 0.0
    for k, sigma in enumerate(sigmas):
        if sigma < EXACT_SIGMA:
            return points[k, 0], points[k, 1]
        precision += 1 / sigma**2
        x_sum += points[k, 0] / sigma**2
        y_sum += points[k, 1] / sigma**2
    reach = WINDOW_SIGMAS / math.sqrt(precision)
    x_edges = _strip_edges(x_sum / precision, reach, density.x_nodes, density.cumulative[:, -1])
    y_edges = _strip_edges(y_sum / precision, reach, density.y_nodes, density.cumulative[-1, :])
    cells = _cells_with_prior(x_edges, y_edges, density)
    for cell in cells:
        cell.log_likelihood = log_likelihood(cell.x, cell.y, points, sigmas, laplace)
    return _posterior_median(cells)


@compiled
def log_likelihood(x: float, y: float, points: Floats, sigmas: Floats, laplace: bool) -> float:
    """Return the log-density of a user's points, up to a constant, if the user is at (x, y).

    Each σ is the noise's standard deviation on one axis. Planar Laplace noise with that σ has a
    density proportional to exp(−√3·r/σ) at a distance r.
    """
    total = 0.0
    for k, sigma in enumerate(sigmas):
        squared_distance = ((points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2) / sigma**2
        total -= math.sqrt(3 * squared_distance) if laplace else squared_distance / 2
    return total


@compiled
def _strip_edges(mean: float, reach: float, nodes: Floats, cumulative: Floats) -> Floats:
    """Return the ascending edges, in metres, of the posterior's cells on one axis.

    Args:
        mean, reach: The cells cover `mean` ± `reach`, as far as that lies on the density's grid.
        nodes, cumulative: That grid's lines on this axis, and the share of users before each.
    """
    middle = min(max(mean, nodes[0]), nodes[-1])
    start, end = max(middle - reach, nodes[0]), min(middle + reach, nodes[-1])
    edges = np.empty(EVEN_STRIPS + CROWDED_STRIPS)
    edges[: EVEN_STRIPS + 1] = np.linspace(start, end, EVEN_STRIPS + 1)
    share_at_start = _interpolate(start, nodes, cumulative)
    share_in_window = _interpolate(end, nodes, cumulative) - share_at_start
    for k in range(1, CROWDED_STRIPS):
        share = share_at_start + share_in_window * k / CROWDED_STRIPS
        edges[EVEN_STRIPS + k] = min(max(_interpolate(share, cumulative, nodes), start), end)
    return np.sort(edges)


@compiled
def _cells_with_prior(x_edges: Floats, y_edges: Floats, density: CityDensity) -> Cells:
    """Return the `CELL`s between some edges, with everything filled in but the likelihood."""
    below = _cumulative_at(x_edges, y_edges, density)
    columns, rows = len(x_edges) - 1, len(y_edges) - 1
    cells = np.empty(columns * rows, CELL)
    for i in range(columns):
        for j in range(rows):
            cell = cells[i * rows + j]
            width, height = x_edges[i + 1] - x_edges[i], y_edges[j + 1] - y_edges[j]
            cell.x, cell.y = x_edges[i] + width / 2, y_edges[j] + height / 2
            cell.variance = (width**2 + height**2) / 12
            share = below[i + 1, j + 1] - below[i + 1, j] - below[i, j + 1] + below[i, j]
            cell.prior = max(share, LEAST_PRIOR)
    return cells


@compiled
def _cumulative_at(xs: Floats, ys: Floats, density: CityDensity) -> Floats:
    """Return (xs, ys) the share of the users to the south-west of each (x, y), bilinearly."""
    table, below = density.cumulative, np.empty((len(xs), len(ys)))
    rows = [_locate(y, density.y_nodes) for y in ys]
    for a, x in enumerate(xs):
        i, east = _locate(x, density.x_nodes)
        for b, (j, north) in enumerate(rows):
            left = (1 - north) * table[i, j] + north * table[i, j + 1]
            right = (1 - north) * table[i + 1, j] + north * table[i + 1, j + 1]
            below[a, b] = (1 - east) * left + east * right
    return below


@compiled
def _interpolate(value: float, inputs: Floats, outputs: Floats) -> float:
    """Return the output at `value` of the broken line through ascending inputs and outputs."""
    index, fraction = _locate(value, inputs)
    return float((1 - fraction) * outputs[index] + fraction * outputs[index + 1])


@compiled
def _locate(value: float, ascending: Floats) -> tuple[int, float]:
    """Return the index of the interval that holds a value, and how far into it, from 0 to 1."""
    index = min(max(int(np.searchsorted(ascending, value)) - 1, 0), len(ascending) - 2)
    length = ascending[index + 1] - ascending[index]
    return index, (value - ascending[index]) / length if length > 0 else 0.0


@compiled
def _posterior_median(cells: Cells) -> tuple[float, float]:
    """Return the x and y of the posterior's geometric median, by Weiszfeld's iteration."""
    greatest = cells["log_likelihood"].max()
    posterior = cells["prior"] * np.exp(cells["log_likelihood"] - greatest)
    x = (posterior * cells["x"]).sum() / posterior.sum()
    y = (posterior * cells["y"]).sum() / posterior.sum()
    for _ in range(MEDIAN_ITERATIONS):
        total = east = north = 0.0
        for k, cell in enumerate(cells):
            dx, dy = cell.x - x, cell.y - y
            # A cell is an area, so even from its centre its points are some way off.
            distance = math.sqrt(dx**2 + dy**2 + cell.variance + EXACT_SIGMA**2)
            weight = posterior[k] / distance
            total += weight
            east += weight * dx
            north += weight * dy
        x += east / total
        y += north / total
    return x, y
