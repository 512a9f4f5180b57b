"""Villages: users spread evenly over the middle cell of a 3 × 3 grid, and the eight around it.

A village's users come one at a time, cheapest first, so a learner's environment need not draw
those whom nobody buys.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.settings import PAY_AS_BID
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.generators import generator
from geomarket_env.support.random_bits import CITY, random_bits, two_uniforms
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_env.tasks.named import NamedTask

SIDE = 2000.0
REACH = 10_000.0  # The region's centre lies within this of the origin, on each axis.
THRESHOLDS = 9
AROUND = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y], np.float64)

# One record per episode. (`x`, `y`) is the region's centre, and `count` the users in the region.
# Of the `waiting` users who are not yet drawn, `inside` are in the region. `dearer` is the
# probability that a valuation lies above the last one drawn.
VILLAGE = np.dtype(
    [(name, "f8") for name in ("x", "y", "threshold", "dearer")]
    + [(name, "i8") for name in ("key", "count", "waiting", "inside")]
)

VillageRecord = Any
"""One record of the dtype `VILLAGE`, whose fields compiled code reads as attributes."""


def _quantiles(pieces: int = 1024) -> Floats:
    """Return the quantiles of a product of two uniform numbers, whose CDF is v·(1 − ln v)."""
    # NumPy's powers and logarithms differ between processors in the last bit. That would reach
    # the agent's seed, which in a benchmark is a hash of the terms.
    values = [10**power for power in np.linspace(-12, 0, 20_000).tolist()]
    shares = [value * (1 - math.log(value)) for value in values]
    return np.asarray(np.interp(np.linspace(0, 1, pieces + 1), shares, values))


_QUANTILES = _quantiles()


@compiled
def _two_shares(key: int, user: int, turn: int) -> tuple[float, float]:
    """Return two uniform numbers between 0 and 1, which depend on the arguments alone.

    The noise of sales uses the turns from 0 up, so these use the turns from -1 down.
    """
    first, second = two_uniforms(random_bits(key, user, -turn))
    return (first + 1) / 2, (second + 1) / 2


@compiled
def draw_village(village: VillageRecord, key: int, thresholds: Floats, at_most: Floats) -> None:
    """Draw a village's centre, threshold and count into its record, but none of its users.

    `at_most` holds the count's cumulative distribution under each of the `thresholds`.
    """
    east, north = two_uniforms(random_bits(key, -1, -1))
    village.x, village.y = np.rint(REACH * east), np.rint(REACH * north)
    threshold_draw, count_draw = _two_shares(key, -1, 2)
    level = int(threshold_draw * len(thresholds))
    village.key, village.threshold, village.dearer = key, thresholds[level], 1.0
    village.count = village.inside = np.searchsorted(at_most[level], count_draw)
    village.waiting = at_most.shape[1] - 1


@compiled
def next_villager(village: VillageRecord) -> tuple[float, float, float]:
    """Draw the cheapest user not yet drawn, and return their x, y and valuation.

    The valuation is a share of the greatest possible one.
    """
    cell_draw, valuation_draw = _two_shares(village.key, village.waiting, 1)
    x, y = _two_shares(village.key, village.waiting, 2)
    rank = cell_draw * village.waiting
    if rank < village.inside:
        village.inside -= 1
    else:
        cell = int(len(AROUND) * (rank - village.inside) / (village.waiting - village.inside))
        x, y = x + AROUND[cell, 0], y + AROUND[cell, 1]
    # This draws the least of as many uniform numbers as there are users waiting.
    village.dearer *= valuation_draw ** (1 / village.waiting)
    village.waiting -= 1
    place = (1 - village.dearer) * (len(_QUANTILES) - 1)
    piece = min(int(place), len(_QUANTILES) - 2)
    valuation = _QUANTILES[piece] + (place - piece) * (_QUANTILES[piece + 1] - _QUANTILES[piece])
    return village.x + (x - 0.5) * SIDE, village.y + (y - 0.5) * SIDE, valuation


@compiled
def _everyone(villages: Records, key: int, thresholds: Floats, at_most: Floats) -> Floats:
    """Draw a whole village, and return (users, 3) what `next_villager` gives for each user."""
    village = villages[0]
    draw_village(village, key, thresholds, at_most)
    users = np.empty((village.waiting, 3))
    for user in users:
        user[0], user[1], user[2] = next_villager(village)
    return users


class VillageTask(NamedTask):
    """A task that draws a whole new village for each episode.

    Attributes:
        thresholds: The equally likely thresholds.
        at_most: (thresholds, users + 1) the probability that the count is at most each number.
    """

    def __init__(self, definition: TaskDefinition) -> None:
        recipe = definition.recipe
        self.thresholds = np.round(recipe.users * np.linspace(*recipe.shares, THRESHOLDS))
        laws = [recipe.prior(threshold).counts(recipe.users) for threshold in self.thresholds]
        self.at_most = np.cumsum(laws, axis=1)
        super().__init__(definition)

    def draw(self, key: int) -> tuple[Market, Region]:
        """Draw the whole village that has this key, and return its market and its region."""
        villages = np.zeros(1, VILLAGE)
        users = _everyone(villages, key, self.thresholds, self.at_most)
        x, y, threshold = villages[["x", "y", "threshold"]].item()
        region, valuations = Region.around(x, y, SIDE), users[:, 2] * self.settings.privacy_scale**2
        if self.settings.procurement != PAY_AS_BID:
            # The rates no longer show who is cheapest, so the users' numbers must not either.
            valuations = generator(key, CITY).permutation(valuations)
        people = Population(users[:, :2], region.grown(SIDE), "synthetic village", valuations)
        return self.market_of(people, region, threshold), region
