"""`sum-ppo`: its memory, its two copies of the networks, and its place in Stable-Baselines3."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from geomarket_agents import as_agent, play
from geomarket_agents.learned.sum_memory import CODE, TERMS, WHOSE, new_memory
from geomarket_env import GeoMarketEnv, GeoMarketError
from geomarket_experiments import benchmark
from geomarket_train import SumPPO, make_sb3_vec, train, tuning
from geomarket_train.plan import Plan
from geomarket_train.summing.loss import Teaching
from geomarket_train.summing.memory import Remember
from geomarket_train.summing.returns import JUDGED_AT_FIRST, look_back
from geomarket_train.summing.rollout import Rollout

ID = "GeoMarketPoints-v0"
pytestmark = pytest.mark.slow


def small(task="exact", envs=8, **keywords):
    keywords = {"n_steps": 16, "batch_size": 64, "seed": 0} | keywords
    return SumPPO("MlpPolicy", make_sb3_vec(ID, envs, task=task, pool=300), **keywords)


def observations(moves):
    env = gym.make(ID, task="tied")
    return np.array([env.reset(seed=0)[0], *(env.step(move)[0] for move in moves)])


def read_of(obs, code, ended):
    return Remember.apply(code, obs, np.array([ended]), new_memory(1))


def test_the_memory_is_blind_to_order_forgets_a_replaced_point_and_ends_with_its_episode():
    obs, code = observations([2, 6, 11, 17]), torch.randn(5, CODE)

    def sums(rows, ended=(False,) * 9):
        return read_of(obs[rows], code[rows], ended[: len(rows)])[-1, :TERMS].numpy()

    assert sums([1, 2, 3]) == pytest.approx(sums([3, 1, 2]), abs=1e-5)
    assert sums([1, 2, 3]) != pytest.approx(sums([1, 2]), abs=1e-2)
    assert sums([1, 2, 3], (True, False, False)) == pytest.approx(sums([2, 3]), abs=1e-5)
    assert obs[4, WHOSE] == -1
    assert sums([1, 3, 4]) == pytest.approx(sums([1, 2, 4]), abs=1e-5)


def test_the_memorys_gradient_is_its_slope():
    """Each chance is a half, where what a point tells has no slope: that is taken as given."""
    obs = observations([2, 6, 17, 11, 3, 17, 8])
    ended, luck = np.arange(8) == 4, torch.Generator().manual_seed(0)
    code = torch.randn(8, CODE, generator=luck)
    code[:, 0] = 0
    pull = torch.randn(read_of(obs, code, ended).shape, generator=luck)
    (read_of(obs, code.requires_grad_(), ended) * pull).sum().backward()
    for at in itertools.product(range(8), range(CODE)):
        nudge = torch.zeros_like(code)
        nudge[at] = 0.01
        up, down = (read_of(obs, (code + sign * nudge).detach(), ended) for sign in (1, -1))
        assert abs(code.grad[at] - ((up - down) * pull).sum() / 0.02) < 0.02
    assert code.grad[1:].all()


def test_the_compiled_networks_are_torchs():
    policy, obs = small().policy, observations(range(2, 19))
    for weight in policy.parameters():
        weight.data.normal_(0, 0.2)
    memory, state, decided = new_memory(1), None, set()
    for row, shift in zip(obs, itertools.cycle([99, -99, -99, 99])):
        policy.judge[-1].bias.data += shift
        _, foreseen, judged, offered = policy(row[None, :].copy(), memory)
        move, state = policy.predict(row, state, deterministic=True)
        state[2 * TERMS :] = 0
        assert move == (2 + offered.argmax() if judged[0, 0] > 0 else foreseen[0, 0] > 0)
        assert state[: 2 * TERMS] == pytest.approx(memory.ravel(), abs=1e-4)
        decided.add(bool(move < 2))
    assert decided == {True, False}


def test_credits_mix_the_offers_by_their_chances():
    policy, state, moves = small().policy, None, []
    last, obs = policy.buyer[-1], observations([])[0]
    last.weight.data[:], last.bias.data[:] = 0, -30
    last.bias.data[[0, 6]] = torch.tensor([0.75, 0.25]).log()
    for _ in range(200):
        move, state = policy.predict(obs, state, deterministic=True)
        moves.append(move)
    assert set(map(int, moves)) == {2, 8}
    assert np.mean(np.equal(moves, 8)) == pytest.approx(0.25, 0.1)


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


def test_an_offers_advantage_is_rid_of_luck_and_the_value_is_not():
    """Two episodes start alike, away from a close call. Then a point moves the prediction."""
    rollout = Rollout.empty(2, 2, features=1, judged=3, moves=3)
    rollout.moves[:], rollout.judged[:] = 2, JUDGED_AT_FIRST
    rollout.masks[:], rollout.foreseen[:] = True, (0.3, 0.3)
    rollout.foreseen[:, 1, 0] += (0.01, -0.01)
    look_back(rollout, Teaching(0.7, 0.99, 0.2, 0, 0.5, 1, 1, 1))
    luck, left = -np.diff(rollout.going[:, 0])[0], np.diff(rollout.advantages[:, 0])[0]
    assert abs(left) < luck / 2


def test_the_horizon_lengthens_as_exploring_ends():
    first, last = (tuning.decayed(Plan("sum-ppo"), done) for done in (0, 0.9))
    assert (first["gae_lambda"], last["gae_lambda"]) == pytest.approx((0.7, 0.97), abs=0.005)
    assert last["ent_coef"] == pytest.approx(first["ent_coef"] / 100)
    fixed = tuning.decayed(Plan("sum-ppo", hyperparameters={"decay": False}), 0.9)
    assert fixed == first


@pytest.mark.parametrize(
    "without", [{"count_coef": 0}, {"inside_coef": 0}, {"both_endings": False}], ids=str
)
def test_each_use_of_the_truth_can_be_left_out(without):
    usual, other = (small(**given).learn(256).policy.networks for given in ({}, without))
    assert all(np.isfinite(layer).all() for tower in other for layer in tower)
    assert not np.array_equal(usual.buyer[0], other.buyer[0])


def test_without_memory_earlier_points_change_nothing():
    policy, obs = small(policy_kwargs={"memory": False}).learn(256).policy, observations([2, 6])
    outputs = []
    for rows in ([2], [1, 2]):
        memory = new_memory(1)
        outputs.append([policy(obs[[row]], memory) for row in rows][-1][1:])
    np.testing.assert_equal(*outputs)


@pytest.mark.parametrize("settings", [{"task": "private"}, {"task": "budget", "max_steps": 9}])
def test_the_compiled_agent_plays_as_a_step_loop_does(settings, step_loop):
    agent, env = as_agent(small()), GeoMarketEnv(**settings)
    agent.policy._policy.judge[0].weight.data[:, 1] -= 3  # So it stops when it has seen enough.
    for seed in range(3):
        slow = step_loop(agent, env, seed).outcome
        moves, estimate = agent.moves, agent.estimate()
        assert play(agent, env, seed)._asdict().items() <= slow.items()
        assert (agent.moves, agent.estimate()) == (moves, estimate) and len(moves) > 5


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
