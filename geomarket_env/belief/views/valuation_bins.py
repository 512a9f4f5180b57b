"""The rules that the city view adds to `sight`: lots to buy from, and prices to suit any market.

Users are cut into lots by valuation, and each lot is served cheapest first. Where valuations are
private there is one queue, and a lot is a guess at the valuation.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.gaussian import probability_inside
from geomarket_env.belief.views import observation_state as basics
from geomarket_env.belief.views.observation_state import affordable, clipped, price_of
from geomarket_env.belief.views.view import CANCEL_MOVE, FIRST_PURCHASE, LIMIT, OPEN_MOVE
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.observations import Sale, Status
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled

RANKS = (0.0, 0.2, 0.45, 0.7, 0.88, 1.0)
"""The lots' edges, as shares of the users from the cheapest up."""
GUESSES = (0.2, 0.63, 1.34, 2.2, 4.0)
"""The paper's valuations at the lots' upper edges, as multiples of their mean."""
LOOKS = (0.45, 0.2, 0.05)
"""The σ that a first offer aims at, in sides of the region."""
RAISES = (3.0, 10.0)
"""Another offer to the last user, as a multiple of the one before."""
LOTS = len(GUESSES)
AGAIN = FIRST_PURCHASE + LOTS * len(LOOKS)
MOVES = AGAIN + len(RAISES)
LAST_USER = -1
NOISE_LEVELS = LOOKS
RANK_LIMIT = 2

POINT = ("mass", "log_noise", "distance", "inward", "rank")
LAST_POINT_FEATURES = POINT
TERMS = ("spread", "users", "tie", "private", "reserve", "capped", "blur", "side", "off_centre")
FEATURES = (*basics.FEATURES, *(f"lot_{lot}_dearness" for lot in range(1, LOTS)), *POINT, *TERMS)
_FIRST_OWN, _OWN = len(basics.FEATURES), len(FEATURES) - len(basics.FEATURES)
_PRICES, _POINT, _TERMS, _ALL = LOTS - 1, len(POINT), len(TERMS), len(FEATURES)

# Where the terms have no prior, the view supposes that of the task `tied`.
USUAL_CONCENTRATION, USUAL_TIE = 24, 0.8
MANY_USERS = 1000  # No task has more, so a policy would misread a higher number.
BUDGET_SHARE = 0.05  # A buyer spends about this share of the stakes, so a budget stands for more.

# One per episode. An empty lot's offers go to the one that `serves` it. `price` is the last offer,
# and `most` the highest that is of use. Under a cap on ε, all that a user is `paid` stays within
# the share `limit` of their valuation. (`east`, `north`) points to the area's centre.
QUEUE = np.dtype(
    [(name, "f8") for name in ("price", "most", "paid", "limit", "purse", "typical", "rank")]
    + [("east", "f8"), ("north", "f8"), ("valuations", "f8", LOTS), ("shares", "f8", len(LOOKS))]
    + [(name, "i4", LOTS) for name in ("fronts", "ends", "serves")]
    + [("dearness", "f4", LOTS), ("last_dearness", "f4"), ("point", "f4", _POINT)]
    + [("terms", "f4", _TERMS + 1)]  # One more fills the record's last 8 bytes.
)


def prior_of(terms: Terms) -> Prior:
    users = len(terms.valuations)
    par = min(max(terms.threshold, 0.5), users - 0.5)
    return terms.prior or Prior.of(users, par, USUAL_CONCENTRATION, USUAL_TIE)


def stakes_of(terms: Terms) -> float:
    """The dollars that hang on the decision: the margin times the spread of the count."""
    return terms.margin * prior_of(terms).spread


