"""Buying in rounds, each planned against a posterior. `bayes` and `scout` both buy in this way."""

from collections.abc import Generator

import numpy as np

from geomarket_agents.bayes.ladder import ThriftySurvey
from geomarket_agents.bayes.planning import Pace, Stakes, next_round
from geomarket_agents.bayes.pools import Pool, PrivatePool
from geomarket_agents.bayes.posterior import Posterior
from geomarket_env.rules.actions import Order
from geomarket_env.rules.observations import Status
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints, Records

WORTH = 0.6  # The share of a user's doubt that one more point is expected to remove.
MAX_ROUNDS = 100


class Inquiry:
    """A sample that grows by strata of valuation, which are cut at `ranks`.

    Attributes:
        users: Those who have sold, in order.
        strata: The stratum of each of them.
        lots: Those who have not.
    """

    def __init__(
        self,
        terms: Terms,
        survey: ThriftySurvey,
        ranks: Floats,
        pace: Pace,
        rng: np.random.Generator,
    ) -> None:
        self._budget, self._survey, self._pace = terms.budget, survey, pace
        self._pool = (PrivatePool if terms.private else Pool)(terms, ranks, survey.quote, rng)
        self._worth, self._rounds = np.zeros(len(ranks) - 1), 0
        self.users = self.strata = np.empty(0, np.int64)
        self.lots = self._pool.lots()

    def round(
        self, posterior: Posterior, threshold: float, margin: float
    ) -> Generator[Order, Records, bool]:
        """Buy more users, and sharper points of those in doubt. Returns False if neither pays.

        The decision earns `margin` for each user by which the count passes the `threshold`.
        """
        survey, spent = self._survey, self._survey.belief.spend
        doubt_cost = float(self._worth @ posterior.doubts)
        stakes = Stakes(threshold, margin, spent, self._budget - spent, doubt_cost)
        takes, factor = next_round(posterior, self.lots, stakes, self._pace)
        if not factor or survey.over_budget or self._rounds == MAX_ROUNDS:
            return False
        self._worth *= factor
        if takes.any():
            self._worth = np.maximum(self._worth, self._worth_of_doubt(posterior, takes))
            sales = yield self._pool.order(takes)
            survey.update(sales)
            (sold,) = (sales["status"] == Status.SOLD.value).nonzero()
            self.users = np.append(self.users, sales["user"][sold])
            self.strata = np.append(self.strata, self._pool.strata_of(sales, sold))
        yield from survey.settle(self.users, self._worth[self.strata])
        self.lots, self._rounds = self._pool.lots(), self._rounds + 1
        return True

    def _worth_of_doubt(self, posterior: Posterior, takes: Ints) -> Floats:
        """By stratum: removing variance by a sharper point is worth what it costs by a new user."""
        lots, (taken,) = self.lots, takes.nonzero()
        firsts, squares = lots.firsts[taken], posterior.leverage**2
        lasts = firsts + takes[taken]
        middles = (firsts + lasts) // 2
        costs = (lots.totals[lasts] - lots.totals[middles]) / (lasts - middles)
        gains = lots.yields[taken] @ (squares * posterior.noise)
        return np.asarray(WORTH * (costs @ takes[taken]) / (gains @ takes[taken]) * squares)
