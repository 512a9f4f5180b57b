"""The points environments: one at a time, against the whole market, and as a native vector."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from geomarket_env import GeoMarketEnv, GeoMarketError, buy
from geomarket_env.belief.views import valuation_bins
from geomarket_env.belief.views.observation_state import FEATURES, SUMS
from geomarket_env.envs.points.replay import Replay
from geomarket_env.envs.points.vector import PointsVectorEnv

EASY, HARD = "GeoMarketPointsEasy-v0", "GeoMarketPointsHard-v0"
IDS = [EASY, "GeoMarketPointsMedium-v0", HARD]
OPTIONS = [{}, {"observation": "belief"}, {"continuous": True}]
SETTINGS = [
    {"budget": 0.4, "fee": 0.02},
    {"reserve": 0.3, "reaction": 1.5, "noise": "laplace"},
    {"private": True, "reserve": 0.5, "fee": 0.1},
    {"task": "exact"},
    {"max_steps": 7, "privacy_scale": 9, "trust": 3, "margin": 0.01, "noise_scale": 1e9},
]


def some_actions(env, shape, seed=0):
    """Return random actions, of which about one in twenty opens or cancels."""
    rng = np.random.default_rng(seed)
    if env.unwrapped.view_class.continuous:
        return (rng.uniform(-1, 1, (*shape, 3)) * [0.84, 1, 1]).astype(np.float32)
    buying = rng.integers(2, env.unwrapped.view_class.moves, shape)
    return np.where(rng.random(shape) < 0.05, rng.integers(0, 2, shape), buying)


def named(obs):
    return dict(zip(FEATURES + SUMS, obs, strict=False))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "options"), list(zip(IDS, OPTIONS, strict=True)))
def test_check_env(name, options):
    check_env(gym.make(name, **options), skip_render_check=True)


@pytest.mark.parametrize("keywords", OPTIONS + [{"observation": "belief"} | s for s in SETTINGS])
def test_a_lazy_village_plays_as_the_whole_market_does(keywords):
    env = gym.make(EASY, **keywords)
    whole = Replay(env._pool)
    whole.task = env.task
    for seed in range(12):
        options = {"split": "test"} if seed % 2 else None
        first = env.reset(seed=seed, options=options)
        assert data_equivalence(first, whole.reset(seed=seed, options=options), exact=True)
        total, actions = 0.0, some_actions(env, (3 * env.users + 1,), seed)
        if seed == 0:  # It never decides, and so runs out of users and then of moves.
            actions[:] = actions[0] * 0 + (0.5 if env.view_class.continuous else 3)
        for action in actions:
            obs, reward, terminated, truncated, info = step = env.step(action)
            # A whole market does not hand a view the sale that truncates it.
            shown = slice(1, 4) if truncated else slice(5)
            assert data_equivalence(step[shown], whole.step(action)[shown], exact=True)
            assert obs in env.observation_space
            assert {k: type(v) for k, v in info.items()} == {
                k: type(v) for k, v in first[1].items()
            }
            assert info["profit"] == pytest.approx(total := total + reward)
            assert np.array_equal(env.action_masks(), info["action_mask"])
            if terminated or truncated:
                break
            assert (info["true_count"], info["oracle_profit"]) == (-1, 0)
        assert info["true_count"] == whole.market.true_count()


def test_moves_buy_the_cheapest_users_of_the_raw_environment():
    env, raw = gym.make(EASY), GeoMarketEnv(task="village-easy")
    terms = raw.reset(seed=3)[1]
    env.reset(seed=3)
    x0, y0, x1, y1 = terms["region"]
    for move, user, share in [(2, 0, 1 / 16), (6, 0, 1 / 4), (4, 1, 1), (3, 2, 1 / 4), (7, 2, 1)]:
        sale, paid, *_ = raw.step((0, user, share * terms["valuations"][user]))
        obs, reward, *_ = env.step(move)
        seen = named(obs)
        assert reward == pytest.approx(paid)
        place = (sale["point"] - [(x0 + x1) / 2, (y0 + y1) / 2]) / (x1 - x0)
        assert [seen["east"], seen["north"]] == pytest.approx(place, abs=1e-6)
        assert seen["noise"] == pytest.approx(sale["sigma"] / 800)
        assert seen["whose"] == (1 if move < 5 else -1)
    assert env.step(1)[1] == raw.step((1, 0, 0))[1]


@pytest.mark.parametrize(
    ("name", "task", "features", "coarse", "fine"),
    [
        (EASY, {}, FEATURES, [2, 2, 5, 2, 3], [4, 4, 4, 3]),
        (
            "GeoMarketPoints-v0",
            {"task": "dear"},
            valuation_bins.FEATURES,
            [2, 2, 17, 5, 3],
            [4, 4, 7, 3],
        ),
    ],
)
def test_only_the_belief_observation_remembers(name, task, features, coarse, fine):
    def last(moves, **keywords):
        env = gym.make(name, **task, **keywords)
        env.reset(seed=0)
        return [env.step(move)[0] for move in moves][-1]

    assert np.array_equal(last(coarse), last(fine))
    beliefs = last(coarse, observation="belief"), last(fine, observation="belief")
    assert np.array_equal(beliefs[0][: len(features)], last(coarse))
    assert not np.array_equal(*beliefs)


def test_a_census_on_the_belief_observation_and_the_state_agree_with_the_count():
    env = gym.make(EASY, observation="belief")
    env.reset(seed=5)
    first, inside = dict(zip(env.state_names, env.state(), strict=True)), 0
    for _ in range(40):
        seen = named(env.step(4)[0])
        state = dict(zip(env.state_names, env.state(), strict=True))
        inside += state["last_inside"]
        assert state["last_inside"] == (seen["depth"] > 0)
        assert state["last_east"] == pytest.approx(seen["east"], abs=1e-6)
        assert state["waiting_inside"] * 40 + inside == pytest.approx(first["share_inside"] * 40)
        assert env.state() in env.state_space
    assert env.action_masks().tolist() == [True] * 2 + [False] * 6
    _, reward, *_, info = env.step(1)
    assert inside == info["true_count"]
    assert reward == 10 * (inside - env.threshold) == pytest.approx(400 * first["surplus"])
    assert seen["lead"] == pytest.approx(2 * reward / 10 / 40**0.5)


def test_the_mask_agrees_with_the_ledger_under_a_budget():
    env, masked = gym.make(EASY, budget=0.3, fee=0.01), 0
    env.reset(seed=0)
    for _ in range(10):
        info = env.step(3)[4]
        for move in range(2, 8):
            sold = copy.deepcopy(env).step(move)[4]["purchases"] > info["purchases"]
            assert info["action_mask"][move] == sold
            masked += not sold
    assert 0 < masked < 60
    assert info["action_mask"][env.action_space.sample(mask=info["action_mask"])]


@pytest.mark.parametrize("name", [EASY, "GeoMarketPoints-v0"])
def test_a_refused_offer_costs_its_fee_and_shows_it(name):
    env = gym.make(name, task="village-easy", private=True, reserve=1, fee=0.25, budget=100)
    env.reset(seed=0)
    obs, reward, *_, info = next(s for s in (env.step(2) for _ in range(40)) if not s[0][4])
    assert reward == pytest.approx(-0.25)
    assert named(obs)["budget_used"] == pytest.approx(info["spend"] / 100)


def test_the_move_cap_terminates_and_shows_itself_coming():
    env = gym.make(EASY)
    env.reset(seed=0)
    steps = [env.step(5) for _ in range(121)]
    assert [step[2:4] for step in steps] == [(False, False)] * 120 + [(True, False)]
    assert [named(step[0])["hurry"] > 0 for step in steps] == [False] * 115 + [True] * 6
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(0)


def test_a_reset_draws_one_user():
    env = gym.make(HARD)
    env.reset(seed=0)
    assert env._pool.states["village"]["waiting"] == 999


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "keywords", [*OPTIONS, {"max_steps": 9, "budget": 1}, {"pool": 9}, {"pool": 0}]
)
def test_the_native_vector_is_the_sync_vector(mode, keywords):
    name = "GeoMarketPoints-v0" if "pool" in keywords else EASY
    native = gym.make_vec(name, 5, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(name, 5, "sync", {"autoreset_mode": mode}, **keywords)
    assert type(native) is not type(sync) and native.metadata["autoreset_mode"] == mode
    assert (native.action_space, native.observation_space) == (
        sync.action_space,
        sync.observation_space,
    )
    pairs = [[envs.reset(seed=7, options={"split": "validation"}) for envs in (native, sync)]]
    for turn, actions in enumerate(some_actions(native, (100, 5))):
        pairs.append([envs.step(actions) for envs in (native, sync)])
        ended = pairs[-1][0][2] | pairs[-1][0][3]
        if ended.any() and (mode == AutoresetMode.DISABLED or turn % 3 == 0):
            seeds = [None, 1, None, 2**70, 0]
            pairs.append(
                [e.reset(seed=seeds, options={"reset_mask": ended}) for e in (native, sync)]
            )
        assert np.array_equal(native.state(), sync.call("state"))
        assert np.array_equal(native.action_masks(), sync.call("action_masks"))
    # Compared only now, so that a buffer used twice would show.
    assert all(data_equivalence(*pair, exact=True) for pair in pairs)
    assert sum(pair[0][2].sum() for pair in pairs if len(pair[0]) == 5) > 10


def test_a_copy_of_a_vector_continues_identically():
    envs = gym.make_vec(EASY, 3)
    envs.reset()
    copied = pickle.loads(pickle.dumps(envs))
    for actions in some_actions(envs, (50, 3)):
        assert data_equivalence(envs.step(actions), copied.step(actions), exact=True)


def test_unseeded_episodes_differ():
    envs = gym.make_vec(EASY, 50, autoreset_mode="SameStep")
    seen = [envs.reset(seed=0)[0], *(envs.step([0] * 50)[0] for _ in range(9))]
    seen += [gym.make_vec(EASY, 50).reset()[0] for _ in range(2)]
    assert len(np.unique(np.vstack(seen), axis=0)) == 600


@pytest.mark.parametrize(
    ("keywords", "actions", "message"),
    [
        ({}, [2, 8], "whole number below 8, not 8"),
        ({}, [2, -1], "whole number below 8, not -1"),
        ({}, [2.0, 3.0], "whole numbers of shape"),
        ({}, [2], "whole numbers of shape"),
        ({"continuous": True}, [[0, 0, 0], [0, np.nan, 0]], "3 finite numbers"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(keywords, actions, message):
    envs, env = gym.make_vec(EASY, 2, **keywords), gym.make(EASY, **keywords)
    for stepper, action, words in ((envs, actions, message), (env, actions, "action is")):
        stepper.reset(seed=0)
        before = stepper._pool.states.tobytes()
        with pytest.raises(GeoMarketError, match=words):
            stepper.step(action)
        assert stepper._pool.states.tobytes() == before


def test_without_autoreset_an_ended_episode_is_refused():
    envs = gym.make_vec(EASY, 2, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(GeoMarketError, match="call reset"):
        envs.step([2, 2])
    envs.reset(seed=0)
    envs.step([2, 0])
    with pytest.raises(GeoMarketError, match="episode 1 has ended"):
        envs.step([2, 2])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"task": "dear"}, "needs a village task"),
        ({"data": np.zeros((3, 2))}, "draws its own villages"),
        ({"pricing": lambda valuation, price: 0}, "write @numba.njit above"),
        ({"observation": "beleif"}, "did you mean 'belief'"),
        ({"continuous": "yes"}, "True or False"),
        ({"show_truth": "no"}, "True or False"),
        ({"reward_only": 1}, "True or False"),
        ({"noise": lambda point, sigma, rng: point}, "cannot call your own noise"),
        ({"threshold": 3}, "decides threshold itself"),
        ({"render_mode": "film"}, "render_mode"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_what_cannot_be_played_is_refused(keywords, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(GeoMarketError, match=message):
            make(EASY, **keywords)


def test_a_refused_vector_can_be_closed():
    PointsVectorEnv.__new__(PointsVectorEnv).close()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_pictures_follow_the_episode(mode):
    native = gym.make_vec(EASY, 2, autoreset_mode=mode, render_mode="ansi")
    sync = gym.make_vec(EASY, 2, "sync", {"autoreset_mode": mode}, render_mode="ansi")
    for envs in (native, sync):
        envs.reset(seed=0)
    for actions in ([4, 4], [4, 1], [3, 3], [2, 2]):
        info = native.step(actions)[4]
        sync.step(actions)
        assert native.render() == sync.render()
        assert f"${info['spend'][0]:.2f} spent" in native.render()[0]
        assert "true location" not in native.render()[0]
    assert "Step 4" in native.render()[0]
    env = sync.envs[0]
    count = env.step(1)[4]["true_count"]
    assert f"Opened: {count} users were inside" in env.render()


def test_a_lazy_village_has_the_stakes_of_its_own_threshold():
    lazy = gym.make_vec(EASY, 9)
    whole = gym.make_vec("GeoMarketPoints-v0", 9, task="village-easy")
    lazy.reset(seed=0)
    whole.reset(seed=0)
    assert np.array_equal(lazy.stakes, whole.stakes) and len(set(lazy.stakes)) > 1


@pytest.mark.parametrize("keywords", [{}, {"continuous": True}])
def test_an_action_of_the_raw_environment_is_told_where_it_belongs(keywords):
    env, envs = gym.make(EASY, **keywords), gym.make_vec(EASY, 3, **keywords)
    for stepper, action in ((env, buy(3, 0.1)), (envs, buy(3, 1)), (envs, [buy(3, 0.1)] * 3)):
        stepper.reset(seed=0)
        with pytest.raises(GeoMarketError, match="actions of GeoMarket-v0"):
            stepper.step(action)
