"""The state from which a points view makes its observation, and the rules that both views share.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. Opening pays if that count is above
the *threshold*.

A *points view* shows a policy one point at a time. There are two: the village view, in
`village_rules`, and the city view, in `city_rules`. Both keep an `ObservationState`, which holds
the current observation and what the buyer knows of the *last user*, who had the latest offer.
Earlier users never get another offer, so they are remembered only in the running sums.

A user's *valuation* is the price of their exact location, and a lower price buys a noisier point.
Where valuations are *private*, each is hidden from the buyer until that user sells. `static_params`
explains the reserve and the cap on ε, and docs/guides/points.md defines every feature.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from geomarket_env.belief.belief import POINT, TOTALS, update_point
from geomarket_env.belief.refusals import REFUSAL_FACTOR
from geomarket_env.belief.survey import BOX, LOCATION_PRIOR, chance_inside
from geomarket_env.belief.views.static_params import STATIC_PARAMS, rules_forbid_first_sale
from geomarket_env.belief.views.view import FEATURE_LIMIT
from geomarket_env.rules.observations import Sale, Status, cost_of
from geomarket_env.rules.privacy import privacy_cost_of
from geomarket_env.support.compiled import compiled

FEATURES = (
    *("east", "north", "depth", "noise", "whose", "last_dearness", "next_dearness"),
    *("met", "hurry", "threshold", "budget_used"),
)
"""The observations of both views begin with these features. A "dearness" is a scaled price."""
EAST, NORTH, DEPTH, NOISE, WHOSE, LAST_PRICE, NEXT_PRICE = range(7)
MET, HURRY, THRESHOLD, BUDGET_USED = range(7, len(FEATURES))

SUMS = ("lead", "z_score", "side", "doubt", "last_chance", "last_doubt")
"""With `observation="belief"`, either view ends with these sums over the earlier points."""
LEAD, Z_SCORE, SIDE, DOUBT, LAST_CHANCE, LAST_DOUBT = range(len(SUMS))

MAX_FEATURES = 36  # No view has more, and an even number keeps the record's fields aligned.
OFFERS_PER_USER = 3  # An episode has this many moves for each user, and one more to decide.
HURRY_MOVES = 5  # `hurry` shows only the last moves. A full count of moves would serve as a memory.
LEAST_SHARE = 1e-3  # The threshold's share of the users is kept this far from 0 and from 1.
PRIOR_USERS = 4  # A sample is steadied by this many imaginary users at the threshold's share.

# These scale factors bring each feature to a range of about ±1.
THRESHOLD_SCALE = 5
NOISE_FEATURE_SCALE = 2.5
SIDE_SOFTNESS = 0.3  # The z-score at which the feature `side` is ½.

LAST_USER = np.dtype(
    [
        ("position", "i8"),  # The user's place in the order from cheapest to dearest.
        ("valuation", "f8"),  # Where valuations are private, this is a guess until a sale.
        ("price", "f8"),  # The latest offer.
        ("too_high", "f8"),  # The least offer known to exceed the cap on ε, or infinity.
        ("privacy_cost", "f8"),  # It is counted only under a cap.
        ("refusals", "i4"),
        ("is_new", "i2"),  # 1 if the latest offer is the user's first.
        ("has_sold", "i1"),
        ("exhausted", "i1"),  # 1 if no further offer could tell the buyer anything.
    ]
)
# In the running sums, p is a user's probability of being inside, and s the threshold's share.
RUNNING_SUMS = np.dtype(
    [
        ("lead", "f8"),  # Σ(p − s) over the users met.
        ("variance", "f8"),  # Σp·(1 − p) over the users met.
        ("chance", "f8"),  # The last user's p.
        ("unwilling", "i8"),  # How many of the users met will never sell, and so are no evidence.
        ("point", POINT),  # The last user's points, averaged.
        ("totals", TOTALS),
        ("prior", LOCATION_PRIOR),
    ]
)
OBSERVATION_STATE = np.dtype(
    [
        ("params", STATIC_PARAMS),
        ("region", BOX),
        ("centre_x", "f8"),
        ("centre_y", "f8"),
        ("per_side", "f8"),  # Metres times this are sides of the region.
        ("threshold_share", "f8"),  # The threshold divided by the number of users.
        ("spend", "f8"),
        ("met", "i8"),  # How many users have had an offer.
        ("moves_left", "i8"),
        ("first_sum", "i8"),  # The column at which `SUMS` begin, or 0 if the sums are not kept.
        ("next_valuation", "f8"),  # In the village view, that of the cheapest user not yet met.
        ("last_user", LAST_USER),
        ("features", "f4", MAX_FEATURES),  # The current observation, and then unused space.
        ("sums", RUNNING_SUMS),
    ]
)
ObservationState = Any
"""This is one record of the dtype `OBSERVATION_STATE`, which compiled code reads by field name."""
Edges = tuple[float, float, float, float]
"""These are a box's x0, y0, x1 and y1, in metres."""


