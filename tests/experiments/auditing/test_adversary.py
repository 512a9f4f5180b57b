import math

import numpy as np
import pytest

from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, Population, buy_many
from geomarket_env.rules.observations import SALES
from geomarket_experiments import audit
from geomarket_experiments.auditing.adversary import CityDensity, best_guesses

pytestmark = pytest.mark.slow
SIDE = 1e5
FLAT = CityDensity(np.zeros(2), np.full(2, SIDE), np.array([[0.0, 0], [0, 1]]))


def sales_of(points, sigmas):
    """One user's."""
    sales = np.zeros(len(points), SALES)
    sales["point"], sales["sigma"] = points, sigmas
    return sales


def guess(points, sigmas, density=FLAT, laplace=False):
    return best_guesses(sales_of(points, sigmas), density, laplace)[1][0]


def test_on_a_flat_density_the_guess_is_the_mean_by_precision():
    assert guess([(5000, 7000), (5500, 6000)], [100, 200]) == pytest.approx([5100, 6800], abs=0.1)


def test_an_exact_point_is_the_guess():
    assert guess([(5000, 7000), (12, 34)], [100, 0]).tolist() == [12, 34]


def test_under_laplace_noise_one_stray_point_pulls_less():
    points = [(5000, 5000)] * 3 + [(5600, 5000)]
    assert guess(points, 100, laplace=True)[0] < 5075 < guess(points, 100)[0]


def test_the_guess_is_the_median_and_so_lies_in_the_greater_of_two_towns():
    rng = np.random.default_rng(0)
    towns = np.repeat([(20_000, 50_000), (80_000, 50_000)], [7000, 3000], axis=0)
    people = Population(rng.normal(towns, 500), (0, 0, SIDE, SIDE))
    blind = guess([(-1e9, 1e9)], 1e12, CityDensity.of(people))
    assert math.dist(blind, towns[0]) < 4000


@pytest.mark.parametrize(
    ("noise", "looks", "error"),
    [
        ("gaussian", 1, 400 * math.sqrt(math.pi / 2)),
        ("gaussian", 4, 200 * math.sqrt(math.pi / 2)),
        ("laplace", 1, 400 * 2 / math.sqrt(3)),
    ],
)
def test_in_an_even_city_the_error_has_its_closed_form(noise, looks, error):
    class Census(BatchAgent):
        def strategy(self):
            for _ in range(looks):
                yield buy_many(np.arange(10_000), self.terms.valuations / 20)
            return CANCEL

    people = Population(np.random.default_rng(0).uniform(0, SIDE, (10_000, 2)), (0, 0, SIDE, SIDE))
    found = audit([Census], 2, data=people, noise=noise, region_size=SIDE / 4, jobs=1)
    assert found.summary["adversary_error"].item() == pytest.approx(error, rel=0.03)
