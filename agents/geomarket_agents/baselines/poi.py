"""The price of information baseline (Singla, 2018), as the paper uses it."""

from collections.abc import Iterator

import numpy as np

from geomarket_agents.baselines.baseline import Baseline
from geomarket_env.rules.actions import Order, buy_many


class PoI(Baseline):
    """Buys exact points, best grade first, until the opening condition holds or none is left.

    A user's grade is β − λ/p, where p is the region's share of the study area.
    """

    from_paper = True

    def orders(self) -> Iterator[Order]:
        terms = self.terms
        prior = min(terms.region.surface / terms.area.surface, 1)
        graded = np.flatnonzero(terms.valuations < terms.margin * prior)
        waiting = graded[np.argsort(terms.valuations[graded], kind="stable")]
        while len(waiting) and not self.belief.opening_pays:
            # A purchase adds at most 1 to Σp, so the condition cannot hold sooner than this.
            needed = max(int(terms.threshold - self.belief.expected_count), 1)
            users, waiting = waiting[:needed], waiting[needed:]
            yield buy_many(users, terms.valuations[users])
