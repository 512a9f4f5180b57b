"""A view that shows every user and lets the policy buy from any of them, for a few dozen users.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A user's *valuation* is the price of
their exact location, and a lower price buys a noisier point. Where valuations are *private*, each
is hidden from the buyer until that user sells.

A *rung* is one of the three prices that a move can offer. `refusals` lists the reasons for which a
user may refuse one.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.refusals import (
    REFUSAL_FACTOR,
    only_high_offers_are_refused,
    refusals_before_giving_up,
)
from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views.view import FEATURE_LIMIT, FIRST_PURCHASE, RUNGS, Features, View
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.observations import Status
from geomarket_env.rules.privacy import PRIVACY_ROUNDING, greatest_privacy_cost, privacy_cost_of
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats

FEATURES_PER_USER = 3


class SmallView(View):
    """Move 2 + 3·user + rung offers that user a share of their valuation, from `RUNGS`.

    No offer is below the reserve. The moves name prices and not noise levels, so the pricing rule
    decides what each buys.

    The features are three blocks of one number for each user: the probability of being inside, less
    one half, which is 0 before a sale; the share of the rungs already bought; and the valuation
    divided by the margin.
    """

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        users = len(terms.valuations)
        self.belief = Belief(terms, fuse=True)
        self.moves_left = len(RUNGS) * users + 1
        self._shares = np.maximum(RUNGS, terms.reserve)
        self._rungs_bought = np.zeros(users, np.int64)
        self._refusals = np.zeros(users, np.int64)
        self._privacy_costs = np.zeros(users)
        self._too_high = np.full(users, math.inf)  # Each user's least refused offer, under a cap.

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return FEATURES_PER_USER * users, FIRST_PURCHASE + len(RUNGS) * users

    def purchases(self, action: Any) -> Purchases:
        """Yield the one offer that an action stands for, and record its result."""
        user, rung = divmod(self.move_of(action) - FIRST_PURCHASE, len(RUNGS))
        self.moves_left -= 1
        share = self._shares[rung]
        offer = share * self.belief.points["valuation"][user]
        sales = yield buy_many([user], offer)
        self.belief.update_many(sales)
        status, sigma, valuation = sales[["status", "sigma", "valuation"]].item()
        if status == Status.SOLD:
            if self.terms.private and not self._rungs_bought[user]:  # The offer rested on a guess.
                share = offer / valuation if valuation else 1.0
            self._rungs_bought[user] = max(self._rungs_bought[user], sum(self._shares <= share), 1)
            if self.terms.max_epsilon < math.inf:
                self._privacy_costs[user] += privacy_cost_of(sigma, self.terms.noise == "laplace")
        elif status == Status.NO_SALE:
            self._observe_refusal(user, rung, offer)

    def _observe_refusal(self, user: int, rung: int, offer: float) -> None:
        """Draw what conclusions the terms allow from a user's refusal of an offer."""
        terms = self.terms
        # A user who has sold is willing, and a refusal that the public rules explain says nothing.
        if not self._rungs_bought[user] and (terms.private or self._rules_allow()[user, rung]):
            self._refusals[user] += 1
        if terms.private:
            self.belief.points["valuation"][user] *= REFUSAL_FACTOR
            if terms.pricing.rule is None and only_high_offers_are_refused(terms):
                self._too_high[user] = min(self._too_high[user], offer)

    def features(self) -> Features:
        valuations = np.minimum(self.belief.points["valuation"] / self.terms.margin, FEATURE_LIMIT)
        blocks = self._chances() - 0.5, self._rungs_bought / len(RUNGS), valuations
        return np.concatenate(blocks, dtype=np.float32)

    def mask(self) -> Bools:
        """Return which actions are worth taking: offers that could buy a sharper point."""
        terms, offers = self.terms, self._offers()
        allowed = np.arange(len(RUNGS)) >= self._rungs_bought[:, None]
        allowed &= self.belief.spend + (offers + terms.fee) <= terms.budget
        if terms.users_may_be_unwilling:
            allowed &= self._refusals[:, None] < refusals_before_giving_up(terms)
        if terms.max_epsilon < math.inf:
            valuation_is_known = (self._rungs_bought[:, None] > 0) | (not terms.private)
            below_refused = offers < self._too_high[:, None]
            allowed &= np.where(valuation_is_known, self._rules_allow(), below_refused)
        return np.append([True, True], allowed)

    def estimate(self) -> float:
        return float(self._chances().sum())

    def _offers(self) -> Floats:
        """Return (users, rungs) the dollars that each buying move would offer."""
        offers: Floats = self.belief.points["valuation"][:, None] * self._shares
        return offers

    def _rules_allow(self) -> Bools:
        """Return (users, rungs) whether the pricing rule and the cap on ε allow each sale."""
        terms = self.terms
        sigmas = terms.pricing.noise_of(self.belief.points["valuation"][:, None], self._offers())
        with np.errstate(divide="ignore"):
            costs = self._privacy_costs[:, None] + privacy_cost_of(sigmas, terms.noise == "laplace")
        cap = greatest_privacy_cost(terms.max_epsilon, terms.noise) * (1 + PRIVACY_ROUNDING)
        allowed: Bools = (sigmas < math.inf) & (costs <= cap)
        return allowed

    def _chances(self) -> Floats:
        """Return (users,) each user's probability of being inside, which is ½ before a sale."""
        points = self.belief.points
        return np.where(points["sigma"] < np.inf, points["inside"], 0.5)
