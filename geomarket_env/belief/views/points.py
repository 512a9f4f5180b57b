"""A view of raw noisy points, one at a time, which leaves the remembering to the learner."""

import math
from typing import Any, ClassVar

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views import observation_state as rules
from geomarket_env.belief.views.view import Features, View, parse_move
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.observations import sale_in
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError

OBSERVATIONS = ("points", "belief")
PARTS = 3  # Of a continuous action.
_RUNG_OFFERS: list[tuple[int, float]] = [
    getattr(rules.rung_offer, "py_func", rules.rung_offer)(move) for move in range(rules.MOVES)
]


class PointsView(View):
    """Users wait cheapest first. A move buys the next one, or the last one again, at a rung.

    The features, named in `sight.FEATURES`, hold no sum over earlier points.

    Attributes:
        order: (users,) their numbers, from the cheapest up.
        valuations: (users + 1,) in that order, and then a 0.
        standing, sight: The records that the compiled rules keep.
    """

    names: ClassVar[tuple[str, ...]] = rules.FEATURES
    moves: ClassVar[int] = rules.MOVES

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.belief = Belief(terms, fuse=True)
        self.order = np.argsort(terms.valuations, kind="stable")
        self.valuations = np.append(terms.valuations[self.order], 0)
        self.standing = rules.standing_of(terms, summed=True)[0]
        self.sight = np.zeros(1, rules.SIGHT)[0]
        region, area = (tuple(map(float, box)) for box in (terms.region, terms.area))
        rules.begin(self.sight, self.standing, region, area, float(terms.threshold))
        self.sight["next"] = self.valuations[0]
        self.moves_left = int(self.sight["moves_left"])

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return len(cls.names), PARTS if cls.continuous else cls.moves

    @classmethod
    def offer(cls, action: Any) -> tuple[int, float]:
        """An action's kind, and its price as a share of the valuation."""
        if not cls.continuous:
            return _RUNG_OFFERS[parse_move(action, rules.MOVES)]
        try:
            decision, whom, price = np.asarray(action, np.float64).tolist()
            if math.isfinite(decision + whom + price):
                return rules.free_offer(decision, whom, price)
        except (TypeError, ValueError):
            pass
        raise GeoMarketError(f"a continuous action is {PARTS} finite numbers, not {action!r}")

    def move_of(self, action: Any) -> int:
        return self.offer(action)[0] if self.continuous else super().move_of(action)

    def purchases(self, action: Any) -> Purchases:
        sight, standing = self.sight, self.standing
        self.moves_left -= 1
        kind, share = self.offer(action)
        if new := rules.moves_on(sight, standing, kind):
            rules.meet(sight, standing, self.valuations[sight["met"] + 1])
        price = rules.price_of(standing, sight["last"], share)
        sales = yield buy_many([self.order[sight["met"] - 1]], price)
        self.belief.update_many(sales)
        rules.see(sight, standing, new, sale_in(sales[0]))

    def features(self) -> Features:
        out = np.empty((1, len(self.names)), np.float32)
        rules.write_features(self.sight, self.standing, out, 0)
        return out.ravel()

    def mask(self) -> Bools:
        out = np.empty((1, rules.MOVES), bool)
        rules.write_mask(self.sight, self.standing, out, 0)
        return out.ravel()

    def estimate(self) -> float:
        """Those met, scaled up to everyone. Four users at the threshold's share steady it."""
        share, lead, met = self.sight[["share", "lead", "met"]].item()
        users = len(self.order)
        return float(users * share + lead + (users - met) * lead / (met + 4))


class BeliefView(PointsView):
    """The twin: the same features, then the running sums that are named in `sight.SUMS`."""

    names = rules.FEATURES + rules.SUMS


class ContinuousPointsView(PointsView):
    continuous = True


class ContinuousBeliefView(BeliefView):
    continuous = True
