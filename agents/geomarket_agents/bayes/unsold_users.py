"""The users who have sold nothing yet: how they are grouped, and what they are offered.

There are four cases, since valuations are public or private, and users may or may not be unwilling.

A *stratum* is a band of users by valuation, which is the price of their exact location. To *settle*
a user is to buy ever more accurate points from them, while that pays. An *unwilling* user refuses
every offer, as many do under posted prices. Where that can happen, the price that the market
publishes for a user is called their *rate*.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from geomarket_agents.bayes.planning import Groups
from geomarket_agents.willingness import (
    GREATEST_OVER_MEAN,
    has_posted_prices,
    valuation_rank,
    willing_share,
)
from geomarket_env.belief.refusals import factor_after_refusal
from geomarket_env.rules.actions import Order
from geomarket_env.rules.terms import POSTED_RATES, Terms
from geomarket_env.support.arrays import Bools, Floats, Ints, Records
from geomarket_env.support.ordering import stable_order

Quote = Callable[[Floats], tuple[Floats, Floats]]
"""A quote takes valuations, and returns each user's first offer and the cost of settling them."""

# A custom pricing rule may be slow, so costs are interpolated between the users at these ranks.
QUOTED_RANKS = np.linspace(0, 1, 48) ** 2
# Where valuations are private, offers are aimed at these shares of the greatest valuation.
OFFER_LEVELS = np.array([0.03, 0.08, 0.2, 0.45, 1])
PRIOR_SELLERS = 4.0  # The expected willingness counts for as much as having seen this many sellers.
TINY = 1e-300


class UnsoldUsers(Protocol):
    """What `AdaptiveSample` needs of the users who have sold nothing."""

    def groups(self) -> Groups:
        """Return the users as they stand, for the planner."""

    def first_offers(self, asks: Ints) -> Order:
        """Return the offers for (groups,) this many users from the front of the last `groups`."""

    def take_in(self, sales: Records, sold: Bools) -> Ints:
        """Record the answers to the last `first_offers`, and return the stratum of each seller."""


def unsold_users(
    terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator
) -> UnsoldUsers:
    """Return all the users of a market, in strata whose edges are the shares of users `ranks`."""
    if terms.private:
        private = PrivateRates if terms.users_may_be_unwilling else PrivateValuations
        return private(terms, ranks, quote, rng)
    public = PublicRates if terms.users_may_be_unwilling else PublicValuations
    return public(terms, ranks, quote, rng)


class PublicValuations:
    """Users with public valuations. Each group is a stratum, in random order.

    If there is only one stratum, the cheapest users come first.
    """

    def __init__(self, terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator) -> None:
        users = len(terms.valuations)
        tie_breakers = 1 + 1e-9 * rng.random(users)
        self._users = stable_order((terms.valuations + TINY) * tie_breakers)
        quoted = terms.valuations[self._users[(QUOTED_RANKS * (users - 1)).astype(int)]]
        edges = np.rint(ranks * users).astype(np.int64)
        if len(edges) > 2:
            for stratum in np.split(self._users, edges[1:-1]):
                rng.shuffle(stratum)
        self._valuations, self._quote = terms.valuations[self._users], quote
        offers, settling_costs = quote(quoted)
        self._settling_costs = np.interp(self._valuations, quoted, settling_costs)
        self._running_cost = np.append(0, (self._settling_costs + terms.fee).cumsum())
        self._starts, self._ends = edges[:-1].copy(), edges[1:]
        self._unsold = np.diff(edges).astype(np.float64)
        self._sale_chances = np.eye(len(self._ends))
        if not _can_buy_any(terms, quoted, offers):
            self._starts = self._ends.copy()

    def groups(self) -> Groups:
        return Groups(
            self._starts, self._ends, self._running_cost, self._sale_chances, self._unsold
        )

    def first_offers(self, asks: Ints) -> Order:
        self._asked_groups, self._asked = _fronts(self._starts, asks)
        self._starts = self._starts + asks
        offers, _ = self._quote(self._valuations[self._asked])
        return Order(self._users[self._asked], offers)

    def take_in(self, sales: Records, sold: Bools) -> Ints:
        strata = self._asked_groups[sold]
        self._unsold = self._unsold - np.bincount(strata, minlength=len(self._unsold))
        return strata


