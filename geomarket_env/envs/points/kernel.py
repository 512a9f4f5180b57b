"""The compiled step of the points environments.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. Opening pays if the true *count* is
above a public *threshold*.

`step_episode` is the whole rule. The policy has chosen a move. The *view*, which is what the buyer
knows and is kept in `state.buyer`, turns that move into a user and a price. The market's ledger
answers the offer, and the view makes the next observation from the answer.

Python calls the functions whose names end in `one`, `many` or `rows`. In them:
- `states` holds one `EPISODE_STATE` record for each episode.
- `users` holds the `USER` records of all those episodes. Each episode's users lie together,
  cheapest first, from its `first_user` on.
- `borrowed` returns the same arrays, with numba's slow reference counting switched off.
- A reset that needs a city which is not yet in the episode pool cannot finish here. It marks the
  state, and the caller has `EpisodePool` draw that city in Python.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.views import view_state, village_rules
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE, Features, MaskRows
from geomarket_env.envs.points import outputs
from geomarket_env.envs.points.borrowing import borrowed
from geomarket_env.envs.points.episode_state import EpisodeState, seat_user, seller_is_inside
from geomarket_env.envs.points.lazy_villages import draw_next_user
from geomarket_env.envs.points.outputs import OutputBuffers
from geomarket_env.envs.points.resetting import NO_SEED, ResetSource, SourceParts, begin_episode
from geomarket_env.market.ledger import sell_with_noise
from geomarket_env.rules.payoff import payoff
from geomarket_env.rules.pricing import noise_under
from geomarket_env.support.arrays import Bools, Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.prefetch import prefetch

NEXT_STEP, SAME_STEP, DISABLED = range(3)
"""These stand for Gymnasium's three autoreset modes."""
NO_ROW = -1
PREFETCH_DISTANCE = 6  # A vector asks for each user this many rows before it needs them.

STATE_NAMES = (
    *("surplus", "share_inside", "waiting_inside"),
    *("last_inside", "last_east", "last_north"),
)
"""These name the numbers of the hidden state that `state()` returns.

The first three are shares of all users: the count less the threshold, the count, and the users
inside who have had no offer. The others describe the user who had the latest offer: whether they
are inside, and their true position from the region's centre, in sides of the region.
"""
SURPLUS, SHARE_INSIDE, WAITING_INSIDE, LAST_INSIDE, LAST_EAST, LAST_NORTH = range(len(STATE_NAMES))
STATE_LIMIT = 1.5

StepResult = tuple[float, bool, bool]
"""These are a step's reward in dollars, and whether it terminated or truncated the episode."""
Actions = Any
"""These are (n,) int64 numbered moves, or (n, 3) float64 continuous actions."""


@compiled
def step_episode(state: EpisodeState, users: Records, kind: int, share: float) -> StepResult:
    """Make one move, and return its reward in dollars and whether it terminated or truncated.

    `kind` is 0 to cancel and 1 to open. In the city view, any other `kind` is the action's own
    number, and `share` is unused. In the village view it is `BUY_NEXT` or `BUY_AGAIN`, and `share`
    is the price as a share of the user's valuation, which is the price of their exact location.
    """
    if kind < FIRST_PURCHASE:
        state.running, state.opened = False, kind == OPEN_MOVE
        return _payoff(state) if state.opened else 0.0, True, False

    view, seller, book = state.buyer, state.seller, state.book
    spend_before = book.spend
    position, price = view_state.choose_offer(view, kind, share)
    following_valuation = 0.0
    if view.observation.last_user.is_new:
        following_valuation = _fetch_user(state, users, position)
    sigma = noise_under(book.pricing_address, seller.valuation, price, book.noise_scale)
    sale = sell_with_noise(seller, book, state.seller_number, price, sigma)
    view_state.observe(view, sale, following_valuation)

    terminated = view.observation.moves_left == 0
    truncated = book.steps_left == 0 and not terminated
    state.running = not (terminated or truncated)
    return spend_before - book.spend, terminated, truncated


