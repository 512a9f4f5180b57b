"""The learners' environments in a user's own Stable-Baselines3 code."""

import pickle

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from geomarket_agents import as_agent, make_agent, play
from geomarket_env import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_experiments import benchmark
from geomarket_train import load_model, make_sb3_vec
from geomarket_train.recurrent import QuickRecurrentPPO

EASY = "GeoMarketPointsEasy-v0"
NAMES = ["GeoMarketCompact-v0", "GeoMarketSmall-v0", EASY]
each_name = pytest.mark.parametrize("name", NAMES)


@pytest.mark.slow
@each_name
@pytest.mark.filterwarnings("error")
def test_check_env(name):
    check_env(gym.make(name), skip_render_check=False)


@pytest.mark.slow
@each_name
def test_masks_work_in_a_spawned_worker(name):
    spawn = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    envs = make_vec_env(f"geomarket_env:{name}", 1, seed=0, **spawn)
    MaskablePPO("MlpPolicy", envs, gamma=1, n_steps=64, n_epochs=1).learn(64)
    envs.reset()
    before = get_action_masks(envs)
    envs.step(np.array([3]))
    assert (before != get_action_masks(envs)).any()
    envs.close()


@each_name
def test_make_vec(name):
    envs = gym.make_vec(f"geomarket_env:{name}", 3)
    envs.reset(seed=0)
    obs, rewards, terminated, *_ = envs.step(np.array([0, 1, 4]))
    assert obs in envs.observation_space
    assert terminated.tolist() == [True, True, False]
    assert rewards[0] == 0 > rewards[2]


def test_the_adapter_is_a_dummy_vec_env_of_single_environments():
    ours = make_sb3_vec(EASY, 3, seed=4, max_steps=6)
    theirs = make_vec_env(EASY, 3, seed=4, env_kwargs={"max_steps": 6, "render_mode": None})
    assert np.array_equal(ours.reset(), theirs.reset())
    endings = set()
    for actions in np.random.default_rng(0).integers(8, size=(60, 3)):
        (*got, infos), (*expected, their_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, expected)
        assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        for row in np.flatnonzero(got[2]):
            episode, their_episode = infos[row].pop("episode"), their_infos[row]["episode"]
            assert episode["r"] == pytest.approx(their_episode["r"], abs=1e-5)
            assert episode["l"] == their_episode["l"]
            np.testing.assert_equal(infos[row], {key: their_infos[row][key] for key in infos[row]})
            endings.add(infos[row]["TimeLimit.truncated"])
    assert endings == {False, True}


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_the_quick_recurrent_ppo_learns_the_librarys_weights(shared):
    network = {"lstm_hidden_size": 8, "shared_lstm": shared, "enable_critic_lstm": not shared}
    chosen = {"n_steps": 8, "batch_size": 24, "n_epochs": 2, "policy_kwargs": network, "seed": 0}

    def learned(algorithm, steps):
        model = algorithm("MlpLstmPolicy", make_sb3_vec(EASY, 6), **chosen).learn(steps)
        return model.policy.parameters_to_vector()

    expected = learned(RecurrentPPO, 96)
    assert learned(QuickRecurrentPPO, 96) == pytest.approx(expected, abs=2e-6)
    assert abs(learned(RecurrentPPO, 48) - expected).max() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "name", "keywords"),
    [
        (PPO, EASY, {"observation": "belief"}),
        (RecurrentPPO, EASY, {}),
        (SAC, EASY, {"continuous": True}),
        (MaskablePPO, "GeoMarketSmall-v0", {"users": 4}),  # As many features as the compact view.
        (MaskablePPO, "GeoMarketCompact-v0", {"task": "exact"}),
    ],
)
def test_a_live_model_is_an_agent(algorithm, name, keywords):
    envs = VecNormalize(make_vec_env(name, env_kwargs=keywords))
    envs.obs_rms.mean += 0.3
    kind = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model, env = algorithm(kind, envs, seed=0), gym.make(name, **keywords).unwrapped
    if algorithm is not SAC:
        model.policy.action_net.bias.data[:2] -= 1
    agent = pickle.loads(cloudpickle.dumps(as_agent(model)))
    obs, memory, ending = env.reset(seed=1)[0], None, []
    while not any(ending):
        mask = {"action_masks": env.action_masks()} if algorithm is MaskablePPO else {}
        action, memory = model.predict(envs.normalize_obs(obs), memory, deterministic=True, **mask)
        obs, _, *ending, info = env.step(action)
    assert play(agent, env, 1).profit == info["profit"] != 0


def test_a_live_model_is_scored_as_it_stands():
    model = PPO("MlpPolicy", make_sb3_vec(EASY, 1), seed=0)
    agent = as_agent(model)
    before = describe(agent)
    model.policy.action_net.bias.data[1] += 100
    assert describe(agent) != before
    table = benchmark({"live": agent, "opens": "always-open"}, "village-easy", 9, jobs=1).table
    assert table.loc["live"].equals(table.loc["opens"])
    with pytest.raises(GeoMarketError, match="not those of any view"):
        as_agent(PPO("MlpPolicy", "CartPole-v1"))


def test_the_adapter_answers_for_each_environment():
    ours = make_sb3_vec(EASY, 3, seed=4)
    theirs = make_vec_env(EASY, 3, seed=4, env_kwargs={"render_mode": None})

    def answers(envs):
        envs.reset()
        envs.step(np.array([2, 3, 4]))
        envs.set_attr("label", "middle", 1)
        names = ["observation_space", "action_space", "state_space", "threshold", "margin"]
        yield [envs.get_attr(name, [2, 0]) for name in names]
        yield envs.get_attr("label", 1), envs.has_attr("label"), envs.has_attr("action_masks")
        yield [method() for method in envs.get_attr("action_masks")]
        yield envs.env_method("get_wrapper_attr", "threshold", indices=1)
        yield envs.env_method("reset", seed=9, indices=[2])
        yield envs.env_method("state", indices=[2, 1])
        yield envs.step(np.array([3, 3, 3]))[0]

    np.testing.assert_equal(list(answers(ours)), list(answers(theirs)))
    with pytest.raises(GeoMarketError, match="margin cannot be set"):
        ours.set_attr("margin", 3)
    with pytest.raises(GeoMarketError, match="step cannot be called on one"):
        ours.env_method("step", 1, indices=0)
    with pytest.raises(AttributeError):
        ours.env_method("stpe")


def test_seeds_give_the_same_episodes_until_they_are_a_vector_apart():
    first, second, far = (make_sb3_vec(EASY, 8, seed).reset() for seed in (0, 1, 8))
    assert np.array_equal(first[1:], second[:-1])
    assert not set(map(bytes, first)) & set(map(bytes, far))


def test_a_live_lstm_remembers_within_an_episode_and_not_between_them():
    model = load_model("recurrent-ppo")
    live, in_numpy, env = as_agent(model), make_agent("recurrent-ppo"), gym.make(EASY)
    for seed in range(4):
        assert play(live, env, seed) == play(in_numpy, env, seed)
        assert live.moves == in_numpy.moves
