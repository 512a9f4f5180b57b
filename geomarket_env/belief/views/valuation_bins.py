"""The city view's moves and features, and the valuation bins that it buys from.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A user's *valuation* is the price of
their exact location, and a lower price buys a noisier point. The *terms* are all that is public
before the first purchase.

Users are sorted by valuation and split into five bins. A *first offer* names a bin and a noise
level, and goes to the cheapest user left in that bin. A *raise* offers more to the *last user*, who
had the latest offer. Where valuations are *private*, each is hidden from the buyer until that user
sells. Users then come in one queue, and a bin stands for a guess at the next user's valuation.

This module sets the bins up from an episode's terms, and `city_rules` steps them. `static_params`
explains the reserve and the cap on ε.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.views import observation_state as shared
from geomarket_env.belief.views.view import FEATURE_LIMIT, FIRST_PURCHASE
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats

BIN_EDGES = (0.0, 0.2, 0.45, 0.7, 0.88, 1.0)
"""These are the bins' edges, as shares of the users from the cheapest up."""
GUESSES = (0.2, 0.63, 1.34, 2.2, 4.0)
"""The built-in valuations at the bins' upper edges are these multiples of their mean."""
NOISE_LEVELS = (0.45, 0.2, 0.05)
"""A first offer aims at one of these σ, in sides of the region."""
MIDDLE_LEVEL = 1
RAISES = (3.0, 10.0)
"""A raise multiplies the last offer by one of these."""
BINS, LEVELS = len(GUESSES), len(NOISE_LEVELS)
FIRST_RAISE = FIRST_PURCHASE + BINS * LEVELS
MOVES = FIRST_RAISE + len(RAISES)

# The released feature names call a valuation bin a "lot", and a scaled log price a "dearness".
BIN_PRICE_FEATURES = tuple(f"lot_{number}_dearness" for number in range(1, BINS))
LAST_POINT_FEATURES = ("mass", "log_noise", "distance", "inward", "rank")
TERMS_FEATURES = (
    *("spread", "users", "tie", "private", "reserve"),
    *("capped", "blur", "side", "off_centre"),
)
FEATURES = (*shared.FEATURES, *BIN_PRICE_FEATURES, *LAST_POINT_FEATURES, *TERMS_FEATURES)
BIN_PRICE_COLUMNS = (shared.NEXT_PRICE, *map(FEATURES.index, BIN_PRICE_FEATURES))
MASS, LOG_NOISE, DISTANCE, INWARD, RANK = map(FEATURES.index, LAST_POINT_FEATURES)
RANK_LIMIT = 2
"""The feature `rank` runs from minus this, for the cheapest user, to this, for the dearest."""

# Where the terms have no prior, the view supposes that of the task `tied`.
USUAL_CONCENTRATION, USUAL_TIE = 24, 0.8
MANY_USERS = 1000  # No built-in task has more, so a trained policy would misread a higher number.
BUDGET_SHARE = 0.05  # A good buyer spends about this share of what `stakes_of` returns.
NEARLY_FULL_PRICE = 0.99  # The full valuation often buys an exact point, which shows no noise.

BIN = np.dtype(
    [
        ("front", "i4"),  # The position of the cheapest user left, among all users by valuation.
        ("end", "i4"),  # The bin is empty when `front` reaches this position.
        ("supplier", "i4"),  # The bin that takes this one's offers: itself, until it is empty.
        ("price_feature", "f4"),  # It shows the price of the middle noise level.
        ("valuation", "f8"),  # That of the user at the front, or the bin's guess.
        ("prices", "f8", LEVELS),  # The first offer to that user, for each noise level.
        ("shares", "f8", LEVELS),  # The shares of the valuation that buy those levels.
    ]
)
Bin = Any
"""This is one record of the dtype `BIN`."""
CITY_STATE = np.dtype(
    [
        ("bins", BIN, BINS),
        ("last_bin", "i8"),  # The bin that the last user came from.
        ("last_rank", "f8"),  # The share of the users who are cheaper than the last user.
        ("last_paid", "f8"),  # The dollars paid to the last user.
        ("highest_offer", "f8"),  # No raise goes above this. It is infinite while unknown.
        ("cap_share", "f8"),  # The highest share of a valuation that the cap on ε lets a user take.
        ("price_scale", "f8"),  # The features show prices against this many dollars.
        ("typical_valuation", "f8"),  # The one valuation that private terms give.
        ("inward_x", "f8"),  # The direction to the area's centre, divided by the area's side.
        ("inward_y", "f8"),
        ("sigmas", "f8", LEVELS),  # The noise levels, in metres.
    ]
)
CityState = Any
"""This is one record of the dtype `CITY_STATE`: what only the city view has to keep."""


