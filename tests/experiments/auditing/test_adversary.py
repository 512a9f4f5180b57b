import math

import numpy as np
import pytest

from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, Population, buy_many, synthetic_city
from geomarket_env.rules.observations import SALES
from geomarket_experiments import audit
from geomarket_experiments.auditing.adversary import best_guesses, log_likelihood
from geomarket_experiments.auditing.density import CityDensity, cross_validated_bandwidth

pytestmark = pytest.mark.slow
SIDE = 1e5
FLAT = CityDensity(np.array([0, SIDE]), np.array([0, SIDE]), np.array([[0.0, 0], [0, 1]]))


def sales_of(points, sigmas):
    """Return the sales in which one user sold these points."""
    sales = np.zeros(len(points), SALES)
    sales["point"], sales["sigma"] = points, sigmas
    return sales


def guess(points, sigmas, density=FLAT, laplace=False):
    return best_guesses(sales_of(points, sigmas), density, laplace)[1][0]


def test_on_a_flat_density_the_guess_is_the_mean_by_precision():
    assert guess([(5000, 7000), (5500, 6000)], [100, 200]) == pytest.approx([5100, 6800], abs=0.1)


def test_an_exact_point_is_the_guess():
    assert guess([(5000, 7000), (12, 34)], [100, 0]).tolist() == [12, 34]


def test_under_laplace_noise_one_stray_point_moves_the_guess_less():
    points = [(5000, 5000)] * 3 + [(5600, 5000)]
    assert guess(points, 100, laplace=True)[0] < 5075 < guess(points, 100)[0]


class Census(BatchAgent):
    """Buys points from every user, each at `share` of their valuation."""

    def __init__(self, sales_per_user=1, share=1 / 20):
        self.sales_per_user, self.share = sales_per_user, share

    def strategy(self):
        valuations = self.terms.valuations
        for _ in range(self.sales_per_user):
            yield buy_many(np.arange(len(valuations)), valuations * self.share)
        return CANCEL


@pytest.mark.parametrize("laplace", [False, True])
def test_the_likelihood_has_a_standard_deviation_of_sigma_on_each_axis(laplace):
    point, sigma = np.zeros((1, 2)), np.array([400.0])
    radii = np.arange(5.0, 8000, 10)
    ring_weights = radii * np.exp([log_likelihood(r, 0.0, point, sigma, laplace) for r in radii])
    variance_on_an_axis = np.average(radii**2, weights=ring_weights) / 2
    assert math.sqrt(variance_on_an_axis) == pytest.approx(400, rel=1e-3)


@pytest.mark.parametrize("sigma", [2000, 50_000])
def test_empty_land_and_a_far_outlier_leave_the_error_alone(sigma):
    city = synthetic_city(users=100, width=10_000, height=10_000).points

    def error(points, side):
        people = Population(points, (-side / 2, -side / 2, side / 2, side / 2))
        found = audit([Census], 1, data=people, region_size=side, share=20 / sigma, jobs=1)
        return found.summary["adversary_error"].item()

    assert error(city, 500_000) == error(city, 10_000)
    guesses = [
        guess([(3000, 1000)], sigma, CityDensity.of(points))
        for points in (city, np.vstack([city, (400_000, -300_000)]))
    ]
    assert math.dist(*guesses) < 200


def test_the_bandwidth_suits_the_city_even_where_users_share_places():
    town = np.random.default_rng(0).normal(0, 1000, (1000, 2))
    best_for_a_gaussian = 1000 * 1000 ** (-1 / 6)
    for points in (town, np.repeat(town, 3, axis=0)):
        assert cross_validated_bandwidth(points) == pytest.approx(best_for_a_gaussian, rel=0.4)


@pytest.mark.parametrize("users", [1, 5])
def test_where_everyone_is_in_one_place_that_is_the_guess(users):
    density = CityDensity.of(np.full((users, 2), 700.0))
    assert guess([(5000, -3000)], 4000, density) == pytest.approx([700, 700], abs=1)


def test_the_guess_is_the_median_and_so_lies_in_the_greater_of_two_towns():
    rng = np.random.default_rng(0)
    towns = np.repeat([(20_000, 50_000), (80_000, 50_000)], [7000, 3000], axis=0)
    blind = guess([(-1e9, 1e9)], 1e12, CityDensity.of(rng.normal(towns, 500)))
    assert math.dist(blind, towns[0]) < 1000


@pytest.mark.parametrize(
    ("noise", "sales_per_user", "error"),
    [
        ("gaussian", 1, 400 * math.sqrt(math.pi / 2)),
        ("gaussian", 4, 200 * math.sqrt(math.pi / 2)),
        ("laplace", 1, 400 * 2 / math.sqrt(3)),
    ],
)
def test_in_an_even_city_the_error_has_its_closed_form(noise, sales_per_user, error):
    people = Population(np.random.default_rng(0).uniform(0, SIDE, (10_000, 2)), (0, 0, SIDE, SIDE))
    market = {"data": people, "noise": noise, "region_size": SIDE / 4}
    found = audit([Census], 2, **market, sales_per_user=sales_per_user, jobs=1)
    assert found.summary["adversary_error"].item() == pytest.approx(error, rel=0.03)
