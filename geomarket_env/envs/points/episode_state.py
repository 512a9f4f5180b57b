"""The record that holds one running episode: its hidden state and what the buyer knows.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A user's *valuation* is the price of
their exact location. The *seller* is the user who had the latest offer, and the *book* holds the
rules of sale and the buyer's totals.

A `Market` keeps a record of the sales of every user. An episode state keeps only the seller's,
because no move goes back to an earlier user. The users who have yet to get an offer are in one of
two places:
- A *whole* episode was drawn in advance, and its users lie in a table of `USER` records.
- A *lazy* village draws each user only when their turn comes, so a reset costs almost nothing.
"""

from typing import Any

import numpy as np

from geomarket_env.belief.views import view_state
from geomarket_env.belief.views.points import PointsView
from geomarket_env.belief.views.valuation_bins import stakes_of
from geomarket_env.belief.views.view_state import VIEW_STATE
from geomarket_env.market import ledger
from geomarket_env.market.market import Market
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Records
from geomarket_env.support.compiled import compiled
from geomarket_env.tasks.villages import VILLAGE

USER = np.dtype(
    [
        ("x", "f8"),  # The true location, in metres.
        ("y", "f8"),
        ("valuation", "f8"),
        ("following_valuation", "f8"),  # What the buyer is told of the next dearer user's, or 0.
        ("number", "i4"),  # The user's number in the market, which keys the noise of their sales.
        ("unwilling", "i4"),  # 1 if the user refuses every offer.
    ]
)
UserRecord = Any
"""This is one record of the dtype `USER`. An episode's users are stored cheapest first."""

SEEDING = np.dtype(
    [
        ("last_seed", "i8"),  # The latest seed that this environment was given.
        ("resets", "i8"),  # How many resets without a seed have followed it.
        ("number", "i8"),  # The episode's number: its seed, or else a hash of the two above.
        ("pooled", "i8"),  # 1 if the number picks a city from the episode pool, and its noise.
    ]
)
EPISODE_STATE = np.dtype(
    [
        ("running", "i2"),
        ("opened", "i2"),
        ("needs_drawing", "i2"),  # 1 while a reset waits for Python to draw the episode.
        ("is_lazy", "i1"),
        ("reward_only", "i1"),  # 1 if the last `info` must not reveal the count.
        ("first_user", "i8"),  # Where a whole episode's users begin in their table.
        ("count", "i8"),  # The number of users inside the region.
        ("met_inside", "i4"),  # How many of those have had an offer.
        ("seller_number", "i4"),  # The last user's number in the market.
        ("seller", ledger.SELLER),  # The last user's record.
        ("book", ledger.BOOK),
        ("buyer", VIEW_STATE),  # The view: all that the buyer knows, and nothing hidden.
        ("threshold", "f8"),
        ("stakes", "f8"),  # A public scale for the rewards, as `stakes_of` gives it.
        ("seeding", SEEDING),
        # Only a lazy village uses the rest.
        ("village", VILLAGE),
        ("next_user", USER),
        ("greatest_valuation", "f8"),  # Before the multiplier.
        ("valuation_multiplier", "f8"),  # The settings `trust` and `markup` together.
    ]
)
EpisodeState = Any
"""This is one record of the dtype `EPISODE_STATE`, which compiled code reads by field name."""


def initial_state(
    market: Market, terms: Terms, view_class: type[PointsView], users: Records, first_user: int
) -> Records:
    """Return (1,) the state of the episode that a market has just begun under these terms.

    This also stores the episode's users in the table `users`, from the row `first_user` on.
    """
    order, valuations = view_state.cheapest_first(terms)
    stored, sellers = users[first_user : first_user + market.users], market.sellers.take(order)
    for name in ("x", "y", "valuation", "unwilling"):
        stored[name] = sellers[name]
    stored["number"] = order
    stored["following_valuation"] = valuations[1:]

    state = np.zeros(1, EPISODE_STATE)
    state["running"] = True
    state["first_user"] = first_user
    state["count"] = market.true_count()
    state["threshold"] = terms.threshold
    state["stakes"] = stakes_of(terms)
    state["book"] = market.books
    state["buyer"] = view_state.initial_view_state(
        terms,
        valuations,
        is_city=view_class.is_city,
        keeps_sums=view_class.shows_sums(),
        pricing_address=market.pricing.address,
    )
    return state


def replace_pricing_addresses(states: Records, new_addresses: dict[int, int]) -> None:
    """Replace each address of a pricing rule in these states by the value it has in the dict."""
    old = states["book"]["pricing_address"].copy()
    for old_address, new_address in new_addresses.items():
        rows = old == old_address
        states["book"]["pricing_address"][rows] = new_address
        states["buyer"]["observation"]["params"]["pricing_address"][rows] = new_address


@compiled
def seat_user(state: EpisodeState, user: UserRecord) -> None:
    """Make a user who has had no offer yet the episode's seller."""
    ledger.seat(state.seller, user.x, user.y, user.valuation)
    state.seller.unwilling = user.unwilling
    state.seller_number = user.number
    state.met_inside += seller_is_inside(state)


@compiled
def seller_is_inside(state: EpisodeState) -> bool:
    """Return whether the last user's true location is in the region."""
    x, y, region = state.seller.x, state.seller.y, state.buyer.observation.region
    return bool((region.x0 <= x) & (x < region.x1) & (region.y0 <= y) & (y < region.y1))
