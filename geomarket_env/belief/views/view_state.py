"""One record that holds either points view, and the compiled functions that step it.

A buyer pays users for noisy copies of their locations. A *points view* shows those to a policy one
at a time, and turns each of the policy's moves into an offer to one user. There are two, the
village view and the city view. The *terms* are all that is public before the first purchase. They
include each user's *valuation*, the price of their exact location.

Every way of playing a points view goes through this module. A buying move is always:

    position, price = choose_offer(view, kind, share)
    sale = ...  # The market answers the offer to the user at that position.
    observe(view, sale, valuations[position + 1])

Positions count the users from the cheapest up. `write_features` and `write_mask` then give what the
policy sees.
"""

from typing import Any

import numpy as np

from geomarket_env.belief.views import city_rules, observation_state, valuation_bins, village_rules
from geomarket_env.belief.views.observation_state import OBSERVATION_STATE, Edges
from geomarket_env.belief.views.static_params import fill_static_params
from geomarket_env.belief.views.valuation_bins import CITY_STATE
from geomarket_env.belief.views.view import Features, MaskRows
from geomarket_env.rules.observations import Sale
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled

VIEW_STATE = np.dtype(
    [
        ("is_city", "i8"),  # 1 for the city view. The village view leaves `city` unused.
        ("city", CITY_STATE),
        ("observation", OBSERVATION_STATE),
    ]
)
ViewState = Any
"""This is one record of the dtype `VIEW_STATE`. It holds public information alone."""


def cheapest_first(terms: Terms) -> tuple[Ints, Floats]:
    """Return (users,) the users' numbers from the cheapest up, and (users + 1,) their valuations.

    The valuations end with a 0, which stands for nobody after the dearest user.
    """
    order = np.argsort(terms.valuations, kind="stable")
    return order, np.append(terms.valuations[order], 0)


def initial_view_state(
    terms: Terms, valuations: Floats, *, is_city: bool, keeps_sums: bool, pricing_address: int
) -> Records:
    """Return (1,) the state of a view at the start of an episode.

    Args:
        valuations: As `cheapest_first` returns them.
        keeps_sums: Whether to keep the running sums, which only the belief observation and the
            estimate of the count need.
        pricing_address: The address by which compiled code calls the terms' pricing rule.
    """
    views = np.zeros(1, VIEW_STATE)
    view = views[0]
    state = view["observation"]
    fill_static_params(state["params"], terms, pricing_address)
    view["is_city"] = is_city
    columns = len(valuation_bins.FEATURES if is_city else observation_state.FEATURES)
    if keeps_sums:
        state["first_sum"] = columns
    if is_city:
        valuation_bins.fill_city_state(view["city"], terms, valuations)
        constant_features = valuation_bins.terms_features(terms)
        state["features"][columns - len(constant_features) : columns] = constant_features
    region, area = _edges_of(terms.region), _edges_of(terms.area)
    _begin_first(views, region, area, float(terms.threshold), float(valuations[0]))
    return views


def _edges_of(box: Region) -> Edges:
    """Return a box's edges as plain floats, so that one compiled version serves every caller."""
    return float(box.x0), float(box.y0), float(box.x1), float(box.y1)


@compiled
def _begin_first(
    views: Records, region: Edges, area: Edges, threshold: float, cheapest_valuation: float
) -> None:
    """Call `begin_episode` on an array of one, which Python passes faster than a record."""
    begin_episode(views[0], region, area, threshold, cheapest_valuation)


@compiled
def begin_episode(
    view: ViewState, region: Edges, area: Edges, threshold: float, cheapest_valuation: float
) -> None:
    """Complete the first observation of a view in which nothing has been bought."""
    observation_state.begin_episode(view.observation, region, area, threshold)
    if view.is_city:
        city_rules.begin_episode(view.observation, view.city)
    else:
        village_rules.begin_episode(view.observation, cheapest_valuation)


@compiled
def choose_offer(view: ViewState, kind: int, share: float) -> tuple[int, float]:
    """Begin a buying move, and return the position of the user it addresses and the price.

    `kind` and `share` are what the view's `decode` returns. The city view needs only the first.
    """
    if view.is_city:
        city_rules.choose_offer(view.observation, view.city, kind)
    else:
        village_rules.choose_offer(view.observation, kind, share)
    user = view.observation.last_user
    return user.position, user.price


@compiled
def position_of_new_user(view: ViewState, kind: int) -> int:
    """Return the position of the user whom a move addresses if it goes to a new user."""
    if view.is_city:
        return city_rules.position_of_new_user(view.observation, view.city, kind)
    return int(view.observation.met)


@compiled
def observe(view: ViewState, sale: Sale, following_valuation: float) -> None:
    """Finish a buying move with the market's answer, and the valuation at the next position."""
    if view.is_city:
        city_rules.observe(view.observation, view.city, sale, following_valuation)
    else:
        village_rules.observe(view.observation, sale, following_valuation)


@compiled
def write_features(view: ViewState, observations: Features, row: int) -> None:
    """Copy the current observation into one row of a (rows, features) array."""
    for column in range(observations.shape[1]):
        observations[row, column] = view.observation.features[column]


@compiled
def write_mask(view: ViewState, masks: MaskRows, row: int) -> None:
    """Fill one row of `masks`: 1 for each move that decides or may buy something new, else 0."""
    if view.is_city:
        city_rules.write_mask(view.observation, view.city, masks, row)
    else:
        village_rules.write_mask(view.observation, masks, row)
