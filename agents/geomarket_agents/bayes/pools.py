"""The users whom `bayes` has yet to buy, dealt into lots."""

import math
from collections.abc import Callable

import numpy as np

from geomarket_agents.bayes.planning import Lots
from geomarket_env.belief.refusals import factor_after_refusal
from geomarket_env.rules.actions import Order
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.ordering import stable_order

Quote = Callable[[Floats], tuple[Floats, Floats]]
"""Valuations to the first offers to make, and to what it costs to settle those users."""

KNOTS = np.linspace(0, 1, 48) ** 2  # As shares of the users, from the cheapest up.
LEVELS = np.array([0.03, 0.08, 0.2, 0.45, 1])  # Private valuations, as shares of the greatest.


class Pool:
    """Public valuations: a lot is a stratum. If there is only one, the cheapest come first."""

    def __init__(self, terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator) -> None:
        valuations, users = terms.valuations, len(terms.valuations)
        self._users = stable_order((valuations + 1e-300) * (1 + 1e-9 * rng.random(users)))
        # A user's own pricing rule is slow, so it is asked at a few valuations.
        knots = valuations[self._users[(KNOTS * (users - 1)).astype(int)]]
        edges = np.rint(ranks * users).astype(np.int64)
        if len(edges) > 2:
            for stratum in np.split(self._users, edges[1:-1]):
                rng.shuffle(stratum)
        self._valuations, self._quote = valuations[self._users], quote
        costs = np.interp(self._valuations, knots, quote(knots)[1]) + terms.fee
        self._totals = np.append(0, costs.cumsum())
        self._firsts, self._ends = edges[:-1].copy(), edges[1:]
        self._yields = np.eye(len(self._ends))

    def lots(self) -> Lots:
        waiting = (self._ends - self._firsts).astype(np.float64)
        return Lots(self._firsts, self._ends, self._totals, self._yields, waiting)

    def order(self, takes: Ints) -> Order:
        """First offers to this many users from the front of each lot."""
        self._asked, places = _fronts(self._firsts, takes)
        return Order(self._users[places], self._quote(self._valuations[places])[0])

    def strata_of(self, sales: Records, sold: Ints) -> Ints:
        """Take in the answers to the last order. Returns the strata of those who sold."""
        self._firsts = self._firsts + np.bincount(self._asked, minlength=len(self._firsts))
        return self._asked[sold]


class PrivatePool:
    """Private valuations: a lot is a price, and its users are whoever has not been asked.

    A low price is cheap, and finds cheap users only. Those who refuse it join the top lot. To place
    a seller in a stratum it supposes that valuations have the paper's shape.
    """

    def __init__(self, terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator) -> None:
        users = len(terms.valuations)
        self._greatest, self._ranks = 4 * float(terms.valuations[0]) + 1e-300, ranks
        self._fresh = rng.permutation(users)
        self._refusers, self._next_offers = np.empty(0, np.int64), np.zeros(users)
        self._factor = factor_after_refusal(terms)
        self._waiting = users * np.diff(ranks)
        aims = self._greatest * (LEVELS if terms.reserve else np.array([0.25]))
        self._offers, costs = quote(aims)[0], quote(aims / 2)[1]
        taken = self._rank(self._offers / terms.reserve if terms.reserve else np.array([math.inf]))
        self._yields = np.diff(np.minimum(ranks, taken[:, None]))
        self._costs = terms.fee + taken * np.maximum(self._offers, costs)

    def lots(self) -> Lots:
        self._users = np.append(self._fresh, self._refusers)
        edges = np.arange(len(self._offers) + 1) * len(self._fresh) // len(self._offers)
        edges[-1] = len(self._users)
        self._firsts = edges[:-1]
        totals = np.append(0, np.repeat(self._costs, np.diff(edges)).cumsum())
        waiting = self._waiting.clip(0)
        waiting *= len(self._users) / max(waiting.sum(), 1e-9)
        return Lots(self._firsts, edges[1:], totals, self._yields, waiting)

    def order(self, takes: Ints) -> Order:
        lots, self._asked = _fronts(self._firsts, takes)
        users = self._users[self._asked]
        usual, again = self._offers[lots], self._next_offers[users]
        prices = np.where(again > 0, again, usual) if self._factor < 1 else np.maximum(usual, again)
        self._next_offers[users] = self._factor * prices
        return Order(users, prices)

    def strata_of(self, sales: Records, sold: Ints) -> Ints:
        unasked = np.delete(np.arange(len(self._users)), self._asked)
        fresh = unasked < len(self._fresh)
        self._fresh = self._users[unasked[fresh]]
        self._refusers = np.append(self._users[unasked[~fresh]], np.delete(sales["user"], sold))
        strata = self._ranks[1:-1].searchsorted(self._rank(sales["valuation"][sold]))
        self._waiting -= np.bincount(strata, minlength=len(self._waiting))
        return strata

    def _rank(self, valuations: Floats) -> Floats:
        """The share of users who ask no more, for a product of two uniform numbers."""
        shares = np.clip(valuations / self._greatest, 1e-300, 1)
        return np.asarray(shares * (1 - np.log(shares)))


def _fronts(firsts: Ints, takes: Ints) -> tuple[Ints, Ints]:
    """The lot and the place of each of the first `takes` users of every lot."""
    lots = np.repeat(np.arange(len(takes)), takes)
    return lots, np.arange(len(lots)) + (firsts + takes - takes.cumsum())[lots]
