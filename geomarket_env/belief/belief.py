"""What a buyer knows of each user, built from observations alone."""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.gaussian import probability_inside
from geomarket_env.rules.observations import Observation, Sale, Status, cost_of, sale_in
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled

# One per user: the point in hand, its P(z, σ), and the user's current valuation.
POINT = np.dtype([(name, "f8") for name in ("x", "y", "sigma", "inside", "valuation")])
# One per episode: the region, the economics of opening and the running totals.
TALLY = np.dtype(
    [(name, "f8") for name in ("margin", "fixed_cost", "fee", "expected", "spend", *Region._fields)]
    + [("fuse", "i8")]
)


@compiled
def absorb(point: Any, tally: Any, sale: Sale) -> None:
    """Take in what became of one offer."""
    status, price, x, y, sigma, valuation = sale
    if status != Status.NOTHING.value:
        tally.spend += cost_of(status, price, tally.fee)
    if status != Status.SOLD.value:
        return
    point.valuation = valuation
    if tally.fuse and sigma > 0 and point.sigma < math.inf:
        weight = point.sigma**2 / (point.sigma**2 + sigma**2)
        x, y = point.x + weight * (x - point.x), point.y + weight * (y - point.y)
        sigma *= math.sqrt(weight)
    elif sigma >= point.sigma:
        return
    inside = probability_inside(x, y, sigma, tally)
    tally.expected += inside - point.inside
    point.x, point.y, point.sigma, point.inside = x, y, sigma, inside


@compiled
def opening_condition(tally: Any) -> bool:
    """β·Σp − c > 0."""
    return bool(tally.margin * tally.expected - tally.fixed_cost > 0)


@compiled
def _absorb_one(points: Records, tallies: Records, user: int, sale: Sale) -> None:
    absorb(points[user], tallies[0], sale)


@compiled
def _absorb_many(points: Records, tallies: Records, sales: Records) -> None:
    for k in range(len(sales)):
        row = sales[k]
        sale = row.status, row.price, row.point[0], row.point[1], row.sigma, row.valuation
        absorb(points[row.user], tallies[0], sale)


@compiled
def _clear(points: Records, valuations: Floats) -> None:
    for user in range(len(points)):
        point = points[user]
        point.x = point.y = point.inside = 0.0
        point.sigma, point.valuation = math.inf, valuations[user]


class Belief:
    """A Gaussian about each bought user. As in the paper, a user never bought counts for nothing.

    The paper keeps a user's most accurate point. With `fuse`, all of them are combined by
    precision instead.

    Attributes:
        points: (users,) records of `x`, `y`, `sigma` (infinite until bought), `inside` and
            `valuation`.
    """

    def __init__(self, terms: Terms, fuse: bool = False) -> None:
        self.points = np.empty(len(terms.valuations), POINT)
        _clear(self.points, terms.valuations)
        self.tallies = np.array(
            [(terms.margin, terms.fixed_cost, terms.fee, 0, 0, *terms.region, fuse)], TALLY
        )

    def update(self, obs: Observation) -> None:
        """Take in one observation of `GeoMarket-v0`."""
        _absorb_one(self.points, self.tallies, int(obs["user"]), sale_in(obs))

    def update_many(self, sales: Records) -> None:
        """Take in the sales of an order."""
        _absorb_many(self.points, self.tallies, sales)

    @property
    def inside(self) -> Floats:
        """(users,) the probability that each user is inside the region."""
        return self.points["inside"].copy()

    @property
    def expected_count(self) -> float:
        """Σp, the paper's estimate of the count."""
        return float(self.tallies["expected"][0])

    @property
    def spend(self) -> float:
        return float(self.tallies["spend"][0])

    @property
    def opening_pays(self) -> bool:
        """The paper's opening condition."""
        return opening_condition(self.tallies[0])

    def count_distribution(self) -> Floats:
        """(users + 1,) the Poisson-binomial probability of each count from 0 up."""
        # Multiply the users' polynomials (1 − p) + p·t in pairs, by FFT, until one is left.
        inside = self.inside
        factors = np.column_stack([1 - inside, inside])
        while len(factors) > 1:
            if len(factors) % 2:
                factors = np.vstack([factors, np.eye(1, factors.shape[1])])
            spectra = np.fft.rfft(factors, n=2 * factors.shape[1])
            factors = np.fft.irfft(spectra[::2] * spectra[1::2])
        return np.asarray(factors[0, : len(inside) + 1].clip(0))
