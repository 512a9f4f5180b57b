"""What a buyer knows of a task before buying."""

import math
from typing import NamedTuple

import numpy as np

from geomarket_env.support.arrays import Floats


class Prior(NamedTuple):
    """The prior is the public distribution of the count. It says nothing more about an episode.

    Attributes:
        mean: The expected number of users inside the region.
        spread: The count's standard deviation.
        tie: How strongly valuations depend on place: the correlation, from 0 to 1, between their
            ranks and position along a direction that the buyer is not told.
    """

    mean: float
    spread: float
    tie: float = 0.0

    @classmethod
    def of(cls, users: int, mean: float, concentration: float, tie: float = 0.0) -> "Prior":
        """Return the prior when the share inside is Beta(a, b), and a + b is `concentration`."""
        binomial = mean * (1 - mean / users)
        return cls(mean, math.sqrt(binomial * (concentration + users) / (concentration + 1)), tie)

    def beta(self, users: int) -> tuple[float, float]:
        """Return the a and b of the beta-binomial count that is nearest this mean and spread."""
        share = min(max(self.mean / users, 1e-9), 1 - 1e-9)
        excess = self.spread**2 / (users * share * (1 - share))
        concentration = min(max((users - excess) / max(excess - 1, 1e-9), 1e-6), 1e9)
        return share * concentration, (1 - share) * concentration

    def counts(self, users: int) -> Floats:
        """Return (users + 1,) the probability of each count from 0 up."""
        (a, b), n = self.beta(users), np.arange(users)
        steps = np.log((users - n) * (a + n) / ((n + 1) * (b + (users - n - 1))))
        logs = np.append(0, steps.cumsum())
        weights: Floats = np.exp(logs - logs.max())
        return weights / float(weights.sum())
