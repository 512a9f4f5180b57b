"""The view of `GeoMarketPoints-v0`: raw noisy points, in a market of any size and any prices."""

from typing import Any

import numpy as np

from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views import valuation_bins as lots
from geomarket_env.belief.views.observation_state import SUMS
from geomarket_env.belief.views.points import PointsView
from geomarket_env.belief.views.view import Features, parse_move
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.observations import sale_in
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools


class CityPointsView(PointsView):
    """A move takes a first look at the next user of a lot, or raises the offer to the last user.

    The features, named in `lots.FEATURES`, hold no sum over earlier points.
    """

    names = lots.FEATURES
    moves = lots.MOVES

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.queue = lots.queue_of(terms, self.valuations, self.standing)
        self._user = 0

    @property
    def records(self) -> tuple[Any, Any, Any]:
        """What the compiled rules of `lots` take first."""
        return self.sight, self.standing, self.queue

    @classmethod
    def offer(cls, action: Any) -> tuple[int, float]:
        return parse_move(action, cls.moves), 0.0

    def purchases(self, action: Any) -> Purchases:
        self.moves_left -= 1
        place, price = lots.offer(*self.records, self.offer(action)[0], self.valuations)
        if new := place != lots.LAST_USER:
            self._user = self.order[place]
        sales = yield buy_many([self._user], price)
        self.belief.update_many(sales)
        lots.see(*self.records, new, sale_in(sales[0]))

    def features(self) -> Features:
        out = np.empty((1, len(self.names)), np.float32)
        lots.write_features(*self.records, out, 0)
        return out.ravel()

    def mask(self) -> Bools:
        out = np.empty((1, self.moves), bool)
        lots.write_mask(*self.records, out, 0)
        return out.ravel()


class CityBeliefView(CityPointsView):
    """The twin: the same features, then the running sums that are named in `sight.SUMS`."""

    names = (*("region_side" if name == "side" else name for name in lots.FEATURES), *SUMS)
