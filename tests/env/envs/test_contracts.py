"""What Gymnasium and its users expect, of every registered environment."""

import copy
import pickle
import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from geomarket_env import (
    CANCEL,
    OPEN,
    GeoMarketEnv,
    GeoMarketError,
    buy,
    open_sites,
    synthetic_city,
)
from geomarket_env.rules.choices import SiteActions

IDS = [name for name in gym.registry if name.startswith("GeoMarket")]
POINTS = [name for name in IDS if "Points" in name]
VIEWS = ["GeoMarketCompact-v0", "GeoMarketSmall-v0"]


@pytest.fixture(params=[name for name in IDS if name not in POINTS[2:]])
def make(request, town):
    keywords = {} if request.param in (VIEWS[1], *POINTS) else town
    return lambda **more: gym.make(request.param, **keywords, **more)


def moves(env):
    """Some purchases, and the actions that open and cancel."""
    if isinstance(env.action_space, gym.spaces.Discrete):
        return [3, 6, 2, min(9, env.action_space.n - 1)], 1, 0
    purchases = [buy(1, 0.01), buy(2, 0.3), buy(1, 0.02), buy(7, 20)]
    among_sites = isinstance(env.action_space, SiteActions)
    return purchases, open_sites([0, 2]) if among_sites else OPEN, CANCEL


def episode(env, seed):
    purchases, open_, _ = moves(env)
    return [env.reset(seed=seed), *map(env.step, [*purchases, open_])]


@pytest.mark.filterwarnings("error")
def test_check_env(make):
    check_env(make().unwrapped)


def test_one_seed_gives_one_episode_and_leaves_global_state(make):
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    used = make()
    episode(used, 9)
    assert data_equivalence(episode(used, 4), episode(make(), 4), exact=True)
    assert not data_equivalence(episode(used, 4), episode(used, 5))
    assert data_equivalence(before, (random.getstate(), np.random.get_state()))  # noqa: NPY002


def test_returned_data_never_changes(make):
    env = make()
    first = episode(env, 0)
    kept = copy.deepcopy(first)
    episode(env, 1)
    assert data_equivalence(first, kept, exact=True)


def test_changing_returned_data_changes_nothing(make):
    env = make()
    expected = episode(env, 0)[1:]
    info = env.reset(seed=0)[1]
    info.get("valuations", info.get("action_mask"))[:] = 0
    purchases, open_, _ = moves(env)
    assert data_equivalence(expected, [env.step(a) for a in [*purchases, open_]], exact=True)


def test_rewards_sum_to_the_profit_and_observations_are_in_the_space(make):
    env = make()
    _, *steps = episode(env, 0)
    assert sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["profit"])
    assert steps[-1][4]["spend"] > 0
    assert all(step[0] in env.observation_space for step in steps)


def test_decisions_terminate_and_a_later_step_is_refused(make):
    env = make()
    for decision in moves(env)[1:]:
        env.reset(seed=0)
        assert env.step(decision)[2:4] == (True, False)
        with pytest.raises(ValueError, match="has ended"):
            env.step(decision)


