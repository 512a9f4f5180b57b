"""The four networks of `sum-ppo` in torch, for training.

In an episode the policy makes *offers* for *points*, which are noisy locations of users, to
estimate how many users are inside a region. Then it opens a restaurant there, which earns the
*payoff* (positive if enough users are inside, and otherwise negative), or it cancels.

    observation → encoder → summed memory → payoff head → critic and actor

The encoder reads one point, and the memory sums its outputs. The payoff head predicts the payoff.
The critic says whether to buy again, and what that is worth. The actor picks the offer. Money is in
units of the episode's *stakes*, the standard deviation of the payoff before any purchase. *Regret*
is the profit lost against a buyer who knows the payoff and pays nothing.

`geomarket_agents.learned.sum_networks` runs a compiled copy of these networks for a trained policy.
"""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn

from geomarket_agents.learned import sum_networks
from geomarket_agents.learned.sum_memory import (
    CONFIDENCE,
    ENCODER_OUTPUTS,
    EVIDENCE,
    INSIDE_LOGIT,
    LOG_VARIANCE,
    OBSERVATION,
    TERMS,
)
from geomarket_agents.learned.sum_networks import (
    CONTINUE_LOGIT,
    EXP_LIMIT,
    FIRST_SLOPE,
    INTERCEPT,
    LEAST_STD,
    LOG_STD,
    PAYOFF_OUTPUTS,
    PAYOFF_SCALE,
    STORED_NAMES,
    Networks,
)
from geomarket_env.belief.views import observation_state, valuation_bins
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.errors import GeoMarketError
from geomarket_train.summing.memory import summed_memory

ENCODER_WIDTHS, CRITIC_WIDTHS = (32,), (32, 32)
OUTPUT_GAIN = 0.1  # Each network's last layer starts this small, as is usual for PPO.

# The critic's outputs after `CONTINUE_LOGIT`, and the values at which all three start.
LOG_REGRET, LOG_ADVANTAGE_SCALE = CONTINUE_LOGIT + 1, CONTINUE_LOGIT + 2
CRITIC_BIASES = (1.0, -1.2, -4.0)
LEAST_ADVANTAGE_SCALE = 3e-4
LEAST_BELL = 0.02  # Where the decision is clear there is still some regret, as buying costs money.
BELL_STEEPENING = 1.45  # The value falls off this much faster than the bell, as its multiple falls.

FOR_THE_ACTOR_ALONE = (
    *("east", "north", "depth", "noise", "whose", "last_dearness"),
    *valuation_bins.LAST_POINT_FEATURES,
    *("next_dearness", "lot_1_dearness", "lot_2_dearness"),
)
"""The features that the payoff head and the critic do not read. The last point is already in the
sums, and would only add noise. The prices of the cheap valuation bins rise as users are bought, so
they would serve as a clock, which the actor would learn to stop."""
_USERS_MET = observation_state.FEATURES.index("met")
_KEEP_THE_STATE = (
    "Pass the state that predict returned into the next call. sb3-contrib's evaluate_policy and "
    "MaskableEvalCallback drop it, so use benchmark({'mine': as_agent(model)}), which keeps the "
    "state and the masks, or stable_baselines3's own evaluate_policy, which keeps the state"
)


class Prediction(NamedTuple):
    """What the encoder, the memory and the payoff head give for B sequences of T steps.

    Attributes:
        inside_logit: (B·T,) the log odds that the last user is inside the region.
        mean, std: (B·T,) the predicted payoff of opening, and its standard deviation.
        intercept: (B·T,) the part of that mean which does not come from the evidence, unscaled.
        inputs: (B·T, OBSERVATION + features), what the payoff head read.
        memory: (B, 2, TERMS), the memory after the last step.
    """

    inside_logit: Tensor
    mean: Tensor
    std: Tensor
    intercept: Tensor
    inputs: Tensor
    memory: Tensor