class PublicRates(PublicValuations):
    """Users with public rates, some of whom may be unwilling to sell. Each is asked once at most.

    The planner is shown only the sellers that the users are expected to include, each with the fees
    of those who refuse before them. A round asks as many users as should yield the sellers planned.
    """

    def __init__(self, terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator) -> None:
        super().__init__(terms, ranks, quote, rng)
        self._fee, self._turnout = terms.fee, Turnout()
        self._prior_chances = np.ones(len(self._users))
        if has_posted_prices(terms):
            rate_ranks = _posted_rate_ranks(self._valuations, float(terms.valuations.mean()))
            self._prior_chances = willing_share(rate_ranks)

    def groups(self) -> Groups:
        """Return groups whose indices count expected sellers instead of users."""
        chances = np.minimum(self._prior_chances * self._turnout.factor, 1)
        self._running_sellers = np.append(0, chances.cumsum())
        cost_by_user = np.append(0, (chances * self._settling_costs + self._fee).cumsum())
        starts = np.rint(self._running_sellers[self._starts]).astype(np.int64)
        ends = np.rint(self._running_sellers[self._ends]).astype(np.int64)
        cost_by_seller = np.interp(np.arange(ends[-1] + 1), self._running_sellers, cost_by_user)
        return Groups(starts, ends, cost_by_seller, self._sale_chances, self._unsold)

    def first_offers(self, asks: Ints) -> Order:
        """Return offers to as many users of each group as should yield `asks` sellers."""
        sellers_after = self._running_sellers[self._starts] + asks
        stops = np.clip(self._running_sellers.searchsorted(sellers_after), self._starts, self._ends)
        return super().first_offers(stops - self._starts)

    def take_in(self, sales: Records, sold: Bools) -> Ints:
        self._turnout.record(self._prior_chances[self._asked].sum(), sold)
        return super().take_in(sales, sold)


class PrivateValuations:
    """Users with private valuations. Each group is offered one price, and has a share of the users.

    A low price is cheap, but finds cheap users only. Those who refuse join the end of the group
    with the highest price. To place a seller in a stratum, valuations are supposed to have the
    paper's distribution.
    """

    def __init__(self, terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator) -> None:
        users = len(terms.valuations)
        self._typical, self._ranks = float(terms.valuations[0]), ranks
        self._unasked = rng.permutation(users)
        self._refusers = np.empty(0, np.int64)
        self._next_offers = np.zeros(users)  # For each refuser, the dollars to offer next.
        self._after_refusal = factor_after_refusal(terms)
        self._unsold = users * np.diff(ranks)

        # Without a reserve everyone accepts any offer, so one price, for a typical user, will do.
        shares = OFFER_LEVELS if terms.reserve else np.array([1 / GREATEST_OVER_MEAN])
        aimed_at = self._greatest_valuation() * shares
        self._offers, _ = quote(aimed_at)
        _, settling_costs = quote(aimed_at / 2)  # Those who accept ask about half as much.
        dearest_accepting = self._offers / terms.reserve if terms.reserve else np.array([math.inf])
        accepting = self._rank(dearest_accepting)
        self._sale_chances = np.diff(np.minimum(ranks, accepting[:, None]))
        self._fee, self._seller_costs = terms.fee, np.maximum(self._offers, settling_costs)
        self._costs = self._fee + accepting * self._seller_costs  # The dollars per user asked.

    def groups(self) -> Groups:
        """Share the unasked users equally among the prices, and return those groups."""
        self._users = np.append(self._unasked, self._refusers)
        group_count = len(self._offers)
        edges = np.arange(group_count + 1) * len(self._unasked) // group_count
        edges[-1] = len(self._users)
        self._starts = edges[:-1]
        running_cost = np.append(0, np.repeat(self._costs, np.diff(edges)).cumsum())
        # The strata's sizes are only guessed, so they are scaled to the number of unsold users.
        unsold = self._unsold.clip(0)
        unsold *= self._unsold_count() / max(unsold.sum(), 1e-9)
        return Groups(self._starts, edges[1:], running_cost, self._sale_chances, unsold)

    def first_offers(self, asks: Ints) -> Order:
        """Return offers at each group's price, adjusted for the users who refused before."""
        self._asked_groups, self._asked = _fronts(self._starts, asks)
        users = self._users[self._asked]
        usual, retry = self._offers[self._asked_groups], self._next_offers[users]
        if self._after_refusal < 1:  # The last offer was too high for the cap on privacy loss.
            prices = np.where(retry > 0, retry, usual)
        else:
            prices = np.maximum(usual, retry)
        self._next_offers[users] = self._after_refusal * prices
        return Order(users, prices)

    def take_in(self, sales: Records, sold: Bools) -> Ints:
        """Queue the refusers for another offer, and return each seller's guessed stratum."""
        passed_over = np.delete(np.arange(len(self._users)), self._asked)
        never_asked = passed_over < len(self._unasked)
        self._unasked = self._users[passed_over[never_asked]]
        self._refusers = np.append(self._users[passed_over[~never_asked]], sales["user"][~sold])
        strata = self._ranks[1:-1].searchsorted(self._rank(sales["valuation"][sold]))
        self._unsold -= np.bincount(strata, minlength=len(self._unsold))
        return strata

    def _unsold_count(self) -> int:
        """Return how many users have sold nothing."""
        return len(self._users)

    def _greatest_valuation(self) -> float:
        """Return a guess at the greatest valuation, in dollars."""
        return GREATEST_OVER_MEAN * self._typical + TINY

    def _rank(self, valuations: Floats) -> Floats:
        """Return a guess at the share of users who ask no more than each of these valuations."""
        return valuation_rank(valuations / self._greatest_valuation())


