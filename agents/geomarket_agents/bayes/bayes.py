"""A buyer that weighs every purchase against a full posterior of the count."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.bayes.hypotheses import hypotheses
from geomarket_agents.bayes.ladder import ThriftySurvey
from geomarket_agents.bayes.planning import Lots, Stakes, next_round
from geomarket_agents.bayes.pools import Pool, PrivatePool
from geomarket_agents.bayes.posterior import weigh
from geomarket_env.rules.actions import CANCEL, OPEN
from geomarket_env.rules.observations import Status
from geomarket_env.support.arrays import Floats, Ints

WORTH = 0.6  # The share of a user's doubt that one more point is expected to remove.
MAX_ROUNDS = 100


class Bayes(BatchAgent):
    """Buys in rounds whatever tells most about the count for the money, while that pays.

    It is told nothing but the public terms, and does without the `prior` if there is none.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        terms = self.terms
        self.survey = ThriftySurvey(terms)
        self.belief = self.survey.belief
        self._grid = hypotheses(len(terms.valuations), terms.threshold, terms.prior)
        pool = PrivatePool if terms.private else Pool
        self._pool = pool(terms, self._grid.ranks, self.survey.quote, self.rng)
        self._users = self._strata = np.empty(0, np.int64)
        self._update()

    def strategy(self) -> Strategy:
        terms, survey = self.terms, self.survey
        worth = np.zeros(len(self._grid.inside))
        for _ in range(MAX_ROUNDS):
            spent, doubt_cost = self.belief.spend, float(worth @ self.posterior.doubts)
            stakes = Stakes(terms.threshold, terms.margin, spent, terms.budget - spent, doubt_cost)
            takes, factor = next_round(self.posterior, self._lots, stakes)
            if not factor or survey.over_budget:
                break
            worth *= factor
            if takes.any():
                worth = np.maximum(worth, self._worth_of_doubt(self._lots, takes))
                sales = yield self._pool.order(takes)
                survey.take_in(sales)
                (sold,) = (sales["status"] == Status.SOLD.value).nonzero()
                self._users = np.append(self._users, sales["user"][sold])
                self._strata = np.append(self._strata, self._pool.strata_of(sales, sold))
            yield from survey.settle(self._users, worth[self._strata])
            self._update()
        return OPEN if self.estimate() > terms.threshold else CANCEL

    def _update(self) -> None:
        self._lots = self._pool.lots()
        chances = self.survey.chances[self._users]
        self.posterior = weigh(
            self._grid, self._strata, chances, self.survey.par, self._lots.waiting
        )

    def _worth_of_doubt(self, lots: Lots, takes: Ints) -> Floats:
        """By stratum: removing variance by a sharper point is worth what it costs by a new user."""
        (taken,) = takes.nonzero()
        firsts, squares = lots.firsts[taken], self.posterior.leverage**2
        lasts = firsts + takes[taken]
        middles = (firsts + lasts) // 2
        costs = (lots.totals[lasts] - lots.totals[middles]) / (lasts - middles)
        gains = lots.yields[taken] @ (squares * self.posterior.noise)
        return np.asarray(WORTH * (costs @ takes[taken]) / (gains @ takes[taken]) * squares)

    def estimate(self) -> float:
        return self.posterior.mean

    def reason(self) -> str:
        return (
            f"From {len(self._users):,} users, bought for ${self.belief.spend:,.2f}, the count is "
            f"about {self.estimate():,.0f}, give or take {math.sqrt(self.posterior.variance):,.0f}."
        )
