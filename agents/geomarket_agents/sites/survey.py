"""Settling users among sites."""

import numpy as np

from geomarket_agents.bayes.ladder import ThriftySurvey
from geomarket_agents.sites.density import Density
from geomarket_agents.sites.rivals import Rivals
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints

FIRST_LOOK = 0.2  # The first point's σ, as a share of a typical site's width.
CARE = 0.45  # Rivals change from round to round, so only this share of a doubt is worth removing.
GAIN = 2.5  # Each later point has this many times less noise than all before it together.


class SiteSurvey(ThriftySurvey):
    """A user's doubt is the variance that they add to the lead of a rival choice.

    Attributes:
        density: Where people live, as far as it is known.
        rivals: The choices to tell apart, which must be set before anyone is settled.
    """

    rivals: Rivals
    ladder_cost = 1.6

    def __init__(self, terms: Terms, width: float, rng: np.random.Generator) -> None:
        super().__init__(terms, first_sigma=FIRST_LOOK * width)
        self.density, self._rng = Density(terms.area, width), rng

    def plan_next_points(self, users: Ints) -> tuple[Floats, Floats, Floats]:
        points = self.belief.points[users]
        doubts = self.rivals.doubts(self.density.spots(points, self._rng))
        return CARE * doubts, points["valuation"], points["sigma"] / GAIN
