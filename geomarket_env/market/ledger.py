"""The rule of a sale, over the market's hidden records. Every driver sells through here."""

import math
from typing import Any

import numpy as np

from geomarket_env.market.noise import LAPLACE, REPLAYED, snapped, unit_noise
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.observations import Sale, Status, cost_of
from geomarket_env.rules.pricing import MAX_SIGMA, noise_under
from geomarket_env.rules.privacy import privacy_cost_of
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import is_sealed, random_bits

SELLER = np.dtype(
    [
        ("x", "f8"),  # The true location, in metres.
        ("y", "f8"),
        ("dx", "f8"),  # The fixed unit noise of `replicate`.
        ("dy", "f8"),
        ("valuation", "f8"),  # The price of an exact point from now on.
        ("paid", "f8"),
        ("precision", "f8"),  # The sum of 1/σ² over the user's sales.
        ("privacy_cost", "f8"),  # The privacy cost so far, which `rules.privacy` turns into ε.
        ("sales", "i4"),
        ("unwilling", "i4"),  # 1 if the procurement rule has this user refuse every offer.
    ]
)
"""Each user has one such record, which is hidden from the buyer."""
SellerRecord = Any
"""This is one record of the dtype `SELLER`, whose fields compiled code reads as attributes."""

BOOK = np.dtype(
    [
        ("noise_scale", "f8"),
        ("budget", "f8"),
        ("reaction", "f8"),
        ("fee", "f8"),
        ("reserve", "f8"),
        ("max_privacy_cost", "f8"),  # The privacy cost at which a user reaches `max_epsilon`.
        ("typical", "f8"),  # The valuation that the buyer is told where valuations are private.
        ("spend", "f8"),
        ("private", "i8"),
        ("seed", "i8"),  # The key of the noise.
        ("mechanism", "i8"),  # GAUSSIAN, LAPLACE or REPLAYED.
        ("purchases", "i8"),
        ("steps_left", "i8"),
        ("pricing_address", "i8"),  # `Pricing.address`, which holds in one process only.
    ]
)
"""Each episode has one such record, its *book*: the rules of a sale and the buyer's totals."""
BookRecord = Any
"""This is one record of the dtype `BOOK`, whose fields compiled code reads as attributes."""


@compiled
def open_book(
    books: Records,
    noise_scale: float,
    pricing_address: int,
    budget: float,
    reaction: float,
    fee: float,
    reserve: float,
    max_privacy_cost: float,
    private: bool,
    typical: float,
    seed: int,
    mechanism: int,
    steps_left: int,
) -> None:
    """Fill in the book of an episode in which nothing has been bought yet."""
    book = books[0]
    book.noise_scale, book.pricing_address = noise_scale, pricing_address
    book.budget, book.fee = budget, fee
    book.reaction, book.reserve, book.max_privacy_cost = reaction, reserve, max_privacy_cost
    book.private, book.typical = private, typical
    book.seed, book.mechanism = seed, mechanism
    book.spend, book.purchases, book.steps_left = 0.0, 0, steps_left


@compiled
def seat(seller: SellerRecord, x: float, y: float, valuation: float) -> None:
    """Fill in the record of a willing user who has sold nothing yet."""
    seller.x, seller.y, seller.valuation = x, y, valuation
    seller.paid, seller.precision, seller.privacy_cost, seller.sales = 0.0, 0.0, 0.0, 0
    seller.unwilling = 0


@compiled
def _no_sale(seller: SellerRecord, book: BookRecord, status: int) -> Sale:
    """Charge any fee for an offer that bought nothing, and return what the buyer sees of it."""
    book.spend += cost_of(status, 0.0, book.fee)
    told = book.typical if book.private and not seller.sales else seller.valuation
    return status, 0.0, 0.0, 0.0, MAX_SIGMA, told


@compiled
def sell_with_noise(
    seller: SellerRecord, book: BookRecord, user: int, price: float, sigma: float
) -> Sale:
    """Make one offer whose price buys noise of `sigma` metres, and return what the buyer sees.

    This updates the seller's record and the book. `user` is the seller's number.
    """
    book.steps_left -= 1
    if sigma == math.inf:
        price = 0.0
    # The budget is checked first, or an offer too large to make would probe a valuation for free.
    if book.spend + cost_of(Status.SOLD.value, price, book.fee) > book.budget:
        return _no_sale(seller, book, Status.OVER_BUDGET.value)
    privacy_cost = seller.privacy_cost + privacy_cost_of(sigma, book.mechanism == LAPLACE)
    too_low = sigma == math.inf or price < book.reserve * seller.valuation
    if too_low or privacy_cost > book.max_privacy_cost or seller.unwilling:
        return _no_sale(seller, book, Status.NO_SALE.value)
    if book.mechanism == REPLAYED:
        dx, dy = seller.dx, seller.dy
    else:
        dx, dy = unit_noise(book.mechanism, random_bits(book.seed, user, seller.sales))
    book.spend += cost_of(Status.SOLD.value, price, book.fee)
    book.purchases += 1
    seller.paid += price
    seller.sales += 1
    seller.precision += 1 / (sigma * sigma)
    seller.privacy_cost = privacy_cost
    seller.valuation = min(seller.valuation * book.reaction, MAX_PRICE)
    x, y = seller.x + sigma * dx, seller.y + sigma * dy
    if is_sealed(book.seed):
        x, y = snapped(x, sigma), snapped(y, sigma)
    return Status.SOLD.value, price, x, y, sigma, seller.valuation


@compiled
def sell(sellers: Records, books: Records, user: int, price: float) -> Sale:
    """Offer a user a price under the book's pricing rule, and return what the buyer sees."""
    seller, book = sellers[user], books[0]
    sigma = noise_under(book.pricing_address, seller.valuation, price, book.noise_scale)
    return sell_with_noise(seller, book, user, price, sigma)


@compiled
def write_sale(row: Any, user: int, sale: Sale) -> None:
    """Fill one row of a `SALES` array."""
    row.user = user
    row.status, row.price, row.point[0], row.point[1], row.sigma, row.valuation = sale


@compiled
def sell_many(sellers: Records, books: Records, users: Ints, prices: Floats, out: Records) -> None:
    """Make one offer for each row of `out`, and write its result there."""
    for k in range(len(out)):
        write_sale(out[k], users[k], sell(sellers, books, users[k], prices[k]))


@compiled
def first_invalid(users: Ints, prices: Floats, population: int) -> int:
    """Return the index of the first offer with an unknown user or an impossible price, or -1."""
    for k in range(len(users)):
        if not (0 <= users[k] < population and 0 <= prices[k] < math.inf):
            return k
    return -1


@compiled
def exposure(sellers: Records) -> tuple[int, int, int, float, float]:
    """Return what the sales have exposed, as the last five fields of an `Outcome`.

    These are the users who sold anything, those located to within 100 m and to within 1 km, and
    the dollars paid to each of those two groups.
    """
    contacted = located_100m = located_1km = 0
    paid_100m = paid_1km = 0.0
    for user in range(len(sellers)):
        seller = sellers[user]
        within_100m, within_1km = seller.precision >= 1 / 100**2, seller.precision >= 1 / 1000**2
        contacted += seller.sales > 0
        located_100m += within_100m
        located_1km += within_1km
        paid_100m += within_100m * seller.paid
        paid_1km += within_1km * seller.paid
    return contacted, located_100m, located_1km, paid_100m, paid_1km
