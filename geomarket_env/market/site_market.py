"""The market in which a buyer opens a set of sites, in place of one region."""

import math

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Terms
from geomarket_env.support.errors import check_number


class SiteMarket(Market):
    """This market sells points as any other does, and rewards the opening of a set of sites.

    Attributes:
        max_sites: How many may be opened; all of them, if there is no cap.
        patches: Hidden state: the users, by the sites that cover them.
        thresholds: (sites,) the number of users at which each site breaks even.
        chosen: The sites that `close` opens.
    """

    def __init__(
        self,
        population: Population,
        settings: Settings,
        sites: Sites,
        max_sites: int | None = None,
        prior: Prior | None = None,
    ) -> None:
        if max_sites is not None:
            check_number("max_sites", max_sites, at_least=1, whole=True)
        super().__init__(population, settings, prior)
        self.sites, self.max_sites = sites, min(int(max_sites or len(sites)), len(sites))
        self.patches = sites.patches(population.points)
        self.thresholds = sites.thresholds(settings.margin, settings.threshold)
        self.chosen: tuple[int, ...] = ()

    def begin(self, seed: int, region: Region) -> Terms:
        self.chosen = ()
        return super().begin(seed, region)

    def payoff(self, count: int) -> float:
        """Return the margin on the users covered, less the fixed cost of each chosen site."""
        costs = self.sites.fixed_costs(self.settings.fixed_cost)
        return self.settings.margin * count - math.fsum(costs[list(self.chosen)])

    def true_count(self) -> int:
        """Return the users in a chosen site and in no existing store, which is hidden state."""
        return round(self.patches.covered(self.chosen))
