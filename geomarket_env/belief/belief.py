"""What a buyer knows of each user's location, built from observations alone.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. The *count* is the number of users
inside, and opening pays the *margin* for each, less a fixed cost.

"The paper" is the one that defines this market, which the README cites.
"""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.gaussian import probability_inside
from geomarket_env.rules.observations import Observation, Sale, Status, cost_of, sale_in
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled

POINT = np.dtype(
    [
        ("x", "f8"),  # The best estimate of the user's location, in metres.
        ("y", "f8"),
        ("sigma", "f8"),  # Its standard deviation on each axis. It is infinite until a sale.
        ("inside", "f8"),  # The paper's P(z, σ): the mass of that Gaussian in the region.
        ("valuation", "f8"),  # The user's valuation, as far as the buyer knows it.
    ]
)
"""A belief has one such record for each user."""
PointRecord = Any
"""This is one record of the dtype `POINT`, whose fields compiled code reads as attributes."""

TOTALS = np.dtype(
    [
        ("margin", "f8"),
        ("fixed_cost", "f8"),
        ("fee", "f8"),
        ("expected", "f8"),  # The sum of `inside` over the users, which estimates the count.
        ("spend", "f8"),
        *((edge, "f8") for edge in Region._fields),
        ("fuse", "i8"),  # 1 to combine a user's points, and 0 to keep only the most accurate.
    ]
)
"""A belief has one such record: its running totals, the region, and what opening there pays."""
TotalsRecord = Any
"""This is one record of the dtype `TOTALS`. It also serves as the region's `Box`."""


@compiled
def update_point(point: PointRecord, totals: TotalsRecord, sale: Sale) -> None:
    """Update one user's point, and the totals, with the result of an offer to that user.

    An offer that bought nothing adds its fee to the spend, and leaves the point as it was.
    """
    status, price, x, y, sigma, valuation = sale
    if status != Status.NOTHING.value:
        totals.spend += cost_of(status, price, totals.fee)
    if status != Status.SOLD.value:
        return
    point.valuation = valuation
    if totals.fuse and sigma > 0 and point.sigma < math.inf:
        # Average the old and the new point, each weighted by its precision.
        weight = point.sigma**2 / (point.sigma**2 + sigma**2)
        x = point.x + weight * (x - point.x)
        y = point.y + weight * (y - point.y)
        sigma *= math.sqrt(weight)
    elif sigma >= point.sigma:
        return
    inside = probability_inside(x, y, sigma, totals)
    totals.expected += inside - point.inside
    point.x, point.y, point.sigma, point.inside = x, y, sigma, inside


@compiled
def opening_condition(totals: TotalsRecord) -> bool:
    """Return whether the expected profit of opening is positive: the paper's β·Σp − c > 0."""
    return bool(totals.margin * totals.expected - totals.fixed_cost > 0)


@compiled
def _update_one(points: Records, totals: Records, user: int, sale: Sale) -> None:
    """Call `update_point` on arrays, which Python passes faster than single records."""
    update_point(points[user], totals[0], sale)


@compiled
def _update_many(points: Records, totals: Records, sales: Records) -> None:
    """Call `update_point` for each row of an array of `SALES`, in order."""
    for k in range(len(sales)):
        row = sales[k]
        sale = row.status, row.price, row.point[0], row.point[1], row.sigma, row.valuation
        update_point(points[row.user], totals[0], sale)


@compiled
def _clear(points: Records, valuations: Floats) -> None:
    """Set every point to that of a user who has sold nothing."""
    for user in range(len(points)):
        point = points[user]
        point.x = point.y = point.inside = 0.0
        point.sigma, point.valuation = math.inf, valuations[user]


class Belief:
    """A belief holds a Gaussian over the location of each user who has sold a point.

    As in the paper, a user who has sold nothing adds nothing to the estimated count. The paper
    keeps only a user's most accurate point. With `fuse`, all of a user's points are averaged
    instead, each weighted by its precision.

    Attributes:
        points: (users,) records of `x`, `y`, `sigma` (infinite until bought), `inside` and
            `valuation`.
        totals: One record of `TOTALS`, in an array so that compiled code can change it.
    """

    def __init__(self, terms: Terms, fuse: bool = False) -> None:
        self.points = np.empty(len(terms.valuations), POINT)
        _clear(self.points, terms.valuations)
        expected = spend = 0.0
        self.totals = np.array(
            [(terms.margin, terms.fixed_cost, terms.fee, expected, spend, *terms.region, fuse)],
            TOTALS,
        )

    def update(self, obs: Observation) -> None:
        """Update the belief with one observation of `GeoMarket-v0`."""
        _update_one(self.points, self.totals, int(obs["user"]), sale_in(obs))

    def update_many(self, sales: Records) -> None:
        """Update the belief with the array of sales that an order returned."""
        _update_many(self.points, self.totals, sales)

    @property
    def inside(self) -> Floats:
        """Return (users,) the probability that each user is inside the region."""
        return self.points["inside"].copy()

    @property
    def expected_count(self) -> float:
        """Return the paper's estimate of the count: the sum of those probabilities, Σp."""
        return float(self.totals["expected"][0])

    @property
    def spend(self) -> float:
        """Return the dollars spent so far, on prices and fees."""
        return float(self.totals["spend"][0])

    @property
    def opening_pays(self) -> bool:
        """Return whether opening would make a profit if the count were `expected_count`."""
        return opening_condition(self.totals[0])

    def count_distribution(self) -> Floats:
        """Return (users + 1,) the Poisson-binomial probability of each count from 0 up."""
        # Multiply the users' polynomials (1 − p) + p·t in pairs, by FFT, until one is left.
        inside = self.inside
        factors = np.column_stack([1 - inside, inside])
        while len(factors) > 1:
            if len(factors) % 2:
                constant_one = np.eye(1, factors.shape[1])
                factors = np.vstack([factors, constant_one])
            spectra = np.fft.rfft(factors, n=2 * factors.shape[1])
            factors = np.fft.irfft(spectra[::2] * spectra[1::2])
        return np.asarray(factors[0, : len(inside) + 1].clip(0))
