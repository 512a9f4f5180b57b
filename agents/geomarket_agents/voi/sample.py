"""The order in which `voi` samples users: at random, but cheap ones sooner."""

import numpy as np

from geomarket_agents.voi.count import STRATA
from geomarket_env.support.arrays import Floats
from geomarket_env.support.ordering import stable_order

CHEAPNESS = 0.6


class SamplingOrder:
    """Any first part of `users` holds each user with a probability proportional to λ^-CHEAPNESS.

    Attributes:
        users: (users,) who is sampled first, second and so on.
        valuations: Theirs, in that order.
        running_total: The cumulative sum of those valuations.
    """

    def __init__(self, valuations: Floats, rng: np.random.Generator) -> None:
        luck = rng.random(len(valuations))
        valuations = (valuations + 1e-12) * (1 + 1e-9 * luck)  # Ties are broken at random.
        self.users = stable_order(valuations * luck ** (1 / CHEAPNESS))
        self.valuations = valuations[self.users]
        self.running_total = np.cumsum(self.valuations)
        # Strata hold equal numbers of users, from the cheapest up.
        firsts = np.arange(STRATA + 1) * len(valuations) // STRATA
        self._stratum_sizes = np.diff(firsts)
        self._stratum_edges = np.sort(valuations)[firsts[1:-1]]

    def size_for(self, total: float) -> int:
        """The smallest sample whose valuations add up to `total`, or else everyone."""
        return min(int(self.running_total.searchsorted(total)) + 1, len(self.users))

    def by_stratum(self, chances: Floats) -> tuple[Floats, Floats]:
        """Given the first users' chances of being inside: each stratum's hits and sampled share."""
        strata = self._stratum_edges.searchsorted(self.valuations[: len(chances)], side="right")
        sampled = np.bincount(strata, minlength=STRATA)
        # A tiny city leaves some strata empty, and nobody in those is missed.
        share = np.divide(
            sampled, self._stratum_sizes, np.ones(STRATA), where=self._stratum_sizes > 0
        )
        return np.bincount(strata, chances, STRATA).astype(np.float64), share
