"""PPO with a choice of memories: the reference learner of the reward-only track.

    python -m geomarket_train.memory_ppo --memory sum --seed 1 --out results/sum-1

A buyer makes offers for noisy copies of users' locations, called points, and then ends the episode.
Opening earns the *payoff*, which is positive if more users are inside a region than a public
*threshold*. Cancelling earns nothing. The *Oracle* is a buyer who knows the payoff for free.

Copy this file and edit it. It imports only GeoMarket's public names, and every environment that it
makes has `reward_only=True`. From top to bottom it holds the settings, the memories, two policies
with their losses, the collection of episodes, validation, the saved files and the training loop.

`TextbookPolicy` is recurrent PPO as it is usually written. `PayoffPolicy`, the default, also uses
a public rule of the market: opening pays the same whenever it is done. It ends every training
episode by opening, so the last reward shows what both endings would have paid at every step.

All money is in units of the episode's `stakes`, the payoff's public standard deviation before any
purchase. Nothing is discounted. In shapes, T counts steps and B counts episodes or sequences.
"""

import argparse
import copy
import dataclasses
import functools
import json
import math
import os
import sys
import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numba
import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from geomarket_agents import Agent, as_agent, make_agent, play
from geomarket_env import GeoMarketError

ENV_ID = "geomarket_env:GeoMarketPoints-v0"
CANCEL, OPEN, FIRST_OFFER, ACTIONS = 0, 1, 2, 19
DEAR_OFFERS = slice(3, 15)
"""An offer chooses one of five price bins, whose cheapest remaining user it goes to, and one of
three noise levels. Two more offers buy a sharper point from the last user. Of those 17, these are
the ones outside the cheapest bin. Features' names call a bin a `lot`. The *bands* further down are
not the bins: they are this file's own, overlapping groups of users by price."""

# --- Settings -------------------------------------------------------------------------------------


def setting(default: Any, meaning: str, least: float = 0, most: float = math.inf) -> Any:
    """Return a field of `Config`, with its help text and the range that a number must lie in."""
    return field(default=default, metadata={"help": meaning, "least": least, "most": most})


@dataclass(frozen=True)
class Config:
    """The settings of one training run. Each is also a flag, such as `--learning-rate`."""

    memory: str = setting("sum", "none, gru, lru or sum")
    textbook: bool = setting(False, "train by textbook PPO, with no payoff head")
    seed: int = setting(1, "chooses the first weights, the cities and the noise", most=2**31)
    task: str = setting("suite", "a task's name, names joined by commas, or file.py:NAME")
    steps: int = setting(24_000_000, "environment steps to train for", least=1)
    pool: int = setting(21_000, "training cities, at 40 kB each; 0 draws a new one every time")
    num_envs: int = setting(512, "environments that are stepped together", least=1, most=8192)
    batch_steps: int = setting(32_768, "steps of finished episodes in an update", least=1)
    minibatches: int = setting(8, "gradient steps in an update, which is one epoch", least=1)
    learning_rate: float = setting(4e-3, "Adam's first step size, which falls linearly to 0")
    entropy_coef: float = setting(0.1, "the first entropy bonus, which falls linearly to 0")
    gae_lambda: float = setting(0.7, "λ of the advantages", most=1)
    clip_coef: float = setting(0.2, "PPO's limit on the change of an action's probability")
    evaluations: int = setting(10, "points of the learning curve", least=1)
    validation_episodes: int = setting(1400, "episodes behind each point", least=1, most=100_000)

    def __post_init__(self) -> None:
        for spec in dataclasses.fields(self):
            value = getattr(self, spec.name)
            kind: Any = type(spec.default)
            least, most = spec.metadata["least"], spec.metadata["most"]
            if not isinstance(value, (int, float) if kind is float else kind):
                raise GeoMarketError(f"{spec.name} must be of type {kind.__name__}, not {value!r}")
            if not isinstance(value, str) and not (least <= value <= most and value < math.inf):
                limits = f"from {least} to {most}" if most < math.inf else f"at least {least}"
                raise GeoMarketError(f"{spec.name} must be finite and {limits}, not {value}")
        if self.memory not in MEMORIES:
            raise GeoMarketError(f"unknown memory {self.memory!r}: choose {', '.join(MEMORIES)}")


TEXTBOOK_DEFAULTS = {"entropy_coef": 0.003, "gae_lambda": 0.95, "learning_rate": 3e-3}
"""With `--textbook`, the command line uses these defaults in place of those of `Config`."""

# --- Linear recurrences, for the sum, the LRU and the advantages ----------------------------------


@numba.njit  # type: ignore[untyped-decorator]
def _recur(decays: NDArray[Any], inputs: NDArray[Any]) -> NDArray[Any]:
    """Return `scan_forward` of two (steps, columns) arrays. A Python loop would be too slow."""
    outputs = inputs.copy()
    for step in range(1, len(outputs)):
        for column in range(outputs.shape[1]):
            outputs[step, column] += decays[step, column] * outputs[step - 1, column]
    return outputs


def scan_forward(decays: Tensor, inputs: Tensor) -> Tensor:
    """Return y with y[t] = inputs[t] + decays[t] * y[t - 1], without a gradient."""
    tables = [x.reshape(len(x), -1).contiguous().numpy(force=True) for x in (decays, inputs)]
    return torch.from_numpy(_recur(*tables)).view(inputs.shape)


def scan_backward(decays: Tensor, inputs: Tensor) -> Tensor:
    """Return y with y[t] = inputs[t] + decays[t + 1] * y[t + 1], without a gradient."""
    return scan_forward(following(decays).flip(0), inputs.flip(0)).flip(0)


def following(values: Tensor) -> Tensor:
    """Return each step's next value. The last step gets the first, which callers must ignore."""
    return values.roll(-1, 0)


