"""The loss of `sum-ppo`: PPO's own three terms, and one for each further output of its networks.

In an episode the policy buys noisy locations of users, to estimate how many of them are inside a
region. At each step it either makes an *offer* to buy another, or stops. When it stops it decides:
it *opens* a restaurant in the region, which earns the *payoff* (positive if enough users are
inside, and otherwise negative), or it *cancels*, which earns 0.

Money is in units of the episode's *stakes*, the standard deviation of the payoff before any
purchase. `policy.py` has the networks, and `rollout.py` describes the fields of a minibatch.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, huber_loss

from geomarket_agents.learned.sum_memory import OBSERVATION, WHOSE
from geomarket_agents.learned.sum_networks import PAYOFF_SCALE
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_train.summing.policy import Evaluation, Prediction, SumPolicy
from geomarket_train.summing.rollout import OPEN_LOGIT_PER_STAKE, Rollout

OUTLIER = 20.0
"""Normalised advantages and errors count for no more than this many times their usual size."""
SUPERVISED_SHARE = 1 / 4
"""The share of a minibatch that trains the encoder and the payoff head. More would add little,
since all the steps of an episode have the same true count."""

# The weights of the terms that are not hyperparameters of `SumPPO`.
STOPPING_COEF = 0.5
SCALE_COEF = 0.05
MASKED_COEF = 0.01
STD_COEF = 0.5
INTERCEPT_COEF = 0.3  # It keeps the intercept near 0, since the evidence should explain the payoff.

# Errors are divided by the advantage's scale plus one of these, so that the divisor is never tiny.
VALUE_SCALE_FLOOR, STOPPING_SCALE_FLOOR = 0.02, 0.01
MASKED_LOGIT = -1e8
MASKED_MARGIN = 4.0  # Masked offers are pushed this many nats below the allowed ones together.
TINY = 1e-20


class LossSettings(NamedTuple):
    """The hyperparameters of `SumPPO` that its loss depends on. The first three are PPO's own.

    Attributes:
        count_coef: The weight of the loss for predicting the payoff. It is named for the hidden
            count of users in the region, from which the true payoff comes.
        inside_coef: The weight of the loss for predicting whether a user is inside the region.
        both_endings: Whether training works out from the hidden state, at every step, what opening
            and what cancelling would earn. The return of stopping is then known even where the
            policy went on buying.
    """

    clip_range: float
    ent_coef: float
    vf_coef: float
    count_coef: float
    inside_coef: float
    both_endings: bool


def ppo_loss(
    policy: SumPolicy, batch: Rollout, settings: LossSettings
) -> tuple[Tensor, dict[str, float]]:
    """Return the loss of a minibatch, and some figures to log, by name.

    PPO's objective covers the choice among offers, so it counts only on steps that bought. Whether
    to stop is learned by `_stopping_loss`, and whether to open or cancel by `_payoff_loss`.
    """
    evaluation = policy.evaluate(batch.inputs, batch.payoff_means, batch.payoff_stds)
    bought = batch.moves >= FIRST_PURCHASE
    allowed = batch.masks[:, FIRST_PURCHASE:]

    # Advantages are far larger while the decision is uncertain than once it is clear. So each is
    # divided by the size that the critic expects of it, not by the minibatch's standard deviation.
    scale = evaluation.advantage_scale.detach()
    advantages = (batch.advantages / scale).clamp(-OUTLIER, OUTLIER)

    # The exploration noise that was added in acting is added again, so that the ratio starts at 1.
    logits = evaluation.offer_logits + batch.logit_noise
    allowed_logits = logits.where(allowed, MASKED_LOGIT)
    log_probs = allowed_logits.log_softmax(dim=1)
    offers = (batch.moves - FIRST_PURCHASE).clamp(min=0)
    ratio = log_probs.gather(1, offers[:, None]).squeeze(1).exp() / batch.offer_probabilities
    clipped_ratio = ratio.clamp(1 - settings.clip_range, 1 + settings.clip_range)
    policy_loss = -(bought * torch.min(ratio * advantages, clipped_ratio * advantages)).mean()

    entropy = (bought * -(allowed_logits.softmax(dim=1) * log_probs).sum(dim=1)).mean()

    # With `both_endings` the value is that of buying again, so a step that stopped has no target.
    has_return = bought if settings.both_endings else torch.ones_like(bought)
    value_loss = (has_return * _value_losses(evaluation.value, batch.returns, scale)).mean()
    scale_loss = (has_return * _scale_losses(evaluation.advantage_scale, advantages)).mean()

    prediction, supervised = _predict_first_sequences(policy, batch)

    loss = (
        policy_loss
        - settings.ent_coef * entropy
        + settings.vf_coef * value_loss
        + SCALE_COEF * scale_loss
        + MASKED_COEF * _masked_offer_loss(logits, log_probs, allowed, bought)
        + _stopping_loss(evaluation, batch, advantages, settings.both_endings)
        + _payoff_loss(prediction, supervised, settings, policy.has_memory)
        + settings.inside_coef * _inside_loss(prediction, supervised)
    )
    with torch.no_grad():
        figures = {
            "entropy": entropy.item(),
            "value_loss": (has_return * (evaluation.value - batch.returns) ** 2).mean().item(),
            "payoff_loss": ((prediction.mean - supervised.true_payoffs) ** 2).mean().item(),
        }
    return loss, figures


def _value_losses(values: Tensor, returns: Tensor, scale: Tensor) -> Tensor:
    """Return each step's Huber loss between the value and the return, in units of `scale`.

    The critic gives the value's logarithm, so its gradient is proportional to the value. The weight
    cancels that, and lets a small value be learned as fast as a large one.
    """
    unit = scale + VALUE_SCALE_FLOOR
    weight = unit / (values.detach().abs() + TINY)
    return weight * huber_loss(values / unit, returns / unit, reduction="none", delta=OUTLIER)


def _scale_losses(scale: Tensor, normalised_advantages: Tensor) -> Tensor:
    """Return each step's negative log-likelihood of its advantage, under a Laplace distribution.

    It is least where `scale` is the mean absolute advantage.
    """
    absolute_advantages = normalised_advantages.abs() * scale.detach()
    return scale.log() + absolute_advantages / scale


def _masked_offer_loss(
    logits: Tensor, log_probs: Tensor, allowed: Tensor, bought: Tensor
) -> Tensor:
    """Return a hinge loss that makes forbidden offers unlikely, even where no masks are given."""
    with torch.no_grad():
        likeliest = log_probs.argmax(dim=1, keepdim=True)
        log_normaliser = logits.gather(1, likeliest) - log_probs.gather(1, likeliest)
    excess = (logits - (log_normaliser - MASKED_MARGIN)).relu()
    return (excess * (~allowed & bought[:, None])).sum(dim=1).mean()


def _stopping_loss(
    evaluation: Evaluation, batch: Rollout, advantages: Tensor, both_endings: bool
) -> Tensor:
    """Return the mean loss of the critic's logit that chooses between buying again and stopping.

    With `both_endings`, a step that bought has two returns: the one that followed, and the one that
    stopping there would have earned. The logit is trained as a classifier of which is greater, with
    each step weighted by the difference. Where no offer is allowed, it is trained to stop. Without
    `both_endings` only the first return is known, and the logit gets the plain policy gradient.
    """
    logit, bought = evaluation.continue_logit, batch.moves >= FIRST_PURCHASE
    if not both_endings:  # The cross-entropy is minus the log probability of the choice made.
        return (advantages * _cross_entropy(logit, bought)).mean()
    unit = evaluation.advantage_scale.detach() + STOPPING_SCALE_FLOOR
    gain_of_going_on = (batch.returns - batch.stop_returns) / unit
    had_to_stop = ~batch.masks[:, FIRST_PURCHASE:].any(dim=1)
    choice_losses: Tensor = bought * _cost_sensitive_losses(logit, gain_of_going_on)
    forced_losses: Tensor = had_to_stop * _cross_entropy(logit, torch.zeros_like(bought))
    return (STOPPING_COEF * choice_losses + forced_losses).mean()


def _predict_first_sequences(policy: SumPolicy, batch: Rollout) -> tuple[Prediction, Rollout]:
    """Return the predicted payoffs on the first `SUPERVISED_SHARE` of a minibatch, and that part.

    The memory is computed again over each sequence, so that gradients reach the encoder through it.
    """
    sequences = math.ceil(len(batch.memory) * SUPERVISED_SHARE)
    length = len(batch.moves) // len(batch.memory)
    part = Rollout(*(field[: sequences * length] for field in batch))
    part = part._replace(memory=batch.memory[:sequences])
    obs = part.inputs[:, OBSERVATION:].reshape(sequences, length, -1)
    episode_starts = part.episode_starts.reshape(sequences, length)
    return policy.predict_payoff(obs, part.memory, episode_starts), part


def _payoff_loss(
    prediction: Prediction, batch: Rollout, settings: LossSettings, has_memory: bool
) -> Tensor:
    """Return the loss of the payoff head, whose mean decides between opening and cancelling.

    With `count_coef`, it is the normal negative log-likelihood of the true payoff, with the mean
    and the standard deviation each fitted while the other is held fixed. Without, the head learns
    only which decision pays.
    """
    mean, std, payoffs = prediction.mean, prediction.std, batch.true_payoffs
    if settings.count_coef:
        fixed_std = std.detach()
        errors = huber_loss(mean / fixed_std, payoffs / fixed_std, reduction="none", delta=OUTLIER)
        # Unweighted, the likelihood would neglect the steps whose prediction is still uncertain.
        mean_losses = errors * fixed_std / PAYOFF_SCALE
        residuals = (mean.detach() - payoffs).clamp(-OUTLIER * fixed_std, OUTLIER * fixed_std)
        std_losses = std.log() + (residuals / std) ** 2 / 2
        losses: Tensor = settings.count_coef * (mean_losses + STD_COEF * std_losses)
    else:
        losses = _cost_sensitive_losses(OPEN_LOGIT_PER_STAKE * mean, payoffs)
        if not settings.both_endings:
            losses = losses * (batch.moves < FIRST_PURCHASE)
    if has_memory:
        losses = losses + INTERCEPT_COEF * prediction.intercept**2 / 2
    return losses.mean()


def _inside_loss(prediction: Prediction, batch: Rollout) -> Tensor:
    """Return the encoder's mean cross-entropy on whether each user just bought is in the region.

    The encoder sees the noisy location, and the label comes from the true one. The memory sums
    these probabilities, so training them directly soon makes that sum a good guide to the count.
    """
    sold: Tensor = batch.inputs[:, OBSERVATION + WHOSE] != 0
    return (sold * _cross_entropy(prediction.inside_logit, batch.true_inside)).mean()


def _cost_sensitive_losses(logits: Tensor, gains: Tensor) -> Tensor:
    """Return each step's cross-entropy on the sign of its gain, weighted by the gain's size.

    The logit that makes its mean least is positive exactly where the mean gain is.
    """
    return gains.abs().clamp(max=OUTLIER) * _cross_entropy(logits, gains > 0)


def _cross_entropy(logits: Tensor, labels: Tensor) -> Tensor:
    """Return each step's binary cross-entropy, for labels that are booleans, or 0 and 1."""
    return binary_cross_entropy_with_logits(logits, labels.float(), reduction="none")
