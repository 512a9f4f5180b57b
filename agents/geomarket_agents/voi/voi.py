"""`voi`, a buyer that pays for information only while it could change the decision.

To *settle* a user is to buy ever more accurate points from them, until the next would cost more
than it is worth. A user's *uncertainty* is p·(1 − p), where p is their probability of being inside.

Its name stands for *value of information*. The *count* is the number of users inside the region.
The *threshold* is the count at which opening breaks even, and the *margin* is the dollars earned
per user.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.voi.count import STRATA, CountPosterior
from geomarket_agents.voi.sample import SamplingOrder
from geomarket_agents.willingness import has_posted_prices
from geomarket_env.belief.survey import Survey
from geomarket_env.rules.actions import CANCEL, OPEN
from geomarket_env.support.errors import check_number

FIRST_HITS = 8  # The first sample would find this many users in a region at the threshold.
SETTLING_COST = 4  # Settling a user costs about this many times their first point.
GROWTH = 1.7  # Each round multiplies the effort, and roughly the spend, by this.
LEAST_GROWTH = 1.1  # If the budget leaves no more growth than this, there is no further round.
# A unit of a user's uncertainty is worth the greater of two amounts: a multiple of their own
# valuation, and a multiple of the round's effort per user.
WORTH_PER_VALUATION = 1.2
WORTH_PER_MEAN_EFFORT = 2.4
COST_OVERRUN = 1.25  # Under a budget, allow for a round costing this many times what was foreseen.
LOOK_AHEAD_ROUNDS = (1, 3, 5)  # It buys on if any of these numbers of rounds would pay.
MAX_ROUNDS = 60


class Explanation(NamedTuple):
    """What `voi` believes, and so why it decides as it does.

    Attributes:
        estimate: The posterior mean of the count.
        low: The lower end of the count's central credible interval.
        high: The upper end of that interval.
        probability_opening_pays: The probability that the count is above the threshold.
        spend: The dollars paid for data.
        sampled: How many users' points the estimate rests on.
    """

    estimate: float
    low: int
    high: int
    probability_opening_pays: float
    spend: float
    sampled: int


@functools.lru_cache
def _before_buying(threshold: float) -> tuple[CountPosterior, float]:
    """Return the prior of the count, and what knowing the count would gain, in users."""
    prior = CountPosterior(np.zeros(STRATA), np.zeros(STRATA), 0, threshold)
    return prior, prior.value_of_learning(threshold, 1)


class VOI(BatchAgent):
    """A buyer that samples users in growing rounds, and stops when no further round would pay.

    A round's *effort* is the sum of the valuations of the users that it asks. Once everyone has
    been asked, more effort buys more accurate points of those who are still uncertain.

    Attributes:
        posterior: The posterior of the count, as of the last whole round.
        sampled: How many users had sold a point by then.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.survey = Survey(self.terms)
        self.belief = self.survey.belief
        self.order = SamplingOrder(self.terms.valuations, self.rng)
        self.sampled = self._asked = 0
        self.posterior, _ = _before_buying(self.terms.threshold)

    def strategy(self) -> Strategy:
        """Buy rounds of growing effort while one pays, then return OPEN or CANCEL."""
        effort = self._first_effort()
        for _ in range(MAX_ROUNDS):
            if not effort:
                break
            size = self.order.size_for(effort)
            worth = np.maximum(
                WORTH_PER_VALUATION * self.order.valuations[:size],
                WORTH_PER_MEAN_EFFORT * effort / size,
            )
            yield from self.survey.settle(self.order.users[:size], worth)
            # A round cut short is biased, because the users who take longest to settle lie inside.
            if self.survey.over_budget:
                break
            self._update_posterior(size)
            effort *= self._growth(effort)
        return OPEN if self.estimate() > self.terms.threshold else CANCEL

    def _update_posterior(self, asked: int) -> None:
        """Work out the posterior from those of the first `asked` users who sold a point."""
        users = self.order.users[:asked]
        chances = self.survey.chances[users]
        sold = self.belief.points["sigma"][users] < math.inf
        hits, sampled_shares = self.order.by_stratum(chances, sold)
        uncertainty = float(chances @ (1 - chances))
        self.posterior = CountPosterior(
            hits, sampled_shares, uncertainty, self.terms.threshold, has_posted_prices(self.terms)
        )
        self.sampled, self._asked = int(np.count_nonzero(sold)), asked

    def _first_effort(self) -> float:
        """Return the first round's effort in dollars, which is enough to rule out an empty region.

        That round may cost no more than half of the budget, or of the value of knowing the count.
        The effort is 0 if nothing is worth buying.
        """
        terms = self.terms
        users = len(self.order.users)
        if terms.threshold >= users:
            return 0.0
        wanted = math.ceil(FIRST_HITS * users / max(terms.threshold, FIRST_HITS))
        costs = SETTLING_COST * self.survey.first_prices(self.order.valuations[:wanted]).cumsum()
        value_of_knowing = terms.margin * _before_buying(terms.threshold)[1]
        size = costs.searchsorted(min(value_of_knowing, terms.budget) / 2)
        return float(self.order.running_total[size - 1]) if size else 0.0

    def _growth(self, effort: float) -> float:
        """Return the factor on the effort for the next round, or 0 if buying more does not pay.

        One round may be too small to change the decision where several would, so it looks ahead.
        """
        terms, spend = self.terms, self.belief.spend
        if not self.sampled and self._asked == len(self.order.users):  # Nobody will sell.
            return 0.0
        affordable = 1 + (terms.budget - spend) / (COST_OVERRUN * spend) if spend else math.inf
        for rounds in LOOK_AHEAD_ROUNDS:
            factor = min(GROWTH**rounds, affordable)
            share = self._variance_removed(effort, factor)
            gain = terms.margin * self.posterior.value_of_learning(terms.threshold, share)
            if factor > LEAST_GROWTH and gain > spend * (factor - 1):
                return min(GROWTH, factor)
        return 0.0

    def _variance_removed(self, effort: float, factor: float) -> float:
        """Return the share of the variance that `factor` times the effort would remove."""
        users, posterior = len(self.order.users), self.posterior
        asked_now, asked_then = self._asked, self.order.size_for(effort * factor)
        # Users are expected to sell as often as they have so far.
        sellers_then = asked_then * self.sampled / asked_now
        unseen_share = (users - sellers_then) / max(users - self.sampled, 1)
        from_noise = posterior.variance_from_noise
        from_sampling = posterior.variance - from_noise
        from_sampling *= unseen_share * asked_now / asked_then
        from_noise *= (asked_now / asked_then) ** 2 / math.sqrt(factor)
        return 1 - (from_sampling + from_noise) / posterior.variance

    def estimate(self) -> float:
        return min(self.posterior.mean, len(self.order.users))

    def explain(self, level: float = 0.9) -> Explanation:
        """Return the estimated count, with a credible interval of probability `level`."""
        check_number("level", level, above=0, at_most=1)
        users, threshold = len(self.order.users), self.terms.threshold
        pays = 1 - self.posterior.at_most(math.floor(threshold)) if threshold < users else 0.0
        return Explanation(
            estimate=self.estimate(),
            low=self.posterior.quantile((1 - level) / 2, users),
            high=self.posterior.quantile((1 + level) / 2, users),
            probability_opening_pays=pays,
            spend=self.belief.spend,
            sampled=self.sampled,
        )

    def reason(self) -> str:
        why = self.explain()
        return (
            f"From a sample of {why.sampled:,} users, bought for ${why.spend:,.2f}, the count is "
            f"about {why.estimate:,.0f} (90% credible interval {why.low:,} to {why.high:,}). "
            f"Opening pays with probability {why.probability_opening_pays:.2%}."
        )
