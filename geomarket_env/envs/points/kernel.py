"""Episodes of the points view, compiled. A slot holds one episode, and then the next.

A slot has only the last user and the next one. Those before are never bought again, and those
after are not drawn until their turn, so neither a reset nor a step grows with the village.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.views import sight as view
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.market.ledger import BOOK, SELLER, sell_with_noise
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.pricing import noise_level
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.luck import luck_of
from geomarket_env.tasks.splits import key_of
from geomarket_env.tasks.villages import SIDE, VILLAGE, found, next_villager

# `x`, `y` and `valuation` are the next user's. Unseeded resets are numbered by a hash of the
# `origin`, which is the last seed, and the count of `resets` since.
SLOT = np.dtype(
    [(name, "i8") for name in ("running", "opened", "origin", "resets")]
    + [(name, "f8") for name in ("x", "y", "valuation")]
    + [("village", VILLAGE), ("seller", SELLER), ("book", BOOK), ("sight", view.SIGHT)]
)
# One for all the slots. `dearest` is the greatest valuation before `trust` multiplies it.
COMMON = np.dtype(
    [("standing", view.STANDING), ("dearest", "f8"), ("trust", "f8")]
    + [(name, "i8") for name in ("max_steps", "training")]
)
UNSEEDED = -1
NEXT_STEP, SAME_STEP, DISABLED = range(3)
STATE = ("surplus", "share_inside", "waiting_inside", "last_inside", "last_east", "last_north")

Laws = tuple[Floats, Floats]
"""A `VillageTask`'s `thresholds` and `at_most`."""
Step = tuple[float, bool, bool]
Plain = tuple[float, float, int, float, int, int]
"""The numbers of a `plain` info."""


@compiled
def _begin(slot: Any, common: Any, laws: Laws, stream: int, seed: int) -> None:
    if seed == UNSEEDED:
        slot.resets += 1
        seed = int(np.int64(luck_of(slot.origin, 0, slot.resets) >> np.uint64(1)))
    else:
        slot.origin, slot.resets = seed, 0
    key, village, book = key_of(stream, seed), slot.village, slot.book
    if book.private:
        found(village, key, laws[0], laws[1])
        book.typical = _typical_valuation(slot, common)
    found(village, key, laws[0], laws[1])
    book.seed, book.spend, book.purchases, book.steps_left = key, 0.0, 0, common.max_steps
    region, area = _square(village, SIDE / 2), _square(village, 1.5 * SIDE)
    view.begin(slot.sight, common.standing, region, area, village.threshold)
    slot.sight.next = _call_next(slot, common)
    slot.running, slot.opened = True, False


@compiled
def _square(village: Any, reach: float) -> tuple[float, float, float, float]:
    return village.x - reach, village.y - reach, village.x + reach, village.y + reach


@compiled
def _call_next(slot: Any, common: Any) -> float:
    """Draw the next user, and return the valuation that the buyer is told; 0 if nobody waits."""
    if slot.village.waiting == 0:
        return 0.0
    slot.x, slot.y, share = next_villager(slot.village)
    slot.valuation = min(share * common.dearest * common.trust, MAX_PRICE)
    return float(slot.book.typical if slot.book.private else slot.valuation)


@compiled
def _typical_valuation(slot: Any, common: Any) -> float:
    """As `valuations.typical_valuation`. It takes everyone, so a private reset is not lazy."""
    mean = 0.0
    while slot.village.waiting:
        _call_next(slot, common)
        mean += slot.valuation / common.standing.users
    return round(mean, 1 - math.floor(math.log10(mean)))


@compiled
def _payoff(slot: Any, common: Any) -> float:
    margin = common.standing.margin
    return float(margin * slot.village.count - margin * slot.village.threshold)


@compiled
def _step(slot: Any, common: Any, kind: int, share: float) -> Step:
    if kind < FIRST_PURCHASE:
        slot.running, slot.opened = False, kind == OPEN_MOVE
        return _payoff(slot, common) if slot.opened else 0.0, True, False
    sight, standing, seller, book = slot.sight, common.standing, slot.seller, slot.book
    new = view.moves_on(sight, standing, kind)
    if new:
        seller.x, seller.y, seller.valuation = slot.x, slot.y, slot.valuation
        seller.paid, seller.precision, seller.sales = 0.0, 0.0, 0
        view.meet(sight, standing, _call_next(slot, common))
    price, before = view.price_of(standing, sight.last, share), book.spend
    sigma = noise_level(seller.valuation, price, book.noise_scale)
    view.see(sight, standing, new, sell_with_noise(seller, book, sight.met - 1, price, sigma))
    terminated = sight.moves_left == 0
    truncated = book.steps_left == 0 and not terminated
    slot.running = not (terminated or truncated)
    return before - book.spend, terminated, truncated