class Evaluation(NamedTuple):
    """What the actor and the critic give for N steps.

    Attributes:
        offer_logits: (N, offers), before any mask.
        continue_logit: (N,) the log odds of buying again, against stopping.
        value: (N,) the expected return of buying again. It is minus a regret, so it is negative.
        advantage_scale: (N,) the expected absolute advantage, by which advantages are normalised.
    """

    offer_logits: Tensor
    continue_logit: Tensor
    value: Tensor
    advantage_scale: Tensor


def bounded_exp(output: Tensor, least: float = 0.0) -> Tensor:
    """Return `least` plus a number that is near exp(output) while small, and stays below 2.

    The gradient is that of an unbounded exponential (a straight-through estimate), so that an
    output which has run into either bound can still come back.
    """
    bounded = least + EXP_LIMIT * torch.sigmoid(output.detach() - math.log(EXP_LIMIT))
    if not output.requires_grad:
        return bounded
    return bounded * torch.exp(output - output.detach())


def regret_bell(mean: Tensor, std: Tensor) -> Tensor:
    """Return the shape that regret has, given the predicted payoff: a bell around a payoff of 0.

    The critic then needs to learn only a multiple of it.
    """
    return std * torch.exp(-((mean / std) ** 2) / 2) + LEAST_BELL


def value_slope(value: Tensor, mean: Tensor, std: Tensor) -> Tensor:
    """Return roughly the derivative of the value with respect to the predicted payoff's mean.

    It is the coefficient of a control variate (see `returns.py`), so an error adds no bias.
    """
    z = mean / std
    multiple = -value / regret_bell(mean, std)
    return BELL_STEEPENING * z * torch.exp(-z * z / 2) * multiple


class Network(nn.Sequential):
    """A ReLU network with these layer widths, from inputs to outputs, that ignores some inputs.

    The weights of the `ignored` inputs start at 0 and get no gradient, so the compiled copy can
    read every input.
    """

    is_read: Tensor

    def __init__(self, widths: Sequence[int], ignored: Sequence[int] = ()) -> None:
        layers: list[Any] = []
        for inputs, outputs in itertools.pairwise(widths):
            layers += [nn.Linear(inputs, outputs), nn.ReLU(inplace=True)]
        del layers[-1]
        super().__init__(*layers)
        self.register_buffer("is_read", torch.ones(widths[0]), persistent=False)
        self.is_read[list(ignored)] = 0
        with torch.no_grad():
            layers[0].weight[:, list(ignored)] = 0
            layers[-1].weight *= OUTPUT_GAIN
            layers[-1].bias.zero_()

    @property
    def output_bias(self) -> Any:
        """The bias of the last layer, as a tensor that can be set in place."""
        return self[-1].bias.data

    def forward(self, input: Tensor) -> Tensor:
        """Return the (N, outputs) outputs for (N, inputs) inputs."""
        layers: list[Any] = list(self)
        first, *others = layers
        signal: Tensor = nn.functional.linear(input, first.weight * self.is_read, first.bias)
        for layer in others:
            signal = layer(signal)
        return signal


def _ignored_inputs(features: Sequence[str], has_memory: bool) -> dict[str, list[int]]:
    """Return the columns of the inputs that the payoff head, the critic and the actor ignore."""
    sums = list(range(TERMS))
    if not has_memory:
        return {"payoff_head": [*sums, CONFIDENCE, LOG_VARIANCE], "critic": sums, "actor": sums}
    actors = [OBSERVATION + k for k, name in enumerate(features) if name in FOR_THE_ACTOR_ALONE]
    return {
        "payoff_head": [*range(TERMS, OBSERVATION), *actors],
        # The critic knows of the evidence only through the payoff head's prediction.
        "critic": [*range(EVIDENCE, CONFIDENCE), *actors],
        "actor": [],
    }


