"""The memory and the networks of `sum-ppo`, in torch and in compiled code."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch

from geomarket_agents import as_agent, play
from geomarket_agents.learned.sum_memory import (
    CONFIDENCE,
    ENCODER_OUTPUTS,
    EVIDENCE,
    OBSERVATION,
    TERMS,
    WHOSE,
    add_point,
    new_memory,
    write_inputs,
)
from geomarket_agents.learned.sum_networks import MEMORY_SIZE
from geomarket_env import GeoMarketEnv
from geomarket_train import SumPPO, make_sb3_vec
from geomarket_train.summing.memory import summed_memory

ID = "GeoMarketPoints-v0"
pytestmark = pytest.mark.slow


def new_model(**keywords):
    return SumPPO("MlpPolicy", make_sb3_vec(ID, 8, task="exact"), n_steps=16, seed=0, **keywords)


def observations(moves):
    env = gym.make(ID, task="tied")
    return np.array([env.reset(seed=0)[0], *(env.step(move)[0] for move in moves)])


def empty_memory():
    return torch.from_numpy(new_memory(1))


def last_inputs(obs, encoded, start=None):
    """Return the memory's inputs to the networks after a sequence, with a reset at `start`."""
    starts = torch.arange(len(obs)) == (-1 if start is None else start)
    inputs, _ = summed_memory(torch.tensor(obs)[None], encoded[None], empty_memory(), starts[None])
    return inputs[0, -1]


def test_the_memory_is_blind_to_order_forgets_a_replaced_point_and_ends_with_its_episode():
    obs, encoded = observations([2, 6, 11, 17]), torch.randn(5, ENCODER_OUTPUTS)

    def sums(rows, start=None):
        return last_inputs(obs[rows], encoded[rows], start)[:TERMS].numpy()

    assert sums([1, 2, 3]) == pytest.approx(sums([3, 1, 2]), abs=1e-5)
    assert sums([1, 2, 3]) != pytest.approx(sums([1, 2]), abs=1e-2)
    assert sums([1, 2, 3], start=1) == pytest.approx(sums([2, 3]), abs=1e-5)
    assert obs[4, WHOSE] == -1
    assert sums([1, 3, 4]) == pytest.approx(sums([1, 2, 4]), abs=1e-5)


def test_the_gradient_reaches_every_point_that_is_still_in_the_sum():
    obs = observations([2, 6, 11, 17, 3])
    encoded = torch.zeros(6, ENCODER_OUTPUTS, requires_grad=True)
    last_inputs(obs, encoded, start=2)[EVIDENCE].backward()
    # Point 1 belongs to an earlier episode, and point 4 has replaced point 3.
    assert (encoded.grad[:, 0] > 0).tolist() == [False, False, True, False, True, True]


def test_the_compiled_networks_are_torchs():
    policy, obs = new_model().policy, observations(range(2, 19))
    for weight in policy.parameters():
        weight.data.normal_(0, 0.2)
    for network in policy.children():
        network[0].weight.data *= network.is_read
    memory, state, decided = empty_memory(), None, set()
    for row, shift in zip(obs, itertools.cycle([99, -99, -99, 99])):
        policy.critic[-1].bias.data[0] += shift
        prediction, evaluation = policy(torch.tensor(row)[None], memory)
        memory = prediction.memory
        move, state = policy.predict(row, state, deterministic=True)
        state[MEMORY_SIZE:] = 0  # With no credit, the likeliest offer is made.
        buys = evaluation.continue_logit[0] > 0
        assert move == int(2 + evaluation.offer_logits.argmax() if buys else prediction.mean[0] > 0)
        assert state[:MEMORY_SIZE] == pytest.approx(memory.numpy().ravel(), abs=1e-4)
        decided.add(bool(move < 2))
    assert decided == {True, False}


def test_torch_and_compiled_code_give_the_networks_the_same_inputs():
    obs, encoded = observations([2, 6, 17, 11, 16, 18]), torch.randn(7, ENCODER_OUTPUTS)
    memory, inputs = new_memory(), np.empty(OBSERVATION + obs.shape[1], np.float32)
    for row, outputs in zip(obs, encoded.numpy(), strict=True):
        add_point(row, outputs, memory)
    write_inputs(obs[-1], memory, inputs)
    assert inputs[:CONFIDENCE] == pytest.approx(last_inputs(obs, encoded).numpy(), abs=1e-5)


def test_credits_mix_the_offers_by_their_probabilities():
    policy, state, moves = new_model().policy, None, []
    last, obs = policy.actor[-1], observations([])[0]
    last.weight.data[:], last.bias.data[:] = 0, -30
    last.bias.data[[0, 6]] = torch.tensor([0.75, 0.25]).log()
    for _ in range(200):
        move, state = policy.predict(obs, state, deterministic=True)
        moves.append(move)
    assert set(map(int, moves)) == {2, 8}
    assert np.mean(np.equal(moves, 8)) == pytest.approx(0.25, 0.1)


def test_without_memory_earlier_points_change_nothing():
    policy = new_model(policy_kwargs={"memory": False}).learn(256).policy
    obs, outputs = torch.tensor(observations([2, 6])), []
    for rows in ([2], [1, 2]):
        memory = empty_memory()
        for row in rows:
            prediction, evaluation = policy(obs[[row]], memory)
            memory = prediction.memory
        outputs.append([output.numpy() for output in (prediction.mean, *evaluation)])
    np.testing.assert_equal(*outputs)


@pytest.mark.parametrize("settings", [{"task": "private"}, {"task": "budget", "max_steps": 9}])
def test_the_compiled_agent_plays_as_a_step_loop_does(settings, step_loop):
    model = new_model()
    model.policy.critic[0].weight.data[:, 1] -= 3  # So it stops when it has seen enough.
    agent, env = as_agent(model, trained_on=False), GeoMarketEnv(**settings)
    for seed in range(3):
        slow = step_loop(agent, env, seed).outcome
        moves, estimate = agent.moves, agent.estimate()
        assert play(agent, env, seed)._asdict().items() <= slow.items()
        assert (agent.moves, agent.estimate()) == (moves, estimate) and len(moves) > 5


def test_acting_step_by_step_predicts_what_training_does_over_a_sequence():
    policy, obs = new_model().policy, torch.tensor(observations([2, 6, 17, 11, 18, 3]))
    for weight in policy.parameters():
        weight.data.normal_(0, 0.2)
    no_starts = torch.zeros(1, len(obs), dtype=torch.bool)
    in_training = policy.predict_payoff(obs[None], empty_memory(), no_starts).mean.detach()
    memory, in_acting = empty_memory(), []
    for row in obs:
        prediction, _ = policy(row[None], memory)
        memory = prediction.memory
        in_acting.append(prediction.mean.item())
    assert in_acting == pytest.approx(in_training.tolist(), abs=1e-5)