@compiled
def _show(slot: Any, common: Any, obs: Any, masks: Any, row: int) -> Plain:
    view.write_features(slot.sight, common.standing, obs, row)
    view.write_mask(slot.sight, common.standing, masks, row)
    spend, purchases = slot.book.spend, slot.book.purchases
    if slot.running:
        return spend, 0.0 - spend, purchases, 0.0, -1, 0
    payoff = _payoff(slot, common)
    profit = (payoff if slot.opened else 0.0) - spend
    return spend, profit, purchases, max(payoff, 0.0), slot.village.count, slot.opened


@compiled
def begin_one(
    slots: Records, commons: Records, laws: Laws, stream: int, seed: int, obs: Any, mask: Any
) -> Plain:
    _begin(slots[0], commons[0], laws, stream, seed)
    return _show(slots[0], commons[0], obs[None], mask[None], 0)


@compiled
def step_one(
    slots: Records, commons: Records, kind: int, share: float, obs: Any, mask: Any
) -> tuple[Step, Plain]:
    step = _step(slots[0], commons[0], kind, share)
    return step, _show(slots[0], commons[0], obs[None], mask[None], 0)


@compiled
def _write(slot: Any, common: Any, sheet: Any, row: int) -> None:
    """Fill a row of a sheet: observations, masks, and the real and whole numbers of the info."""
    obs, masks, reals, wholes = sheet
    spend, profit, purchases, best, count, opened = _show(slot, common, obs, masks, row)
    reals[0, row], reals[1, row], reals[2, row] = spend, profit, best
    wholes[0, row], wholes[1, row], wholes[2, row] = purchases, count, opened


@compiled
def begin_many(
    slots: Records, commons: Records, laws: Laws, stream: int, rows: Ints, seeds: Ints
) -> None:
    for row in rows:
        _begin(slots[row], commons[0], laws, stream, seeds[row])


@compiled
def show_many(slots: Records, commons: Records, sheet: Any) -> None:
    for row in range(len(slots)):
        _write(slots[row], commons[0], sheet, row)


@compiled
def _offer(actions: Any, row: int) -> tuple[int, float]:
    if actions.ndim == 1:
        return view.rung_offer(actions[row])
    return view.free_offer(actions[row, 0], actions[row, 1], actions[row, 2])


@compiled
def _is_valid(actions: Any, row: int) -> bool:
    if actions.ndim == 1:
        return bool(0 <= actions[row] < view.MOVES)
    return math.isfinite(actions[row, 0] + actions[row, 1] + actions[row, 2])


@compiled
def step_many(
    slots: Records,
    commons: Records,
    laws: Laws,
    autoreset: int,
    actions: Any,
    rewards: Floats,
    endings: Any,
    sheet: Any,
    finals: Any,
) -> int:
    """Step every slot. Returns -1, or with nothing changed, the first row that cannot step.

    `endings` is (2, slots): terminated and truncated. `finals` is the sheet of the episodes that
    end where a reset follows in the same step.
    """
    common = commons[0]
    for row in range(len(slots)):
        if not _is_valid(actions, row) or (autoreset == DISABLED and not slots[row].running):
            return row
    for row in range(len(slots)):
        slot = slots[row]
        step, due = (0.0, False, False), not slot.running
        if slot.running:
            kind, share = _offer(actions, row)
            step = _step(slot, common, kind, share)
            due = autoreset == SAME_STEP and not slot.running
            if due:
                _write(slot, common, finals, row)
        if due:
            _begin(slot, common, laws, common.training, UNSEEDED)
        rewards[row], endings[0, row], endings[1, row] = step
        _write(slot, common, sheet, row)
    return -1


def states(slots: Records, users: int) -> Floats:
    """(slots, 6) the hidden numbers that `STATE` names."""
    village, seller, met = slots["village"], slots["seller"], slots["sight"]["met"]

    def offsets(user: Records) -> tuple[Floats, Floats, Any]:
        east, north = ((user[axis] - village[axis]) / SIDE for axis in "xy")
        return east, north, np.maximum(abs(east), abs(north)) < 0.5

    east, north, inside = (part * (met > 0) for part in offsets(seller))
    waiting = village["inside"] + (offsets(slots)[2] & (met < users))
    counts = village["count"] - village["threshold"], village["count"], waiting
    return np.column_stack([*(count / users for count in counts), inside, east, north])
