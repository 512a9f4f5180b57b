"""A chooser of sites that buys only about users who could change the choice."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.batch import Strategy
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.density import MAX_FITTED, Density
from geomarket_agents.sites.ladder import Ladder
from geomarket_agents.sites.posterior import LEAN, PatchPosterior
from geomarket_agents.sites.rivals import Rivals
from geomarket_agents.sites.sample import Sample
from geomarket_agents.sites.swaps import Swaps
from geomarket_env.belief.survey import Purchases
from geomarket_env.rules.choices import open_sites
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.errors import check_number
from geomarket_env.support.words import counted, dollars

FIRST_HITS = 8  # The first sample would find this many users in a site at the threshold,
FIRST_MOST = 2000  # unless that takes more users than this,
FIRST_SHARE = 0.03  # or a greater share of the fixed costs at stake.
HEAD_START = 2.5  # The first round's effort, over what it spent: later ones also sharpen points.
GROWTH = 2.0  # Each round multiplies the effort, and roughly the spend, by this.
PACE = 0.5  # The share of the effort that it would be worth to be rid of all the variance.
STOP = 1.8  # It stops when the truth would be worth less than this many times the effort.
RESERVE = 1.25  # Under a budget, allow for a round costing this much more than foreseen.
MAX_ROUNDS = 60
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
    """Samples users in growing rounds, and sharpens only those who tell rival choices apart.

    A round's *effort* is the spend that it aims for, or the real spend if that is more.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.ladder = Ladder(self.terms, self.site_width)
        self.belief = self.ladder.survey.belief
        self.sample = Sample(self.ladder.first_costs(), self.rng)
        self.density = Density(self.terms.area, self.site_width)
        self.posterior: PatchPosterior | None = None
        self.chosen: tuple[int, ...] = ()
        self.sampled = 0

    def strategy(self) -> Strategy:
        terms, survey = self.terms, self.ladder.survey
        size, effort, rivals = self._first_size(), 0.0, None
        for _ in range(MAX_ROUNDS):
            users = self.sample.users[:size]
            yield from self.ladder.look_at(users)
            users = users[self.belief.points["sigma"][users] < math.inf]
            if not len(users):
                break
            if rivals:
                yield from self._sharpen(users, rivals, effort)
            rivals = self._reconsider(users)
            effort = max(effort or HEAD_START * self.belief.spend, self.belief.spend, 1e-9)
            factor = min(GROWTH, 1 + (terms.budget - self.belief.spend) / (RESERVE * effort))
            if terms.margin * rivals.regret <= STOP * effort or factor < 1.1 or survey.over_budget:
                break
            effort *= factor
            size = max(self.sample.size_for(factor * self.sample.running_cost[size - 1]), size + 1)
            size = min(size, len(self.sample.users))
        return open_sites(self.chosen)

    def _first_size(self) -> int:
        """Enough to rule out an empty site, as far as the stakes and the budget allow."""
        terms, users = self.terms, len(self.sample.users)
        if self.thresholds.min() >= users:
            return 0
        threshold = float(np.median(self.thresholds))
        wanted = math.ceil(FIRST_HITS * users / max(threshold, FIRST_HITS))
        stakes = terms.margin * min(max(threshold, users / 20) * self.max_sites, users)
        affordable = self.sample.size_for(min(FIRST_SHARE * stakes, terms.budget / 8))
        return min(wanted, FIRST_MOST, affordable)

    def _sharpen(self, users: Ints, rivals: Rivals, effort: float) -> Purchases:
        """Buy more of the users whose doubt adds most to the variance of the rivals' leads."""

        def doubts(points: Records) -> Any:
            return rivals.doubts(self.density.spots(points, self.rng))

        # A user's doubt counts for all whom they stand for, and for more if many lean together.
        together = 2 * LEAN**2 * len(users) * doubts(self.belief.points[users[-MAX_FITTED:]]).mean()
        weight = len(self.sample.users) / len(users)
        worth = PACE * effort * weight**2 * (1 + together) / (rivals.variance + 1e-9)
        yield from self.ladder.climb(users, lambda points: worth * doubts(points))

    def _reconsider(self, users: Ints) -> Rivals:
        """Choose afresh, from all that has been bought of these users."""
        points = self.belief.points[users]
        self.density.fit(points, self.rng)
        spots = self.density.spots(points, self.rng)
        self.posterior = PatchPosterior(self.sites, self.sample, users, spots)
        swaps = self._swaps(self.posterior)
        self.chosen, self.sampled = swaps.best(self.posterior.mean, self.chosen), len(users)
        return Rivals(self.sites, self.posterior, swaps, self.chosen, self.rng)

    def _swaps(self, posterior: PatchPosterior) -> Swaps:
        # Most sites do not pay, so one that seems to in a thin sample is more likely lucky.
        thresholds = self.thresholds + (posterior.weight - 1) / 2
        return Swaps(posterior.cover, thresholds, self.max_sites)

    def worlds(self) -> tuple[Any, Floats] | None:
        """The `cover` of some patches, and (worlds, patches) users in each plausible city.

        They are those behind `explain`. With nothing bought there are none.
        """
        if not (posterior := self.posterior):
            return None
        rng = np.random.default_rng(0)
        return posterior.cover, np.vstack([posterior.worlds(rng) for _ in range(EXPLAINING)])

    def explain(self, level: float = 0.9) -> list[SiteEstimate]:
        """What it believes of each site, as of the last round."""
        check_number("level", level, above=0, at_most=1)
        users, posterior = len(self.sample.users), self.posterior
        figures = np.tile([[math.nan], [0], [users], [math.nan]], len(self.sites))
        if posterior:
            rng, swaps, counts, best = np.random.default_rng(0), self._swaps(posterior), [], []
            for _ in range(EXPLAINING):
                worlds = posterior.worlds(rng)
                counts.append(worlds @ posterior.cover)
                best.append(swaps.improved(worlds, swaps.mask(self.chosen))[0])
            mean = posterior.mean @ posterior.cover
            low, high = np.quantile(np.vstack(counts), [(1 - level) / 2, (1 + level) / 2], axis=0)
            low, high = np.floor(np.minimum(low, mean)), np.ceil(np.maximum(high, mean))
            figures = np.minimum([mean, low, high, np.vstack(best).mean(axis=0)], users)
        return [
            SiteEstimate(site, name, mean, int(low), int(high), chance, site in self.chosen)
            for site, name in enumerate(self.sites.names)
            for mean, low, high, chance in [figures[:, site].tolist()]
        ]

    def reason(self) -> str:
        if not self.posterior:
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
