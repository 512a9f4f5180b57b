import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from geomarket_agents.sip import heap
from geomarket_agents.sip.eip import PLAN, best_next_purchase, eip
from geomarket_agents.sip.sip import is_terminal
from geomarket_env import Region
from geomarket_env.belief.belief import POINT, TOTALS
from geomarket_env.belief.gaussian import probability_inside

REGION = Region(0.0, 0.0, 5000.0, 3000.0)
REGION_TOTALS = np.array([(100, 40_000, 0, 0, 0, *REGION, 0)], TOTALS)[0]  # The margin is $100.


def point_at(x, y, sigma, valuation=1.0):
    return np.array([(x, y, sigma, probability_inside(x, y, sigma, REGION), valuation)], POINT)[0]


@pytest.mark.parametrize(
    ("x", "y", "sigma", "next_sigma"),
    [
        (2500.0, 1500.0, 4000.0, 2000.0),
        (-900.0, 200.0, 800.0, 400.0),
        (4900.0, 3100.0, 300.0, 90.0),
    ],
)
def test_the_closed_form_equals_the_papers_integral(x, y, sigma, next_sigma):
    spread = math.hypot(sigma, next_sigma)
    xs, ys = (np.linspace(centre - 8 * spread, centre + 8 * spread, 1001) for centre in (x, y))

    def mass(x, y, sigma):
        across = stats.norm.cdf(REGION.x1, x, sigma) - stats.norm.cdf(REGION.x0, x, sigma)
        return across * (stats.norm.cdf(REGION.y1, y, sigma) - stats.norm.cdf(REGION.y0, y, sigma))

    density = stats.norm.pdf(xs[:, None], x, spread) * stats.norm.pdf(ys, y, spread)
    integrand = density * mass(xs[:, None], ys, next_sigma)
    integral = integrate.simpson(integrate.simpson(integrand, x=ys), x=xs)
    closed = eip(
        point_at(x, y, sigma), REGION_TOTALS, math.sqrt(sigma**2 + 2 * next_sigma**2), 0.05
    )
    assert closed == pytest.approx(100 * (integral - mass(x, y, sigma)) - 0.05, abs=1e-6)


@settings(max_examples=400)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([1.5, 2, 5]))
def test_ruling_prices_out_never_changes_the_best_one(seed, chained, factor):
    rng = np.random.default_rng(seed)
    valuation = rng.uniform(0.01, 9)
    paid = valuation * 10 ** rng.uniform(-4, -0.1)
    sigma = 20 * valuation / paid
    point = point_at(*rng.normal(rng.uniform(-500, 5500, 2), 1.5 * sigma), sigma, valuation)
    eips, price, below = {}, paid, sigma
    while price < valuation:
        price = min(price * factor, valuation)
        noise = 20 * valuation / price if price < valuation else 0
        eips[price] = eip(point, REGION_TOTALS, math.sqrt(below**2 + 2 * noise**2), price)
        below = noise if chained else sigma
    plan = np.zeros(1, PLAN)[0]
    plan["price_factor"], plan["noise_scale"], plan["chained"] = factor, 20, chained
    value, price = best_next_purchase(point, REGION_TOTALS, plan, paid, -math.inf, None)
    assert (value, price) == (pytest.approx(max(eips.values())), max(eips, key=eips.get))


@pytest.mark.parametrize(
    ("x", "y", "terminal"),
    [(200, 200, True), (199, 1500, False), (-200, 1500, False), (-201, 10, True), (10, 3201, True)],
)
def test_a_terminal_point_is_two_sigmas_clear(x, y, terminal):
    assert is_terminal(point_at(float(x), float(y), 100.0), REGION_TOTALS) == terminal


@given(st.lists(st.one_of(st.none(), st.floats(-9, 9)), min_size=40, max_size=150))
def test_the_heap_always_gives_the_best(script):
    # A number in the script is pushed, and None pops.
    entries, waiting = heap.new_heap(len(script)), {}
    for user, value in enumerate([*script, *[None] * len(script)]):
        if value is not None:
            heap.push(entries, len(waiting), value, user)
            waiting[user] = value
        elif waiting:
            best = max(waiting.values())
            assert waiting.pop(heap.pop(entries, len(waiting))) == best
