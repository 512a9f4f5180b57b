"""`bayes`, a buyer that weighs every purchase against a full posterior of the count.

It repeats three steps: update the posterior over a grid of hypotheses (`posterior.py`), plan the
purchases that remove the most variance per dollar (`planning.py`), and make the first of them
(`adaptive_sample.py`). The package uses these terms:

- The *count* is the number of users inside the region. Opening pays if it passes the *threshold*.
- A *stratum* is a band of users by valuation, such as the cheapest tenth.
- A user's *uncertainty* is p·(1 − p), where p is their probability of being inside the region.
- To *settle* a user is to buy ever more accurate points from them, until the next would cost more
  than the uncertainty that it removes is worth.
- A stratum's *leverage* is how far the estimated count moves for each of its users found inside.
"""

import math
from collections.abc import Mapping
from typing import Any

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.bayes.adaptive_sample import AdaptiveSample
from geomarket_agents.bayes.hypotheses import hypotheses
from geomarket_agents.bayes.planning import RoundSize
from geomarket_agents.bayes.posterior import posterior_given
from geomarket_agents.bayes.surveys import RegionSurvey
from geomarket_agents.willingness import has_posted_prices
from geomarket_env.rules.actions import CANCEL, OPEN

ROUND_SIZE = RoundSize(share_of_plan=0.2, least_growth=0.25, most_variance_removed=0.4)


class Bayes(BatchAgent):
    """A buyer that takes, in rounds, whatever tells most about the count per dollar, while it pays.

    It is told nothing but the public terms, and does without the `prior` if there is none.

    Attributes:
        posterior: The posterior of the count, as of the last round.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        """Begin an episode with an empty sample, and with the prior as the posterior."""
        super().reset(info, seed)
        terms = self.terms
        self.survey = RegionSurvey(terms)
        self.belief = self.survey.belief
        self._hypotheses = hypotheses(
            len(terms.valuations), terms.threshold, terms.prior, has_posted_prices(terms)
        )
        self._sample = AdaptiveSample(
            terms,
            self.survey,
            self._hypotheses.ranks,
            ROUND_SIZE,
            self.rng,
            unwilling_apart=self._hypotheses.unwilling_apart,
        )
        self._update_posterior()

    def strategy(self) -> Strategy:
        """Buy rounds while one pays, then return OPEN if the mean count does, or CANCEL."""
        threshold, margin = self.terms.threshold, self.terms.margin
        while (yield from self._sample.buy_round(self.posterior, threshold, margin)):
            self._update_posterior()
        return OPEN if self.estimate() > threshold else CANCEL

    def _update_posterior(self) -> None:
        """Set `posterior` from all the points bought so far."""
        sample, survey = self._sample, self.survey
        self.posterior = posterior_given(
            self._hypotheses,
            sample.strata,
            survey.chances[sample.users],
            survey.break_even_share,
            sample.groups.unsold,
        )

    def estimate(self) -> float:
        if self.terms.prior and not len(self._sample.users):
            # The grid's error must not lift a prior that breaks even above the threshold.
            return self.terms.prior.mean
        return self.posterior.mean

    def reason(self) -> str:
        users = len(self._sample.users)
        return (
            f"From {users:,} users, bought for ${self.belief.spend:,.2f}, the count is "
            f"about {self.estimate():,.0f}, give or take {math.sqrt(self.posterior.variance):,.0f}."
        )
