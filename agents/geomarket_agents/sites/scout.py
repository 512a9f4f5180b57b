"""A chooser of sites that buys only about users who could change the choice."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.batch import Strategy
from geomarket_agents.bayes.inquiry import Inquiry
from geomarket_agents.bayes.planning import Pace
from geomarket_agents.bayes.posterior import value_of_learning
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.posterior import PatchPosterior
from geomarket_agents.sites.rivals import Rivals
from geomarket_agents.sites.sample import Strata
from geomarket_agents.sites.survey import SiteSurvey
from geomarket_agents.sites.swaps import Swaps
from geomarket_env.rules.choices import open_sites
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import check_number
from geomarket_env.support.words import counted, dollars

PACE = Pace(first_part=0.15, least_growth=0.3, most_news=0.85, most_sharpening=2.0)
EAGER = 2.0  # News is worth this much more than a plan shows, since it also steers later rounds.
LUCK = 0.5  # Without a prior, a site must pass its threshold by this many users of the sample.
EXPLAINING = 8  # An explanation draws this many times the worlds of a round.


class SiteEstimate(NamedTuple):
    """What `scout` believes of a site. With nothing bought, `estimate` and `chance` are NaN.

    Attributes:
        estimate: Of the users in its catchment, including those that other sites cover.
        low: With `high`, the central credible interval of that count.
        chance: That it belongs to the best choice.
    """

    site: int
    name: str
    estimate: float
    low: int
    high: int
    chance: float
    chosen: bool


class Scout(SiteAgent):
    """Buys as `bayes` does, but about the lead that rival choices may have over its own.

    Each round it fits a mixture of Gaussians to the city, allowing for each point's noise, draws 64
    plausible cities, and finds a choice for each by swapping sites. It then buys more users, and
    sharper points of those who could tell these choices from its own, for as long as that pays.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.survey = SiteSurvey(self.terms, self.site_width, self.rng)
        self.belief = self.survey.belief
        self._strata = Strata(self.terms)
        self._inquiry = Inquiry(self.terms, self.survey, self._strata.ranks, PACE, self.rng)
        self.chosen: tuple[int, ...] = ()
        self._reconsider()

    def strategy(self) -> Strategy:
        while (rivals := self.survey.rivals).regret > 1e-6:
            lead = rivals.lead(self._inquiry)
            # There are many rivals, so the one stands for as many as make up the whole regret.
            margin = EAGER * self.terms.margin * rivals.regret / value_of_learning(lead, 0.0, 1.0)
            if not (yield from self._inquiry.round(lead, 0.0, margin)):
                break
            self._reconsider()
        return open_sites(self.chosen)

    def _reconsider(self) -> None:
        """Choose afresh, from all that has been bought."""
        points, density = self.belief.points[self._inquiry.users], self.survey.density
        density.fit(points, self.rng)
        spots = density.spots(points, self.rng)
        par = float(np.median(self.thresholds)) / len(self.belief.points)
        posterior = PatchPosterior(self.sites, self._strata, self._inquiry, spots, par)
        # Most sites do not pay, so one that seems to in a thin sample is more likely lucky.
        luck = 0 if self.terms.prior else LUCK * posterior.weights.rest
        self._swaps = Swaps(posterior.cover, self.thresholds + luck, self.max_sites)
        self.posterior, self.sampled = posterior, len(points)
        self.chosen = self._swaps.best(posterior.mean, self.chosen)
        self.survey.rivals = Rivals(self.sites, posterior, self._swaps, self.chosen, self.rng)

    def worlds(self) -> tuple[Any, Floats] | None:
        """The `cover` of some patches, and (worlds, patches) users in each plausible city.

        They are those behind `explain`. With nothing bought there are none.
        """
        return (self.posterior.cover, self._many_worlds()) if self.sampled else None

    def _many_worlds(self) -> Floats:
        rng = np.random.default_rng(0)
        return np.vstack([self.posterior.worlds(rng) for _ in range(EXPLAINING)])

    def explain(self, level: float = 0.9) -> list[SiteEstimate]:
        """What it believes of each site, as of the last round."""
        check_number("level", level, above=0, at_most=1)
        users = len(self.belief.points)
        figures = np.tile([[math.nan], [0], [users], [math.nan]], len(self.sites))
        if self.sampled:
            cover, worlds = self.posterior.cover, self._many_worlds()
            best, _ = self._swaps.improved(worlds, self._swaps.mask(self.chosen))
            mean = self.posterior.mean @ cover
            low, high = np.quantile(worlds @ cover, [(1 - level) / 2, (1 + level) / 2], axis=0)
            low, high = np.floor(np.minimum(low, mean)), np.ceil(np.maximum(high, mean))
            figures = np.minimum([mean, low, high, best.mean(axis=0)], users)
        return [
            SiteEstimate(site, name, mean, int(low), int(high), chance, site in self.chosen)
            for site, name in enumerate(self.sites.names)
            for mean, low, high, chance in [figures[:, site].tolist()]
        ]

    def reason(self) -> str:
        if not self.sampled:
            return "No sample was both worth its cost and to be had, so it opens nothing."
        opened = [
            f"{why.name} (about {why.estimate:,.0f} users, among the best with probability "
            f"{why.chance:.0%})"
            for why in self.explain()
            if why.chosen
        ]
        return (
            f"From a sample of {counted(self.sampled, 'user')}, bought for "
            f"{dollars(self.belief.spend)}, it opens {'; '.join(opened) or 'nothing'}."
        )
