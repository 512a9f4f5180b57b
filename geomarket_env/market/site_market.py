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
    """It sells as any market does. Only the reward of the decision differs.

    Attributes:
        max_sites: How many may be opened; all of them, if there is no cap.
        patches: Hidden state: the users, by the sites that cover them.
        thresholds: (sites,) the users at which each breaks even.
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
        costs = self.sites.fixed_costs(self.settings.fixed_cost)
        return self.settings.margin * count - math.fsum(costs[list(self.chosen)])

    def true_count(self) -> int:
        """Hidden state: the users in at least one chosen site, and in no existing store."""
        return round(self.patches.covered(self.chosen))
