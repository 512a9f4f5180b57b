"""How `scout` settles users: it buys more accurate points of those who could change its choice.

To *settle* a user is to buy ever more accurate points from them, while that pays. A *rival* is
another choice of sites, and its *lead* is how many more users it covers than the current choice.
"""

import numpy as np

from geomarket_agents.bayes.surveys import FeeAwareSurvey
from geomarket_agents.sites.density import Density
from geomarket_agents.sites.rivals import Rivals
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints

FIRST_SIGMA_SHARE = 0.2  # The σ of a user's first point, as a share of a typical site's width.
# Rivals change from round to round, so only this share of a user's variance is worth removing.
LASTING_SHARE = 0.45
GAIN = 2.5  # Each later point has this many times less noise than all before it together.


class SiteSurvey(FeeAwareSurvey):
    """A survey in which a user's variance is what they add to that of a rival choice's lead.

    Attributes:
        density: Where people live, as far as it is known.
        rivals: The choices to tell apart, which must be set before anyone is settled.
    """

    rivals: Rivals
    settling_gain = 1.6

    def __init__(self, terms: Terms, site_width: float, rng: np.random.Generator) -> None:
        super().__init__(terms, first_sigma=FIRST_SIGMA_SHARE * site_width)
        self.density = Density(terms.area, site_width)
        self._rng = rng

    def plan_next_points(self, users: Ints) -> tuple[Floats, Floats, Floats]:
        """Return each user's variance, their valuation, and the σ in metres to ask for next."""
        points = self.belief.points[users]
        variances = self.rivals.lead_variances(self.density.draw_locations(points, self._rng))
        return LASTING_SHARE * variances, points["valuation"], points["sigma"] / GAIN