class SumPolicy(BasePolicy):
    """The policy of `SumPPO`: an encoder, a payoff head, a critic and an actor.

    Args:
        net_arch: The hidden widths of the payoff head and of the actor.
        memory: With False, no network reads the sums, so the policy sees the last point alone.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        net_arch: Sequence[int] = (48, 48),
        memory: bool = True,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(observation_space, action_space)
        if not isinstance(net_arch, list | tuple):
            raise GeoMarketError(f"net_arch of sum-ppo must be a list of widths, not {net_arch!r}")
        self.net_arch, self.has_memory = list(net_arch), memory
        features, moves = observation_space.shape[0], int(action_space.n)
        in_city = moves == valuation_bins.MOVES
        ignored = _ignored_inputs(
            (valuation_bins if in_city else observation_state).FEATURES, memory
        )
        inputs = OBSERVATION + features
        widths = {
            "encoder": [features, *ENCODER_WIDTHS, ENCODER_OUTPUTS],
            "payoff_head": [inputs, *net_arch, PAYOFF_OUTPUTS if memory else FIRST_SLOPE],
            "critic": [inputs, *CRITIC_WIDTHS, len(CRITIC_BIASES)],
            "actor": [inputs, *net_arch, moves - FIRST_PURCHASE],
        }
        for name, stored_name in STORED_NAMES.items():
            self.add_module(stored_name, Network(widths[name], ignored.get(name, ())))

        if memory:  # The first prediction follows the overall evidence.
            self.payoff_head.output_bias[FIRST_SLOPE] = 1
        self.critic.output_bias[:] = torch.tensor(CRITIC_BIASES)
        if in_city:  # First offers beyond the cheapest valuation bin start out rarer.
            dearer_bins = slice(len(valuation_bins.NOISE_LEVELS), -len(valuation_bins.RAISES))
            self.actor.output_bias[dearer_bins] = -1
        options: dict[str, Any] = {"eps": 1e-6, "fused": True} | (optimizer_kwargs or {})
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), **options)

    encoder: Network

    @property
    def payoff_head(self) -> Any:
        """The network that predicts what opening would pay."""
        return getattr(self, STORED_NAMES["payoff_head"])

    @property
    def critic(self) -> Any:
        """The network that gives the stopping head, the value and the scale of the advantage."""
        return getattr(self, STORED_NAMES["critic"])

    @property
    def actor(self) -> Any:
        """The network that gives a logit for each offer."""
        return getattr(self, STORED_NAMES["actor"])

    def predict_payoff(self, obs: Tensor, memory: Tensor, episode_starts: Tensor) -> Prediction:
        """Run the encoder, the memory and the payoff head over B sequences of T steps.

        `obs` is (B, T, features), `memory` is (B, 2, TERMS) before the first step, and
        `episode_starts` is (B, T).
        """
        rows = obs.flatten(0, 1)
        encoded = self.encoder(rows)
        remembered, memory = summed_memory(
            obs, encoded.unflatten(0, obs.shape[:2]), memory, episode_starts
        )
        not_predicted_yet = rows.new_zeros(len(rows), OBSERVATION - CONFIDENCE)
        inputs = torch.cat([remembered.flatten(0, 1), not_predicted_yet, rows], dim=1)
        return self._prediction(encoded, inputs, memory)

    def _prediction(self, encoded: Tensor, inputs: Tensor, memory: Tensor) -> Prediction:
        """Run the payoff head on (N, OBSERVATION + features) inputs, and return its prediction."""
        outputs = self.payoff_head(inputs)
        intercept, slopes = outputs[:, INTERCEPT], outputs[:, FIRST_SLOPE:]
        # The z-scores count as given here. The loss reaches the encoder through the head's inputs.
        z_scores = inputs[:, EVIDENCE : EVIDENCE + slopes.shape[1]].detach()
        mean = PAYOFF_SCALE * (intercept + (slopes * z_scores).sum(dim=1))
        std = bounded_exp(outputs[:, LOG_STD], LEAST_STD)
        return Prediction(encoded[:, INSIDE_LOGIT], mean, std, intercept, inputs, memory)

    def evaluate(self, inputs: Tensor, payoff_mean: Tensor, payoff_std: Tensor) -> Evaluation:
        """Run the actor and the critic on (N, OBSERVATION + features) inputs.

        The inputs and the predicted payoff are those recorded while acting. So the policy gradient,
        which is mostly noise, never reaches the encoder.
        """
        outputs = self.critic(inputs)
        return Evaluation(
            offer_logits=self.actor(inputs),
            continue_logit=outputs[:, CONTINUE_LOGIT],
            value=-regret_bell(payoff_mean, payoff_std) * bounded_exp(outputs[:, LOG_REGRET]),
            advantage_scale=bounded_exp(outputs[:, LOG_ADVANTAGE_SCALE], LEAST_ADVANTAGE_SCALE),
        )

    @torch.no_grad()
    def forward(self, obs: Tensor, memory: Tensor) -> tuple[Prediction, Evaluation]:
        """Run all four networks on one step of B episodes, with no gradient.

        `obs` is (B, features), and `memory` is (B, 2, TERMS), with zeros where an episode begins.
        The prediction's `inputs` are returned complete, as the actor and the critic read them.
        """
        # Acting needs no gradient, so it uses the compiled memory, which is faster than torch's.
        encoded, memory = self.encoder(obs), memory.clone()
        inputs = obs.new_empty(len(obs), OBSERVATION + obs.shape[1])
        sum_networks.add_points(obs.numpy(), encoded.numpy(), memory.numpy(), inputs.numpy())
        prediction = self._prediction(encoded, inputs, memory)
        mean, std = prediction.mean, prediction.std
        sum_networks.write_predictions(mean.numpy(), std.numpy(), inputs.numpy())
        return prediction, self.evaluate(inputs, mean, std)

    @property
    def networks(self) -> Networks:
        """A copy of the weights as they are now, for the compiled networks."""
        return sum_networks.networks_of({name: w.numpy() for name, w in self.state_dict().items()})

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> Any:
        """Return the actions, and the state to pass in with the next observations.

        Unless it is `deterministic`, the offers are sampled. The decisions never are.
        """
        if state is not None and episode_start is not None:
            state = np.where(np.reshape(episode_start, (*state.shape[:-1], 1)), 0, state)
        shape = *np.shape(observation)[:-1], self.actor[-1].out_features
        gumbel = None if deterministic else -torch.empty(shape).exponential_().log().numpy()
        chosen = sum_networks.choose(self.networks, observation, action_masks, state, gumbel)
        if state is None and self.has_memory:
            _check_episodes_begin(observation, episode_start)
        return chosen

    def _predict(self, observation: Any, deterministic: bool = False) -> Any:
        """Return the actions as at the start of an episode, since this method is given no state."""
        return torch.as_tensor(self.predict(observation.numpy(), None, None, deterministic)[0])

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Return the arguments that Stable-Baselines3 saves, to make this policy again."""
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "net_arch": self.net_arch,
            "memory": self.has_memory,
        }


def _check_episodes_begin(observation: Any, episode_start: Any) -> None:
    """Object to a missing state in mid-episode, where the policy would forget all that it bought.

    It is an error where `episode_start` confirms what the observation shows. Otherwise it is a
    warning, since the observation may be a made-up one.
    """
    under_way = np.asarray(observation)[..., _USERS_MET] > 0
    problem = "predict was given no state in mid-episode, so the policy forgets every earlier point"
    if episode_start is None:
        if under_way.any():
            warnings.warn(f"{problem}. {_KEEP_THE_STATE}", stacklevel=4)
    elif (under_way & np.logical_not(episode_start)).any():
        raise GeoMarketError(f"{problem}. {_KEEP_THE_STATE}")
