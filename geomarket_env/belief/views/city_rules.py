"""The compiled rules of the city view, which turn a policy's move into an offer to one user.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A user's *valuation* is the price of
their exact location, and a lower price buys a noisier point. An offer above the valuation is
therefore wasted.

Users are split into five *bins* by valuation. A *first offer* buys one of three noise levels from
the cheapest user left in a bin. A *raise* offers more to the *last user*, who had the latest offer.
docs/guides/points.md defines the moves and the features.

Four settings of the market matter here:
- `private` means that a valuation is hidden until that user sells. It has nothing to do with
  differential privacy.
- The *reserve* is the least share of their valuation that a user accepts.
- Under a *cap on ε*, a user refuses any sale that would take their loss of differential privacy
  past the cap, so high offers fail too. `cap_share` is the highest share of a valuation that a
  first sale may cost under that cap.
- The *pricing rule* gives the noise for a price. `PAPERS_RULE` stands for the built-in one, σ =
  k·valuation/price. Any other is a *custom* rule, which can only be called.
"""

import math

from geomarket_env.belief.gaussian import probability_inside
from geomarket_env.belief.views import observation_state as shared
from geomarket_env.belief.views.observation_state import LAST_PRICE, ObservationState, clipped
from geomarket_env.belief.views.static_params import (
    PRICE_TOLERANCE,
    StaticParams,
    exceeds_cap,
    has_cap,
    highest_price_within_cap,
    is_affordable,
    noise_bought,
    price_of_noise,
)
from geomarket_env.belief.views.valuation_bins import (
    BIN_PRICE_COLUMNS,
    BINS,
    DISTANCE,
    FIRST_RAISE,
    GUESSES,
    INWARD,
    LEVELS,
    LOG_NOISE,
    MASS,
    MIDDLE_LEVEL,
    MOVES,
    RAISES,
    RANK,
    RANK_LIMIT,
    Bin,
    CityState,
)
from geomarket_env.belief.views.view import CANCEL_MOVE, FIRST_PURCHASE, OPEN_MOVE, MaskRows
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.observations import Sale, Status
from geomarket_env.rules.pricing import PAPERS_RULE
from geomarket_env.support.compiled import compiled

PRICE_FEATURE_OFFSET = 4  # A usual offer is near e⁻⁸ of the price scale, which this shows as 0.
LEAST_SHOWN_NOISE = 0.005  # In sides of the region. It keeps an exact point's `log_noise` finite.


@compiled
def begin_episode(state: ObservationState, city: CityState) -> None:
    """Work out and show each bin's prices, in an episode in which nothing has been bought."""
    for number in range(BINS):
        _update_prices(state.params, city, city.bins[number])
    if not state.params.private:
        _update_suppliers(city)
    _show_bin_prices(state, city)


@compiled
def choose_offer(state: ObservationState, city: CityState, move: int) -> None:
    """Set `state.last_user` to the user whom a buying move addresses, and the price it offers.

    A raise with no last user acts as the first buying move. A first offer with no new user left
    acts as the smaller raise.
    """
    params, user = state.params, state.last_user
    user.is_new = shared.goes_to_new_user(state, move < FIRST_RAISE)
    if not user.is_new:
        user.price = _raised_price(state, city, RAISES[max(move - FIRST_RAISE, 0)])
        return
    city.last_bin, level = _bin_and_level(city, move)
    supplier = city.bins[city.last_bin]
    position = position_of_new_user(state, city, move)
    shared.turn_to_new_user(state, position, supplier.valuation)
    user.price = supplier.prices[level]
    city.last_paid = 0.0
    if params.private:
        city.highest_offer = math.inf
    else:
        city.highest_offer = _highest_useful_offer(state, city)
        city.last_rank = (position + 0.5) / params.users


@compiled
def observe(
    state: ObservationState, city: CityState, sale: Sale, following_valuation: float
) -> None:
    """Update the state with an offer's result, and the valuation of the next dearer user."""
    params, user = state.params, state.last_user
    shared.observe_sale(state, sale)
    state.features[LAST_PRICE] = _price_feature(params, city, user.price)
    if user.is_new and not params.private:
        _advance_bin(state, city, following_valuation)
    status = sale[0]
    if status == Status.SOLD.value:
        _observe_point(state, city, sale)
        return
    for column in (MASS, LOG_NOISE, DISTANCE, INWARD, RANK):
        state.features[column] = 0.0
    if status == Status.NO_SALE.value:
        # A raise can help only if the offer may have been too low for a hidden valuation.
        # `too_high` is finite when the refusal showed the opposite: that it exceeded the cap on ε.
        valuation_is_known = city.highest_offer < math.inf
        user.exhausted |= valuation_is_known or user.too_high < math.inf


