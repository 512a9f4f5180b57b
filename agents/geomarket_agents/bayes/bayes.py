"""A buyer that weighs every purchase against a full posterior of the count."""

import math
from collections.abc import Mapping
from typing import Any

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.bayes.hypotheses import hypotheses
from geomarket_agents.bayes.inquiry import Inquiry
from geomarket_agents.bayes.ladder import RegionSurvey
from geomarket_agents.bayes.planning import Pace
from geomarket_agents.bayes.posterior import weigh
from geomarket_env.rules.actions import CANCEL, OPEN

PACE = Pace(first_part=0.2, least_growth=0.25, most_news=0.4)


class Bayes(BatchAgent):
    """Buys in rounds whatever tells most about the count for the money, while that pays.

    It is told nothing but the public terms, and does without the `prior` if there is none.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        terms = self.terms
        self.survey = RegionSurvey(terms)
        self.belief = self.survey.belief
        self._grid = hypotheses(len(terms.valuations), terms.threshold, terms.prior)
        self._inquiry = Inquiry(terms, self.survey, self._grid.ranks, PACE, self.rng)
        self._update()

    def strategy(self) -> Strategy:
        threshold, margin = self.terms.threshold, self.terms.margin
        while (yield from self._inquiry.round(self.posterior, threshold, margin)):
            self._update()
        return OPEN if self.estimate() > threshold else CANCEL

    def _update(self) -> None:
        inquiry, survey = self._inquiry, self.survey
        chances = survey.chances[inquiry.users]
        self.posterior = weigh(
            self._grid, inquiry.strata, chances, survey.par, inquiry.lots.waiting
        )

    def estimate(self) -> float:
        return self.posterior.mean

    def reason(self) -> str:
        users = len(self._inquiry.users)
        return (
            f"From {users:,} users, bought for ${self.belief.spend:,.2f}, the count is "
            f"about {self.estimate():,.0f}, give or take {math.sqrt(self.posterior.variance):,.0f}."
        )