class DifferentiableScan(torch.autograd.Function):
    """This is `scan_forward` with its gradient, which is the same recurrence run backwards."""

    @staticmethod
    def forward(ctx: Any, decays: Tensor, inputs: Tensor) -> Tensor:
        outputs = scan_forward(decays, inputs)
        ctx.save_for_backward(decays, outputs)
        return outputs

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, Tensor]:
        decays, outputs = ctx.saved_tensors
        input_gradients = scan_backward(decays.conj(), gradients[0])
        if not ctx.needs_input_grad[0]:
            return None, input_gradients
        previous = torch.cat([torch.zeros_like(outputs[:1]), outputs[:-1]])
        return input_gradients * previous.conj(), input_gradients


def linear_recurrence(decays: Tensor, inputs: Tensor, state: Tensor) -> Tensor:
    """Return the (T, B, width) states h[t] = decays[t] * h[t - 1] + inputs[t], after `state`."""
    first = decays[:1] * state + inputs[:1]
    if len(inputs) == 1:
        return first
    scan: Any = DifferentiableScan
    states: Tensor = scan.apply(decays.expand_as(inputs), torch.cat([first, inputs[1:]]))
    return states


# --- Memories -------------------------------------------------------------------------------------

BANDS = 4  # Users are grouped into this many overlapping bands by their price.
CODE_SIZE = 2 * (1 + BANDS)
"""A point's code holds five numbers of evidence and then five weights, which `Encoder` defines.
Of each five, the first is the whole, and the others are its parts in the bands of users."""


