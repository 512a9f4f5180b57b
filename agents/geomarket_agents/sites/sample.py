"""Whom `scout` samples, and how many of the others each of them stands for."""

from typing import Any

import numpy as np
from scipy import special

from geomarket_env.support.arrays import Floats, Ints

CHEAPNESS = 1.6
TILT_DOUBT = 2.0  # A tie between price and place counts from this many times what chance gives.
MAX_TILT = 2.0


class Sample:
    """Any first part of `users` holds each with a probability proportional to cost^-CHEAPNESS.

    Attributes:
        users: (users,) who is sampled first, second and so on.
        running_cost: The cumulative sum of their costs.
    """

    def __init__(self, costs: Floats, rng: np.random.Generator) -> None:
        self.users: Ints = np.argsort((costs + 1e-12) ** CHEAPNESS * rng.random(len(costs)))
        self.running_cost = costs[self.users].cumsum()
        _, level, sizes = np.unique(costs, return_inverse=True, return_counts=True)
        self._scores = special.ndtri((sizes.cumsum() - sizes / 2) / len(costs))[level]

    def size_for(self, cost: float) -> int:
        """The largest sample that costs no more than this."""
        return int(self.running_cost.searchsorted(cost, side="right"))

    def weights(self, sampled: Ints, chances: Any) -> Floats:
        """How many users each of the sampled stands for, given their (sampled, sites) chances.

        Equal weights are best if price has nothing to do with place, and biased if it has. Weights
        that make the sample as dear as the city remove that bias, but are noisy. So move from the
        first towards the second by the share of the gap between their counts that chance does not
        explain (the James–Stein rule).
        """
        scores, others = self._scores[sampled], len(self.users) - len(sampled)
        equal = np.full(len(sampled), len(self.users) / len(sampled))
        if not others:
            return equal
        gaps = 1 + others * _tilted(scores, (self._scores.sum() - scores.sum()) / others) - equal
        squares = chances.power(2).sum() - np.sum(chances.sum(axis=0) ** 2) / len(sampled)
        by_chance, seen = TILT_DOUBT * squares * np.mean(gaps**2), np.sum((gaps @ chances) ** 2)
        return equal + gaps * (1 - by_chance / seen) if seen > by_chance > 0 else equal


def _tilted(scores: Floats, mean: float) -> Floats:
    """Shares that rise exponentially with the scores, and give them this mean as far as is safe."""
    tilt = 0.0
    for step in MAX_TILT / 2 ** np.arange(1, 9):
        shares: Floats = special.softmax(tilt * scores)
        tilt += step if shares @ scores < mean else -step
    return shares