def queue_of(terms: Terms, valuations: Floats, standing: Any) -> Any:
    """The record of an episode that has just begun. `valuations` are in order, and then a 0."""
    users, prior, region, area = len(terms.valuations), prior_of(terms), terms.region, terms.area
    side, span = (region.width + region.height) / 2, math.sqrt(area.surface)
    east = (area.x0 + area.x1 - region.x0 - region.x1) / 2
    north = (area.y0 + area.y1 - region.y0 - region.y1) / 2
    way = math.sqrt(east * east + north * north)
    edges = [round(rank * users) for rank in RANKS]
    share = min(max(prior.mean / users, 1e-3), 1 - 1e-3)
    queue = np.zeros(1, QUEUE)[0]
    queue["typical"], queue["limit"] = valuations[0], terms.within_cap(np.ones(1), np.ones(1))[0]
    queue["purse"] = max(min(stakes_of(terms), terms.budget / BUDGET_SHARE), 1e-300)
    queue["east"], queue["north"] = (part / (way + 1e-9) / span for part in (east, north))
    queue["fronts"], queue["ends"], queue["serves"] = edges[:-1], edges[1:], range(LOTS)
    guessed = valuations[0] * np.array(GUESSES)
    queue["valuations"] = guessed if terms.private else valuations[edges[:-1]]
    queue["shares"] = np.minimum(terms.pricing.noise_scale / side / np.array(LOOKS), queue["limit"])
    told = (
        math.log(prior.spread / math.sqrt(users * share * (1 - share))) - 1,
        math.log(min(users / MANY_USERS, 1)) / 2,
        2 * prior.tie,
        terms.private,
        math.sqrt(terms.reserve),
        terms.budget < math.inf,
        2 * math.sqrt(terms.pricing.noise_scale / side),
        math.log(side / span) + 2,
        3 * way / span,
    )
    queue["terms"][:_TERMS] = np.clip(told, -LIMIT, LIMIT)
    _open(standing, queue)
    return queue


@compiled
def _open(standing: Any, queue: Any) -> None:
    for lot in range(LOTS):
        _quote(standing, queue, lot)
    if not standing.private:
        _reroute(queue)


@compiled
def _dearness(standing: Any, queue: Any, price: float) -> float:
    return clipped(math.log((price + standing.fee) / queue.purse + 1e-30) / 2 + 4)


@compiled
def _quote(standing: Any, queue: Any, lot: int) -> None:
    price = price_of(standing, queue.valuations[lot], queue.shares[1])
    queue.dearness[lot] = _dearness(standing, queue, price)


@compiled
def _reroute(queue: Any) -> None:
    """Send each empty lot's offers to the next dearer lot that has users, or else the dearest."""
    serving = 0
    for lot in range(LOTS):
        if queue.fronts[lot] < queue.ends[lot]:
            serving = lot
    for lot in range(LOTS - 1, -1, -1):
        if queue.fronts[lot] < queue.ends[lot]:
            serving = lot
        queue.serves[lot] = serving


