"""A buyer that pays for information only while it could change the decision."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.voi.count import STRATA, CountPosterior
from geomarket_agents.voi.sample import SamplingOrder
from geomarket_env.belief.survey import Survey
from geomarket_env.rules.actions import CANCEL, OPEN
from geomarket_env.support.errors import check_number

FIRST_HITS = 8  # The first sample would find this many users in a region at the threshold.
LADDER_COST = 4  # Settling a user costs about this many first looks.
GROWTH = 1.7  # Each round multiplies the effort, and roughly the spend, by this.
WORTH = 1.2  # Doubt about a user is worth this many times their valuation,
LEAST_WORTH = 2.4  # or this many times the round's effort per user if that is more.
RESERVE = 1.25  # Under a budget, allow for a round costing this much more than foreseen.
LOOK_AHEAD = (1, 3, 5)  # It buys on if any of these numbers of rounds would pay.
MAX_ROUNDS = 60


class Explanation(NamedTuple):
    """Why `voi` decides as it does."""

    estimate: float
    low: int
    high: int
    probability_opening_pays: float
    spend: float
    sampled: int


@functools.lru_cache
def _before_buying(threshold: float) -> tuple[CountPosterior, float]:
    """The prior, and what a decision would gain from knowing the count."""
    prior = CountPosterior(np.zeros(STRATA), np.zeros(STRATA), 0, threshold)
    return prior, prior.value_of_learning(threshold, 1)


class VOI(BatchAgent):
    """Samples users in growing rounds, and stops when no further round is worth its cost.

    A round's *effort* is the sum of the valuations of the users that it covers. Once everyone is
    covered, more effort buys sharper points for those still in doubt.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.survey = Survey(self.terms)
        self.belief = self.survey.belief
        self.order = SamplingOrder(self.terms.valuations, self.rng)
        self.sampled = 0
        self.posterior = _before_buying(self.terms.threshold)[0]

    def strategy(self) -> Strategy:
        effort = self._first_effort()
        for _ in range(MAX_ROUNDS):
            if not effort:
                break
            size = self.order.size_for(effort)
            users, valuations = self.order.users[:size], self.order.valuations[:size]
            yield from self.survey.settle(
                users, np.maximum(WORTH * valuations, LEAST_WORTH * effort / size)
            )
            if self.survey.over_budget:  # A round cut short is biased: the slow ones lie inside.
                break
            chances = self.survey.chances[users]
            doubt = float(chances @ (1 - chances))
            self.sampled = size
            self.posterior = CountPosterior(
                *self.order.by_stratum(chances), doubt, self.terms.threshold
            )
            effort *= self._growth(effort)
        return OPEN if self.estimate() > self.terms.threshold else CANCEL

    def _first_effort(self) -> float:
        """Enough to rule out an empty region, as far as the stakes and the budget allow."""
        terms, users = self.terms, len(self.order.users)
        if terms.threshold >= users:
            return 0.0
        wanted = math.ceil(FIRST_HITS * users / max(terms.threshold, FIRST_HITS))
        costs = LADDER_COST * self.survey.first_prices(self.order.valuations[:wanted]).cumsum()
        stakes = terms.margin * _before_buying(terms.threshold)[1]
        size = costs.searchsorted(min(stakes, terms.budget) / 2)
        return float(self.order.running_total[size - 1]) if size else 0.0

    def _growth(self, effort: float) -> float:
        """The factor on the effort for the next round, or 0 if buying more does not pay.

        One round may be too small to change the decision where several would, so look ahead.
        """
        terms, spend = self.terms, self.belief.spend
        room = 1 + (terms.budget - spend) / (RESERVE * spend) if spend else math.inf
        for rounds in LOOK_AHEAD:
            factor = min(GROWTH**rounds, room)
            share = self._variance_removed(effort, factor)
            gain = terms.margin * self.posterior.value_of_learning(terms.threshold, share)
            if factor > 1.1 and gain > spend * (factor - 1):
                return min(GROWTH, factor)
        return 0.0

    def _variance_removed(self, effort: float, factor: float) -> float:
        """The share of the posterior's variance that `factor` times the effort would remove."""
        users, now, then = len(self.order.users), self.sampled, self.order.size_for(effort * factor)
        posterior = self.posterior
        from_doubt = posterior.variance_from_doubt
        from_sampling = posterior.variance - from_doubt
        from_sampling *= (users - then) / max(users - now, 1) * now / then
        from_doubt *= (now / then) ** 2 / math.sqrt(factor)
        return 1 - (from_sampling + from_doubt) / posterior.variance

    def estimate(self) -> float:
        return min(self.posterior.mean, len(self.order.users))

    def explain(self, level: float = 0.9) -> Explanation:
        """The estimated count with its central credible interval, as of the last round."""
        check_number("level", level, above=0, at_most=1)
        users, threshold = len(self.order.users), self.terms.threshold
        low, high = (self.posterior.quantile((1 + side * level) / 2, users) for side in (-1, 1))
        pays = 1 - self.posterior.at_most(math.floor(threshold)) if threshold < users else 0.0
        return Explanation(self.estimate(), low, high, pays, self.belief.spend, self.sampled)

    def reason(self) -> str:
        why = self.explain()
        return (
            f"From a sample of {why.sampled:,} users, bought for ${why.spend:,.2f}, the count is "
            f"about {why.estimate:,.0f} (90% credible interval {why.low:,} to {why.high:,}). "
            f"Opening pays with probability {why.probability_opening_pays:.2%}."
        )
