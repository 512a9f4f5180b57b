"""The price of information (PoI) baseline (Singla, 2018), as the paper uses it."""

from collections.abc import Iterator

import numpy as np

from geomarket_agents.baselines.baseline import Baseline
from geomarket_env.rules.actions import Order, buy_many


class PoI(Baseline):
    """A buyer that takes exact points, best grade first, until the opening condition holds.

    A user's grade is margin − valuation / p, where p is the region's share of the study area. Users
    whose grade is not positive are never bought.
    """

    from_paper = True

    def orders(self) -> Iterator[Order]:
        """Yield orders for exact points, cheapest first, until the opening condition holds."""
        terms = self.terms
        share_of_area = min(terms.region.surface / terms.area.surface, 1)
        worth_buying = np.flatnonzero(terms.valuations < terms.margin * share_of_area)
        waiting = worth_buying[np.argsort(terms.valuations[worth_buying], kind="stable")]
        while len(waiting) and not self._opening_pays():
            # A purchase adds at most 1 to Σp, so the condition cannot hold sooner than this.
            needed = max(int(terms.threshold - self._count()), 1)
            users, waiting = waiting[:needed], waiting[needed:]
            yield buy_many(users, terms.valuations[users])
