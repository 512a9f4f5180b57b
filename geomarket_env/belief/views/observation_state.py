"""The rules of the points view, compiled, over one record for each episode.

`PointsView` applies them to any market, and the points environments to many episodes at once.
`lots` builds the city view on them.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from geomarket_env.belief.belief import POINT, TOTALS, update_point
from geomarket_env.belief.refusals import REFUSAL_FACTOR
from geomarket_env.belief.survey import LOCATION_PRIOR, chance_inside
from geomarket_env.belief.views.view import CANCEL_MOVE, FIRST_PURCHASE, LIMIT, OPEN_MOVE, RUNGS
from geomarket_env.rules.observations import Sale, Status, cost_of
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Records
from geomarket_env.support.compiled import compiled

NEXT, AGAIN = FIRST_PURCHASE, FIRST_PURCHASE + len(RUNGS)
"""The first move that buys the next user, and the first that buys the last one again."""
MOVES = AGAIN + len(RUNGS)
FEATURES = (
    *("east", "north", "depth", "noise", "whose", "last_dearness", "next_dearness"),
    *("met", "hurry", "threshold", "budget_used"),
)
SUMS = ("lead", "z_score", "side", "doubt", "last_chance", "last_doubt")
POINT_FEATURES = len(FEATURES)
THRESHOLD_SCALE = 5
HURRY = 5  # Only this many of the last moves show. A count of moves would serve as a memory.
DECISIVE = 0.8  # A continuous action decides when its first part is further than this from 0.

# One per market: the terms that do not change from episode to episode.
STANDING = np.dtype(
    [(name, "f8") for name in ("margin", "fee", "reserve", "budget")]
    + [(name, "i8") for name in ("users", "private", "summed")]
)
# One per episode. The first five fields are the last point's features. `share` is the threshold's
# share of the users, `last` and `next` are valuations, and `met` counts the users offered a price.
# The last one is `exact` when they can tell no more.
# The `tally` has the region. Otherwise, the fields from `lead` on serve `summed` terms alone.
SIGHT = np.dtype(
    [(name, "f8") for name in (*FEATURES[:5], "last", "next", "share", "spend", "x", "y", "scale")]
    + [(name, "i8") for name in ("met", "moves_left", "exact")]
    + [(name, "f8") for name in ("lead", "doubt", "chance")]
    + [("point", POINT), ("tally", TOTALS), ("prior", LOCATION_PRIOR)]
)


@register_jitable  # type: ignore[untyped-decorator]
def threshold_share_of(feature: Any) -> Any:
    """Return threshold/users from the feature `threshold`: a number, an array or a tensor."""
    return feature / THRESHOLD_SCALE + 0.5


def standing_of(terms: Terms, summed: bool) -> Records:
    money = terms.margin, terms.fee, terms.reserve, terms.budget
    return np.array([(*money, len(terms.valuations), terms.private, summed)], STANDING)


@compiled
def rung_offer(move: int) -> tuple[int, float]:
    """A numbered move's kind, and its price as a share of the valuation."""
    if move < FIRST_PURCHASE:
        return move, 0.0
    kind = NEXT if move < AGAIN else AGAIN
    return kind, RUNGS[move - kind]


@compiled
def free_offer(decision: float, whom: float, price: float) -> tuple[int, float]:
    """The same of a continuous action. The share doubles every 0.3, up to all of it at 0.8."""
    if abs(decision) > DECISIVE:
        return OPEN_MOVE if decision > 0 else CANCEL_MOVE, 0.0
    return NEXT if whom >= 0 else AGAIN, 2 ** ((min(max(price, -1.0), DECISIVE) - DECISIVE) / 0.3)


@compiled
def begin(sight: Any, standing: Any, region: Any, area: Any, threshold: float) -> None:
    """Start an episode, but for the `next` valuation. `region` and `area` are four edges each."""
    x0, y0, x1, y1 = region
    sight.x, sight.y, sight.scale = (x0 + x1) / 2, (y0 + y1) / 2, 2 / (x1 - x0 + y1 - y0)
    sight.east = sight.north = sight.depth = sight.noise = sight.whose = 0.0
    sight.last = sight.spend = 0.0
    sight.share = min(max(threshold / standing.users, 1e-3), 1 - 1e-3)
    sight.met, sight.moves_left, sight.exact = 0, len(RUNGS) * standing.users + 1, False
    sight.tally.x0, sight.tally.y0, sight.tally.x1, sight.tally.y1 = region
    if standing.summed:
        sight.lead = sight.doubt = 0.0
        sight.chance, sight.tally.fuse = sight.share, True
        # Before any point, the threshold's share is spread over the region, and the rest around it.
        prior, within = sight.prior, (x1 - x0) * (y1 - y0)
        prior.city.x0, prior.city.y0, prior.city.x1, prior.city.y1 = area
        beyond = max((area[2] - area[0]) * (area[3] - area[1]) - within, within)
        prior.city_density = (1 - sight.share) / beyond
        prior.region_density = sight.share / within - prior.city_density


@compiled
def moves_on(sight: Any, standing: Any, kind: int) -> bool:
    """Whether a buying move goes to a new user. With no choice, either kind does what it can."""
    return bool(sight.met == 0 or (kind == NEXT and sight.met < standing.users))


