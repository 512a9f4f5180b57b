"""A view of raw noisy points, one at a time, which leaves the remembering to the learner."""

import math
from typing import Any, ClassVar

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views import sight as rules
from geomarket_env.belief.views.view import Features, View, parse_move
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.observations import sale_in
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError, check_flag, unknown

OBSERVATIONS = ("points", "belief")
PARTS = 3  # Of a continuous action.
_RUNG_OFFERS: list[tuple[int, float]] = [
    getattr(rules.rung_offer, "py_func", rules.rung_offer)(move) for move in range(rules.MOVES)
]


class PointsView(View):
    """Users wait cheapest first. A move buys the next one, or the last one again, at a rung.

    The features, named in `sight.FEATURES`, hold no sum over earlier points.
    """

    names: ClassVar[tuple[str, ...]] = rules.FEATURES

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.belief = Belief(terms, fuse=True)
        self._queue = np.argsort(terms.valuations, kind="stable")
        self._valuations = np.append(terms.valuations[self._queue], 0)
        self._standing = rules.standing_of(terms, summed=True)[0]
        self._sight = np.zeros(1, rules.SIGHT)[0]
        region, area = (tuple(map(float, box)) for box in (terms.region, terms.area))
        rules.begin(self._sight, self._standing, region, area, float(terms.threshold))
        self._sight["next"] = self._valuations[0]
        self.moves_left = int(self._sight["moves_left"])

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return len(cls.names), PARTS if cls.continuous else rules.MOVES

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
        sight, standing = self._sight, self._standing
        self.moves_left -= 1
        kind, share = self.offer(action)
        if new := rules.moves_on(sight, standing, kind):
            rules.meet(sight, standing, self._valuations[sight["met"] + 1])
        price = rules.price_of(standing, sight["last"], share)
        sales = yield buy_many([self._queue[sight["met"] - 1]], price)
        self.belief.update_many(sales)
        rules.see(sight, standing, new, sale_in(sales[0]))

    def features(self) -> Features:
        out = np.empty((1, len(self.names)), np.float32)
        rules.write_features(self._sight, self._standing, out, 0)
        return out.ravel()

    def mask(self) -> Bools:
        out = np.empty((1, rules.MOVES), bool)
        rules.write_mask(self._sight, self._standing, out, 0)
        return out.ravel()

    def estimate(self) -> float:
        """Those met, scaled up to everyone. Four users at the threshold's share steady it."""
        share, lead, met = self._sight[["share", "lead", "met"]].item()
        users = len(self._queue)
        return float(users * share + lead + (users - met) * lead / (met + 4))


class BeliefView(PointsView):
    """The twin: the same features, then the running sums that are named in `sight.SUMS`."""

    names = rules.FEATURES + rules.SUMS


class ContinuousPointsView(PointsView):
    continuous = True


class ContinuousBeliefView(BeliefView):
    continuous = True


def points_view(observation: str = "points", continuous: bool = False) -> type[PointsView]:
    if observation not in OBSERVATIONS:
        raise unknown("observation", observation, OBSERVATIONS)
    check_flag("continuous", continuous)
    if observation == "belief":
        return ContinuousBeliefView if continuous else BeliefView
    return ContinuousPointsView if continuous else PointsView
