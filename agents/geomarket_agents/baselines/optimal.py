"""The best possible policy, in the one kind of market where it is known.

There, users sell exact points only, and the count has a beta-binomial prior: the share of users
inside the region is Beta(a, b).

The *count* is the number of users inside the region. The *threshold* is the count at which opening
breaks even, and the *margin* is the dollars earned per user.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.refusals import was_sold
from geomarket_env.rules.actions import CANCEL, OPEN, buy_many
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError


def check_solvable(terms: Terms) -> None:
    """Raise an error unless only exact points are sold, and a price says nothing about a place."""
    needs = {
        "a task's prior": terms.prior is not None,
        "reserve=1": terms.reserve == 1,
        "the paper's pricing": terms.pricing.rule is None,
        "public valuations": not terms.private,
        "valuations that do not depend on place": terms.prior is None or not terms.prior.tie,
    }
    if lacking := [need for need, met in needs.items() if not met]:
        raise GeoMarketError(
            f"optimal plays only markets like the task 'exact' (--tasks exact), and this one lacks "
            f"{' and '.join(lacking)}"
        )


@compiled
def expected_count(users: int, a: float, b: float, bought: int, found: int) -> float:
    """Return the posterior mean of the count, after `found` of `bought` users were inside."""
    return found + (users - bought) * (a + found) / (a + b + bought)


@compiled
def best_stopping(
    costs: Floats, users: int, a: float, b: float, threshold: float
) -> tuple[Bools, float]:
    """Solve by backward induction for when to stop buying, given each purchase's cost in turn.

    Money is measured in margins, so that each user inside the region is worth 1.

    Returns:
        A square table whose entry [bought, found] says whether to buy one more user, and the
        expected profit of following it from the start.
    """
    states = len(costs) + 1
    buy_on = np.zeros((states, states), np.bool_)
    values = np.zeros(states + 1)  # By users found. Each pass overwrites those of `bought` + 1.
    for bought in range(len(costs), -1, -1):
        cost = costs[bought] if bought < len(costs) else np.inf
        for found in range(bought + 1):
            if_stopping = max(expected_count(users, a, b, bought, found) - threshold, 0.0)
            inside = (a + found) / (a + b + bought)
            if_buying = inside * values[found + 1] + (1 - inside) * values[found] - cost
            buy_on[bought, found] = if_buying > if_stopping
            values[found] = max(if_buying, if_stopping)
    return buy_on, values[0]


class Optimal(BatchAgent):
    """A buyer that takes the cheapest users first, and stops by dynamic programming.

    Users are exchangeable, so any of them tells as much as any other. The number bought and the
    number found inside are then all that there is to know.

    If a user refuses, it plans again without them. Its plans suppose that the rest will sell, so
    it is optimal only where nobody is unwilling.

    Attributes:
        value: The profit, in dollars, that it expects before buying.
        bought: How many users have sold their point.
        found: How many of those points are inside the region.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        check_solvable(self.terms)
        self.bought = self.found = 0

    def strategy(self) -> Strategy:
        """Buy one exact point at a time while the plan says to, then return OPEN or CANCEL."""
        terms = self.terms
        queue = np.argsort(terms.valuations, kind="stable")
        if terms.max_epsilon < math.inf:  # An exact point passes every cap on privacy loss.
            queue = queue[:0]
        budget = terms.budget
        buy_on, self.value = self._plan(terms.valuations[queue], budget)
        while self.bought < len(buy_on) and buy_on[self.bought, self.found]:
            user = queue[self.bought]
            sales = yield buy_many([user], terms.valuations[user])
            if was_sold(sales)[0]:
                self.bought += 1
                self.found += int(terms.region.contains(sales["point"])[0])
            else:
                queue = np.delete(queue, self.bought)
                budget -= terms.fee
                buy_on, _ = self._plan(terms.valuations[queue], budget)
        return OPEN if self.estimate() > terms.threshold else CANCEL

    def _plan(self, valuations: Floats, budget: float) -> tuple[Bools, float]:
        """Return the table of `best_stopping` for these users in turn, and its value in dollars."""
        terms = self.terms
        assert terms.prior
        users = len(terms.valuations)
        costs = valuations + terms.fee
        costs = costs[costs.cumsum() <= budget]
        a, b = terms.prior.beta(users)
        buy_on, value = best_stopping(costs / terms.margin, users, a, b, terms.threshold)
        return buy_on, terms.margin * value

    def estimate(self) -> float:
        assert self.terms.prior
        if not self.bought:  # Rounding must not lift a prior that breaks even above the threshold.
            return self.terms.prior.mean
        users = len(self.terms.valuations)
        a, b = self.terms.prior.beta(users)
        return expected_count(users, a, b, self.bought, self.found)

    def reason(self) -> str:
        return (
            f"Of the {self.bought:,} cheapest users who sold, {self.found:,} were inside, which "
            f"puts the count at {self.estimate():,.1f}, and no further point is worth its price."
        )
