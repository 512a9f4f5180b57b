"""Villages whose users are drawn one at a time, as the buyer reaches them.

A *village* is a synthetic population, spread evenly over a square region and the eight squares
around it. The buyer pays its users for their locations in order of *valuation*, or asking price,
cheapest first. Most users never get an offer, so drawing them only on demand saves most of a
reset's time.

The episodes are the same as those of `VillageTask.draw`, which draws the same users all at once.
"""

from geomarket_env.belief.views import view_state
from geomarket_env.belief.views.observation_state import Edges
from geomarket_env.envs.points.episode_state import EpisodeState
from geomarket_env.market.valuations import typical_valuation
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import NOISE, key_for
from geomarket_env.tasks.villages import SIDE, VillageRecord, draw_village, next_villager

AREA_SIDE = 3 * SIDE  # A village covers its region and the eight squares around it.


@compiled
def begin_village(state: EpisodeState, key: int, thresholds: Floats, at_most: Floats) -> None:
    """Turn a task's initial state into that of the village with this key, and draw one user.

    `thresholds` are the counts at which opening may break even, and `at_most` has the CDF of the
    count under each. The key fixes all of the village's randomness.
    """
    village, book = state.village, state.book
    if book.private:
        # With valuations hidden, the buyer is told their mean, so every user is drawn once for it.
        draw_village(village, key, thresholds, at_most)
        book.typical = typical_valuation(_mean_valuation(state))
    draw_village(village, key, thresholds, at_most)
    book.seed = key_for(key, NOISE)
    state.count, state.threshold = village.count, village.threshold
    region, area = _square_around(village, SIDE), _square_around(village, AREA_SIDE)
    view_state.begin_episode(state.buyer, region, area, village.threshold, draw_next_user(state))


@compiled
def draw_next_user(state: EpisodeState) -> float:
    """Draw the cheapest remaining user into `state.next_user`.

    Returns the valuation that the buyer is told for that user, or 0 if nobody remains.
    """
    if state.village.waiting == 0:
        return 0.0
    user = state.next_user
    user.number = state.buyer.observation.params.users - state.village.waiting
    user.x, user.y, share = next_villager(state.village)
    user.valuation = min(share * state.greatest_valuation * state.valuation_multiplier, MAX_PRICE)
    return float(state.book.typical if state.book.private else user.valuation)


@compiled
def _mean_valuation(state: EpisodeState) -> float:
    """Draw every user of a new village, and return the mean of their valuations."""
    mean = 0.0
    while state.village.waiting:
        draw_next_user(state)
        mean += state.next_user.valuation / state.buyer.observation.params.users
    return mean


@compiled
def _square_around(village: VillageRecord, side: float) -> Edges:
    """Return the edges of the square with this side, in metres, around the village's centre."""
    half = side / 2
    return village.x - half, village.y - half, village.x + half, village.y + half
