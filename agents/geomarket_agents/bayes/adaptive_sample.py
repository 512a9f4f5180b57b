"""A sample that grows in rounds, each planned against a posterior. `bayes` and `scout` share it.

The *count* is the number of users inside the region. A *stratum* is a band of users by valuation,
which is the price of their exact location. A user's *uncertainty* is p·(1 − p), where p is their
probability of being inside the region. To *settle* a user is to buy ever more accurate points from
them, while that pays. A stratum's *leverage* is how far one of its sellers moves the estimated
count.
"""

from collections.abc import Generator

import numpy as np

from geomarket_agents.bayes.planning import Economics, Groups, RoundSize, next_round
from geomarket_agents.bayes.posterior import Posterior
from geomarket_agents.bayes.surveys import FeeAwareSurvey
from geomarket_agents.bayes.unsold_users import unsold_users
from geomarket_agents.refusals import was_sold
from geomarket_agents.willingness import willing_by_valuation
from geomarket_env.rules.actions import Order
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints, Records

REMOVED_PER_POINT = 0.6  # The share of a user's uncertainty that one more point should remove.
MAX_ROUNDS = 100


class AdaptiveSample:
    """The users who have sold points, and the means to buy the next round.

    Args:
        ranks: The edges of the strata, as shares of the users from the cheapest up.
        unwilling_apart: Whether the posterior keeps the users who are unwilling at their posted
            price in one more stratum, as `Hypotheses` describes.

    Attributes:
        users: (sellers,) those who have sold a point, in the order of their first sale.
        strata: (sellers,) the stratum of each of them.
        groups: The users who have sold nothing, in groups that are each asked in a fixed order.
            With public valuations each group is one stratum.
    """

    def __init__(
        self,
        terms: Terms,
        survey: FeeAwareSurvey,
        ranks: Floats,
        round_size: RoundSize,
        rng: np.random.Generator,
        unwilling_apart: bool = False,
    ) -> None:
        self._budget, self._survey, self._round_size = terms.budget, survey, round_size
        self._unsold = unsold_users(terms, ranks, survey.quote, rng)
        self._unwilling: Floats | None = None  # (strata,) how many are expected to be unwilling.
        if unwilling_apart:
            willing_shares = willing_by_valuation(ranks).sum(axis=1)
            self._unwilling = len(terms.valuations) * np.diff(ranks) * (1 - willing_shares)
        self.users = self.strata = np.empty(0, np.int64)
        self.groups = self._current_groups()
        # (strata,) the dollars that it is worth to remove one unit of a user's uncertainty.
        self._worth = np.zeros(len(self.groups.unsold))
        self._rounds = 0

    def buy_round(
        self, posterior: Posterior, threshold: float, margin: float
    ) -> Generator[Order, Records, bool]:
        """Buy more users, and more accurate points of uncertain ones.

        This yields orders and is sent their sales. It returns False, having bought nothing, if no
        purchase pays, or if the budget or `MAX_ROUNDS` is reached.

        The decision earns `margin` dollars for each user by which the count passes `threshold`.
        """
        survey, spent = self._survey, self._survey.belief.spend
        economics = Economics(
            threshold=threshold,
            margin=margin,
            spent=spent,
            budget_left=self._budget - spent,
            settling_cost=float(self._worth @ posterior.uncertainties),
        )
        # `asks` counts the new users to ask in each group. `refining` multiplies what it is worth
        # to settle a user, and is 0 if the buyer should stop.
        asks, refining = next_round(posterior, self.groups, economics, self._round_size)
        if not refining or survey.over_budget or self._rounds == MAX_ROUNDS:
            return False
        self._worth *= refining
        if asks.any():
            self._worth = np.maximum(self._worth, self._worth_of_uncertainty(posterior, asks))
            sales = yield self._unsold.first_offers(asks)
            survey.update(sales)
            sold = was_sold(sales)
            self.users = np.append(self.users, sales["user"][sold])
            self.strata = np.append(self.strata, self._unsold.take_in(sales, sold))
        yield from survey.settle(self.users, self._worth[self.strata])
        self.groups = self._current_groups()
        self._rounds += 1
        return True

    def _current_groups(self) -> Groups:
        """Return the groups of users who have sold nothing.

        With `unwilling_apart`, those expected to be unwilling are moved into one more stratum,
        from which nobody ever sells.
        """
        groups = self._unsold.groups()
        if self._unwilling is None:
            return groups
        unwilling = np.minimum(self._unwilling, groups.unsold)
        never_sell = np.zeros((len(groups.starts), 1))
        return groups._replace(
            sale_chances=np.hstack([groups.sale_chances, never_sell]),
            unsold=np.append(groups.unsold - unwilling, unwilling.sum()),
        )

    def _worth_of_uncertainty(self, posterior: Posterior, asks: Ints) -> Floats:
        """Return (strata,) the dollars that it is worth to remove a unit of a user's uncertainty.

        Removing variance by a more accurate point is worth what it costs to remove the same
        variance by asking new users. Prices rise within a group, so the later half of its `asks`
        gives the marginal cost. The result is scaled by `REMOVED_PER_POINT`, because a survey
        compares it, times all of a user's uncertainty, with the price of one point.
        """
        groups = self.groups
        (asked,) = asks.nonzero()
        starts = groups.starts[asked]
        ends = starts + asks[asked]
        middles = (starts + ends) // 2
        cost_per_user = (groups.running_cost[ends] - groups.running_cost[middles]) / (
            ends - middles
        )
        squared_leverage = posterior.leverage**2
        removed_per_user = groups.sale_chances[asked] @ (
            squared_leverage * posterior.sampling_variance
        )
        cost, removed = cost_per_user @ asks[asked], removed_per_user @ asks[asked]
        return np.asarray(REMOVED_PER_POINT * cost / removed * squared_leverage)
