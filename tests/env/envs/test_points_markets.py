"""The points environments in users' own markets: tasks, pricing rules and sellers."""

import copy
import math
import pickle
import subprocess
import sys

import gymnasium as gym
import numba
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from geomarket_agents import as_agent, make_agent, play
from geomarket_env import GeoMarketEnv, GeoMarketError, make_task
from geomarket_env.belief.views.valuation_bins import NOISE_LEVELS
from geomarket_env.envs.points.replay import Replay

CITY, VILLAGE = "GeoMarketPoints-v0", "GeoMarketPointsEasy-v0"


def square_root(valuation, price):
    """Return a σ that also grows with the valuation, so that no one share suits every user."""
    if price >= valuation:
        return 0.0
    return 30 * (1 + valuation) ** 0.1 * math.sqrt(valuation / price) if price else math.inf


COMPILED = numba.njit(square_root)


def overstating(true_valuations, rng):
    return true_valuations * rng.uniform(1, 3, len(true_valuations))


def named(env, obs):
    return dict(zip(env.observation_names, obs, strict=True))


@pytest.mark.parametrize(("name", "task"), [(CITY, "private"), (CITY, "dear"), (VILLAGE, "exact")])
@pytest.mark.parametrize(
    "changes",
    [
        {"users": 7},
        {"sellers": overstating},
        {"procurement": "posted-price"},
        pytest.param({"pricing": COMPILED}, marks=pytest.mark.slow),
        pytest.param({"pricing": COMPILED, "max_epsilon": 2, "budget": 50}, marks=pytest.mark.slow),
    ],
    ids="-".join,
)
def test_an_own_task_plays_as_in_the_whole_market(name, task, changes):
    env = gym.make(name, task=make_task(task, name="mine", **changes), observation="belief")
    whole = Replay(env._pool)
    # The whole market gets the rule as a plain function, which must give the same episode.
    plain = changes | {"pricing": square_root} if "pricing" in changes else changes
    whole.task = GeoMarketEnv(task=make_task(task, name="mine", **plain)).task
    for seed, split in enumerate(["train", "test"]):
        first = env.reset(seed=seed, options={"split": split})
        assert data_equivalence(first, whole.reset(seed=seed, options={"split": split}), exact=True)
        for action in [*np.random.default_rng(seed).integers(2, env.action_space.n, 20), 1]:
            step = env.step(action)
            assert data_equivalence(step, whole.step(action), exact=True)
            assert step[0] in env.observation_space


@pytest.mark.parametrize(("name", "task"), [(CITY, "dear"), (VILLAGE, "village-easy")])
def test_a_vector_plays_a_list_of_tasks_of_different_sizes(name, task):
    tasks = [make_task(task, name="few", users=30), make_task(task, name="many", users=1500)]
    keywords = {"task": tasks, "procurement": "posted-price"} | (
        {"pool": 4} if name == CITY else {}
    )
    native, sync = gym.make_vec(name, 4, **keywords), gym.make_vec(name, 4, "sync", **keywords)
    assert data_equivalence(native.reset(seed=0), sync.reset(seed=0), exact=True)
    assert native.users.tolist() == [30, 1500, 30, 1500]
    for actions in np.random.default_rng(0).integers(8, size=(15, 4)):
        assert data_equivalence(native.step(actions), sync.step(actions), exact=True)


@pytest.mark.slow
def test_actions_buy_the_noise_that_they_name_under_an_own_rule():
    city = gym.make(CITY, task="dear", pricing=COMPILED)
    village = gym.make(VILLAGE, pricing=COMPILED)
    city_levels = {move: NOISE_LEVELS[(move - 2) % 3] for move in range(2, 17)}
    for env, levels in ((city, city_levels), (village, {2: 800 / 2000, 3: 200 / 2000, 4: 0})):
        env.reset(seed=0)
        for move, level in 3 * list(levels.items()):
            sigma = named(env, env.step(move)[0])["noise"] / 2.5
            assert 0.98 * level <= sigma <= 1.000001 * level


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This market is unlike")
def test_sum_ppo_makes_the_same_purchases_under_a_compiled_and_a_plain_rule():
    markets = [GeoMarketEnv(task="dear", pricing=rule) for rule in (COMPILED, square_root)]
    compiled, plain = (play(make_agent("sum-ppo"), market, 1) for market in markets)
    assert compiled == plain and plain.purchases > 5


@pytest.mark.slow
def test_a_compiled_rule_survives_a_copy_into_another_process():
    def halved(valuation, price):  # A local function is pickled by value, as a script's is.
        return 0.0 if price >= valuation else 10 * valuation / (price + 1e-12)

    tasks = ["dear", make_task("dear", name="mine", pricing=numba.njit(halved))]
    envs = gym.make_vec(CITY, 6, task=tasks, pool=2, autoreset_mode="SameStep")
    envs.reset()
    program = (
        "import pickle, sys; envs = pickle.load(sys.stdin.buffer); "
        "pickle.dump([envs.step([move] * 6)[:2] for move in (3, 0, 9)], sys.stdout.buffer)"
    )
    child = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps(envs), capture_output=True, check=True
    )
    for here in (copy.deepcopy(envs), envs):
        steps = [here.step([move] * 6)[:2] for move in (3, 0, 9)]
        assert data_equivalence(pickle.loads(child.stdout), steps, exact=True)


def test_a_view_copied_in_mid_episode_keeps_its_plain_rule_and_reports_its_errors():
    broken = []

    def rule(valuation, price):
        return 1 / 0 if broken else square_root(valuation, price)

    env, agent = GeoMarketEnv(task="dear", pricing=rule), as_agent(lambda obs: 3, "points")
    agent.reset(env.reset(seed=0)[1])
    view = copy.deepcopy(agent.view)
    first_price = next(agent.view.purchases(3)).prices
    del agent
    assert next(view.purchases(3)).prices == first_price
    broken.append(True)
    with pytest.raises(GeoMarketError, match=r"pricing rule failed.*ZeroDivisionError"):
        next(view.purchases(6))


def test_a_picture_shows_a_pooled_city_with_its_own_posted_prices():
    env = gym.make(CITY, task="dear", procurement="posted-price", pool=1, render_mode="ansi")
    for _ in range(2):
        env.reset()
        for move in range(2, 17):
            obs, *_, info = env.step(move)
        assert f"${info['spend']:,.2f} spent" in env.render()
        assert np.array_equal(env._replays[0].view.features(), obs)


@pytest.mark.parametrize(("name", "again"), [(CITY, 17), (VILLAGE, 7)])
@pytest.mark.parametrize(("settings", "offers"), [({}, 1), ({"private": True, "reserve": 0.1}, 4)])
def test_an_unwilling_user_is_soon_masked_and_is_no_evidence(name, again, settings, offers):
    def nobody_sells(declared, rng):
        return declared, np.zeros(len(declared), bool)

    keywords = {"task": "village-easy", "observation": "belief", "procurement": nobody_sells}
    env = gym.make(name, **keywords, **settings)
    env.reset(seed=0)
    obs, made = env.step(2)[0], 1
    while env.action_masks()[again]:
        obs, made = env.step(again)[0], made + 1
    assert made == offers and env.action_masks()[2]
    assert [named(env, obs)[feature] for feature in ("whose", "lead", "doubt")] == [0, 0, 0]
