"""Where the city's people live, learned from noisy points, and so where each of them may be.

Taken at face value, noise spreads a crowd over its surroundings, and busy sites look emptier than
they are. So the city is modelled as a mixture of round Gaussian *clusters*. They are fitted by
expectation maximisation (EM) with each point's own noise allowed for, which is known as extreme
deconvolution.
"""

import math

import numpy as np

from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled

USERS_PER_CLUSTER = 15
MAX_CLUSTERS = 100
LEAST_CLUSTER_USERS = 2  # A cluster that explains no more users than this is dropped.
MAX_FITTED_POINTS = 6000
EM_STEPS = 4  # In each call of `fit`.
MOST_DRAWS, LEAST_DRAWS = 10, 3  # How many possible locations are drawn for each user.
MAX_TOTAL_DRAWS = 1_000_000  # In a sample that would need more, the errors average out.
# The prior on a cluster's standard deviation, as a share of a site's width. It weighs as one user.
PRIOR_SPREAD = 0.15
NEGLIGIBLE_EXPONENT = 12  # A cluster whose density has fallen by exp(−12) is ignored.
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

CLUSTER = np.dtype([(name, "f8") for name in ("x", "y", "variance", "users")])
"""A cluster's centre in metres, its variance on each axis, and the points that it explains."""
CLUSTER_SUMS = np.dtype([(name, "f8") for name in ("users", "gain", "dx", "dy", "spread")])
"""The sums over all points that one step of EM needs for a cluster."""


class Density:
    """A mixture of Gaussians that models where the city's people live.

    Attributes:
        clusters: `CLUSTER` records. The first is as wide as the city and stays so, for the users
            who fit no other.
    """

    def __init__(self, area: Region, site_width: float) -> None:
        self.clusters = np.zeros(1, CLUSTER)
        self.clusters["x"] = (area.x0 + area.x1) / 2
        self.clusters["y"] = (area.y0 + area.y1) / 2
        self.clusters["variance"] = max(area.width, area.height) ** 2 / 9
        self.clusters["users"] = 1
        self._prior_variance = (PRIOR_SPREAD * site_width) ** 2

    def fit(self, points: Records, rng: np.random.Generator) -> None:
        """Continue the last fit on a `Belief`'s points, with more clusters if there are more."""
        points = points[:: 1 + len(points) // MAX_FITTED_POINTS]
        is_kept = self.clusters["users"] > LEAST_CLUSTER_USERS
        is_kept[0] = True
        kept = self.clusters[is_kept]
        wanted = min(len(points) // USERS_PER_CLUSTER, MAX_CLUSTERS)
        # New clusters start at random points, and accurate points are the more likely to be drawn.
        variances = points["sigma"] ** 2 + self._prior_variance
        priorities = rng.exponential(size=len(points)) * np.sqrt(variances)
        starts = np.argsort(priorities, kind="stable")[: max(wanted - len(kept), 0)]
        new = np.empty(len(starts), CLUSTER)
        new["x"], new["y"] = points["x"][starts], points["y"][starts]
        new["variance"], new["users"] = variances[starts], USERS_PER_CLUSTER / 3
        self.clusters = np.concatenate([kept, new])
        for _ in range(EM_STEPS):
            _em_step(self.clusters, points, self._prior_variance)

    def draw_locations(self, points: Records, rng: np.random.Generator) -> Floats:
        """Return (points, draws, 2) metres, spread evenly over each user's posterior location."""
        draws = min(max(MAX_TOTAL_DRAWS // max(len(points), 1), LEAST_DRAWS), MOST_DRAWS)
        return _draw_locations(self.clusters, points, rng.random((len(points), 3)), draws)


@compiled
def _write_memberships(
    clusters: Records, x: float, y: float, noise_variance: float, memberships: Floats
) -> None:
    """Fill (clusters,) `memberships` with the chance that a noisy point came from each cluster."""
    for k in range(len(clusters)):
        cluster = clusters[k]
        precision = 1 / (cluster.variance + noise_variance)
        exponent = ((x - cluster.x) ** 2 + (y - cluster.y) ** 2) * precision / 2
        if exponent < NEGLIGIBLE_EXPONENT:
            memberships[k] = cluster.users * precision * math.exp(-exponent)
        else:
            memberships[k] = 0.0
    memberships[0] += 1e-300  # A point far from every cluster belongs to the city-wide one.
    memberships /= memberships.sum()


@compiled
def _em_step(clusters: Records, points: Records, prior_variance: float) -> None:
    """Move and resize the clusters, in place, by one step of expectation maximisation."""
    memberships, all_sums = np.empty(len(clusters)), np.zeros(len(clusters), CLUSTER_SUMS)
    for i in range(len(points)):
        x, y, noise_variance = points[i].x, points[i].y, points[i].sigma ** 2
        _write_memberships(clusters, x, y, noise_variance, memberships)
        for k, membership in enumerate(memberships):
            if membership > 0:
                cluster, sums = clusters[k], all_sums[k]
                # The user is expected this share of the way from the centre to their point.
                gain = cluster.variance / (cluster.variance + noise_variance)
                dx, dy = x - cluster.x, y - cluster.y
                sums.users += membership
                sums.gain += membership * gain
                sums.dx += membership * gain * dx
                sums.dy += membership * gain * dy
                sums.spread += membership * gain * (gain * (dx * dx + dy * dy) / 2 + noise_variance)
    clusters[0].users = all_sums[0].users + 1
    for k in range(1, len(clusters)):
        cluster, sums = clusters[k], all_sums[k]
        cluster.x += sums.dx / (sums.gain + 1e-12)
        cluster.y += sums.dy / (sums.gain + 1e-12)
        cluster.users = sums.users
        cluster.variance = (sums.spread + prior_variance) / (sums.users + 1)


@compiled
def _draw_locations(clusters: Records, points: Records, uniforms: Floats, draws: int) -> Floats:
    """Return (points, draws, 2) locations in metres, given three uniform numbers for each point.

    The draws are shared among the clusters by systematic sampling. Within a cluster they follow a
    spiral that begins at random, which covers a Gaussian more evenly than independent draws would.
    """
    locations, memberships = np.empty((len(points), draws, 2)), np.empty(len(clusters))
    for i in range(len(points)):
        x, y, noise_variance = points[i].x, points[i].y, points[i].sigma ** 2
        cluster_offset, radius_offset, angle_offset = uniforms[i]
        _write_memberships(clusters, x, y, noise_variance, memberships)
        k, cumulative = 0, memberships[0]
        for draw in range(draws):
            while cumulative * draws < draw + cluster_offset and k < len(clusters) - 1:
                k += 1
                cumulative += memberships[k]
            cluster = clusters[k]
            # The user is expected this share of the way from their point to the cluster's centre.
            shrinkage = noise_variance / (cluster.variance + noise_variance)
            quantile = (radius_offset + draw / draws) % 1
            radius = math.sqrt(-2 * math.log(1 - quantile) * shrinkage * cluster.variance)
            angle = 2 * math.pi * angle_offset + draw * GOLDEN_ANGLE
            locations[i, draw, 0] = x + shrinkage * (cluster.x - x) + radius * math.cos(angle)
            locations[i, draw, 1] = y + shrinkage * (cluster.y - y) + radius * math.sin(angle)
    return locations
