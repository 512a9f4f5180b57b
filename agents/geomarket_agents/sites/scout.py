"""`scout`, a chooser of sites that pays only for data that could change its choice.

A site's *catchment* is the area whose users it covers. A *patch* is a group of users who are all
covered by the same set of sites. A *rival* is a choice of sites that might be better than the
current one, and the *regret* is what the current one is expected to lose to the best rival.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.batch import Strategy
from geomarket_agents.bayes.adaptive_sample import AdaptiveSample
from geomarket_agents.bayes.planning import RoundSize
from geomarket_agents.bayes.posterior import value_of_learning
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.posterior import PatchPosterior
from geomarket_agents.sites.rivals import Rivals
from geomarket_agents.sites.survey import SiteSurvey
from geomarket_agents.sites.swaps import Cover, SwapSearch
from geomarket_agents.sites.weighting import SitePrior
from geomarket_env.rules.choices import open_sites
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import check_number
from geomarket_env.support.words import counted, dollars

ROUND_SIZE = RoundSize(
    share_of_plan=0.15, least_growth=0.3, most_variance_removed=0.85, most_refining=2.0
)
# Data is worth this many times what a plan shows, since it also steers later rounds.
VALUE_FACTOR = 2.0
NO_REGRET = 1e-6  # In users. With less regret than this, no rival is worth telling apart.
# Without a prior, a site must pass its threshold by what this many of the prior's users stand for.
SAFETY_MARGIN = 0.5
EXPLANATION_BATCHES = 8  # An explanation simulates this many times as many cities as a round.
# Above this median σ, as a share of a site's width, the fitted density stays smoother than the
# city. Busy sites are then undercounted by more than the simulated cities vary.
MAX_NOISE_FOR_INTERVALS = 0.5
# Below it, a cap on privacy loss still leaves the density a little too smooth or too tight. That
# adds a relative error to all counts, of this many times the least σ as a share of a site's width.
DENSITY_ERROR = 0.12


class SiteEstimate(NamedTuple):
    """What `scout` believes of a site. With nothing bought, `estimate` and `chance` are NaN.

    Attributes:
        site: The site's number.
        name: The site's name.
        estimate: The users expected in its catchment, including those that other sites cover.
        low: The lower end of that count's central credible interval.
        high: Its upper end. With nothing bought, or with points that are too noisy for an
            interval, the interval runs from 0 to the number of all users.
        chance: The probability that the site belongs to the best choice.
        chosen: Whether `scout` opens it.
    """

    site: int
    name: str
    estimate: float
    low: int
    high: int
    chance: float
    chosen: bool


class Scout(SiteAgent):
    """A buyer that plans as `bayes` does, but about the lead of rival choices over its own.

    Each round it fits a mixture of Gaussians to the city, allowing for each point's noise. It
    simulates 64 plausible cities, and finds a choice for each by swapping sites. While it pays, it
    then buys more users, and better points of those who could tell these choices from its own.

    Attributes:
        chosen: The numbers of the sites that it would open now.
        sampled: How many users have sold it a point.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        """Begin an episode with an empty sample, and make a first choice from the prior alone."""
        super().reset(info, seed)
        self.survey = SiteSurvey(self.terms, self.site_width, self.rng)
        self.belief = self.survey.belief
        self._prior = SitePrior(self.terms)
        self._sample = AdaptiveSample(
            self.terms,
            self.survey,
            self._prior.ranks,
            ROUND_SIZE,
            self.rng,
            unwilling_apart=self._prior.unwilling_apart,
        )
        self.chosen: tuple[int, ...] = ()
        self._choose()

    def strategy(self) -> Strategy:
        """Buy rounds while telling the rivals apart pays, then return the choice of sites."""
        while (rivals := self.survey.rivals).regret > NO_REGRET:
            lead = rivals.typical_lead(self._sample)
            # There are many rivals, so the typical one stands for as many as make up the regret.
            regret_of_one = value_of_learning(lead, 0.0, 1.0)
            margin = VALUE_FACTOR * self.terms.margin * rivals.regret / regret_of_one
            if not (yield from self._sample.buy_round(lead, 0.0, margin)):
                break
            self._choose()
        return open_sites(self.chosen)

    def _choose(self) -> None:
        """Update the posterior, the choice and its rivals, from all that has been bought."""
        points, density = self.belief.points[self._sample.users], self.survey.density
        density.fit(points, self.rng)
        locations = density.draw_locations(points, self.rng)
        break_even_share = float(np.median(self.thresholds)) / len(self.belief.points)
        self.sampled = len(points)
        self.posterior = posterior = PatchPosterior(
            self.sites, self._prior, self._sample, locations, break_even_share
        )
        # Most sites do not pay, so one that seems to in a small sample is probably overestimated.
        safety = 0 if self.terms.prior else SAFETY_MARGIN * posterior.weights.prior_leverage
        self._search = SwapSearch(posterior.cover, self.thresholds + safety, self.max_sites)
        self.chosen = self._search.best(posterior.mean, self.chosen)
        self.survey.rivals = Rivals(self.sites, posterior, self._search, self.chosen, self.rng)

    @property
    def points_too_noisy(self) -> bool:
        """Whether its points are too noisy for an interval, as under a tight privacy cap."""
        if not self.sampled:
            return False
        return bool(np.median(self._relative_noise()) > MAX_NOISE_FOR_INTERVALS)

    def _relative_noise(self) -> Floats:
        """Return (sellers,) the σ of each seller's location, as a share of a site's width."""
        sigmas: Floats = self.belief.points["sigma"][self._sample.users]
        return sigmas / self.site_width

    def worlds(self) -> tuple[Cover, Floats] | None:
        """Return the simulated cities behind `explain`, or None if nothing was bought.

        They are a sparse (patches, sites) array with 1 where a site covers a patch, and a (cities,
        patches) array of users. If `points_too_noisy`, they undercount the busy sites.
        """
        return (self.posterior.cover, self._simulated_cities()) if self.sampled else None

    def _simulated_cities(self) -> Floats:
        """Return (cities, patches) users. They are the same at every call."""
        rng = np.random.default_rng(0)
        batches = [self.posterior.simulate_cities(rng) for _ in range(EXPLANATION_BATCHES)]
        cities = np.vstack(batches)
        if self.terms.max_epsilon < math.inf:
            error = DENSITY_ERROR * min(self._relative_noise().min(), MAX_NOISE_FOR_INTERVALS)
            cities *= rng.lognormal(0, error, (len(cities), 1))
        return cities

    def explain(self, level: float = 0.9) -> list[SiteEstimate]:
        """Return what it believes of each site, with credible intervals of probability `level`."""
        check_number("level", level, above=0, at_most=1)
        users, site_count = len(self.belief.points), len(self.sites)
        means = chances = np.full(site_count, math.nan)
        lows, highs = np.zeros(site_count), np.full(site_count, float(users))
        if self.sampled:
            cover, cities = self.posterior.cover, self._simulated_cities()
            best_choices, _ = self._search.improved(cities, self._search.mask(self.chosen))
            chances = best_choices.mean(axis=0)
            means = np.minimum(self.posterior.mean @ cover, users)
            if not self.points_too_noisy:
                lows, highs = np.quantile(
                    cities @ cover, [(1 - level) / 2, (1 + level) / 2], axis=0
                )
                lows = np.floor(np.minimum(lows, means))
                highs = np.minimum(np.ceil(np.maximum(highs, means)), users)
        return [
            SiteEstimate(
                site=site,
                name=name,
                estimate=float(means[site]),
                low=int(lows[site]),
                high=int(highs[site]),
                chance=float(chances[site]),
                chosen=site in self.chosen,
            )
            for site, name in enumerate(self.sites.names)
        ]

    def reason(self) -> str:
        """Return a sentence that gives the sample, its cost, and the estimate of each open site."""
        if not self.sampled:
            return "It could buy no sample that was worth its cost, so it opens nothing."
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