@compiled
def meet(sight: Any, standing: Any, following: float) -> None:
    """Turn to the next user. `following` is the valuation of the one after, or 0."""
    sight.met += 1
    sight.last, sight.next, sight.exact = sight.next, following, False
    if standing.summed:
        sight.point.sigma, sight.chance = math.inf, sight.share
        sight.doubt += sight.share * (1 - sight.share)


@compiled
def price_of(standing: Any, valuation: float, share: float) -> float:
    """An offer is never less than the user is known to accept."""
    return float(max(share, standing.reserve) * valuation)


@compiled
def see(sight: Any, standing: Any, new: bool, sale: Sale) -> None:
    """Take in what became of an offer to the last user, who may be `new`."""
    status, price, x, y, sigma, valuation = sale
    sight.moves_left -= 1
    sight.spend += cost_of(status, price, standing.fee)
    if status != Status.SOLD.value:
        sight.east = sight.north = sight.depth = sight.noise = sight.whose = 0.0
        if status == Status.NO_SALE.value and standing.private:
            sight.last *= REFUSAL_FACTOR
        return
    east, north = (x - sight.x) * sight.scale, (y - sight.y) * sight.scale
    depth, noise = 0.5 - max(abs(east), abs(north)), sigma * sight.scale
    sight.east, sight.north = clipped(east), clipped(north)
    sight.depth, sight.noise = depth / (abs(depth) + noise + 1e-12), min(2.5 * noise, LIMIT)
    sight.whose, sight.last = 1.0 if new else -1.0, valuation
    sight.exact |= sigma == 0
    if standing.summed:
        update_point(sight.point, sight.tally, sale)
        before, chance = sight.chance, chance_inside(sight.point, sight.prior)
        sight.lead += chance - before
        sight.doubt += chance * (1 - chance) - before * (1 - before)
        sight.chance = chance


@compiled
def clipped(value: float) -> float:
    return min(max(value, -LIMIT), LIMIT)


@compiled
def _dearness(standing: Any, valuation: float) -> float:
    return min(2 * math.sqrt((valuation + standing.fee) / standing.margin), LIMIT)


@compiled
def write_basics(sight: Any, standing: Any, out: Any, row: int) -> None:
    """Fill a row with `FEATURES`, but for the two prices, which each view tells in its own way."""
    out[row, 0], out[row, 1], out[row, 2] = sight.east, sight.north, sight.depth
    out[row, 3], out[row, 4] = sight.noise, sight.whose
    out[row, 7] = 2 * math.sqrt(sight.met / standing.users)
    out[row, 8] = max(HURRY + 1 - sight.moves_left, 0) * (1 / HURRY)
    out[row, 9] = 5 * (sight.share - 0.5)
    out[row, 10] = sight.spend / standing.budget if standing.budget else 1.0


@compiled
def write_features(sight: Any, standing: Any, out: Any, row: int) -> None:
    """Fill a row with `FEATURES`, and with `SUMS` if it has room for them."""
    write_basics(sight, standing, out, row)
    out[row, 5], out[row, 6] = _dearness(standing, sight.last), _dearness(standing, sight.next)
    if out.shape[1] > POINT_FEATURES:
        write_sums(sight, standing, out, row, POINT_FEATURES)


@compiled
def write_sums(sight: Any, standing: Any, out: Any, row: int, first: int) -> None:
    """Fill a row with `SUMS`, from the column `first` on."""
    z_score = sight.lead / math.sqrt(sight.share * (1 - sight.share) * (sight.met + 4))
    out[row, first] = clipped(2 * sight.lead / math.sqrt(standing.users))
    out[row, first + 1], out[row, first + 2] = clipped(z_score), z_score / (abs(z_score) + 0.3)
    out[row, first + 3] = 4 * sight.doubt / max(sight.met, 1)
    out[row, first + 4] = 2 * (sight.chance - sight.share)
    out[row, first + 5] = 4 * sight.chance * (1 - sight.chance)


@compiled
def may_buy(sight: Any, standing: Any) -> tuple[bool, bool]:
    """Whether a new user could tell something in time, and whether the last one could."""
    in_time = sight.moves_left > 1
    return in_time & (sight.met < standing.users), in_time & (sight.met > 0) & (sight.exact == 0)


@compiled
def write_mask(sight: Any, standing: Any, out: Any, row: int) -> None:
    """Fill a row with the moves that decide, or that can be paid for and tell something new."""
    waiting, unsure = may_buy(sight, standing)
    out[row, CANCEL_MOVE] = out[row, OPEN_MOVE] = 1
    for rung in range(len(RUNGS)):
        first = price_of(standing, sight.next, RUNGS[rung])
        again = price_of(standing, sight.last, RUNGS[rung])
        out[row, NEXT + rung] = waiting & affordable(sight, standing, first)
        out[row, AGAIN + rung] = unsure & affordable(sight, standing, again)


@compiled
def affordable(sight: Any, standing: Any, price: float) -> bool:
    return bool(sight.spend + cost_of(Status.SOLD.value, price, standing.fee) <= standing.budget)
