"""The advantages and the loss of `sum-ppo`."""

import numpy as np
import pytest
import torch

from geomarket_train import SumPPO, make_sb3_vec, tuning
from geomarket_train.plan import Plan
from geomarket_train.summing.loss import LossSettings, ppo_loss
from geomarket_train.summing.policy import (
    CRITIC_BIASES,
    LOG_REGRET,
    bounded_exp,
    regret_bell,
    value_slope,
)
from geomarket_train.summing.returns import compute_returns_and_advantages
from geomarket_train.summing.rollout import Rollout

ID = "GeoMarketPoints-v0"
SETTINGS = LossSettings(
    clip_range=0.2, ent_coef=0, vf_coef=0.5, count_coef=1, inside_coef=30, both_endings=True
)
pytestmark = pytest.mark.slow


def small(task="exact", envs=8, **keywords):
    keywords = {"n_steps": 16, "batch_size": 64, "seed": 0} | keywords
    return SumPPO("MlpPolicy", make_sb3_vec(ID, envs, task=task, pool=300), **keywords)


@pytest.fixture
def policy_and_batch():
    """Return a new policy, and a minibatch that it has just played, with no advantages yet."""
    model = small()
    model.train = lambda: None
    model.learn(1)
    return model.policy, model._rollout.minibatch(np.arange(8))


def actors_gradient(policy, batch, settings=SETTINGS):
    """Return the loss's gradient with respect to the bias of each offer's logit."""
    return torch.autograd.grad(ppo_loss(policy, batch, settings)[0], policy.actor[-1].bias)[0]


def test_the_entropy_bonus_raises_the_entropy(policy_and_batch):
    policy, batch = policy_and_batch
    bonus = SETTINGS._replace(ent_coef=1)
    step = actors_gradient(policy, batch) - actors_gradient(policy, batch, bonus)
    before = ppo_loss(policy, batch, bonus)[1]["entropy"]
    policy.actor[-1].bias.data += step
    assert ppo_loss(policy, batch, bonus)[1]["entropy"] > before + 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_an_advantage_moves_its_offer_until_the_ratio_is_clipped(policy_and_batch, sign):
    policy, batch = policy_and_batch
    without = actors_gradient(policy, batch)
    batch = batch._replace(advantages=sign * 0.02 * (batch.moves == 2))
    assert sign * (without - actors_gradient(policy, batch))[0] > 0.01
    # Had the offer been this much less likely (or more), its ratio would be past the clip range.
    clipped = batch._replace(offer_probabilities=batch.offer_probabilities / 1.3**sign)
    assert actors_gradient(policy, clipped).tolist() == pytest.approx(without.tolist(), abs=1e-7)


def test_an_offers_advantage_has_a_control_variate_and_the_values_target_has_none():
    """Two episodes start alike, away from a close call. Then a point moves the prediction."""
    rollout = Rollout.empty(envs=2, steps=2, features=1, moves=3)
    rollout.moves[:], rollout.masks[:], rollout.continue_logits[:] = 2, True, 1
    rollout.payoff_means[:], rollout.payoff_stds[:] = [[0.3, 0.31], [0.3, 0.29]], 0.3
    mean, std = torch.from_numpy(rollout.payoff_means), torch.from_numpy(rollout.payoff_stds)
    values = -regret_bell(mean, std) * bounded_exp(torch.tensor(CRITIC_BIASES[LOG_REGRET]))
    rollout.values[:], rollout.value_slopes[:] = (
        values.numpy(),
        value_slope(values, mean, std).numpy(),
    )
    compute_returns_and_advantages(rollout, 0.7, 0.99, True, True)
    in_returns = rollout.returns[0, 0] - rollout.returns[1, 0]
    in_advantages = rollout.advantages[0, 0] - rollout.advantages[1, 0]
    assert abs(in_advantages) < in_returns / 2


def test_the_horizon_lengthens_as_exploring_ends():
    first, last = (tuning.annealed(Plan("sum-ppo"), done) for done in (0, 0.9))
    assert (first["gae_lambda"], last["gae_lambda"]) == pytest.approx((0.7, 0.97), abs=0.005)
    assert last["ent_coef"] == pytest.approx(first["ent_coef"] / 100)
    fixed = tuning.annealed(Plan("sum-ppo", hyperparameters={"decay": False}), 0.9)
    assert fixed == first


@pytest.mark.parametrize(
    "without", [{"count_coef": 0}, {"inside_coef": 0}, {"both_endings": False}], ids=str
)
def test_each_use_of_the_hidden_state_can_be_left_out(without):
    usual, other = (small(**given).learn(256).policy.networks for given in ({}, without))
    assert all(np.isfinite(layer).all() for network in other for layer in network)
    assert not np.array_equal(usual.actor[0], other.actor[0])
