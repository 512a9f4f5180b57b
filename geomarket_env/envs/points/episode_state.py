"""A slot holds one episode, and then the next. This is how it comes by them, and by their users.

A slot has only the last user, since those before are never bought again. A *lazy* village draws
each user when their turn comes. Any other episode is drawn whole, by a `Stock`.
"""

from typing import Any, NamedTuple

import numpy as np

from geomarket_env.belief.views import observation_state as view
from geomarket_env.belief.views.valuation_bins import QUEUE
from geomarket_env.market import ledger
from geomarket_env.market.valuations import typical_valuation
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import NOISE, key_for, random_bits
from geomarket_env.tasks.splits import key_of
from geomarket_env.tasks.villages import SIDE, VILLAGE, found, next_villager

# `following` is what the buyer is told of the valuation of the next user up, or 0.
USER = np.dtype(
    [(name, "f8") for name in ("x", "y", "valuation", "following")] + [("number", "i8")]
)
# A reset's `number` is its seed. Without one, it is a hash of the `origin`, which is the last
# seed, and the count of `resets` since. A `wanted` episode is one for the stock to draw.
TICKET = ("origin", "resets", "number", "pooled")
# The users of a whole episode lie from `first` on, and a lazy one has only its `next`. Of the
# `count` inside, so many have been `met`.
SLOT = np.dtype(
    [(name, "i8") for name in (*TICKET, "wanted", "running", "opened", "lazy", "by_lots")]
    + [(name, "i8") for name in ("first", "user", "count", "met")]
    + [("threshold", "f8"), ("seller", ledger.SELLER), ("book", ledger.BOOK)]
    + [("standing", view.STANDING), ("sight", view.SIGHT), ("queue", QUEUE)]
    + [("village", VILLAGE), ("next", USER)]
    + [(name, "f8") for name in ("dearest", "trust", "stakes")]
)
UNSEEDED = -1
WHOLE = -1  # In place of a stream: that of a split whose episodes only the stock can draw.


class Supply(NamedTuple):
    """What a reset can draw on without leaving compiled code.

    Attributes:
        blanks: Slots at the start of an episode: one for all lazy villages, or else the pool's.
            Those not yet drawn are not `running`.
        thresholds, at_most: A `VillageTask`'s.
        training: The stream of the training split.
    """

    blanks: Records
    thresholds: Floats
    at_most: Floats
    training: int


@compiled
def begin(slots: Records, row: int, supply: Supply, stream: int, seed: int) -> bool:
    """Start the next episode, or else return False with the slot `wanted`."""
    slot, blanks = slots[row], supply.blanks
    if seed == UNSEEDED:
        slot.resets += 1
        slot.number = np.int64(random_bits(slot.origin, 0, slot.resets) >> np.uint64(1))
    else:
        slot.origin, slot.resets, slot.number = seed, 0, seed
    at_hand = stream != WHOLE and len(blanks) > 0
    lazy = at_hand and blanks[0].lazy
    slot.pooled = at_hand and not lazy and seed == UNSEEDED
    if lazy:
        deal(slots, row, blanks, 0)
        _found_village(slot, supply, key_of(stream, slot.number))
    elif slot.pooled and blanks[slot.number % len(blanks)].running:
        deal(slots, row, blanks, slot.number % len(blanks))
    else:
        slot.wanted = True
    return not slot.wanted


@compiled
def deal(slots: Records, row: int, blanks: Records, blank: int) -> None:
    """Copy an episode into a slot. A pooled one gets new noise every time."""
    slot = slots[row]
    ticket = slot.origin, slot.resets, slot.number, slot.pooled
    slots[row] = blanks[blank]
    slot.origin, slot.resets, slot.number, slot.pooled = ticket
    if slot.pooled:
        slot.book.seed = slot.number


@compiled
def _found_village(slot: Any, supply: Supply, key: int) -> None:
    village, book = slot.village, slot.book
    if book.private:
        found(village, key, supply.thresholds, supply.at_most)
        book.typical = _typical_valuation(slot)
    found(village, key, supply.thresholds, supply.at_most)
    book.seed, slot.count, slot.threshold = key_for(key, NOISE), village.count, village.threshold
    region, area = _square(village, SIDE / 2), _square(village, 1.5 * SIDE)
    view.begin(slot.sight, slot.standing, region, area, village.threshold)
    slot.sight.next = _call_next(slot)


@compiled
def _square(village: Any, reach: float) -> tuple[float, float, float, float]:
    return village.x - reach, village.y - reach, village.x + reach, village.y + reach


@compiled
def _call_next(slot: Any) -> float:
    """Draw the next villager, and return the valuation that the buyer is told; 0 if none waits."""
    if slot.village.waiting == 0:
        return 0.0
    user = slot.next
    user.number = slot.standing.users - slot.village.waiting
    user.x, user.y, share = next_villager(slot.village)
    user.valuation = min(share * slot.dearest * slot.trust, MAX_PRICE)
    return float(slot.book.typical if slot.book.private else user.valuation)


@compiled
def _typical_valuation(slot: Any) -> float:
    """It takes everyone, so a private reset is not lazy."""
    mean = 0.0
    while slot.village.waiting:
        _call_next(slot)
        mean += slot.next.valuation / slot.standing.users
    return float(typical_valuation(mean))


@compiled
def is_inside(slot: Any) -> bool:
    """Whether the last user is."""
    seller, box = slot.seller, slot.sight.tally
    return bool(
        (box.x0 <= seller.x) & (seller.x < box.x1) & (box.y0 <= seller.y) & (seller.y < box.y1)
    )


@compiled
def seat(slot: Any, users: Records, place: int) -> float:
    """Make the user at this place, from the cheapest up, the last. Returns their `following`."""
    user = slot.next if slot.lazy else users[slot.first + place]
    ledger.seat(slot.seller, user.x, user.y, user.valuation)
    slot.user = user.number
    slot.met += is_inside(slot)
    return _call_next(slot) if slot.lazy else float(user.following)
