"""Buying ever sharper points of a user, for as long as the doubt about them is worth the price."""

import math
from collections.abc import Callable

import numpy as np

from geomarket_env.belief.survey import MAX_RUNGS, Purchases, Survey
from geomarket_env.rules.actions import Order
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints, Records

FIRST_LOOK = 0.35  # The first point's σ, as a share of a typical site's width.
GAIN = 2.5  # Each later point has this many times less noise than all before it together.


class Ladder:
    """The prices to climb, for sites that are about `width` metres across.

    Attributes:
        survey: Keeps what has been bought, and notes refusals and the budget.
    """

    def __init__(self, terms: Terms, width: float) -> None:
        self.survey, self._terms, self._first_sigma = Survey(terms), terms, FIRST_LOOK * width

    def first_costs(self) -> Floats:
        """(users,) what a first look at each costs."""
        return self._prices(self.survey.belief.points) + self._terms.fee

    def look_at(self, users: Ints) -> Purchases:
        """Get a point of each user who has sold none, raising any offer that is refused."""
        yield from self.climb(users, lambda points: np.where(points["sigma"] < math.inf, 0, np.inf))

    def climb(self, users: Ints, worth: Callable[[Records], Floats]) -> Purchases:
        """Buy the users again and again, while that costs less than their points' `worth`."""
        for _ in range(MAX_RUNGS):
            if not len(users) or self.survey.over_budget:
                return
            points = self.survey.belief.points[users]
            prices = self._prices(points)
            wanted = (prices + self._terms.fee < worth(points)) & (points["sigma"] > 0)
            users = users[wanted]
            if len(users):
                self.survey.take_in((yield Order(users, prices[wanted])))

    def _prices(self, points: Records) -> Floats:
        """The next offers. Where each costs a fee, one far below the fee would save little."""
        sigmas = np.where(points["sigma"] < math.inf, points["sigma"] / GAIN, self._first_sigma)
        prices = self._terms.offers_for(points["valuation"], sigmas)
        least: Floats = np.minimum(self._terms.fee, points["valuation"])
        return np.maximum(prices, least)