@compiled
def write_mask(state: ObservationState, city: CityState, masks: MaskRows, row: int) -> None:
    """Fill one row of `masks`: 1 for each move that decides or may buy something new, else 0."""
    params = state.params
    new_user, last_user = shared.who_can_tell_more(state)
    if city.cap_share < params.reserve:  # Any offer that a user would take exceeds the cap on ε.
        new_user = last_user = False
    masks[row, CANCEL_MOVE] = masks[row, OPEN_MOVE] = 1
    for move in range(FIRST_PURCHASE, FIRST_RAISE):
        masks[row, move] = new_user
    for move in range(FIRST_RAISE, MOVES):
        masks[row, move] = last_user
    if params.budget < math.inf:
        for move in range(FIRST_PURCHASE, FIRST_RAISE):
            number, level = _bin_and_level(city, move)
            price = city.bins[number].prices[level]
            masks[row, move] = new_user & is_affordable(params, state.spend, price)
        for move in range(FIRST_RAISE, MOVES):
            price = _raised_price(state, city, RAISES[move - FIRST_RAISE])
            masks[row, move] = last_user & is_affordable(params, state.spend, price)


@compiled
def position_of_new_user(state: ObservationState, city: CityState, move: int) -> int:
    """Return the position, from the cheapest up, of the user whom a first offer addresses."""
    number, _ = _bin_and_level(city, move)
    return int(state.met if state.params.private else city.bins[number].front)


