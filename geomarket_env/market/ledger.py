"""The rule of a sale, over the market's hidden records. Every driver sells through here."""

import math
from typing import Any

import numpy as np

from geomarket_env.market.noise import LAPLACE, REPLAYED, snapped, unit_noise
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.observations import Sale, Status, cost_of
from geomarket_env.rules.pricing import MAX_SIGMA, noise_level
from geomarket_env.rules.privacy import privacy_cost_of
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import is_sealed, random_bits

# One per user. `precision` sums 1/σ² over the sales, and `leak` what `rules.privacy` turns into ε.
# dx and dy are replication's fixed noise.
SELLER = np.dtype(
    [(name, "f8") for name in ("x", "y", "dx", "dy", "valuation", "paid", "precision", "leak")]
    + [("sales", "i8")]
)
# One per episode. Where valuations are private, `typical` is told in place of each. `seed` is the
# key of the noise.
BOOK = np.dtype(
    [(name, "f8") for name in ("noise_scale", "budget", "reaction", "fee", "reserve")]
    + [(name, "f8") for name in ("max_leak", "typical", "spend")]
    + [(name, "i8") for name in ("private", "seed", "mechanism", "purchases", "steps_left")]
)


@compiled
def seat(seller: Any, x: float, y: float, valuation: float) -> None:
    """Give a record to a user who has sold nothing."""
    seller.x, seller.y, seller.valuation = x, y, valuation
    seller.paid, seller.precision, seller.leak, seller.sales = 0.0, 0.0, 0.0, 0


@compiled
def _no_sale(seller: Any, book: Any, status: int) -> Sale:
    book.spend += cost_of(status, 0.0, book.fee)
    told = book.typical if book.private and not seller.sales else seller.valuation
    return status, 0.0, 0.0, 0.0, MAX_SIGMA, told


@compiled
def sell_with_noise(seller: Any, book: Any, user: int, price: float, sigma: float) -> Sale:
    """Take one step: sell the user's point with noise `sigma`, if there is a sale to make."""
    book.steps_left -= 1
    if sigma == math.inf:
        price = 0.0
    # The budget is checked first, or an offer too large to make would probe a valuation for free.
    if book.spend + cost_of(Status.SOLD.value, price, book.fee) > book.budget:
        return _no_sale(seller, book, Status.OVER_BUDGET.value)
    leak = seller.leak + privacy_cost_of(sigma, book.mechanism == LAPLACE)
    if sigma == math.inf or price < book.reserve * seller.valuation or leak > book.max_leak:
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
    seller.leak = leak
    seller.valuation = min(seller.valuation * book.reaction, MAX_PRICE)
    x, y = seller.x + sigma * dx, seller.y + sigma * dy
    if is_sealed(book.seed):
        x, y = snapped(x, sigma), snapped(y, sigma)
    return Status.SOLD.value, price, x, y, sigma, seller.valuation


@compiled
def sell(sellers: Records, books: Records, user: int, price: float) -> Sale:
    """Take one step under the paper's pricing rule."""
    seller, book = sellers[user], books[0]
    sigma = noise_level(seller.valuation, price, book.noise_scale)
    return sell_with_noise(seller, book, user, price, sigma)


@compiled
def write_sale(row: Any, user: int, sale: Sale) -> None:
    """Fill one row of a `SALES` array."""
    row.user = user
    row.status, row.price, row.point[0], row.point[1], row.sigma, row.valuation = sale


@compiled
def sell_many(sellers: Records, books: Records, users: Ints, prices: Floats, out: Records) -> None:
    """Take one step for each row of `out`."""
    for k in range(len(out)):
        write_sale(out[k], users[k], sell(sellers, books, users[k], prices[k]))


@compiled
def first_invalid(users: Ints, prices: Floats, population: int) -> int:
    """Where an order first has an unknown user or an impossible price, or -1."""
    for k in range(len(users)):
        if not (0 <= users[k] < population and 0 <= prices[k] < math.inf):
            return k
    return -1


@compiled
def exposure(sellers: Records) -> tuple[int, int, int, float, float]:
    """The last five fields of an `Outcome`."""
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
