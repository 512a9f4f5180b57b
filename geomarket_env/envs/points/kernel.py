"""The steps of the points views, compiled, and what a learner is shown after each."""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.views import observation_state as view
from geomarket_env.belief.views import valuation_bins as lots
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.envs.points.episode_state import UNSEEDED, Supply, begin, is_inside, seat
from geomarket_env.market.ledger import sell_with_noise
from geomarket_env.rules.observations import Sale
from geomarket_env.rules.pricing import noise_level
from geomarket_env.support.arrays import Bools, Floats, Ints, Records
from geomarket_env.support.compiled import compiled

NEXT_STEP, SAME_STEP, DISABLED = range(3)
STATE = ("surplus", "share_inside", "waiting_inside", "last_inside", "last_east", "last_north")
STATE_NAMES = STATE
STATE_LIMIT = 1.5

Step = tuple[float, bool, bool]
Plain = tuple[float, float, int, float, int, int]
"""The numbers of a `plain` info."""


@compiled
def _payoff(slot: Any) -> float:
    margin = slot.standing.margin
    return float(margin * slot.count - margin * slot.threshold)


@compiled
def _sell(slot: Any, price: float) -> Sale:
    sigma = noise_level(slot.seller.valuation, price, slot.book.noise_scale)
    return sell_with_noise(slot.seller, slot.book, slot.user, price, sigma)


@compiled
def _buy_in_turn(slot: Any, users: Records, kind: int, share: float) -> None:
    sight, standing = slot.sight, slot.standing
    new = view.moves_on(sight, standing, kind)
    if new:
        view.meet(sight, standing, seat(slot, users, sight.met))
    view.see(sight, standing, new, _sell(slot, view.price_of(standing, sight.last, share)))


@compiled
def _buy_by_lots(slot: Any, users: Records, move: int) -> None:
    sight, standing, queue = slot.sight, slot.standing, slot.queue
    place = lots.place_of(sight, standing, queue, move)
    new = place != lots.LAST_USER
    if new:
        price = lots.first_offer(sight, standing, queue, move, seat(slot, users, place))
    else:
        price = lots.next_offer(sight, standing, queue, move)
    lots.see(sight, standing, queue, new, _sell(slot, price))


@compiled
def _step(slot: Any, users: Records, kind: int, share: float) -> Step:
    if kind < FIRST_PURCHASE:
        slot.running, slot.opened = False, kind == OPEN_MOVE
        return _payoff(slot) if slot.opened else 0.0, True, False
    before = slot.book.spend
    if slot.by_lots:
        _buy_by_lots(slot, users, kind)
    else:
        _buy_in_turn(slot, users, kind, share)
    terminated = slot.sight.moves_left == 0
    truncated = slot.book.steps_left == 0 and not terminated
    slot.running = not (terminated or truncated)
    return before - slot.book.spend, terminated, truncated


@compiled
def _write_mask(slot: Any, out: Any, row: int) -> None:
    if slot.by_lots:
        lots.write_mask(slot.sight, slot.standing, slot.queue, out, row)
    else:
        view.write_mask(slot.sight, slot.standing, out, row)


@compiled
def _show(slot: Any, obs: Any, masks: Any, row: int) -> Plain:
    if slot.by_lots:
        lots.write_features(slot.sight, slot.standing, slot.queue, obs, row)
    else:
        view.write_features(slot.sight, slot.standing, obs, row)
    _write_mask(slot, masks, row)
    spend, purchases = slot.book.spend, slot.book.purchases
    if slot.running:
        return spend, 0.0 - spend, purchases, 0.0, -1, 0
    payoff = _payoff(slot)
    profit = (payoff if slot.opened else 0.0) - spend
    return spend, profit, purchases, max(payoff, 0.0), slot.count, slot.opened


@compiled
def begin_one(
    slots: Records, blanks: Records, laws: Any, stream: int, seed: int, obs: Any, mask: Any
) -> Plain | None:
    """None if the episode is `wanted`. A `Supply` comes in parts, which Python passes faster."""
    if not begin(slots, 0, Supply(blanks, laws[0], laws[1], stream), stream, seed):
        return None
    return show_one(slots, obs, mask)


