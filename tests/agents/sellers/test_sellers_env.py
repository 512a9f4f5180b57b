"""`sellers_env` keeps PettingZoo's contracts, and plays the same market as everything else."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from geomarket_agents import BuyAll, Tally, sellers_env
from geomarket_env import GeoMarketError, make_task

pettingzoo_tests = pytest.importorskip("pettingzoo.test")


def step_with(env, markup):
    return env.step(dict.fromkeys(env.agents, markup))


def column(env, name):
    return env.state()[:, env.observation_names.index(name)]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning:pettingzoo.test.parallel_test")
def test_it_passes_pettingzoos_own_tests():
    from pettingzoo.test.state_test import state_test
    from pettingzoo.utils import parallel_to_aec

    def make():
        return sellers_env(task=make_task("exact", users=10), rounds=3)

    pettingzoo_tests.parallel_api_test(make(), num_cycles=10)
    pettingzoo_tests.parallel_seed_test(make, num_cycles=10)
    pettingzoo_tests.api_test(parallel_to_aec(make()), num_cycles=10)
    state_test(parallel_to_aec(make()), make(), num_cycles=3)


@pytest.mark.parametrize("buyer", ["tally", Tally, Tally()])
def test_a_pickled_copy_continues_alike(buyer):
    env = sellers_env(buyer, rounds=3)
    env.reset(seed=1)
    step_with(env, 2)
    copy = pickle.loads(pickle.dumps(env))
    rewards = step_with(env, 3)[1]
    assert any(rewards.values())
    assert step_with(copy, 3)[1] == rewards


def test_copies_of_a_new_environment_draw_different_sellers():
    stored = pickle.dumps(sellers_env())
    first, second = (pickle.loads(stored).reset()[0]["seller_0"] for _ in range(2))
    assert first[0] != second[0]


def test_a_buyer_of_everyone_pays_each_seller_their_own_markup():
    env = sellers_env(BuyAll, "exact", rounds=2, trust=3)
    env.reset(seed=0)
    valuations, markups = column(env, "valuation"), np.linspace(1, 4, 60)
    for rounds_left in (1, 0):
        _, rewards, terminated, _, _ = env.step(dict(zip(env.agents, markups, strict=True)))
        assert list(rewards.values()) == pytest.approx((markups - 1) * valuations, rel=1e-5)
        assert column(env, "valuation").tolist() == valuations.tolist()
        assert column(env, "last_paid") == pytest.approx(markups * valuations, rel=1e-5)
        assert column(env, "lowest_rate") == pytest.approx(min(markups * valuations), rel=1e-5)
        assert set(terminated.values()) == {rounds_left == 0}
    with pytest.raises(GeoMarketError, match="call reset"):
        env.step({})


def test_private_declarations_stay_out_of_the_public_figures():
    env = sellers_env(task=make_task("private", users=50))
    env.reset(seed=0)
    step_with(env, 2)
    assert column(env, "lowest_rate")[0] == column(env, "median_rate")[0] > 0


def test_under_posted_prices_a_seller_who_declares_too_much_sells_nothing():
    env = sellers_env(BuyAll, procurement="posted-price")
    env.reset(seed=0)
    assert sum(step_with(env, 1)[1].values()) > 0
    step_with(env, 10_000)
    assert not column(env, "last_paid")[column(env, "valuation") > 0.01].any()


@pytest.mark.parametrize("action", [np.nan, -1, 1e9, [1, 2], "two", None])
def test_a_bad_action_names_its_seller(action):
    env = sellers_env()
    env.reset(seed=0)
    with pytest.raises(GeoMarketError, match="action of seller_7 must be one markup"):
        env.step(dict.fromkeys(env.agents, 1) | {"seller_7": action})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"task": "suite"}, "play one task"),
        ({"task": None}, "play one task"),
        ({"markup": 2}, "markup cannot be set"),
        ({"rounds": 0}, "rounds must be"),
        ({"buyer": "talley"}, "did you mean 'tally'"),
        ({"buyer": 3}, "a buyer is a name"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(GeoMarketError, match=message):
        sellers_env(**arguments)


@pytest.mark.slow
def test_without_pettingzoo_the_package_loads_and_names_the_extra():
    code = (
        "import sys; sys.modules['pettingzoo'] = None\n"
        "from geomarket_agents import sellers_env; sellers_env()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "this needs pettingzoo" in done.stderr
    assert "multi" in done.stderr.splitlines()[-1]