@compiled
def _bin_and_level(city: CityState, move: int) -> tuple[int, int]:
    """Return the index of the bin that supplies a first offer's user, and the noise level's index.

    The bin is the one that the move names, unless that is empty. Any other move counts as the
    first.
    """
    offer = move - FIRST_PURCHASE if FIRST_PURCHASE <= move < FIRST_RAISE else 0
    return city.bins[offer // LEVELS].supplier, offer % LEVELS


@compiled
def _raised_price(state: ObservationState, city: CityState, factor: float) -> float:
    """Return the last offer times `factor`, kept within any known limits of the last user."""
    user = state.last_user
    valuation_is_known = city.highest_offer < math.inf
    lowest_offer = state.params.reserve * user.valuation if valuation_is_known else 0.0
    return float(min(max(factor * user.price, lowest_offer), city.highest_offer, MAX_PRICE))


@compiled
def _highest_useful_offer(state: ObservationState, city: CityState) -> float:
    """Return the most dollars that another offer to the last user could usefully be.

    Without a cap on ε, that is the valuation, which already buys the exact location. With a cap, it
    is the highest price that the user will still accept, given what they have sold so far.
    """
    params, user = state.params, state.last_user
    if not has_cap(params):
        return float(user.valuation)
    if params.pricing_address == PAPERS_RULE:
        # A user may be paid `cap_share` of their valuation in all, because under this rule several
        # sales cost no more privacy than one sale at the sum of their prices. That fails if the
        # valuation has risen after a sale, so the result is checked.
        price = max(city.cap_share * user.valuation - city.last_paid, 0.0)
        if not exceeds_cap(params, user.valuation, price, user.privacy_cost):
            return float(price)
    return highest_price_within_cap(params, user.valuation, user.privacy_cost)


@compiled
def _observe_point(state: ObservationState, city: CityState, sale: Sale) -> None:
    """Update the limit on raises after a sale, and show what `LAST_POINT_FEATURES` names."""
    _, price, x, y, sigma, valuation = sale
    params, user, features = state.params, state.last_user, state.features
    city.last_paid += price
    city.highest_offer = _highest_useful_offer(state, city)
    if has_cap(params):
        user.exhausted |= city.highest_offer <= price
        user.exhausted |= city.highest_offer < params.reserve * valuation
    if params.private:
        city.last_rank = _rank_among_papers_valuations(valuation, city.typical_valuation)

    east, north = x - state.centre_x, y - state.centre_y
    distance = math.sqrt(east * east + north * north) * state.per_side
    features[MASS] = 2 * probability_inside(x, y, sigma, state.region)
    features[LOG_NOISE] = clipped(math.log(sigma * state.per_side + LEAST_SHOWN_NOISE) / 2 + 1)
    features[DISTANCE] = clipped(math.sqrt(distance) - 1)
    features[INWARD] = clipped(3 * (east * city.inward_x + north * city.inward_y))
    features[RANK] = RANK_LIMIT * (math.sqrt(city.last_rank) - math.sqrt(1 - city.last_rank))


@compiled
def _rank_among_papers_valuations(valuation: float, mean_valuation: float) -> float:
    """Estimate the share of users who are cheaper than this valuation, from the mean alone.

    It supposes the built-in valuations, each of which is a product of two uniform numbers. Such a
    product's greatest value is 4 times its mean, which is `GUESSES[-1]`. As a share v of that
    greatest value, its CDF is v·(1 − ln v).
    """
    greatest_valuation = GUESSES[-1] * mean_valuation + 1e-300
    share = min(valuation / greatest_valuation, 1.0) + 1e-300
    return min(share * (1 - math.log(share)), 1.0)


@compiled
def _advance_bin(state: ObservationState, city: CityState, following_valuation: float) -> None:
    """Take the last user out of their bin, and show the prices of the user who is next in it."""
    supplier = city.bins[city.last_bin]
    supplier.front += 1
    supplier.valuation = following_valuation
    _update_prices(state.params, city, supplier)
    if supplier.front == supplier.end:
        _update_suppliers(city)
    _show_bin_prices(state, city)


@compiled
def _update_suppliers(city: CityState) -> None:
    """Send each empty bin's offers to the next dearer bin with users, or else to the dearest."""
    supplier = 0
    for number in range(BINS):  # This finds the dearest bin that has users.
        if city.bins[number].front < city.bins[number].end:
            supplier = number
    for number in range(BINS - 1, -1, -1):
        if city.bins[number].front < city.bins[number].end:
            supplier = number
        city.bins[number].supplier = supplier


@compiled
def _update_prices(params: StaticParams, city: CityState, valuation_bin: Bin) -> None:
    """Work out the first offers to the user at the front of a bin. None is below the reserve."""
    valuation = valuation_bin.valuation
    for level in range(LEVELS):
        if params.pricing_address == PAPERS_RULE or valuation == 0:
            price = valuation_bin.shares[level] * valuation
        else:
            price = _price_under_custom_rule(params, valuation_bin, level, city.sigmas[level])
        valuation_bin.prices[level] = max(price, params.reserve * valuation)
    valuation_bin.price_feature = _price_feature(params, city, valuation_bin.prices[MIDDLE_LEVEL])


@compiled
def _price_under_custom_rule(
    params: StaticParams, valuation_bin: Bin, level: int, sigma: float
) -> float:
    """Return the dollars that buy noise `sigma` from a bin's cheapest user under a custom rule.

    If a cap on ε forbids so accurate a point, this returns the highest price that the cap allows.

    A custom rule maps prices to noise, so finding a price takes a search that calls it ten times.
    To save those, the bin remembers what share of the valuation its previous user needed. That
    share nearly always suits this user too, and two calls confirm it.
    """
    valuation = valuation_bin.valuation
    price = valuation_bin.shares[level] * valuation
    is_enough = price == valuation or noise_bought(params, valuation, price) <= sigma
    is_too_much = noise_bought(params, valuation, price / PRICE_TOLERANCE) <= sigma
    if is_too_much or not is_enough:
        price = price_of_noise(params, valuation, sigma)
        valuation_bin.shares[level] = price / valuation
    if exceeds_cap(params, valuation, price, 0.0):
        return highest_price_within_cap(params, valuation, 0.0)
    return float(price)


@compiled
def _show_bin_prices(state: ObservationState, city: CityState) -> None:
    """Show, for each bin, the price of the middle noise level from the user it would supply."""
    for number in range(BINS):
        supplier = city.bins[city.bins[number].supplier]
        state.features[BIN_PRICE_COLUMNS[number]] = supplier.price_feature


@compiled
def _price_feature(params: StaticParams, city: CityState, price: float) -> float:
    """Return the feature that shows an offer's cost: its logarithm, against the price scale."""
    log_price = math.log((price + params.fee) / city.price_scale + 1e-30)
    return clipped(log_price / 2 + PRICE_FEATURE_OFFSET)