@compiled
def show_one(slots: Records, obs: Any, mask: Any) -> Plain:
    return _show(slots[0], obs[None, :], mask[None, :], 0)


@compiled
def step_one(
    slots: Records, users: Records, kind: int, share: float, obs: Any, mask: Any
) -> tuple[Step, Plain]:
    return _step(slots[0], users, kind, share), show_one(slots, obs, mask)


@compiled
def _write(slot: Any, sheet: Any, row: int) -> None:
    """Fill a row of a sheet: observations, masks, and the real and whole numbers of the info."""
    obs, masks, reals, wholes = sheet
    spend, profit, purchases, best, count, opened = _show(slot, obs, masks, row)
    reals[0, row], reals[1, row], reals[2, row] = spend, profit, best
    wholes[0, row], wholes[1, row], wholes[2, row] = purchases, count, opened


@compiled
def begin_many(slots: Records, supply: Supply, stream: int, rows: Ints, seeds: Ints) -> None:
    for row in rows:
        begin(slots, row, supply, stream, seeds[row])


@compiled
def show_many(slots: Records, sheet: Any) -> None:
    for row in range(len(slots)):
        _write(slots[row], sheet, row)


@compiled
def _offer(slot: Any, actions: Any, row: int) -> tuple[int, float]:
    if actions.ndim == 1:
        return (actions[row], 0.0) if slot.by_lots else view.rung_offer(actions[row])
    return view.free_offer(actions[row, 0], actions[row, 1], actions[row, 2])


@compiled
def _is_valid(actions: Any, row: int, moves: int) -> bool:
    if actions.ndim == 1:
        return bool(0 <= actions[row] < moves)
    return math.isfinite(actions[row, 0] + actions[row, 1] + actions[row, 2])


@compiled
def step_many(
    slots: Records,
    users: Records,
    supply: Supply,
    autoreset: int,
    actions: Any,
    rewards: Floats,
    endings: Any,
    sheet: Any,
    finals: Any,
) -> tuple[int, int]:
    """Step every slot. Returns -1 and the number of episodes `wanted`, or with nothing changed,
    the first row that cannot step.

    `endings` is (2, slots): terminated and truncated. `finals` is the sheet of the episodes that
    end where a reset follows in the same step.
    """
    moves, wanted = sheet[1].shape[1], 0
    for row in range(len(slots)):
        if not _is_valid(actions, row, moves) or (autoreset == DISABLED and not slots[row].running):
            return row, 0
    for row in range(len(slots)):
        slot = slots[row]
        step, due = (0.0, False, False), not slot.running
        if slot.running:
            kind, share = _offer(slot, actions, row)
            step = _step(slot, users, kind, share)
            due = autoreset == SAME_STEP and not slot.running
            if due:
                _write(slot, finals, row)
        if due:
            wanted += not begin(slots, row, supply, supply.training, UNSEEDED)
        rewards[row], endings[0, row], endings[1, row] = step
        _write(slot, sheet, row)
    return -1, wanted


@compiled
def masks(slots: Records, moves: int) -> Bools:
    out = np.empty((len(slots), moves), np.bool_)
    for row in range(len(slots)):
        _write_mask(slots[row], out, row)
    return out


@compiled
def states(slots: Records) -> Floats:
    """(slots, 6) the hidden numbers that `STATE` names."""
    out = np.zeros((len(slots), len(STATE)))
    for row in range(len(slots)):
        slot = slots[row]
        users, sight, box = slot.standing.users, slot.sight, slot.sight.tally
        out[row, 0], out[row, 1] = (slot.count - slot.threshold) / users, slot.count / users
        out[row, 2] = (slot.count - slot.met) / users
        if sight.met:
            east = (slot.seller.x - sight.x) / (box.x1 - box.x0)
            north = (slot.seller.y - sight.y) / (box.y1 - box.y0)
            out[row, 3] = is_inside(slot)
            out[row, 4] = min(max(east, -STATE_LIMIT), STATE_LIMIT)
            out[row, 5] = min(max(north, -STATE_LIMIT), STATE_LIMIT)
    return out
