"""A view of the raw problem, for a few dozen users."""

from typing import Any

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.refusals import REFUSAL_FACTOR
from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views.view import FIRST_PURCHASE, LIMIT, RUNGS, Features, View
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.observations import Status
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats


class SmallView(View):
    """Move 2 + 3·user + rung buys that user at that rung, or at the reserve if that is higher.

    The features are three blocks of one number per user: the probability of being inside, less
    one half (0 until bought); the rungs climbed, from 0 to 1; and the valuation over the margin.
    """

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.belief = Belief(terms, fuse=True)
        self.moves_left = len(RUNGS) * len(terms.valuations) + 1
        self._climbed = np.zeros(len(terms.valuations), np.int64)
        self._shares = np.maximum(RUNGS, terms.reserve)

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return 3 * users, FIRST_PURCHASE + len(RUNGS) * users

    def purchases(self, action: Any) -> Purchases:
        user, rung = divmod(self.move_of(action) - FIRST_PURCHASE, len(RUNGS))
        self.moves_left -= 1
        valuations, share = self.belief.points["valuation"], self._shares[rung]
        sales = yield buy_many([user], share * valuations[user])
        self.belief.update_many(sales)
        status, price, valuation = sales[["status", "price", "valuation"]].item()
        if status == Status.SOLD:
            if self.terms.private and not self._climbed[user]:  # The offer rested on a guess.
                share = price / valuation if valuation else 1.0
            self._climbed[user] = max(self._climbed[user], sum(self._shares <= share), 1)
        elif status == Status.NO_SALE and self.terms.private:
            valuations[user] *= REFUSAL_FACTOR

    def features(self) -> Features:
        valuations = np.minimum(self.belief.points["valuation"] / self.terms.margin, LIMIT)
        blocks = self._chances() - 0.5, self._climbed / len(RUNGS), valuations
        return np.concatenate(blocks, dtype=np.float32)

    def mask(self) -> Bools:
        higher = np.arange(len(RUNGS)) >= self._climbed[:, None]
        costs = self.belief.points["valuation"][:, None] * self._shares + self.terms.fee
        return np.append([True, True], higher & (self.belief.spend + costs <= self.terms.budget))

    def estimate(self) -> float:
        return float(self._chances().sum())

    def _chances(self) -> Floats:
        points = self.belief.points
        return np.where(points["sigma"] < np.inf, points["inside"], 0.5)