@compiled
def _fetch_user(state: EpisodeState, users: Records, position: int) -> float:
    """Load the user at this position, from the cheapest up, as the one who gets the offers.

    Returns the valuation that the buyer is told for the next dearer user, or 0 if there is none.
    """
    if state.is_lazy:
        seat_user(state, state.next_user)
        return draw_next_user(state)
    user = users[state.first_user + position]
    seat_user(state, user)
    return float(user.following_valuation)


@compiled
def _payoff(state: EpisodeState) -> float:
    """Return the dollars that opening earns in this episode."""
    return float(payoff(state.buyer.observation.params.margin, state.threshold, state.count))


@compiled
def _write_outputs(state: EpisodeState, buffers: OutputBuffers, row: int) -> None:
    """Write an episode's observation, mask and `info` into one row of the buffers."""
    observations, masks, dollars, counts = buffers
    view_state.write_features(state.buyer, observations, row)
    view_state.write_mask(state.buyer, masks, row)
    earned = _payoff(state) if state.opened else 0.0
    reveals_count = not (state.running or state.reward_only)
    dollars[outputs.SPEND, row] = state.book.spend
    dollars[outputs.PROFIT, row] = earned - state.book.spend
    dollars[outputs.ORACLE_PROFIT, row] = max(_payoff(state), 0.0) if reveals_count else 0.0
    counts[outputs.PURCHASES, row] = state.book.purchases
    counts[outputs.TRUE_COUNT, row] = state.count if reveals_count else outputs.UNKNOWN_COUNT
    counts[outputs.OPENED, row] = state.opened


@compiled
def show_one(
    states: Records, observation: Features, mask: MaskRows, dollars: Floats, counts: Ints
) -> None:
    """Write the outputs of the only episode into four one-dimensional arrays."""
    observation, mask, dollars, counts = borrowed((observation, mask, dollars, counts))
    buffers = observation[None, :], mask[None, :], dollars[:, None], counts[:, None]
    _write_outputs(states[0], buffers, 0)


@compiled
def begin_one(states: Records, source: SourceParts, stream: int, seed: int) -> bool:
    """Start the only environment's next episode, or return False if its city is not drawn yet."""
    return begin_episode(states, 0, ResetSource(*source), stream, seed)


@compiled
def step_one(
    states: Records,
    users: Records,
    kind: int,
    share: float,
    observation: Features,
    mask: MaskRows,
    dollars: Floats,
    counts: Ints,
) -> StepResult:
    """Step the only episode, write its outputs as `show_one` does, and return the step's result."""
    states, users = borrowed((states, users))
    result = step_episode(states[0], users, kind, share)
    show_one(states, observation, mask, dollars, counts)
    return result


@compiled
def begin_many(states: Records, source: SourceParts, stream: int, rows: Ints, seeds: Ints) -> None:
    """Start the next episode in each of these rows. `seeds` has one for every row of `states`."""
    states, source = borrowed((states, source))
    for row in rows:
        begin_episode(states, row, ResetSource(*source), stream, seeds[row])


@compiled
def show_many(states: Records, rows: Ints, buffers: OutputBuffers) -> None:
    """Write the outputs of these rows' episodes into the buffers, one after another."""
    states, buffers = borrowed((states, buffers))
    for k in range(len(rows)):
        _write_outputs(states[rows[k]], buffers, k)


@compiled
def first_invalid_action(actions: Actions, moves: int) -> int:
    """Return the index of the first action that is out of range or not finite, or `NO_ROW`."""
    for row in range(len(actions)):
        if actions.ndim == 1:
            is_valid = 0 <= actions[row] < moves
        else:
            is_valid = math.isfinite(actions[row, 0] + actions[row, 1] + actions[row, 2])
        if not is_valid:
            return row
    return NO_ROW


@compiled
def _decode(state: EpisodeState, actions: Actions, row: int) -> tuple[int, float]:
    """Return the kind of the action in this row, and its price as a share of the valuation."""
    if actions.ndim == 1:
        move = actions[row]
        return (move, 0.0) if state.buyer.is_city else village_rules.decode_discrete(move)
    return village_rules.decode_continuous(actions[row, 0], actions[row, 1], actions[row, 2])