def prior_of(terms: Terms) -> Prior:
    """Return the terms' prior of the count, or a usual one if they have none."""
    users = len(terms.valuations)
    mean = min(max(terms.threshold, 0.5), users - 0.5)
    return terms.prior or Prior.of(users, mean, USUAL_CONCENTRATION, USUAL_TIE)


def stakes_of(terms: Terms) -> float:
    """Return the *stakes*: roughly the dollars that depend on the decision to open.

    That is the profit from one user times the prior standard deviation of the count.
    """
    return terms.margin * prior_of(terms).spread


def fill_city_state(city: CityState, terms: Terms, valuations: Floats) -> None:
    """Split the users into bins. `valuations` runs from the cheapest up, and then has a 0."""
    side, area_side = _region_side(terms), math.sqrt(terms.area.surface)
    east, north, distance = _way_to_centre(terms)
    cap_share = _cap_share(terms)
    city["cap_share"] = cap_share
    # A buyer with a small budget should see prices as high, however much is at stake.
    city["price_scale"] = max(min(stakes_of(terms), terms.budget / BUDGET_SHARE), 1e-300)
    city["typical_valuation"] = valuations[0]
    city["inward_x"] = east / (distance + 1e-9) / area_side
    city["inward_y"] = north / (distance + 1e-9) / area_side
    city["sigmas"] = side * np.array(NOISE_LEVELS)

    bins = city["bins"]
    edges = [round(edge * len(terms.valuations)) for edge in BIN_EDGES]
    bins["front"], bins["end"] = edges[:-1], edges[1:]
    bins["supplier"] = range(BINS)
    if terms.private:
        bins["valuation"] = valuations[0] * np.array(GUESSES)
    else:
        bins["valuation"] = valuations[edges[:-1]]
    if terms.pricing.rule is None:
        shares = terms.pricing.noise_scale / side / np.array(NOISE_LEVELS)
        bins["shares"] = np.minimum(shares, cap_share)
    else:
        bins["shares"] = 1.0  # `city_rules` asks the rule, user by user.


def terms_features(terms: Terms) -> Floats:
    """Return the features that `TERMS_FEATURES` names, which stay the same all episode."""
    users, prior = len(terms.valuations), prior_of(terms)
    side, area_side = _region_side(terms), math.sqrt(terms.area.surface)
    share = min(max(prior.mean / users, shared.LEAST_SHARE), 1 - shared.LEAST_SHARE)
    binomial_spread = math.sqrt(users * share * (1 - share))
    features = {
        "spread": math.log(prior.spread / binomial_spread) - 1,
        "users": math.log(min(users / MANY_USERS, 1)) / 2,
        "tie": 2 * prior.tie,
        "private": terms.private,
        "reserve": math.sqrt(terms.reserve),
        "capped": terms.budget < math.inf,
        "blur": 2 * math.sqrt(_noise_scale(terms) / side),
        "side": math.log(side / area_side) + 2,
        "off_centre": 3 * _way_to_centre(terms)[2] / area_side,
    }
    return np.clip([features[name] for name in TERMS_FEATURES], -FEATURE_LIMIT, FEATURE_LIMIT)


def _region_side(terms: Terms) -> float:
    """Return the mean of the region's width and height, in metres."""
    return (terms.region.width + terms.region.height) / 2


def _way_to_centre(terms: Terms) -> tuple[float, float, float]:
    """Return the metres from the region's centre to the area's: east, north and in a line."""
    region, area = terms.region, terms.area
    east = (area.x0 + area.x1 - region.x0 - region.x1) / 2
    north = (area.y0 + area.y1 - region.y0 - region.y1) / 2
    return east, north, math.sqrt(east * east + north * north)


def _sample_valuation(terms: Terms) -> Floats:
    """Return (1,) a valuation at which to try the pricing rule. For the built-in rule it is 1."""
    mean = 0.0 if terms.pricing.rule is None else terms.valuations.mean()
    return np.array([mean or 1.0])


def _cap_share(terms: Terms) -> float:
    """Return the highest share of their valuation that a typical user may take under the cap on ε.

    It is 1 where there is no cap, and 0 where the cap and the reserve leave no price at all.
    """
    valuation = _sample_valuation(terms)
    return float(terms.within_cap(valuation, valuation)[0] / valuation[0])


def _noise_scale(terms: Terms) -> float:
    """Return the noise scale k, in metres, of the paper's rule σ = k·valuation/price.

    For a custom rule, it is the k with which the paper's would agree at the middle noise level.
    """
    if terms.pricing.rule is None:
        return terms.pricing.noise_scale
    valuation = _sample_valuation(terms)
    sigma = np.array([NOISE_LEVELS[MIDDLE_LEVEL] * _region_side(terms)])
    price = np.minimum(terms.pricing.price_of(valuation, sigma), NEARLY_FULL_PRICE * valuation)
    return float((terms.pricing.noise_of(valuation, price) * price / valuation)[0])
