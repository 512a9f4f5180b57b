"""The adversary's prior: a kernel density estimate of where a city's users are.

It is made from the users' locations alone. The study area plays no part, so empty land around a
city does not change what the adversary knows.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage, spatial

from geomarket_env.support.arrays import Floats, Ints

LEAST_BANDWIDTH = 1.0
"""Metres. No location data is more accurate than this."""
KERNEL_RADIUS = 4
"""The Gaussian kernel is cut off at this many bandwidths."""
CELLS_PER_BANDWIDTH = 2
MAX_CELLS = 2048
"""The grid's greatest number of cells on each axis. A larger city gets coarser cells."""

# Cross-validation predicts some users' locations from some others', which bounds its cost.
MAX_HELD_OUT, MAX_PREDICTORS = 400, 5000
OUTLIER_SHARE = 0.05
"""Cross-validation ignores this share of users, those whom a bandwidth predicts worst."""
STEPS_PER_DOUBLING = 8
"""Distances and bandwidths are rounded to a logarithmic scale with this many steps per doubling."""


class CityDensity(NamedTuple):
    """The distribution of users over a city, on a grid, without saying who is where.

    Attributes:
        x_nodes, y_nodes: The grid's lines, in metres and ascending. They are evenly spaced near
            users, and a stretch of an axis with no users is one wide cell.
        cumulative: (x nodes, y nodes) the share of the users to the south-west of each node.
    """

    x_nodes: Floats
    y_nodes: Floats
    cumulative: Floats

    @classmethod
    def of(cls, points: Floats) -> Self:
        """Return the density of (users, 2) points, smoothed by a cross-validated bandwidth."""
        bandwidth = cross_validated_bandwidth(points)
        x_nodes, x_width = _grid_axis(points[:, 0], bandwidth)
        y_nodes, y_width = _grid_axis(points[:, 1], bandwidth)
        counts = np.histogramdd(points, [x_nodes, y_nodes])[0]
        shares = ndimage.gaussian_filter(
            counts / len(points),
            sigma=(bandwidth / x_width, bandwidth / y_width),
            mode="constant",
            truncate=KERNEL_RADIUS,
        )
        return cls(x_nodes, y_nodes, np.pad(shares, (1, 0)).cumsum(axis=0).cumsum(axis=1))


def cross_validated_bandwidth(points: Floats) -> float:
    """Return the Gaussian kernel's σ, in metres, that best predicts each user from the others.

    This is leave-one-out likelihood cross-validation, with two changes that real data needs. Users
    at the very same place are left out together, or shared venues would drive the bandwidth to 0.
    And the worst-predicted users are ignored, or one far outlier would blur the whole city.
    """
    # Sorting makes the samples independent of the order in which the users were read.
    ordered = points[np.lexsort(points.T)]
    predictors = _evenly_sampled(ordered, MAX_PREDICTORS)
    distances = spatial.distance.cdist(_evenly_sampled(ordered, MAX_HELD_OUT), predictors)
    lengths, neighbours = _count_by_distance(distances)
    if not neighbours.any():
        return LEAST_BANDWIDTH

    # Every length is also a candidate bandwidth. Constant factors of the density are left out.
    distance, bandwidth = lengths[:, None], lengths[None, :]
    kernel = np.exp(-((distance / bandwidth) ** 2) / 2) / bandwidth**2
    with np.errstate(divide="ignore"):
        log_densities = np.log(neighbours @ kernel)
    outliers = int(OUTLIER_SHARE * len(log_densities))
    scores = np.sort(log_densities, axis=0)[outliers:].mean(axis=0)
    # In two dimensions, the best bandwidth shrinks with the sixth root of the number of users.
    shrinkage = (len(predictors) / len(points)) ** (1 / 6)
    return max(float(lengths[scores.argmax()] * shrinkage), LEAST_BANDWIDTH)


def _evenly_sampled(points: Floats, most: int) -> Floats:
    """Return at most `most` of the points, at equal steps through the array."""
    indices: Ints = np.linspace(0, len(points) - 1, min(most, len(points))).astype(int)
    return points[indices]


def _count_by_distance(distances: Floats) -> tuple[Floats, Ints]:
    """Count each held-out user's neighbours by their rounded distance, leaving out those at 0.

    Args:
        distances: (held-out users, predictors) in metres.

    Returns:
        (lengths,) the rounded distances in metres, and (held-out users, lengths) the counts.
    """
    doublings = np.log2(np.maximum(distances / LEAST_BANDWIDTH, 1))
    steps = np.rint(STEPS_PER_DOUBLING * doublings).astype(int)
    step_count = steps.max() + 1
    counts = [
        np.bincount(user_steps[user_distances > 0], minlength=step_count)
        for user_steps, user_distances in zip(steps, distances, strict=True)
    ]
    return LEAST_BANDWIDTH * 2 ** (np.arange(step_count) / STEPS_PER_DOUBLING), np.array(counts)


def _grid_axis(coordinates: Floats, bandwidth: float) -> tuple[Floats, float]:
    """Return one axis's grid lines, and the width of its cells near users, both in metres.

    Lines are kept only as far from a user as the kernel reaches. No weight can cross the wide cells
    between them, so the grid can be smoothed as if all its cells were equal.
    """
    origin = coordinates.min()
    width = bandwidth / CELLS_PER_BANDWIDTH
    while True:
        occupied = np.unique(np.floor((coordinates - origin) / width))
        reach = math.ceil(KERNEL_RADIUS * bandwidth / width)
        lines = np.unique(occupied[:, None] + np.arange(-reach, reach + 2))
        if len(lines) <= MAX_CELLS:
            return origin + width * lines, width
        width *= 2
