"""Where the city's people live, learned from noisy points, and so where each of them may be.

Taken at face value, noise spreads a crowd over its surroundings, and busy sites look emptier than
they are. So the city is modelled as a mixture of round Gaussian *clusters*, fitted by EM with each
point's own noise allowed for, which is known as extreme deconvolution.
"""

import math

import numpy as np

from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled

USERS_PER_CLUSTER = 15
MAX_CLUSTERS = 100
MAX_FITTED = 6000
STEPS = 4  # Of EM, in each fit.
SPOTS, LEAST_SPOTS = 10, 3
MAX_SPOTS = 1_000_000  # In all. In a sample that would need more, the errors average out.
TIGHT = 0.15  # A cluster's spread is drawn towards this share of a site's width, as by one user.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

CLUSTER = np.dtype([(name, "f8") for name in ("x", "y", "variance", "users")])


class Density:
    """The clusters. The first is as wide as the city and stays so, for those who fit no other."""

    def __init__(self, area: Region, width: float) -> None:
        middle = (area.x0 + area.x1) / 2, (area.y0 + area.y1) / 2
        self.clusters = np.array([(*middle, max(area.width, area.height) ** 2 / 9, 1)], CLUSTER)
        self._tight = (TIGHT * width) ** 2

    def fit(self, points: Records, rng: np.random.Generator) -> None:
        """Go on from the last fit, with more clusters if there are more points."""
        points = points[:: 1 + len(points) // MAX_FITTED]
        kept = self.clusters[(self.clusters["users"] > 2) | (np.arange(len(self.clusters)) == 0)]
        room = min(len(points) // USERS_PER_CLUSTER, MAX_CLUSTERS) - len(kept)
        variances = points["sigma"] ** 2 + self._tight
        waits = rng.exponential(size=len(points)) * np.sqrt(variances)
        seeds = np.argsort(waits, kind="stable")[: max(room, 0)]
        new = np.empty(len(seeds), CLUSTER)
        new["x"], new["y"] = points["x"][seeds], points["y"][seeds]
        new["variance"], new["users"] = variances[seeds], USERS_PER_CLUSTER / 3
        self.clusters = np.concatenate([kept, new])
        for _ in range(STEPS):
            _refit(self.clusters, points, self._tight)

    def spots(self, points: Records, rng: np.random.Generator) -> Floats:
        """(points, spots, 2) places, spread evenly over where each user may be."""
        spots = min(max(MAX_SPOTS // max(len(points), 1), LEAST_SPOTS), SPOTS)
        return _spots(self.clusters, points, rng.random((len(points), 3)), spots)


@compiled
def _memberships(clusters: Records, x: float, y: float, noise: float, shares: Floats) -> None:
    """Fill in the chance that a point with this variance of noise came from each cluster."""
    for k in range(len(clusters)):
        cluster = clusters[k]
        precision = 1 / (cluster.variance + noise)
        away = ((x - cluster.x) ** 2 + (y - cluster.y) ** 2) * precision / 2
        shares[k] = cluster.users * precision * math.exp(-away) if away < 12 else 0.0
    shares[0] += 1e-300
    shares /= shares.sum()


@compiled
def _refit(clusters: Records, points: Records, tight: float) -> None:
    """One step of EM."""
    shares, sums = np.empty(len(clusters)), np.zeros((len(clusters), 5))
    for i in range(len(points)):
        x, y, noise = points[i].x, points[i].y, points[i].sigma ** 2
        _memberships(clusters, x, y, noise, shares)
        for k in range(len(clusters)):
            if shares[k] > 0:
                cluster = clusters[k]
                trust = cluster.variance / (cluster.variance + noise)
                dx, dy = x - cluster.x, y - cluster.y
                sums[k, 0] += shares[k]
                sums[k, 1] += shares[k] * trust
                sums[k, 2] += shares[k] * trust * dx
                sums[k, 3] += shares[k] * trust * dy
                sums[k, 4] += shares[k] * trust * (trust * (dx * dx + dy * dy) / 2 + noise)
    clusters[0].users = sums[0, 0] + 1
    for k in range(1, len(clusters)):
        cluster, (users, trust, dx, dy, spread) = clusters[k], sums[k]
        cluster.x += dx / (trust + 1e-12)
        cluster.y += dy / (trust + 1e-12)
        cluster.users, cluster.variance = users, (spread + tight) / (users + 1)


@compiled
def _spots(clusters: Records, points: Records, luck: Floats, spots: int) -> Floats:
    places, shares = np.empty((len(points), spots, 2)), np.empty(len(clusters))
    for i in range(len(points)):
        x, y, noise = points[i].x, points[i].y, points[i].sigma ** 2
        _memberships(clusters, x, y, noise, shares)
        k, passed = 0, shares[0]
        for spot in range(spots):
            while passed * spots < spot + luck[i, 0] and k < len(clusters) - 1:
                k += 1
                passed += shares[k]
            cluster = clusters[k]
            doubt = noise / (cluster.variance + noise)
            # A spiral, begun at random, covers a Gaussian more evenly than chance would.
            rank = (luck[i, 1] + spot / spots) % 1
            away = math.sqrt(-2 * math.log(1 - rank) * doubt * cluster.variance)
            turn = 2 * math.pi * luck[i, 2] + spot * _GOLDEN_ANGLE
            places[i, spot, 0] = x + doubt * (cluster.x - x) + away * math.cos(turn)
            places[i, spot, 1] = y + doubt * (cluster.y - y) + away * math.sin(turn)
    return places