@register_jitable  # type: ignore[untyped-decorator]
def threshold_share_of(feature: Any) -> Any:
    """Return threshold/users from the feature `threshold`: a number, an array or a tensor."""
    return feature / THRESHOLD_SCALE + 0.5


@compiled
def clipped(value: float) -> float:
    """Return the value, limited to the range of a feature."""
    return min(max(value, -FEATURE_LIMIT), FEATURE_LIMIT)


@compiled
def begin_episode(state: ObservationState, region: Edges, area: Edges, threshold: float) -> None:
    """Write an episode's region and threshold into a state in which nothing has been bought."""
    x0, y0, x1, y1 = region
    users = state.params.users
    state.region.x0, state.region.y0, state.region.x1, state.region.y1 = region
    state.centre_x, state.centre_y = (x0 + x1) / 2, (y0 + y1) / 2
    state.per_side = 2 / (x1 - x0 + y1 - y0)
    state.threshold_share = min(max(threshold / users, LEAST_SHARE), 1 - LEAST_SHARE)
    state.moves_left = OFFERS_PER_USER * users + 1
    state.features[THRESHOLD] = THRESHOLD_SCALE * (state.threshold_share - 0.5)
    _show_progress(state)
    if state.first_sum:
        _begin_sums(state, region, area)
        _show_sums(state)


@compiled
def _begin_sums(state: ObservationState, region: Edges, area: Edges) -> None:
    """Set a prior that spreads the threshold's share over the region, and the rest around it."""
    sums, share = state.sums, state.threshold_share
    totals, prior = sums.totals, sums.prior
    sums.chance = share
    totals.x0, totals.y0, totals.x1, totals.y1 = region
    totals.fuse = True
    city = prior.city
    city.x0, city.y0, city.x1, city.y1 = area
    region_surface = (totals.x1 - totals.x0) * (totals.y1 - totals.y0)
    city_surface = (city.x1 - city.x0) * (city.y1 - city.y0)
    prior.city_density = (1 - share) / max(city_surface - region_surface, region_surface)
    prior.region_density = share / region_surface - prior.city_density


@compiled
def goes_to_new_user(state: ObservationState, wants_new_user: bool) -> bool:
    """Return whether an offer goes to a new user, and not to the last one.

    It goes where the move wants, unless there is no last user yet or no new user is left.
    """
    return bool(state.met == 0 or (wants_new_user and state.met < state.params.users))


@compiled
def turn_to_new_user(state: ObservationState, position: int, valuation: float) -> None:
    """Make the user at this position, from the cheapest up, the last user."""
    user = state.last_user
    user.position, user.valuation = position, valuation
    user.too_high, user.privacy_cost, user.refusals = math.inf, 0.0, 0
    user.has_sold = user.exhausted = False
    state.met += 1
    state.features[MET] = 2 * math.sqrt(state.met / state.params.users)
    if state.first_sum:
        share = state.threshold_share
        state.sums.point.sigma, state.sums.chance = math.inf, share
        state.sums.variance += share * (1 - share)


@compiled
def observe_sale(state: ObservationState, sale: Sale) -> None:
    """Update the state, and the features that both views have, with the result of an offer."""
    status, price = sale[0], sale[1]
    state.moves_left -= 1
    state.spend += cost_of(status, price, state.params.fee)
    if status == Status.SOLD.value:
        _observe_point(state, sale)
    else:
        for column in (EAST, NORTH, DEPTH, NOISE, WHOSE):
            state.features[column] = 0.0
        if status == Status.NO_SALE.value:
            _observe_refusal(state)
    _show_progress(state)
    if state.first_sum:
        _show_sums(state)