@pytest.mark.slow
def test_a_policy_that_never_decides_is_stopped(make):
    env = make()
    env.reset(seed=0)
    purchase = moves(env)[0][0]
    for _ in range(50_000):
        *_, terminated, truncated, info = env.step(purchase)
        if terminated or truncated:
            break
    assert (terminated, truncated) == (env.spec.id in POINTS, env.spec.id not in POINTS)
    assert info["profit"] == -info["spend"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.slow
def test_a_copy_in_mid_episode_continues_identically(make, clone):
    env = make(render_mode="rgb_array")
    (first, *rest), open_, _ = moves(env)
    env.reset(seed=0)
    env.step(first)
    env.render()
    copied = clone(env)
    for action in [*rest, open_]:
        assert data_equivalence(env.step(action), copied.step(action), exact=True)
    assert data_equivalence(env.reset(), copied.reset(), exact=True)


def test_info_survives_vectorisation(make):
    vector = gym.vector.SyncVectorEnv([make, make])
    single = make()
    purchases, open_, cancel = moves(single)
    _, terms = vector.reset(seed=[0, 1])

    def step(*actions):
        if isinstance(single.action_space, SiteActions):
            actions = map(single.action_space.padded, actions)
        return vector.step(tuple(map(np.array, zip(*actions, strict=True))) if pairs else actions)

    pairs = isinstance(open_, tuple)
    for purchase in purchases:
        step(purchase, purchase)
    *_, infos = step(cancel, open_)
    first, *_, last = episode(single, 1)
    assert all(np.array_equal(infos[key][1], value) for key, value in last[4].items())
    key = "action_mask" if single.spec.id in POINTS else "valuations"
    assert np.array_equal(terms[key][1], first[1][key])


def test_a_refused_reset_does_no_harm(make):
    env = make()
    with pytest.raises(ValueError, match=r"region must have x0 < x1|draws its own region"):
        env.reset(options={"region": (5, 0, 0, 5)})
    with pytest.raises(ValueError, match="reset option 'regoin'"):
        env.reset(options={"regoin": None})
    assert data_equivalence(episode(env, 0), episode(make(), 0), exact=True)


def test_an_unknown_keyword_is_a_type_error_in_pythons_words(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        make(frameskip=1)
    assert isinstance(refusal.value, GeoMarketError)


def test_a_setting_cannot_be_changed_once_made(make):
    env = make()
    env.reset(seed=0)
    before = env.threshold
    for change in (env.__setattr__, env.unwrapped.__setattr__, env.set_wrapper_attr):
        for name in ("threshold", "budget", "data"):
            with pytest.raises(GeoMarketError, match=f"{name} is fixed"):
                change(name, 5)
    with pytest.raises(GeoMarketError, match="task is fixed"):
        env.task = "exact"
    assert env.threshold == before > 5


def test_a_subclass_may_keep_its_own_attribute_under_a_settings_name(town):
    env = type("Mine", (GeoMarketEnv,), {})(**town)
    env.budget = "mine"
    assert (env.budget, env.threshold) == ("mine", 40)


def test_a_step_before_a_reset_is_refused(make):
    env = make()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(moves(env)[1])


@pytest.mark.parametrize("name", [*VIEWS, POINTS[0]])
def test_masks_before_a_reset_are_refused(name):
    with pytest.raises(GeoMarketError, match=r"call reset\(\) before action_masks"):
        gym.make(name).unwrapped.action_masks()


@pytest.mark.parametrize("name", VIEWS)
def test_plain_info_has_the_same_numbers_throughout_and_the_move_cap_terminates(name):
    plain, usual = gym.make(name, plain_info=True), gym.make(name)
    infos, ended = [plain.reset(seed=0)[1]], False
    usual.reset(seed=0)
    while not ended:
        *same, ended, truncated, info = plain.step(3)
        *expected, _, capped, outcome = usual.step(3)
        assert data_equivalence(same, expected, exact=True) and (ended, truncated) == (
            capped,
            False,
        )
        infos.append(info)
    assert len({tuple((key, type(value)) for key, value in info.items()) for info in infos}) == 1
    assert plain.action_space.sample(mask=info.pop("action_mask")) in plain.action_space
    assert {type(value) for value in info.values()} == {np.int64, np.float64}
    assert all(info[key] == outcome[key] for key in info.keys() - {"oracle_profit"})
    assert info["oracle_profit"] == max(plain.margin * (info["true_count"] - plain.threshold), 0)


def test_plain_info_lets_cities_of_different_sizes_share_a_vector():
    def maker(users):
        return lambda: gym.make(VIEWS[0], data=synthetic_city(0, users), plain_info=True)

    _, info = gym.vector.SyncVectorEnv([maker(50), maker(80)]).reset(seed=0)
    assert info["action_mask"].shape == (2, 15)


def test_a_vector_samples_prices_that_a_buyer_might_offer(town):
    space = gym.make_vec("GeoMarket-v0", 3, **town).action_space
    space.seed(0)
    actions = space.sample()
    assert actions in space and actions[2].max() <= 10 and len(set(actions[2])) == 3


@pytest.mark.slow
def test_spawned_workers_find_the_environment():
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    vector = gym.make_vec("geomarket_env:GeoMarket-v0", 2, **options)
    vector.reset(seed=0)
    obs, rewards, *_ = vector.step((np.array([0, 0]), np.array([3, 4]), np.array([0.5, 0.25])))
    vector.close()
    assert obs["user"].tolist() == [3, 4]
    assert rewards.tolist() == [-0.5, -0.25]


@pytest.mark.slow
def test_playing_loads_no_heavy_library():
    script = (
        "import sys, gymnasium, geomarket_env as g\n"
        "env = gymnasium.make('GeoMarket-v0', render_mode='rgb_array')\n"
        "env.reset(); env.step(g.buy(0, 1))\n"
        "print({'torch', 'matplotlib', 'pandas', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
