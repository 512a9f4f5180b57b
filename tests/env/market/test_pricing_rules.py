"""A user's pricing rule, plain or compiled."""

import math
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from geomarket_env import GeoMarketEnv, GeoMarketError, Pricing, buy


def square_root(valuation, price):
    if price >= valuation:
        return 0.0
    return 20 * math.sqrt(valuation / price) if price > 0 else math.inf


COMPILED_SQUARE_ROOT = numba.njit(square_root)


def raises(valuation, price):
    if price > valuation / 2:
        raise ValueError("too much")
    return 100.0


def gives_nan(valuation, price):
    return math.nan


def is_negative(valuation, price):
    return valuation - price


def adds_noise(valuation, price):
    return 100 * price / valuation


@pytest.mark.parametrize(
    "prepare", [lambda rule: rule, pytest.param(numba.njit, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (raises, "pricing rule failed for valuation .* ValueError: too much"),
        (gives_nan, "must return a σ of 0 or more, but gave nan"),
        (is_negative, "must return a σ of 0 or more, but gave -"),
        (adds_noise, "adds noise when paid more"),
    ],
)
def test_a_bad_rule_is_refused_before_any_work(prepare, rule, message):
    with pytest.raises(GeoMarketError, match=message):
        GeoMarketEnv(task="dear", pricing=prepare(rule))


@pytest.mark.slow
def test_a_compiled_rule_that_raises_later_never_sells_an_exact_point():
    env = GeoMarketEnv(task="dear", pricing=numba.njit(lambda valuation, price: valuation / price))
    env.reset(seed=0)
    with pytest.raises(GeoMarketError, match="compiled pricing rule raised"):
        env.step(buy(0, 0.0))


@pytest.mark.slow
def test_a_compiled_rule_stays_compiled_and_sells_as_the_plain_one_does():
    sales = []
    for rule in (square_root, COMPILED_SQUARE_ROOT):
        env = GeoMarketEnv(task="dear", pricing=rule)
        valuations = env.reset(seed=3)[1]["valuations"]
        assert env.market.has_python_rules == (rule is square_root)
        sales.append([env.market.buy(user, valuations[user] * user / 4) for user in range(6)])
    assert sales[0] == sales[1]
    assert sales[1][1][4] == pytest.approx(40)


@pytest.mark.slow
def test_both_forms_of_a_rule_quote_the_same_prices():
    valuations, sigmas = np.geomspace(0.1, 900, 7), np.array([[0], [30], [400], [1e9]])
    plain, compiled = Pricing(20, square_root), Pricing(20, COMPILED_SQUARE_ROOT)
    prices = compiled.price_of(valuations, sigmas)
    np.testing.assert_array_equal(prices, plain.price_of(valuations, sigmas))
    np.testing.assert_allclose(prices[2], valuations / 400, rtol=0.025)
    np.testing.assert_array_equal(
        compiled.noise_of(valuations, prices), plain.noise_of(valuations, prices)
    )


@pytest.mark.slow
def test_an_episode_under_a_compiled_rule_goes_on_in_another_process(tmp_path):
    (tmp_path / "rules.py").write_text(
        "import numba, geomarket_env\n"
        "def steep(valuation, price):\n"
        "    return 20 * (valuation / max(price, 1e-9)) ** 2\n"
        "STEEP = geomarket_env.make_task('dear', name='steep', pricing=numba.njit(steep))\n"
    )
    env = GeoMarketEnv(task=f"{tmp_path / 'rules.py'}:STEEP")
    env.reset(seed=1)
    stored = pickle.dumps(env)
    (tmp_path / "rules.py").unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).market.buy(0, 9.0))"
    done = subprocess.run([sys.executable, "-c", script], input=stored, capture_output=True)
    assert done.stdout.decode().strip() == str(env.market.buy(0, 9.0)), done.stderr