class PrivateRates(PrivateValuations):
    """Users with private rates, some of whom may be unwilling to sell. Each is asked once at most.

    A refusal does not show whether a higher offer would do, so a new user is the better bet.
    """

    def __init__(self, terms: Terms, ranks: Floats, quote: Quote, rng: np.random.Generator) -> None:
        self._posted = has_posted_prices(terms)
        super().__init__(terms, ranks, quote, rng)
        self._turnout, self._given_up = Turnout(), 0
        self._prior_chances = self._sale_chances
        if self._posted:
            # Those who accept a low offer have low rates, at which few are willing.
            for chances in self._prior_chances:
                middle_ranks = ranks[:-1] + chances / 2
                chances *= willing_share(middle_ranks)

    def groups(self) -> Groups:
        """Return the groups, with chances of a sale corrected by the refusals seen so far."""
        self._sale_chances = self._prior_chances * min(self._turnout.factor, 1)
        self._costs = self._fee + self._sale_chances.sum(axis=1) * self._seller_costs
        return super().groups()

    def take_in(self, sales: Records, sold: Bools) -> Ints:
        self._turnout.record(self._prior_chances[self._asked_groups].sum(), sold)
        strata = super().take_in(sales, sold)
        self._given_up += len(self._refusers)
        self._refusers = self._refusers[:0]
        return strata

    def _unsold_count(self) -> int:
        return len(self._users) + self._given_up

    def _greatest_valuation(self) -> float:
        if not self._posted:
            return super()._greatest_valuation()
        return self._typical * POSTED_RATES[1] / float(np.mean(POSTED_RATES)) + TINY

    def _rank(self, valuations: Floats) -> Floats:
        if not self._posted:
            return super()._rank(valuations)
        return _posted_rate_ranks(valuations, self._typical)


class Turnout:
    """A running comparison of how many users sold with how many were expected to."""

    def __init__(self) -> None:
        self._sold = self._expected = PRIOR_SELLERS

    @property
    def factor(self) -> float:
        """The factor by which to correct each user's expected chance of selling."""
        return self._sold / self._expected

    def record(self, expected: float, sold: Bools) -> None:
        """Add one order, given the sellers expected of it and which of its offers were accepted."""
        self._expected += expected
        self._sold += int(sold.sum())


def _can_buy_any(terms: Terms, valuations: Floats, offers: Floats) -> bool:
    """Return False if the cap on privacy loss or the pricing rule lets none of the offers sell."""
    if terms.max_epsilon == math.inf and terms.pricing.rule is None:
        return True
    return bool((terms.pricing.noise_of(valuations, offers) < math.inf).any())


def _posted_rate_ranks(rates: Floats, mean_rate: float) -> Floats:
    """Return the share of all posted rates that lie below each of these, as they are uniform."""
    lowest, highest = POSTED_RATES
    multiples = rates / (mean_rate + TINY) * (lowest + highest) / 2
    return np.clip((multiples - lowest) / (highest - lowest), 0, 1)


def _fronts(starts: Ints, asks: Ints) -> tuple[Ints, Ints]:
    """Return the group, and the index, of each of the first `asks` users of every group."""
    groups = np.repeat(np.arange(len(asks)), asks)
    asked_before_group = asks.cumsum() - asks
    return groups, np.arange(len(groups)) + (starts - asked_before_group)[groups]