@compiled
def _lot_and_look(queue: Any, move: int) -> tuple[int, int]:
    first = move - FIRST_PURCHASE if move < AGAIN else 0
    return queue.serves[first // len(LOOKS)], first % len(LOOKS)


@compiled
def place_of(sight: Any, standing: Any, queue: Any, move: int) -> int:
    """The place, from the cheapest up, of the new user that a buying move goes to, if any."""
    if not basics.moves_on(sight, standing, basics.NEXT if move < AGAIN else basics.AGAIN):
        return LAST_USER
    return int(sight.met if standing.private else queue.fronts[_lot_and_look(queue, move)[0]])


@compiled
def first_offer(sight: Any, standing: Any, queue: Any, move: int, following: float) -> float:
    """Turn to that new user, and return the price. `following` is the next valuation up."""
    lot, look = _lot_and_look(queue, move)
    sight.next = queue.valuations[lot]
    basics.meet(sight, standing, 0.0)
    queue.price = price_of(standing, sight.last, queue.shares[look])
    queue.most, queue.paid = math.inf, 0.0
    if not standing.private:
        queue.most, queue.rank = (
            queue.limit * sight.last,
            (queue.fronts[lot] + 0.5) / standing.users,
        )
        queue.fronts[lot] += 1
        queue.valuations[lot] = following
        _quote(standing, queue, lot)
        if queue.fronts[lot] == queue.ends[lot]:
            _reroute(queue)
    return float(queue.price)


@compiled
def _raised(sight: Any, standing: Any, queue: Any, factor: float) -> float:
    least = standing.reserve * sight.last if queue.most < math.inf else 0.0
    return float(min(max(factor * queue.price, least), queue.most, MAX_PRICE))


@compiled
def next_offer(sight: Any, standing: Any, queue: Any, move: int) -> float:
    """The price of another offer to the last user."""
    queue.price = _raised(sight, standing, queue, RAISES[max(move - AGAIN, 0)])
    return float(queue.price)


@compiled
def offer(
    sight: Any, standing: Any, queue: Any, move: int, valuations: Floats
) -> tuple[int, float]:
    """A buying move's `place_of` and price, given the `valuations` of `queue_of`."""
    place = place_of(sight, standing, queue, move)
    if place == LAST_USER:
        return place, next_offer(sight, standing, queue, move)
    return place, first_offer(sight, standing, queue, move, valuations[place + 1])


@compiled
def see(sight: Any, standing: Any, queue: Any, new: bool, sale: Sale) -> None:
    """Take in what became of an offer to the last user, who may be `new`."""
    basics.see(sight, standing, new, sale)
    status, price, x, y, sigma, valuation = sale
    queue.last_dearness = _dearness(standing, queue, queue.price)
    point = queue.point
    if status != Status.SOLD.value:
        point[0] = point[1] = point[2] = point[3] = point[4] = 0
        sight.exact |= status == Status.NO_SALE.value and queue.most < math.inf
        return
    queue.most, queue.paid = valuation, queue.paid + price
    if queue.limit < 1:
        queue.most = max(queue.limit * valuation - queue.paid, 0.0)
        sight.exact |= queue.most <= price
    if standing.private:  # Were valuations the paper's: a product of two uniform numbers.
        share = min(valuation / (GUESSES[-1] * queue.typical + 1e-300), 1.0) + 1e-300
        queue.rank = min(share * (1 - math.log(share)), 1.0)
    east, north = x - sight.x, y - sight.y
    point[0] = 2 * probability_inside(x, y, sigma, sight.tally)
    point[1] = clipped(math.log(sigma * sight.scale + 0.005) / 2 + 1)
    point[2] = clipped(math.sqrt(math.sqrt(east * east + north * north) * sight.scale) - 1)
    point[3] = clipped(3 * (east * queue.east + north * queue.north))
    point[4] = 2 * (math.sqrt(queue.rank) - math.sqrt(1 - queue.rank))


@compiled
def write_features(sight: Any, standing: Any, queue: Any, out: Any, row: int) -> None:
    """Fill a row with `FEATURES`, and with `SUMS` if it has room for them."""
    basics.write_basics(sight, standing, out, row)
    out[row, 5], out[row, 6] = queue.last_dearness, queue.dearness[queue.serves[0]]
    for lot in range(1, LOTS):
        out[row, _FIRST_OWN + lot - 1] = queue.dearness[queue.serves[lot]]
    for k in range(_POINT):
        out[row, _FIRST_OWN + _PRICES + k] = queue.point[k]
    for k in range(_TERMS):
        out[row, _ALL - _TERMS + k] = queue.terms[k]
    if out.shape[1] > _ALL:
        basics.write_sums(sight, standing, out, row, _ALL)


@compiled
def write_mask(sight: Any, standing: Any, queue: Any, out: Any, row: int) -> None:
    """Fill a row with the moves that decide, or that can be paid for and tell something new."""
    waiting, unsure = basics.may_buy(sight, standing)
    if queue.limit < standing.reserve:  # Any offer that a user would take breaks the cap on ε.
        waiting = unsure = False
    out[row, CANCEL_MOVE] = out[row, OPEN_MOVE] = 1
    for move in range(FIRST_PURCHASE, AGAIN):
        out[row, move] = waiting
    for move in range(AGAIN, MOVES):
        out[row, move] = unsure
    if standing.budget < math.inf:
        for move in range(FIRST_PURCHASE, AGAIN):
            lot, look = _lot_and_look(queue, move)
            price = price_of(standing, queue.valuations[lot], queue.shares[look])
            out[row, move] = waiting & affordable(sight, standing, price)
        for move in range(AGAIN, MOVES):
            price = _raised(sight, standing, queue, RAISES[move - AGAIN])
            out[row, move] = unsure & affordable(sight, standing, price)
