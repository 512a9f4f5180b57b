"""The compiled rules of the village view, which turn a policy's move into an offer to one user.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A user's *valuation* is the price of
their exact location, and a lower price buys a noisier point. Where valuations are *private*, each
is hidden from the buyer until that user sells.

In this view, whose public name is "points", users wait in one queue, cheapest first. A move makes
an offer to the *next user* in the queue, or again to the *last user*, who had the latest offer. It
names the price as a share of that user's valuation.

The *reserve* is the least share of their valuation that a user accepts. Under a *cap on ε*, a user
refuses any sale that would take their loss of differential privacy past the cap. Each sale adds a
*privacy cost*, which is higher for less noise, so the cap limits the sum of those costs.
"""

import math

from geomarket_env.belief.views import observation_state as shared
from geomarket_env.belief.views.observation_state import LAST_PRICE, NEXT_PRICE, ObservationState
from geomarket_env.belief.views.static_params import (
    StaticParams,
    exceeds_cap,
    has_cap,
    is_affordable,
    price_of_noise,
)
from geomarket_env.belief.views.view import (
    CANCEL_MOVE,
    FEATURE_LIMIT,
    FIRST_PURCHASE,
    OPEN_MOVE,
    RUNGS,
    MaskRows,
)
from geomarket_env.rules.observations import Sale
from geomarket_env.rules.pricing import PAPERS_RULE
from geomarket_env.support.compiled import compiled

BUY_NEXT = FIRST_PURCHASE
"""The moves from this one on make an offer to the next user, one move for each of `RUNGS`."""
BUY_AGAIN = BUY_NEXT + len(RUNGS)
"""The moves from this one on make the same offers to the last user."""
MOVES = BUY_AGAIN + len(RUNGS)

DECISIVE = 0.8  # A continuous action opens or cancels when its first part is further from 0.
FULL_PRICE = 0.8  # From this value up, its third part offers the whole valuation.
HALVING = 0.3  # The offer halves each time that the third part falls by this much.


@compiled
def decode_discrete(move: int) -> tuple[int, float]:
    """Decode a numbered move into its kind, and its price as a share of the valuation.

    The kind is `CANCEL_MOVE`, `OPEN_MOVE`, `BUY_NEXT` or `BUY_AGAIN`.
    """
    if move < FIRST_PURCHASE:
        return move, 0.0
    kind = BUY_NEXT if move < BUY_AGAIN else BUY_AGAIN
    return kind, RUNGS[move - kind]


@compiled
def decode_continuous(decision: float, whom: float, price: float) -> tuple[int, float]:
    """Decode a continuous action into its kind, and its price as a share of the valuation."""
    if abs(decision) > DECISIVE:
        return OPEN_MOVE if decision > 0 else CANCEL_MOVE, 0.0
    kind = BUY_NEXT if whom >= 0 else BUY_AGAIN
    doublings = (min(max(price, -1.0), FULL_PRICE) - FULL_PRICE) / HALVING
    return kind, 2**doublings


@compiled
def _price_for(params: StaticParams, valuation: float, share: float) -> float:
    """Return the dollars that a move offers, which are never below the reserve.

    Under a custom pricing rule, a share stands for the noise that it buys under the paper's.
    So a move buys the same accuracy under every rule.
    """
    if params.pricing_address == PAPERS_RULE or valuation == 0:
        return float(max(share, params.reserve) * valuation)
    sigma = params.noise_scale / share if share < 1 else 0.0
    return float(max(price_of_noise(params, valuation, sigma), params.reserve * valuation))


@compiled
def _set_next_valuation(state: ObservationState, valuation: float) -> None:
    """Record and show the valuation of the next user in the queue, which is 0 if none is left."""
    state.next_valuation = valuation
    state.features[NEXT_PRICE] = _price_feature(state.params, valuation)


@compiled
def begin_episode(state: ObservationState, cheapest_valuation: float) -> None:
    """Show the two prices of an episode in which nothing has been bought."""
    state.features[LAST_PRICE] = _price_feature(state.params, 0.0)
    _set_next_valuation(state, cheapest_valuation)


@compiled
def _price_feature(params: StaticParams, valuation: float) -> float:
    """Return the feature that shows what a user's exact point costs, against the margin."""
    return min(2 * math.sqrt((valuation + params.fee) / params.margin), FEATURE_LIMIT)


@compiled
def choose_offer(state: ObservationState, kind: int, share: float) -> None:
    """Set `state.last_user` to the user whom a decoded move addresses, and the price it offers."""
    user = state.last_user
    user.is_new = shared.goes_to_new_user(state, kind == BUY_NEXT)
    if user.is_new:
        shared.turn_to_new_user(state, state.met, state.next_valuation)
    user.price = _price_for(state.params, user.valuation, share)


@compiled
def observe(state: ObservationState, sale: Sale, following_valuation: float) -> None:
    """Update the state with an offer's result, and the valuation of the next user in the queue."""
    shared.observe_sale(state, sale)
    state.features[LAST_PRICE] = _price_feature(state.params, state.last_user.valuation)
    if state.last_user.is_new:
        _set_next_valuation(state, following_valuation)


@compiled
def write_mask(state: ObservationState, masks: MaskRows, row: int) -> None:
    """Fill one row of `masks`: 1 for each move that decides or may buy something new, else 0."""
    new_user, last_user = shared.who_can_tell_more(state)
    masks[row, CANCEL_MOVE] = masks[row, OPEN_MOVE] = 1
    for rung in range(len(RUNGS)):
        masks[row, BUY_NEXT + rung] = new_user
        masks[row, BUY_AGAIN + rung] = last_user
    if state.params.budget < math.inf or has_cap(state.params):
        for rung in range(len(RUNGS)):
            masks[row, BUY_NEXT + rung] = new_user and _next_may_sell(state, RUNGS[rung])
            masks[row, BUY_AGAIN + rung] = last_user and _last_may_sell(state, RUNGS[rung])


@compiled
def _next_may_sell(state: ObservationState, share: float) -> bool:
    """Return whether the budget and the cap on ε may allow this offer to the next user."""
    params, valuation = state.params, state.next_valuation
    price = _price_for(params, valuation, share)
    if not is_affordable(params, state.spend, price):
        return False
    # A user of valuation 0 sells only exact points. Masking every offer would block the queue.
    if params.private or valuation == 0:
        return True
    return not exceeds_cap(params, valuation, price, 0.0)


@compiled
def _last_may_sell(state: ObservationState, share: float) -> bool:
    """Return whether the budget and the cap on ε may allow this offer to the last user."""
    params, user = state.params, state.last_user
    price = _price_for(params, user.valuation, share)
    if not is_affordable(params, state.spend, price):
        return False
    if params.private and not user.has_sold:
        return bool(price < user.too_high)
    return not exceeds_cap(params, user.valuation, price, user.privacy_cost)
