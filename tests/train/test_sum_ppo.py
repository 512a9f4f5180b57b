"""`SumPPO` as a Stable-Baselines3 algorithm."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize

from geomarket_agents import as_agent
from geomarket_env import GeoMarketError
from geomarket_experiments import benchmark
from geomarket_train import SumPPO, make_sb3_vec, train
from geomarket_train.plan import Plan

ID = "GeoMarketPoints-v0"
SAVED_BY_0_3 = Path(__file__).parent / "stored" / "sum-ppo-0.3.zip"
pytestmark = pytest.mark.slow


def small(task="exact", envs=8, **keywords):
    keywords = {"n_steps": 16, "batch_size": 64, "seed": 0} | keywords
    return SumPPO("MlpPolicy", make_sb3_vec(ID, envs, task=task, pool=300), **keywords)


class ChangedRewards(VecEnvWrapper):
    """Passes each step's rewards and dones to a function, which returns the new rewards."""

    def __init__(self, envs, change):
        super().__init__(envs)
        self.change = change

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        obs, rewards, dones, infos = self.venv.step_wait()
        return obs, self.change(rewards, dones), dones, infos


def test_it_learns_and_is_a_model_like_any_other(tmp_path):
    class Counting(BaseCallback):
        def _on_step(self):
            return self.locals["dones"].shape == (128,) and self.num_timesteps < 150_000

    def score(model):
        scores = benchmark({"mine": as_agent(model)}, "exact", 300, split="validation", jobs=1)
        return scores.table.loc[("mine", "exact"), "score"]

    model = small(envs=128, n_steps=32, batch_size=512, learning_rate=4e-3)
    assert score(model) < 0.3
    model.learn(10**9, Counting())
    assert (learned := score(model)) > 0.65
    assert model.ep_info_buffer and "train/value_loss" in model.logger.name_to_value
    model.save(tmp_path / "model")
    loaded = SumPPO.load(tmp_path / "model", make_sb3_vec(ID, 3, task="exact"))
    assert score(loaded) == learned
    assert evaluate_policy(loaded, loaded.env, 300)[0] > 10
    model.policy.save(tmp_path / "policy")
    np.testing.assert_equal(
        type(model.policy).load(tmp_path / "policy").networks, loaded.policy.networks
    )
    loaded.learn(100)


def test_a_model_that_version_0_3_saved_loads_and_learns_on():
    model = SumPPO.load(SAVED_BY_0_3, make_sb3_vec(ID, 2, task="exact"))
    assert (model.whims, model.num_timesteps) == (0.5, 64)
    before = model.policy.parameters_to_vector()
    assert float(before.sum()) == pytest.approx(-19.7576, abs=1e-3)
    assert not np.array_equal(model.learn(32).policy.parameters_to_vector(), before)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda envs: ChangedRewards(envs, lambda rewards, dones: rewards / 100),
        lambda envs: ChangedRewards(
            envs, lambda rewards, dones: np.add(rewards, dones, out=rewards)
        ),
        lambda envs: VecNormalize(envs, norm_obs=False),
    ],
    ids=["scaled", "a bonus at the end", "normalised"],
)
def test_a_wrapper_that_changes_the_rewards_is_refused(wrap):
    with pytest.raises(GeoMarketError, match="a wrapper changes the rewards"):
        SumPPO("MlpPolicy", wrap(make_sb3_vec(ID, 8, task="exact")), seed=0).learn(1)


@pytest.mark.filterwarnings("ignore:.*already wrapped")
def test_a_wrapper_that_changes_nothing_is_taken():
    envs = VecMonitor(make_sb3_vec(ID, 8, task="exact"))
    wrapped = SumPPO("MlpPolicy", envs, n_steps=16, batch_size=64, seed=0).learn(256)
    np.testing.assert_equal(wrapped.policy.networks, small().learn(256).policy.networks)


def test_a_state_that_is_dropped_in_mid_episode_is_noticed():
    model = small()
    with pytest.raises(GeoMarketError, match=r"no state in mid-episode.*as_agent"):
        evaluate_with_masks(model, model.env, 8)
    model.predict(model.env.reset(), episode_start=np.zeros(8, bool))
    with pytest.warns(UserWarning, match="no state in mid-episode"):
        model.predict(model.env.step(np.full(8, 2))[0])


def test_set_random_seed_fixes_all_that_follows():
    first, second = small(), small(seed=1)
    second.set_parameters(first.get_parameters())
    for model in (first, second):
        model.set_random_seed(7)
        model.learn(256)
    np.testing.assert_equal(first.policy.networks, second.policy.networks)


@pytest.mark.parametrize("n_steps", [8, 40])
def test_a_changed_n_steps_learns_as_if_it_had_been_given(n_steps):
    changed, given = small(), small(n_steps=n_steps)
    changed.train = lambda: None
    changed.learn(1)
    del changed.train
    changed.n_steps = n_steps
    for model in (changed, given):
        model.set_random_seed(7)
        model.learn(1)
    np.testing.assert_equal(changed.policy.networks, given.policy.networks)


def test_callbacks_and_tensorboard_get_the_usual_names(tmp_path):
    class Watching(BaseCallback):
        def _on_step(self):
            assert {"actions", "rewards", "dones", "infos"} <= self.locals.keys()
            assert np.array_equal(self.locals["new_obs"], self.model._last_obs)
            return True

    watching = Watching()
    small(tensorboard_log=tmp_path).learn(1, watching)
    assert watching.n_calls == 16
    assert [path.name for path in tmp_path.iterdir()] == ["SumPPO_1"]


def test_a_run_on_the_suite_is_validated_by_its_overall_score(tmp_path):
    few = {"n_envs": 8, "n_steps": 16}
    run = train(tmp_path, algo="sum-ppo", steps=128, validation_episodes=70, hyperparameters=few)
    assert list(run.references) == ["oracle", "bayes", "tally"]
    assert run.references["oracle"] == pytest.approx(1) and 0.3 < run.references["bayes"] < 1


def test_what_it_cannot_learn_on_is_named():
    wrapped = VecNormalize(make_sb3_vec(ID, 2)), VecFrameStack(make_sb3_vec(ID, 2), 2)
    for envs in (*wrapped, gym.make(ID), gym.make("CartPole-v1")):
        with pytest.raises(GeoMarketError, match="learns on make_sb3_vec"):
            SumPPO("MlpPolicy", envs)
    with pytest.raises(GeoMarketError, match="reward_only=True withholds"):
        SumPPO("MlpPolicy", make_sb3_vec(ID, 2, reward_only=True))
    for name, value in {"batch_size": 0, "n_epochs": 0, "clip_range": abs}.items():
        with pytest.raises(GeoMarketError, match=name):
            small(**{name: value})
    with pytest.raises(GeoMarketError, match="a list of widths"):
        small(policy_kwargs={"net_arch": {"pi": [8]}})
    with pytest.raises(GeoMarketError, match="observations must have the shape"):
        small().predict(np.zeros(11))
    with pytest.raises(GeoMarketError, match="view compact shows none"):
        Plan("sum-ppo", "compact")
    with pytest.raises(GeoMarketError, match="needs view city-points"):
        Plan("ppo", "points", task="suite")
