"""The order in which `voi` samples users: at random, but cheap ones sooner.

A *stratum* is a band of users by valuation, which is the price of their exact location.
"""

import numpy as np

from geomarket_agents.voi.count import STRATA
from geomarket_env.support.arrays import Bools, Floats
from geomarket_env.support.ordering import stable_order

CHEAPNESS_EXPONENT = 0.6  # A user's chance of being sampled is proportional to valuation^−0.6.


class SamplingOrder:
    """A random order of all users, any first part of which is a sample that favours cheap ones.

    Attributes:
        users: (users,) who is sampled first, second and so on.
        valuations: (users,) their valuations in dollars, in that order.
        running_total: (users,) the cumulative sum of those valuations.
    """

    def __init__(self, valuations: Floats, rng: np.random.Generator) -> None:
        uniforms = rng.random(len(valuations))
        valuations = (valuations + 1e-12) * (1 + 1e-9 * uniforms)  # Ties are broken at random.
        self.users = stable_order(valuations * uniforms ** (1 / CHEAPNESS_EXPONENT))
        self.valuations = valuations[self.users]
        self.running_total = np.cumsum(self.valuations)
        # Strata hold equal numbers of users, from the cheapest up.
        stratum_starts = np.arange(STRATA + 1) * len(valuations) // STRATA
        self._stratum_sizes = np.diff(stratum_starts)
        self._stratum_edges = np.sort(valuations)[stratum_starts[1:-1]]

    def size_for(self, total: float) -> int:
        """Return the size of the smallest sample whose valuations add up to `total` dollars.

        If no sample does, that is the number of all users.
        """
        return min(int(self.running_total.searchsorted(total)) + 1, len(self.users))

    def by_stratum(self, chances: Floats, sold: Bools) -> tuple[Floats, Floats]:
        """Return (strata,) the expected sellers inside, and (strata,) the share of users who sold.

        Args:
            chances: (size,) the probability that each of the first `size` users is inside.
            sold: (size,) which of them sold a point. The others count as never sampled.
        """
        strata = self._stratum_edges.searchsorted(self.valuations[: len(sold)][sold], side="right")
        hits = np.bincount(strata, chances[sold], STRATA).astype(np.float64)
        sellers = np.bincount(strata, minlength=STRATA)
        # A tiny city leaves some strata empty, and nobody in those is missed.
        shares = np.ones(STRATA)
        np.divide(sellers, self._stratum_sizes, out=shares, where=self._stratum_sizes > 0)
        return hits, shares