class Memory(nn.Module):
    """A memory summarises the points of an episode. Add a subclass of your own to `MEMORIES`.

    Attributes:
        state_size: The number of floats that it carries from one step to the next.
        output_size: The number of floats that the policy reads from it.
        evidence_size: The payoff is predicted as a weighted sum of this many of the first outputs.
            With None, it is a weighted sum of them all.
        is_lossy: Whether the predicted payoff can change because the memory lost something. If so,
            the stopping head learns from real payoffs, which are noisier than predicted ones.
        truncation: Gradients pass through at most this many steps. With None, they pass through
            whole episodes, which arrive end to end as one long sequence with B = 1.
    """

    state_size: int
    output_size: int
    evidence_size: int | None = None
    is_lossy: bool = False
    truncation: int | None = None

    def forward(self, codes: Tensor, continues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """Return the (T, B, output_size) outputs, and the (B, state_size) state after them.

        Args:
            codes: (T, B, CODE_SIZE), for T steps of B sequences.
            continues: (T, B, 1), which is 0 at the first step of an episode and 1 elsewhere.
                Multiply the state by it.
            state: (B, state_size), the state before the first of these steps.
        """
        raise NotImplementedError


class NoMemory(Memory):
    """The policy reads the last point alone."""

    state_size, output_size = 0, CODE_SIZE
    is_lossy = True

    def forward(self, codes: Tensor, continues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        return codes, state


class SumMemory(Memory):
    """The policy reads the summed evidence as z-scores, and the logarithms of the summed weight."""

    state_size = output_size = CODE_SIZE
    evidence_size = CODE_SIZE // 2
    PRIOR_WEIGHT = 4.0  # It keeps the first few points from giving large z-scores.
    TYPICAL_LOG_SCALE = 1.5  # Subtracting it centres the logarithms for the networks.

    def forward(self, codes: Tensor, continues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        sums = linear_recurrence(continues, codes, state)
        evidence, weights = sums.chunk(2, -1)
        scales = (weights.clamp(min=0) + self.PRIOR_WEIGHT).sqrt()
        return torch.cat([evidence / scales, scales.log() - self.TYPICAL_LOG_SCALE], -1), sums[-1]


class GRUMemory(Memory):
    """A gated recurrent unit, trained by truncated backpropagation from stored states."""

    state_size = output_size = 32
    truncation = 32
    is_lossy = True  # In training, each sequence starts from a state of older weights.
    LONGEST_LOG_TIMESCALE = 6.0

    def __init__(self) -> None:
        super().__init__()
        self.cell = nn.GRUCell(CODE_SIZE, self.state_size)
        # A unit whose update gate has the bias b starts out remembering for about exp(b) steps.
        _, update_biases, _ = self.cell.bias_hh.data.chunk(3)
        update_biases.copy_(torch.linspace(0, self.LONGEST_LOG_TIMESCALE, self.state_size))

    def forward(self, codes: Tensor, continues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        outputs = []
        for code, keep in zip(codes, continues, strict=True):
            state = self.cell(code, state * keep)
            outputs.append(state)
        return torch.stack(outputs), state


class LRUMemory(Memory):
    """A linear recurrent unit, whose complex states each decay and rotate at a learned rate."""

    state_size = output_size = 32
    LOG_TIMESCALES = 1.0, 7.0  # At first its units remember for 3 to 1,100 steps.

    def __init__(self) -> None:
        super().__init__()
        log_rates = -torch.linspace(*self.LOG_TIMESCALES, self.state_size // 2)
        self.log_rates = nn.Parameter(log_rates)
        # Each unit starts out turning by less than 1/e of a radian in the time that it remembers.
        self.log_angles = nn.Parameter(log_rates + torch.rand_like(log_rates).log() - 1)
        self.projection = nn.Linear(CODE_SIZE, self.state_size, bias=False)

    def forward(self, codes: Tensor, continues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        decays = torch.complex(-self.log_rates.exp(), self.log_angles.exp()).exp()
        # This scale gives slow and fast units the same variance. It has a finite gradient even
        # where a decay rounds to 1.
        scales = (-torch.expm1(-2 * self.log_rates.exp())).sqrt().repeat_interleave(2)
        inputs = functional.linear(codes, self.projection.weight * scales[:, None])
        states = linear_recurrence(continues * decays, as_complex(inputs), as_complex(state))
        outputs = torch.view_as_real(states).flatten(-2)
        return outputs, outputs[-1]


def as_complex(values: Tensor) -> Tensor:
    """Return (..., 2n) real numbers as (..., n) complex ones."""
    return torch.view_as_complex(torch.unflatten(values.contiguous(), -1, (-1, 2)))


MEMORIES: dict[str, type[Memory]] = {
    "none": NoMemory,
    "gru": GRUMemory,
    "lru": LRUMemory,
    "sum": SumMemory,
}

# --- What both policies share ---------------------------------------------------------------------

TERMS = (
    *("threshold", "spread", "users", "tie", "private"),
    *("reserve", "capped", "blur", "side", "off_centre"),
)
"""These features of the observation stay the same for a whole episode."""
LAST_POINT = (
    *("east", "north", "depth", "noise", "whose"),
    *("mass", "log_noise", "distance", "inward", "rank"),
)
"""These features describe the point that was just bought."""
HIDDEN = 48


class Batch(NamedTuple):
    """Whole episodes, laid end to end. Every tensor has a row for each step."""

    obs: Tensor
    masks: Tensor
    continues: Tensor  # It is 0 at the first step of an episode, and 1 elsewhere.
    states: Tensor  # The policy's state before the step, kept only for a truncated memory.
    actions: Tensor
    probabilities: Tensor  # The action's probability when it was drawn.
    rewards: Tensor

    def payoffs(self) -> Tensor:
        """Return, at every step, the last reward of its episode: the payoff, if that opened."""
        is_last = 1 - following(self.continues)
        return scan_backward(self.continues, is_last * self.rewards)


def mlp(*widths: int, output_scale: float = 0.1) -> Any:
    """Return a ReLU network with these layer widths, whose outputs start near 0."""
    *hidden, last = map(nn.Linear, widths[:-1], widths[1:])
    last.weight.data *= output_scale
    last.bias.data.zero_()
    return nn.Sequential(*(part for layer in hidden for part in (layer, nn.ReLU(True))), last)


def selector(names: tuple[str, ...], wanted: tuple[str, ...]) -> Tensor:
    """Return a matrix such that `obs @ matrix` is the wanted features. Indexing is slower."""
    return torch.eye(len(names))[:, [names.index(name) for name in wanted]].contiguous()


def masked(logits: Tensor, masks: Tensor) -> Tensor:
    """Return the logits, lowered so far where the mask is 0 that those actions are never drawn."""
    return logits + 1e9 * (masks - 1)


def sample(logits: Tensor) -> tuple[Tensor, Tensor]:
    """Draw an action from each row of logits, and return the actions and their probabilities."""
    probabilities = logits.softmax(-1)
    cumulative = probabilities.cumsum(-1)
    draws = (1 - torch.rand(len(logits), 1)) * cumulative[:, -1:]
    actions = (cumulative < draws).sum(-1)
    return actions, probabilities.gather(1, actions[:, None])[:, 0]


def ppo_loss(
    logits: Tensor,
    actions: Tensor,
    old_probabilities: Tensor,
    advantages: Tensor,
    clip_coef: float,
    entropy_coef: float,
) -> Tensor:
    """Return PPO's clipped loss, less the entropy bonus, for each step."""
    probabilities = logits.softmax(-1)
    ratio = probabilities.gather(1, actions[:, None])[:, 0] / old_probabilities
    clipped_ratio = ratio.clamp(1 - clip_coef, 1 + clip_coef)
    policy_loss = torch.max(-advantages * ratio, -advantages * clipped_ratio)
    entropy = -(probabilities * logits.log_softmax(-1)).sum(-1)
    return policy_loss - entropy_coef * entropy


class Encoder(nn.Module):
    """It turns the last point into the code that a memory takes in.

    Its network gives one number p, which the code treats as the chance that the user is inside the
    region. Nothing tells it who is inside: it learns through the memory, from rewards.

    The point's *evidence* is p less the prior chance, in prior standard deviations. Its *weight* is
    the share of the prior variance that p resolves: 1 if p is 0 or 1, and 0 if p is the prior.
    """

    def __init__(self, names: tuple[str, ...]) -> None:
        super().__init__()
        self.inputs = selector(names, LAST_POINT + TERMS)
        self.threshold, self.rank, self.whose = map(names.index, ("threshold", "rank", "whose"))
        self.band_centres = torch.arange(BANDS) - 2.0  # The feature `rank` runs from -2 to 2.
        self.network = mlp(len(LAST_POINT + TERMS), 32, 1, output_scale=1.0)

    def forward(self, obs: Tensor) -> Tensor:
        """Return the (..., CODE_SIZE) codes, which are 0 where no point was bought."""
        # The threshold's share of the users is the prior chance. The feature is 5 * (share - 0.5).
        prior = obs[..., self.threshold, None] / 5 + 0.5
        prior_variance = prior * (1 - prior)
        chance = torch.sigmoid(self.network(obs @ self.inputs) + prior.logit())
        evidence = (chance - prior) / prior_variance.sqrt()
        weight = 1 - chance * (1 - chance) / prior_variance

        # Where price depends on place, cheap users are a biased sample, so the code is also split
        # over overlapping bands of users, from cheap to dear. The feature `whose` is 1 for a new
        # user's point, -1 for another point of the last user, and 0 if nothing was sold.
        rank = obs[..., self.rank, None].clamp(max=self.band_centres[-1])
        bands = (1 - (rank - self.band_centres).abs()).clamp(min=0)
        parts = functional.pad(bands, (1, 0), value=1.0) * obs[..., self.whose, None].abs()
        return torch.cat([parts * evidence, parts * weight], -1)


class Policy(nn.Module):
    """An encoder and a memory, to which each of the two subclasses adds its heads and its loss.

    In every method, `masks` holds 1.0 for the actions that are allowed and 0.0 for the others.
    """

    def __init__(self, config: Config, names: tuple[str, ...]) -> None:
        super().__init__()
        self.config, self.names = config, names
        self.encoder, self.memory = Encoder(names), MEMORIES[config.memory]()
        self.state_size = CODE_SIZE + self.memory.state_size  # The last code comes first.

    def remember(self, obs: Tensor, continues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """Return the (T, B, ...) features for the heads, and the (B, state_size) state after them.

        The features are the memory's output, followed by the last point's code.
        """
        codes = inputs = self.encoder(obs)
        if self.memory.state_size:
            # A second point from the same user is the sharper, so it takes the place of the first.
            previous = torch.cat([state[None, :, :CODE_SIZE], codes[:-1]])
            inputs = codes - previous * (obs[..., self.encoder.whose, None] < 0)
        outputs, memory_state = self.memory(inputs, continues, state[:, CODE_SIZE:])
        return torch.cat([outputs, codes], -1), torch.cat([codes[-1], memory_state], -1)

    def replay(self, batch: Batch) -> Tensor:
        """Return the features of every step of a batch under the present weights."""
        steps = len(batch.obs)
        length = self.memory.truncation or steps

        def in_sequences(rows: Tensor) -> Tensor:
            """Return (steps, width) rows as (length, sequences, width), padded with zeros."""
            padded = functional.pad(rows, (0, 0, 0, -steps % length))
            return padded.view(-1, length, rows.shape[1]).transpose(0, 1).contiguous()

        blank = torch.zeros(1, self.state_size)
        states = batch.states[::length] if self.memory.truncation else blank
        obs, continues = in_sequences(batch.obs), in_sequences(batch.continues[:, None])
        features, _ = self.remember(obs, continues, states)
        return features.transpose(0, 1).flatten(0, 1)[:steps]

    @torch.no_grad()
    def forward(self, obs: Any, masks: Any, state: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return the (B,) actions to be scored and the next state, as `as_agent` asks for them."""
        obs, masks = torch.tensor(obs), torch.tensor(masks, dtype=torch.float32)
        state = torch.zeros(len(obs), self.state_size) if state is None else state
        features, state = self.remember(obs[None], torch.ones(1, len(obs), 1), state)
        return self.exploit(obs, masks, features[0]), state

    def explore(self, obs: Tensor, masks: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return the (B,) actions of a training step, and their probabilities."""
        raise NotImplementedError

    def exploit(self, obs: Tensor, masks: Tensor, features: Tensor) -> Tensor:
        """Return the (B,) actions to be scored. Offers are drawn, since a good buyer mixes them."""
        raise NotImplementedError

    def loss(self, batch: Batch, entropy_coef: float) -> Tensor:
        """Return the mean loss over the steps of a batch."""
        raise NotImplementedError


# --- Textbook PPO ---------------------------------------------------------------------------------


class TextbookPolicy(Policy):
    """An actor over all 19 actions and a critic, which both train the encoder and the memory."""

    REWARD_SCALE = 2.5  # The Oracle earns about 0.4 stakes, so this brings returns near 1.
    VALUE_COEF = 0.25

    def __init__(self, config: Config, names: tuple[str, ...]) -> None:
        super().__init__(config, names)
        inputs = self.memory.output_size + CODE_SIZE + len(names)
        self.actor = mlp(inputs, HIDDEN, HIDDEN, ACTIONS)
        self.critic = mlp(inputs, HIDDEN, HIDDEN, 1)
        self.actor[-1].bias.data[:FIRST_OFFER] = -3  # The first episodes last about 150 steps.

    def logits(self, obs: Tensor, masks: Tensor, features: Tensor) -> Tensor:
        """Return the (B, 19) masked logits of the actions."""
        return masked(self.actor(torch.cat([features, obs], -1)), masks)

    def explore(self, obs: Tensor, masks: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        return sample(self.logits(obs, masks, features))

    def exploit(self, obs: Tensor, masks: Tensor, features: Tensor) -> Tensor:
        logits = self.logits(obs, masks, features)
        endings = logits.softmax(-1)[:, :FIRST_OFFER]
        offers, _ = sample(logits[:, FIRST_OFFER:])
        return torch.where(endings.sum(-1) > 0.5, endings.argmax(-1), FIRST_OFFER + offers)

    def loss(self, batch: Batch, entropy_coef: float) -> Tensor:
        features = self.replay(batch)
        logits = self.logits(batch.obs, batch.masks, features)
        values: Tensor = self.critic(torch.cat([features, batch.obs], -1))[:, 0]
        with torch.no_grad():
            next_values = following(batch.continues * values)
            deltas = self.REWARD_SCALE * batch.rewards + next_values - values
            advantages = scan_backward(self.config.gae_lambda * batch.continues, deltas)
            returns = advantages + values
            advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
        actor_loss = ppo_loss(
            logits,
            batch.actions,
            batch.probabilities,
            advantages,
            self.config.clip_coef,
            entropy_coef,
        )
        return (actor_loss + self.VALUE_COEF * (values - returns) ** 2).mean()


# --- PPO with a payoff head -----------------------------------------------------------------------


class Heads(NamedTuple):
    """The outputs of `PayoffPolicy` for B steps. All but the first have the shape (B,)."""

    offer_logits: Tensor  # (B, 17), masked.
    may_buy: Tensor  # Whether the mask allows any offer.
    payoff_mean: Tensor  # The predicted reward for opening.
    payoff_std: Tensor
    buy_logit: Tensor  # It is above 0 where buying more is better than stopping.
    log_value_factor: Tensor  # The value of buying is this factor times a fixed shape.
    log_advantage_scale: Tensor  # The typical size of an advantage in this state.

    def z_scores(self) -> Tensor:
        """Return the predicted payoff in its own standard deviations, without a gradient."""
        return (self.payoff_mean / self.payoff_std).detach().clamp(-8, 8)

    def bell(self) -> Tensor:
        """Return exp(-z²/2), which is 1 where the decision is a toss-up and 0 where it is sure."""
        return torch.exp(-(self.z_scores() ** 2) / 2)

    def value_factors(self) -> Tensor:
        """Return the critic's factors, limited so that they cannot overflow."""
        return self.log_value_factor.clamp(max=3).exp()


class Targets(NamedTuple):
    """What the critic and the actor learn from, for each of B steps. None has a gradient."""

    returns: Tensor  # The λ-return of buying.
    advantages: Tensor  # Of the offer that was made, divided by `scales`.
    scales: Tensor  # The predicted size of an advantage.
    gains: Tensor  # What buying more earned over stopping at once.


class PayoffPolicy(Policy):
    """A payoff head chooses the ending, a stopping head chooses when, and PPO chooses the offers.

    Only the payoff head trains the encoder and the memory. The other gradients are mostly noise.
    """

    PAYOFF_INPUTS = (*TERMS, "met")
    CRITIC_INPUTS = (*TERMS, "met", "budget_used", "lot_3_dearness", "lot_4_dearness")
    """The critic reads the prediction and these slow features: the users met so far, the budget
    used, and the prices in the two dearest bins. If it also read the memory's output or the last
    point, its value would jump at every step, and add noise to the advantages."""
    OFFSET_SCALE, COEFFICIENT_SCALE = 0.1, 0.3  # They keep the payoff head's outputs near 1.
    STOP_RATE = 0.05
    """When the stopping head chooses to stop, training does so with this probability. It sees what
    going on would have earned, and cannot get stuck in stopping early."""
    STOP_SHARPNESS = 10.0  # The stopping head's logit is multiplied by this: it nearly decides.
    VALUE_LAMBDA = 0.99
    VALUE_SLOPE = 1.45  # The value is this much steeper in the prediction than `bell` alone.
    MAX_ADVANTAGE, MIN_ADVANTAGE_SCALE = 20.0, 3e-4
    MIN_VALUE_SHAPE = 0.02  # Buying has a cost even where the prediction is certain.
    GAIN_FLOOR, VALUE_FLOOR = 0.01, 0.02
    """These are added to divisors in the critic's loss, so that no step gets a huge weight."""
    STOPPING_COEF, VALUE_COEF, SCALE_COEF = 0.5, 0.25, 0.05

    def __init__(self, config: Config, names: tuple[str, ...]) -> None:
        super().__init__(config, names)
        self.payoff_inputs = selector(names, self.PAYOFF_INPUTS)
        self.critic_inputs = selector(names, self.CRITIC_INPUTS)
        outputs = self.memory.output_size
        coefficients = self.memory.evidence_size or outputs
        self.payoff_head = mlp(outputs + len(self.PAYOFF_INPUTS), HIDDEN, HIDDEN, 2 + coefficients)
        self.actor = mlp(
            outputs + CODE_SIZE + 2 + len(names), HIDDEN, HIDDEN, ACTIONS - FIRST_OFFER
        )
        self.critic = mlp(2 + len(self.CRITIC_INPUTS), 32, 32, 3)
        # At first the policy trusts the memory's first output, prefers cheap users, and goes on.
        self.payoff_head[-1].bias.data[2] = 1
        self.actor[-1].bias.data[DEAR_OFFERS] = -1
        self.critic[-1].bias.data += torch.tensor([1.0, -1.2, -4.0])  # The last three of `Heads`.

    def heads(self, obs: Tensor, masks: Tensor, features: Tensor) -> Heads:
        """Return the outputs of the payoff head, the actor and the critic."""
        memory = features[:, :-CODE_SIZE]
        outputs = self.payoff_head(torch.cat([memory, obs @ self.payoff_inputs], -1))
        # The head gives the weights of a sum over the evidence: an MLP is slow to learn products.
        evidence = memory[:, : self.memory.evidence_size]
        offset, log_std, coefficients = outputs.split([1, 1, evidence.shape[1]], -1)
        weighted = (coefficients * evidence).sum(-1, keepdim=True)
        mean = self.OFFSET_SCALE * offset + self.COEFFICIENT_SCALE * weighted
        log_std = log_std.clamp(-5, 2)
        std = log_std.exp()

        confidence = (mean / std).abs().clamp(max=4)
        belief = torch.cat([confidence - 1, log_std + 1], -1).detach()  # Both are about centred.
        offer_masks = masks[:, FIRST_OFFER:]
        logits = masked(self.actor(torch.cat([features.detach(), belief, obs], -1)), offer_masks)
        critic = self.critic(torch.cat([belief, obs @ self.critic_inputs], -1))
        return Heads(logits, offer_masks.amax(-1) > 0, mean[:, 0], std[:, 0], *critic.unbind(-1))

    def buy_probability(self, heads: Heads) -> Tensor:
        """Return the (B,) probabilities that the policy being learned makes another offer."""
        return torch.sigmoid(self.STOP_SHARPNESS * heads.buy_logit) * heads.may_buy

    def explore(self, obs: Tensor, masks: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        heads = self.heads(obs, masks, features)
        offers, probabilities = sample(heads.offer_logits)
        stops = torch.rand(len(obs)) < self.STOP_RATE * (1 - self.buy_probability(heads))
        return torch.where(stops | ~heads.may_buy, OPEN, FIRST_OFFER + offers), probabilities

    def exploit(self, obs: Tensor, masks: Tensor, features: Tensor) -> Tensor:
        heads = self.heads(obs, masks, features)
        offers, _ = sample(heads.offer_logits)
        endings = torch.where(heads.payoff_mean > 0, OPEN, CANCEL)
        return torch.where(heads.may_buy & (heads.buy_logit > 0), FIRST_OFFER + offers, endings)

    def values(self, heads: Heads) -> tuple[Tensor, Tensor]:
        """Return the (B,) values of stopping now and of buying more, less the Oracle's profit.

        No action changes the Oracle's profit, so subtracting it only removes noise. Stopping is
        then worth minus the expected regret of the better ending, which has a closed form for a
        normal prediction. The value of buying has nearly the same bell shape in the prediction, so
        the critic learns only its height.
        """
        mean, std, bell = heads.payoff_mean.detach(), heads.payoff_std.detach(), heads.bell()
        wrong_chance = torch.special.ndtr(-heads.z_scores().abs())
        stop_values = mean.abs() * wrong_chance - std * bell / math.sqrt(math.tau)
        buy_values = -(std * bell + self.MIN_VALUE_SHAPE) * heads.value_factors()
        return stop_values, buy_values

    @torch.no_grad()
    def targets(
        self, batch: Batch, heads: Heads, stop_values: Tensor, buy_values: Tensor
    ) -> Targets:
        """Return the targets of a policy that stops whenever its stopping head says so.

        The episodes went on for longer than that. So each trace is cut where the head would have
        stopped, and the value of stopping stands in for the rest of the episode.
        """
        bought, mean = following(batch.continues), heads.payoff_mean
        buys = self.buy_probability(heads)
        traces = batch.continues * buys
        next_values = following(buys * buy_values + (1 - buys) * stop_values)
        deltas = bought * (batch.rewards + next_values - buy_values)
        returns = buy_values + scan_backward(self.VALUE_LAMBDA * traces, deltas)

        # A calibrated prediction is as likely to rise as to fall. So the value's slope times the
        # prediction's change has mean 0, and subtracting it removes noise: a control variate.
        slopes = self.VALUE_SLOPE * heads.z_scores() * heads.bell() * heads.value_factors()
        noise = bought * slopes * (following(mean) - mean)
        # Advantages differ greatly in size between states, so each is divided by a learned scale.
        scales = heads.log_advantage_scale.exp() + self.MIN_ADVANTAGE_SCALE
        advantages = scan_backward(self.config.gae_lambda * traces, deltas - noise) / scales
        advantages = advantages.clamp(-self.MAX_ADVANTAGE, self.MAX_ADVANTAGE)

        # A point earns the payoff if it changes the decision to opening, and minus the payoff if
        # it changes it to cancelling. Going on gains the sum of those earnings, less the prices.
        # With a lossy memory, the predicted payoff would reward every idle change of mind.
        payoffs = batch.payoffs() if self.memory.is_lossy else following(mean)
        opens = (mean > 0).float()
        earnings = payoffs * (following(opens) - opens)
        gains = scan_backward(traces, bought * (batch.rewards + earnings))
        return Targets(returns, advantages, scales, gains)

    def loss(self, batch: Batch, entropy_coef: float) -> Tensor:
        heads = self.heads(batch.obs, batch.masks, self.replay(batch))
        bought = following(batch.continues)  # It is 0 at an episode's last step, which opened.

        # At every step, the payoff head predicts the episode's last reward by a normal likelihood.
        # Weighting by the deviation keeps the steps at which the head is sure from dominating.
        errors = (batch.payoffs() - heads.payoff_mean) / heads.payoff_std
        payoff_loss = heads.payoff_std.detach() * (heads.payoff_std.log() + errors**2 / 2)

        stop_values, buy_values = self.values(heads)
        returns, advantages, scales, gains = self.targets(batch, heads, stop_values, buy_values)
        # With each step weighted by the size of its gain, the best logit has the mean gain's sign.
        gains = gains / (scales + self.GAIN_FLOOR)
        stopping_loss = functional.binary_cross_entropy_with_logits(
            heads.buy_logit, (gains > 0).float(), weight=gains.abs(), reduction="none"
        )
        # The value's error is relative, since values near 0 matter as much as large ones.
        sizes = (scales + self.VALUE_FLOOR) * (self.GAIN_FLOOR - buy_values.detach())
        value_loss = (buy_values - returns) ** 2 / sizes
        # The gradient of this loss vanishes when the scaled advantages have a mean size of 1.
        scale_loss = heads.log_advantage_scale * (1 - advantages.abs())
        critic_loss = (
            self.STOPPING_COEF * stopping_loss
            + self.VALUE_COEF * value_loss
            + self.SCALE_COEF * scale_loss
        )

        offers = (batch.actions - FIRST_OFFER).clamp(min=0)
        actor_loss = ppo_loss(
            heads.offer_logits,
            offers,
            batch.probabilities,
            advantages,
            self.config.clip_coef,
            entropy_coef,
        )
        total: Tensor = payoff_loss + bought * (actor_loss + critic_loss)
        return total.mean()


def make_policy(config: Config, names: tuple[str, ...]) -> Policy:
    """Return an untrained policy, for observations whose features have these names."""
    return (TextbookPolicy if config.textbook else PayoffPolicy)(config, names)


# --- Collecting whole episodes --------------------------------------------------------------------

MAX_EPISODE_STEPS = 1500  # In training, all offers are masked at this step.
Episode = NDArray[np.void]
"""An episode is an array with a record for each step, whose fields are those of `Batch`."""


def make_envs(config: Config) -> Any:
    """Return the vector of training environments. No two seeds share a city."""
    pool = {"pool": config.pool, "pool_seed": config.seed}
    keywords: Any = {"task": config.task, "autoreset_mode": "SameStep", **pool}
    return gym.make_vec(ENV_ID, config.num_envs, reward_only=True, **keywords)


def collect(policy: Policy, envs: Any, config: Config) -> Iterator[tuple[int, list[Episode]]]:
    """Yield the number of steps taken so far, and the finished episodes for the next update.

    Episodes that are still running carry on under the updated policy.
    """
    stored_state_size = policy.state_size if policy.memory.truncation else 0
    record = np.dtype(
        [
            ("obs", np.float32, (len(policy.names),)),
            ("masks", np.float32, (ACTIONS,)),
            ("continues", np.float32),
            ("states", np.float32, (stored_state_size,)),
            ("actions", np.int64),
            ("probabilities", np.float32),
            ("rewards", np.float32),
        ]
    )
    as_bytes = np.dtype((np.void, record.itemsize))  # NumPy copies these faster than records.
    running = np.zeros((config.num_envs, MAX_EPISODE_STEPS), as_bytes)
    step = np.zeros(config.num_envs, record)
    rows, lengths = np.arange(config.num_envs), np.zeros(config.num_envs, int)
    state = torch.zeros(config.num_envs, policy.state_size)
    obs, info = envs.reset(seed=config.seed * config.num_envs)
    steps_taken = 0
    while True:
        finished, finished_steps = [], 0
        while finished_steps < config.batch_steps:
            masks = info["action_mask"].astype(np.float32)
            masks[lengths == MAX_EPISODE_STEPS - 1, FIRST_OFFER:] = 0
            continues = (lengths > 0).astype(np.float32)
            step["obs"], step["masks"], step["continues"] = obs, masks, continues
            step["states"] = state[:, :stored_state_size].numpy()
            with torch.inference_mode():
                seen, keep = torch.from_numpy(obs), torch.from_numpy(continues)
                features, state = policy.remember(seen[None], keep[None, :, None], state)
                actions, probabilities = policy.explore(seen, torch.from_numpy(masks), features[0])

            stakes = envs.stakes  # It is read first, since an episode that ends is reset at once.
            obs, rewards, terminated, truncated, info = envs.step(actions.numpy())
            if truncated.any():
                raise GeoMarketError("the task's max_steps cut an episode short: leave it unset")
            step["actions"], step["probabilities"] = actions.numpy(), probabilities.numpy()
            step["rewards"] = rewards / stakes
            running[rows, lengths] = step.view(as_bytes)
            lengths += 1
            steps_taken += config.num_envs
            for row in np.flatnonzero(terminated):
                finished.append(running[row, : lengths[row]].copy().view(record))
                finished_steps += lengths[row]
                lengths[row] = 0
        yield steps_taken, finished


def batch_of(episodes: list[Episode]) -> Batch:
    """Return the episodes end to end, as tensors."""
    steps = np.frombuffer(b"".join(episode.tobytes() for episode in episodes), episodes[0].dtype)
    return Batch(*(torch.from_numpy(steps[name].copy()) for name in Batch._fields))


# --- Validation -----------------------------------------------------------------------------------


class Validation:
    """The first episodes of the validation split, on which the learning curve is measured.

    Attributes:
        baselines: The scores of `tally` and `bayes` on these episodes. Training never uses them.
    """

    def __init__(self, task: str, episodes: int) -> None:
        self.envs: Any = gym.make_vec(ENV_ID, episodes, task=task, pool=1, reward_only=True)
        self.start = self.envs.reset(seed=0, options={"split": "validation"})
        # The Oracle's profit is the reward for opening at once, where that is positive.
        _, payoffs, *_ = copy.deepcopy(self.envs).step(np.full(episodes, OPEN))
        self.oracle_profits = np.maximum(payoffs, 0)
        if not self.oracle_profits.any():
            raise GeoMarketError("no validation episode is worth opening: ask for more of them")
        env = gym.make(ENV_ID, task=task, reward_only=True)
        self.baselines = {}
        for name in ("tally", "bayes"):
            outcomes = (play(make_agent(name), env, n, split="validation") for n in range(episodes))
            self.baselines[name] = self.share(np.array([outcome.profit for outcome in outcomes]))

    def share(self, profits: NDArray[Any]) -> float:
        """Return the total profit as a share of the Oracle's, with each episode in its stakes."""
        stakes = self.envs.stakes
        return float(np.sum(profits / stakes) / np.sum(self.oracle_profits / stakes))

    def score(self, policy: Policy) -> float:
        """Play every episode, and return the policy's profit as a share of the Oracle's."""
        envs, (obs, info) = copy.deepcopy(self.envs), self.start
        profits, playing = np.zeros(len(obs)), np.arange(len(obs))
        state = torch.zeros(len(obs), policy.state_size)
        with torch.random.fork_rng(devices=[]):  # Validating must not change the training run.
            while len(playing):
                actions = np.full(len(obs), CANCEL)
                chosen, state = policy(obs[playing], info["action_mask"][playing], state)
                actions[playing] = chosen.numpy()
                obs, rewards, terminated, truncated, info = envs.step(actions)
                profits[playing] += rewards[playing]
                going_on = ~(terminated | truncated)[playing]
                playing, state = playing[going_on], state[torch.from_numpy(going_on)]
        return self.share(profits)


# --- The files of a run ---------------------------------------------------------------------------

MANIFEST, WEIGHTS, PICTURE, FORMAT = "memory_ppo.json", "weights.npz", "curve.png", 1


class CurvePoint(NamedTuple):
    """One point of the learning curve."""

    steps: int
    score: float  # On the validation episodes.
    cpu_seconds: float  # Spent so far on collecting episodes and learning, without validation.


def draw_curve(
    curve: list[CurvePoint], label: str, baselines: dict[str, float], path: Path
) -> None:
    """Save a picture of the learning curve, with a level line for each baseline."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([p.steps for p in curve], [p.score for p in curve], marker="o", label=label)
    for (name, score), dashes in zip(baselines.items(), (":", "--"), strict=True):
        axes.axhline(score, color="black", linestyle=dashes, linewidth=1, label=name)
    axes.set(xlabel="Training steps", ylabel="Validation score", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter())
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=150)


def save(policy: Policy, curve: list[CurvePoint], baselines: dict[str, float], out: Path) -> None:
    """Write the weights as plain arrays, and then the manifest, which marks the run as finished."""
    weights: Any = {name: tensor.numpy() for name, tensor in policy.state_dict().items()}
    np.savez(out / WEIGHTS, **weights)
    manifest = {
        "format": FORMAT,
        "config": dataclasses.asdict(policy.config),
        "observation_names": policy.names,
        "baselines": baselines,
        "curve": [point._asdict() for point in curve],
    }
    (out / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


def load(folder: str | os.PathLike[str]) -> Agent:
    """Return the agent of a finished run, ready for `benchmark`. Nothing is unpickled."""
    try:
        manifest = json.loads(Path(folder, MANIFEST).read_text(encoding="utf-8"))
        if manifest["format"] != FORMAT:
            raise ValueError(f"its format is {manifest['format']!r}, and this code reads {FORMAT}")
        with torch.random.fork_rng(devices=[]):  # The caller's random numbers stay as they were.
            policy = make_policy(Config(**manifest["config"]), tuple(manifest["observation_names"]))
        with np.load(Path(folder, WEIGHTS), allow_pickle=False) as weights:
            policy.load_state_dict({name: torch.from_numpy(weights[name]) for name in weights})
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
    ) as error:
        raise GeoMarketError(f"cannot load a run of memory_ppo from {folder}: {error}") from error
    # Looking up a task named file.py:NAME would run that file, which loading must never do.
    trained_on = False if ":" in policy.config.task else policy.config.task
    return as_agent(policy, ENV_ID, batched=True, trained_on=trained_on)


# --- Training -------------------------------------------------------------------------------------

MAX_GRAD_NORM = 1.0


def train(
    config: Config,
    out: str | os.PathLike[str],
    envs: Any = None,
    validation: Validation | None = None,
) -> list[CurvePoint]:
    """Train a policy, save it in the folder `out`, and return its learning curve.

    Drawing cities takes time, so runs may share `envs` from `make_envs`, and a `validation`.
    """
    out = Path(out)
    if (out / WEIGHTS).exists():
        raise GeoMarketError(f"{out} already holds trained weights: choose another folder")
    envs = envs or make_envs(config)
    out.mkdir(parents=True, exist_ok=True)
    tell = functools.partial(print, file=sys.stderr, flush=True)
    tell("Drawing cities, and scoring the baselines on the validation episodes.")
    validation = validation or Validation(config.task, config.validation_episodes)
    tell(", ".join(f"{name} scores {score:.3f}" for name, score in validation.baselines.items()))

    torch.manual_seed(config.seed)
    rng = np.random.default_rng(config.seed)
    policy = make_policy(config, tuple(envs.observation_names))
    optimizer = torch.optim.Adam(policy.parameters(), betas=(0.9, 0.99), eps=1e-6, fused=True)
    networks = [list(network.parameters()) for network in policy.children()]
    label = f"{config.memory}, textbook PPO" if config.textbook else config.memory
    curve: list[CurvePoint] = []
    cpu_seconds, resumed, remaining = 0.0, time.process_time(), 1.0

    for steps, episodes in collect(policy, envs, config):
        optimizer.param_groups[0]["lr"] = config.learning_rate * remaining
        order = rng.permutation(len(episodes))
        for chosen in np.array_split(order, min(config.minibatches, len(episodes))):
            batch = batch_of([episodes[index] for index in chosen])
            loss: Any = policy.loss(batch, config.entropy_coef * remaining)
            if not loss.isfinite():
                raise GeoMarketError(f"the loss is {loss} at step {steps}: lower the learning rate")
            optimizer.zero_grad()
            loss.backward()
            for parameters in filter(None, networks):  # Their gradients differ greatly in size.
                nn.utils.clip_grad_norm_(parameters, MAX_GRAD_NORM, foreach=True)
            optimizer.step()
        remaining = 1 - steps / config.steps

        if steps * config.evaluations >= config.steps * (len(curve) + 1):
            cpu_seconds += time.process_time() - resumed
            curve.append(CurvePoint(steps, validation.score(policy), cpu_seconds))
            draw_curve(curve, label, validation.baselines, out / PICTURE)
            tell(
                f"{steps:>11,} of {config.steps:,} steps, {cpu_seconds:4.0f} CPU seconds, "
                f"{np.mean([len(episode) for episode in episodes]):4.0f} steps an episode, "
                f"score {curve[-1].score:.3f}"
            )
            resumed = time.process_time()
        if steps >= config.steps:
            break
    save(policy, curve, validation.baselines, out)
    return curve


def main(arguments: list[str] | None = None) -> None:
    """Train with the settings on the command line."""
    parser = argparse.ArgumentParser(
        prog="python -m geomarket_train.memory_ppo",
        description="Train a buyer by PPO, from observations, masks and rewards alone.",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("--out", required=True, help="a folder for the weights and the curve")
    for spec in dataclasses.fields(Config):
        flag, meaning = "--" + spec.name.replace("_", "-"), spec.metadata["help"]
        default = f"default {spec.default}"
        if spec.name in TEXTBOOK_DEFAULTS:
            default += f", or {TEXTBOOK_DEFAULTS[spec.name]} with --textbook"
        if isinstance(spec.default, bool):
            parser.add_argument(flag, action="store_true", help=meaning)
        else:
            parser.add_argument(flag, type=type(spec.default), help=f"{meaning} ({default})")
    given = vars(parser.parse_args(arguments))
    out = given.pop("out")
    torch.set_num_threads(1)  # The networks are too small to gain from more.
    try:
        train(Config(**(TEXTBOOK_DEFAULTS | given if "textbook" in given else given)), out)
    except (GeoMarketError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    print(f"Trained in {time.process_time():.0f} CPU seconds in all. To score it:")
    print(f"geomarket benchmark --agents {out},tally,bayes")


if __name__ == "__main__":
    main()
