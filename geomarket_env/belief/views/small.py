"""A view of the raw problem, for a few dozen users."""

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views.view import FIRST_PURCHASE, LIMIT, Features, View
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats

RUNGS = (1 / 16, 1 / 4, 1.0)
"""The prices on offer, as shares of the user's valuation."""


class SmallView(View):
    """Move 2 + 3·user + rung buys that user at that rung.

    The features are three blocks of one number per user: the probability of being inside, less
    one half (0 until bought); the rungs climbed, from 0 to 1; and the valuation over the margin.
    """

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.belief = Belief(terms, fuse=True)
        self.moves_left = len(RUNGS) * len(terms.valuations) + 1
        self._climbed = np.zeros(len(terms.valuations), np.int64)

    @staticmethod
    def sizes(users: int) -> tuple[int, int]:
        return 3 * users, FIRST_PURCHASE + len(RUNGS) * users

    def purchases(self, move: int) -> Purchases:
        self.moves_left -= 1
        user, rung = divmod(move - FIRST_PURCHASE, len(RUNGS))
        self._climbed[user] = max(self._climbed[user], rung + 1)
        price = RUNGS[rung] * self.belief.points["valuation"][user]
        self.belief.update_many((yield buy_many([user], price)))

    def features(self) -> Features:
        valuations = np.minimum(self.belief.points["valuation"] / self.terms.margin, LIMIT)
        blocks = self._chances() - 0.5, self._climbed / len(RUNGS), valuations
        return np.concatenate(blocks, dtype=np.float32)

    def mask(self) -> Bools:
        higher = np.arange(len(RUNGS)) >= self._climbed[:, None]
        return np.append([True, True], higher)

    def estimate(self) -> float:
        return float(self._chances().sum())

    def _chances(self) -> Floats:
        points = self.belief.points
        return np.where(points["sigma"] < np.inf, points["inside"], 0.5)