@compiled
def _observe_point(state: ObservationState, sale: Sale) -> None:
    """Show the point that the last user has sold, and add it to the running sums."""
    _, _, x, y, sigma, valuation = sale
    user, features = state.last_user, state.features
    user.valuation, user.has_sold = valuation, True
    user.exhausted |= sigma == 0
    if state.params.max_privacy_cost < math.inf:
        user.privacy_cost += privacy_cost_of(sigma, state.params.laplace)
        user.too_high = math.inf  # With the valuation known, the cap can be checked directly.

    east = (x - state.centre_x) * state.per_side
    north = (y - state.centre_y) * state.per_side
    depth = 0.5 - max(abs(east), abs(north))  # How far inside the nearest edge the point lies.
    noise = sigma * state.per_side
    features[EAST], features[NORTH] = clipped(east), clipped(north)
    features[DEPTH] = depth / (abs(depth) + noise + 1e-12)
    features[NOISE] = min(NOISE_FEATURE_SCALE * noise, FEATURE_LIMIT)
    features[WHOSE] = 1.0 if user.is_new else -1.0

    if state.first_sum:
        sums = state.sums
        update_point(sums.point, sums.totals, sale)
        before, chance = sums.chance, chance_inside(sums.point, sums.prior)
        sums.lead += chance - before
        sums.variance += chance * (1 - chance) - before * (1 - before)
        sums.chance = chance


@compiled
def _observe_refusal(state: ObservationState) -> None:
    """Update what the buyer believes about the last user, who has just refused an offer.

    A user who has never sold is taken to be unwilling after `max_refusals`, and leaves the sample.
    Where valuations are hidden, the guess at theirs is multiplied by `REFUSAL_FACTOR`. An offer can
    also be too high, when its sharp point would pass the cap on the user's privacy loss.
    """
    params, user = state.params, state.last_user
    # A user who has sold is willing, and a refusal that the public rules explain says nothing.
    if not user.has_sold and (
        params.private or not rules_forbid_first_sale(params, user.valuation, user.price)
    ):
        user.refusals += 1
        if user.refusals == params.max_refusals:
            user.exhausted = True
            if state.first_sum:
                state.sums.unwilling += 1
                state.sums.variance -= state.threshold_share * (1 - state.threshold_share)
    if params.private:
        user.valuation *= REFUSAL_FACTOR
        if params.refusal_means_too_high:
            user.too_high = min(user.too_high, user.price)


@compiled
def _show_progress(state: ObservationState) -> None:
    """Update the features that tell how near the end of the moves and of the budget is."""
    budget = state.params.budget
    state.features[HURRY] = max(HURRY_MOVES + 1 - state.moves_left, 0) * (1 / HURRY_MOVES)
    state.features[BUDGET_USED] = state.spend / budget if budget else 1.0


@compiled
def _show_sums(state: ObservationState) -> None:
    """Update the features that `SUMS` names."""
    sums, share = state.sums, state.threshold_share
    features, first = state.features, state.first_sum
    sample_size = state.met - sums.unwilling
    z_score = sums.lead / math.sqrt(share * (1 - share) * (sample_size + PRIOR_USERS))
    features[first + LEAD] = clipped(2 * sums.lead / math.sqrt(state.params.users))
    features[first + Z_SCORE] = clipped(z_score)
    features[first + SIDE] = z_score / (abs(z_score) + SIDE_SOFTNESS)
    features[first + DOUBT] = 4 * sums.variance / max(sample_size, 1)
    features[first + LAST_CHANCE] = 2 * (sums.chance - share)
    features[first + LAST_DOUBT] = 4 * sums.chance * (1 - sums.chance)


@compiled
def estimated_count(state: ObservationState) -> float:
    """Return the count that the running sums suggest, by scaling the sample up to all users."""
    users, lead = state.params.users, state.sums.lead
    sample_size = state.met - state.sums.unwilling
    lead_of_the_rest = (users - sample_size) * lead / (sample_size + PRIOR_USERS)
    return float(users * state.threshold_share + lead + lead_of_the_rest)


@compiled
def who_can_tell_more(state: ObservationState) -> tuple[bool, bool]:
    """Return whether an offer to a new user could be of use, and whether one to the last could.

    Neither can on the episode's last move, which would leave no move to decide with.
    """
    in_time = state.moves_left > 1
    new_user = in_time & (state.met < state.params.users)
    last_user = in_time & (state.met > 0) & (state.last_user.exhausted == 0)
    return new_user, last_user
