"""The points views, which show one noisy location at a time and leave remembering to the policy.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A *view* is what the buyer knows, in
a form that a policy can use: it makes the observation, and turns each of the policy's moves into an
offer. A user's *valuation* is the price of their exact location, and a lower price buys a noisier
point.

These classes play a view in any market, one move at a time. The points environments run the same
compiled rules, from `view_state`, without them.
"""

import math
from typing import Any, ClassVar

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.belief.views import observation_state, valuation_bins, view_state, village_rules
from geomarket_env.belief.views.observation_state import SUMS
from geomarket_env.belief.views.rule_callback import RuleCallback
from geomarket_env.belief.views.view import Features, MaskRows, View, parse_move, refuse_raw_action
from geomarket_env.rules.actions import buy_many
from geomarket_env.rules.observations import Sale, sale_in
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError

OBSERVATIONS = ("points", "belief")
CONTINUOUS_PARTS = 3

# Decoding in Python from this table is faster than a call into compiled code.
_decode_in_python = getattr(village_rules.decode_discrete, "py_func", village_rules.decode_discrete)
_DECODED_MOVES: list[tuple[int, float]] = list(map(_decode_in_python, range(village_rules.MOVES)))


class PointsView(View):
    """This is the village view, and the base class of every points view.

    Users wait cheapest first. A move makes an offer to the next one, or to the last one again. The
    features hold no sum over earlier points.

    Attributes:
        names: The name of each feature, in order.
        moves: The number of discrete moves.
        is_city: Whether the moves and features are those of the city view.
        order: (users,) the users' numbers, from the cheapest up.
        valuations: (users + 1,) their valuations in that order, and then a 0.
        records: (1,) the `ViewState` that the compiled rules keep.
    """

    names: ClassVar[tuple[str, ...]] = observation_state.FEATURES
    moves: ClassVar[int] = village_rules.MOVES
    is_city: ClassVar[bool] = False

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.belief = Belief(terms, fuse=True)
        self.order, self.valuations = view_state.cheapest_first(terms)
        self._rule = RuleCallback(terms.pricing)
        self.records = self._rule.run(
            view_state.initial_view_state,
            terms,
            self.valuations,
            is_city=self.is_city,
            keeps_sums=True,
            pricing_address=self._rule.address,
        )
        self.moves_left = int(self.records["observation"]["moves_left"][0])

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Restore a copied or unpickled view, whose pricing rule may have a new address."""
        vars(self).update(attributes)
        self.records["observation"]["params"]["pricing_address"] = self._rule.address

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return len(cls.names), CONTINUOUS_PARTS if cls.continuous else cls.moves

    @classmethod
    def shows_sums(cls) -> bool:
        """Return whether this view gives the belief observation, which ends with running sums."""
        return cls.names[-len(SUMS) :] == SUMS

    @classmethod
    def decode(cls, action: Any) -> tuple[int, float]:
        """Return an action's kind, and its price as a share of the valuation, or raise an error."""
        if not cls.continuous:
            return _DECODED_MOVES[parse_move(action, cls.moves)]
        refuse_raw_action(action)
        try:
            decision, whom, price = np.asarray(action, np.float64).tolist()
            if math.isfinite(decision + whom + price):
                return village_rules.decode_continuous(decision, whom, price)
        except (TypeError, ValueError):
            pass
        raise GeoMarketError(
            f"a continuous action is {CONTINUOUS_PARTS} finite numbers, not {action!r}"
        )

    def move_of(self, action: Any) -> int:
        return self.decode(action)[0] if self.continuous else super().move_of(action)

    def purchases(self, action: Any) -> Purchases:
        self.moves_left -= 1
        position, price = self._rule.run(_choose_offer, self.records, *self.decode(action))
        sales = yield buy_many([self.order[position]], price)
        self.belief.update_many(sales)
        following_valuation = self.valuations[position + 1]
        self._rule.run(_observe, self.records, sale_in(sales[0]), following_valuation)

    def features(self) -> Features:
        observations = np.empty((1, len(self.names)), np.float32)
        _write_features(self.records, observations)
        return observations.ravel()

    def mask(self) -> Bools:
        masks = np.empty((1, self.moves), np.int8)
        self._rule.run(_write_mask, self.records, masks)
        return masks.ravel().view(np.bool_)

    def estimate(self) -> float:
        return _estimated_count(self.records)


class BeliefView(PointsView):
    """This is the village view with the belief observation, which adds six running sums."""

    names = observation_state.FEATURES + SUMS


class ContinuousPointsView(PointsView):
    """This is the village view with a continuous action."""

    continuous = True


class ContinuousBeliefView(BeliefView):
    """This is the village view with the belief observation and a continuous action."""

    continuous = True


class CityPointsView(PointsView):
    """This is the view of `GeoMarketPoints-v0`, which suits a market of any size and any prices.

    A move makes a first offer to the cheapest user left in a valuation bin, or raises the offer to
    the last user. The features hold no sum over earlier points.
    """

    names = valuation_bins.FEATURES
    moves = valuation_bins.MOVES
    is_city = True

    @classmethod
    def decode(cls, action: Any) -> tuple[int, float]:
        """Return the move's number and 0, since the number alone fixes a city move's price."""
        return parse_move(action, cls.moves), 0.0


class CityBeliefView(CityPointsView):
    """This is the city view with the belief observation, which adds six running sums."""

    # One of the sums is named "side", so here the region's side goes by a longer name.
    names = (*("region_side" if name == "side" else name for name in CityPointsView.names), *SUMS)


# Python takes several microseconds to pass one record to compiled code, and far less to pass an
# array. So each of these calls the function of the same name on an array of one `ViewState`.


@compiled
def _choose_offer(views: Records, kind: int, share: float) -> tuple[int, float]:
    """Begin a buying move, and return the position of its user and the price."""
    return view_state.choose_offer(views[0], kind, share)


@compiled
def _observe(views: Records, sale: Sale, following_valuation: float) -> None:
    """Finish a buying move with the market's answer."""
    view_state.observe(views[0], sale, following_valuation)


@compiled
def _write_features(views: Records, observations: Features) -> None:
    """Copy the current observation into a (1, features) array."""
    view_state.write_features(views[0], observations, 0)


@compiled
def _write_mask(views: Records, masks: MaskRows) -> None:
    """Write the current action mask into a (1, moves) array."""
    view_state.write_mask(views[0], masks, 0)


@compiled
def _estimated_count(views: Records) -> float:
    """Return the count that the running sums suggest."""
    return observation_state.estimated_count(views[0].observation)