@compiled
def _prefetch_user(state: EpisodeState, users: Records, actions: Actions, row: int) -> None:
    """Ask the processor to start loading the user whom this row's action will likely address.

    A full pool is far larger than any cache. Waiting for each user in turn would take about half
    as long as the rest of the step.
    """
    kind, _ = _decode(state, actions, row)
    index = state.first_user + view_state.position_of_new_user(state.buyer, kind)
    prefetch(users, index)
    prefetch(users, index + 1)  # A record may lie across two cache lines.


@compiled
def step_many(
    states: Records,
    users: Records,
    source: SourceParts,
    autoreset: int,
    actions: Actions,
    rewards: Floats,
    terminations: Bools,
    truncations: Bools,
    buffers: OutputBuffers,
    final_buffers: OutputBuffers,
) -> int:
    """Step or reset every environment of a vector, and fill in the last five arguments.

    The actions must be valid. Under `SAME_STEP`, the last outputs of an episode that ends go to
    `final_buffers`. Returns the number of resets that wait for the caller to draw their city.
    """
    states, users, actions = borrowed((states, users, actions))
    source, buffers, final_buffers = borrowed((source, buffers, final_buffers))
    reset_source, to_draw = ResetSource(*source), 0
    for row in range(len(states)):
        state = states[row]
        ahead = row + PREFETCH_DISTANCE
        if ahead < len(states) and not state.is_lazy:
            _prefetch_user(states[ahead], users, actions, ahead)
        result, must_reset = (0.0, False, False), not state.running
        if state.running:
            kind, share = _decode(state, actions, row)
            result = step_episode(state, users, kind, share)
            must_reset = autoreset == SAME_STEP and not state.running
            if must_reset:
                _write_outputs(state, final_buffers, row)
        if must_reset:
            stream = reset_source.training_stream
            to_draw += not begin_episode(states, row, reset_source, stream, NO_SEED)
        rewards[row], terminations[row], truncations[row] = result
        _write_outputs(state, buffers, row)
    return to_draw


@compiled
def step_rows(
    states: Records, users: Records, rows: Ints, actions: Actions, sellers: Records
) -> Bools:
    """Step these rows' episodes with one valid action each, and return which of them go on.

    This serves `EpisodeBatch`, which scores a policy. Unlike `step_many`, it skips the episodes
    that have ended and never resets.

    A score also reports how much privacy each user lost, which an episode state forgets. So this
    copies each seller's record into `sellers`. That table has the same rows for an episode as
    `users` does, but in the order of the users' numbers and not of their valuations.
    """
    states, users, actions = borrowed((states, users, actions))
    goes_on = np.empty(len(rows), np.bool_)
    for k in range(len(rows)):
        state = states[rows[k]]
        kind, share = _decode(state, actions, k)
        step_episode(state, users, kind, share)
        if kind >= FIRST_PURCHASE:
            sellers[state.first_user + state.seller_number] = state.seller
        goes_on[k] = state.running
    return goes_on


@compiled
def write_masks(states: Records, masks: MaskRows) -> None:
    """Write each episode's action mask into its row of an (environments, moves) array."""
    states, masks = borrowed((states, masks))
    for row in range(len(states)):
        view_state.write_mask(states[row].buyer, masks, row)


@compiled
def hidden_states(states: Records) -> Floats:
    """Return (environments, 6) the hidden numbers that `STATE_NAMES` names."""
    hidden = np.zeros((len(states), len(STATE_NAMES)))
    for row in range(len(states)):
        state = states[row]
        seen = state.buyer.observation
        users, region = seen.params.users, seen.region
        hidden[row, SURPLUS] = (state.count - state.threshold) / users
        hidden[row, SHARE_INSIDE] = state.count / users
        hidden[row, WAITING_INSIDE] = (state.count - state.met_inside) / users
        if seen.met:
            east = (state.seller.x - seen.centre_x) / (region.x1 - region.x0)
            north = (state.seller.y - seen.centre_y) / (region.y1 - region.y0)
            hidden[row, LAST_INSIDE] = seller_is_inside(state)
            hidden[row, LAST_EAST] = min(max(east, -STATE_LIMIT), STATE_LIMIT)
            hidden[row, LAST_NORTH] = min(max(north, -STATE_LIMIT), STATE_LIMIT)
    return hidden
