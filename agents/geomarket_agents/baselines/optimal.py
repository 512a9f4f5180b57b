"""The best possible policy, in the one kind of market where it is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_env.rules.actions import CANCEL, OPEN, buy_many
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError


def check_solvable(terms: Terms) -> None:
    """Refuse any market but one of exact points from users whom only their price tells apart."""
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
    """The mean of a beta-binomial count, after `found` of `bought` users were inside."""
    return found + (users - bought) * (a + found) / (a + b + bought)


@compiled
def best_stopping(
    costs: Floats, users: int, a: float, b: float, threshold: float
) -> tuple[Bools, float]:
    """Whether to buy on, by users bought and found inside, and the value at the start.

    The costs and the value are in margins.
    """
    buy_on, values = np.zeros((len(costs) + 1, len(costs) + 1), np.bool_), np.zeros(len(costs) + 2)
    for bought in range(len(costs), -1, -1):
        cost = costs[bought] if bought < len(costs) else np.inf
        for found in range(bought + 1):
            value = max(expected_count(users, a, b, bought, found) - threshold, 0.0)
            inside = (a + found) / (a + b + bought)
            onward = inside * values[found + 1] + (1 - inside) * values[found] - cost
            buy_on[bought, found], values[found] = onward > value, max(onward, value)
    return buy_on, values[0]


class Optimal(BatchAgent):
    """Buys cheapest first, and stops by dynamic programming over (bought, found inside).

    Users are exchangeable, so any of them tells as much as any other, and those two numbers are
    all that there is to know.

    Attributes:
        value: The profit that it expects before buying.
    """

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        check_solvable(self.terms)
        self.bought = self.found = 0

    def strategy(self) -> Strategy:
        terms, users = self.terms, len(self.terms.valuations)
        assert terms.prior
        order = np.argsort(terms.valuations, kind="stable")
        costs = terms.valuations[order] + terms.fee
        costs = costs[costs.cumsum() <= terms.budget]
        a, b = terms.prior.beta(users)
        buy_on, value = best_stopping(costs / terms.margin, users, a, b, terms.threshold)
        self.value = terms.margin * value
        while buy_on[self.bought, self.found]:
            user = order[self.bought : self.bought + 1]
            sales = yield buy_many(user, terms.valuations[user])
            self.bought += 1
            self.found += int(terms.region.contains(sales["point"])[0])
        return OPEN if self.estimate() > terms.threshold else CANCEL

    def estimate(self) -> float:
        assert self.terms.prior
        users = len(self.terms.valuations)
        return expected_count(users, *self.terms.prior.beta(users), self.bought, self.found)

    def reason(self) -> str:
        return (
            f"Of the {self.bought:,} cheapest users {self.found:,} were inside, which puts the "
            f"count at {self.estimate():,.1f}, and no further point is worth its price."
        )
