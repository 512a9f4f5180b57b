"""The four networks of `sum-ppo` in compiled code, which is how a trained policy acts.

In an episode the policy makes *offers* for *points*, which are noisy locations of users, to
estimate how many users are inside a region. Then it opens a restaurant there, which earns the
*payoff* (positive if enough users are inside, and otherwise negative), or it cancels.

1. The *encoder* turns the last point into a few terms, which `sum_memory` adds up.
2. The *payoff head* predicts the payoff from those sums, as a mean and a standard deviation. The
   policy opens if it stops while that mean is positive.
3. The *critic* says whether to buy again or to stop. Its other outputs serve training alone.
4. The *actor* gives a logit for each offer.

Payoffs are in units of the episode's *stakes*, the standard deviation of the payoff before any
purchase. Every sum runs in one order, so all processors make the same moves.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.learned.sum_memory import (
    BANDS,
    CONFIDENCE,
    ENCODER_OUTPUTS,
    EVIDENCE,
    LOG_VARIANCE,
    OBSERVATION,
    TERMS,
    Float32s,
    add_point,
    write_inputs,
)
from geomarket_env.belief.views.view import CANCEL_MOVE, FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.support.arrays import Bools, Ints
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError

# The payoff head's outputs. The predicted mean is linear in the z-scores of the evidence, overall
# and in each band. The network gives the intercept, and the slopes if the policy has a memory.
INTERCEPT, LOG_STD, FIRST_SLOPE = range(3)
PAYOFF_OUTPUTS = FIRST_SLOPE + 1 + BANDS
PAYOFF_SCALE = 0.25  # Stakes for each unit of that linear function.
LEAST_STD = 0.02
EXP_LIMIT = 2  # `bounded_exp` levels off here.

CONTINUE_LOGIT = 0
"""The critic's output that is positive where the policy goes on buying."""

CREDIT_WEIGHT = 1.5  # What a unit of an offer's credit adds to its logit.
CREDIT_DECAY = 0.98  # The share of the credit that is kept at each step.
MEMORY_SIZE = 2 * TERMS
"""A policy's state is a flattened memory of this many numbers, and then each offer's credit."""

Layers = tuple[Float32s, ...]
"""Each layer is (inputs + 1, outputs), with the bias in its last row. ReLU lies between them."""


class Networks(NamedTuple):
    """The weights of the four networks, laid out for compiled code."""

    encoder: Layers
    payoff_head: Layers
    critic: Layers
    actor: Layers


STORED_NAMES = {"encoder": "encoder", "payoff_head": "seer", "critic": "judge", "actor": "buyer"}
"""The name under which weights files and saved models keep each network's parameters."""


@compiled
def bounded_exp(output: float, least: float) -> float:
    """Return `least` plus a number that is near exp(output) while small, and stays below 2."""
    return least + EXP_LIMIT / (1 + EXP_LIMIT * math.exp(-output))


@compiled
def _predict_payoff(outputs: Float32s, inputs: Float32s) -> tuple[float, float]:
    """Return the payoff's mean and standard deviation in stakes, from the payoff head's outputs."""
    mean = float(outputs[INTERCEPT])
    for k in range(len(outputs) - FIRST_SLOPE):
        mean += outputs[FIRST_SLOPE + k] * inputs[EVIDENCE + k]
    return mean * PAYOFF_SCALE, bounded_exp(outputs[LOG_STD], LEAST_STD)


@compiled
def _write_prediction(mean: float, std: float, inputs: Float32s) -> None:
    """Fill the two inputs that tell the critic and the actor how sure the payoff head is.

    Both are scaled to lie within a few units of 0.
    """
    inputs[CONFIDENCE] = min(1.5 * abs(mean) / std, 6) - 1
    inputs[LOG_VARIANCE] = 2 * math.log(std) + 1


@compiled
def add_points(obs: Float32s, encoded: Float32s, memories: Float32s, inputs: Float32s) -> None:
    """Add each row's point to that row's memory, and fill that row of the networks' inputs."""
    for row in range(len(obs)):
        add_point(obs[row], encoded[row], memories[row])
        write_inputs(obs[row], memories[row], inputs[row])


@compiled
def write_predictions(means: Float32s, stds: Float32s, inputs: Float32s) -> None:
    """Fill the inputs `CONFIDENCE` and `LOG_VARIANCE` in each row of a batch."""
    for row in range(len(inputs)):
        _write_prediction(means[row], stds[row], inputs[row])


@compiled
def _forward(layers: Layers, signal: Float32s) -> Float32s:
    """Return one network's outputs for one vector of inputs."""
    for depth, layer in enumerate(layers):
        out = layer[-1].copy()
        for k in range(len(signal)):
            value = signal[k]
            if value > 0 or depth == 0:  # This is the ReLU of the layer before.
                for j in range(len(out)):
                    out[j] += value * layer[k, j]
        signal = out
    return signal


@compiled
def write_offer_probabilities(logits: Float32s, mask: Bools, out: Float32s) -> None:
    """Fill `out` with the softmax of the offers that `mask` allows, and with 0 for the others.

    `mask` covers all moves, so the two decisions come before the offers in it.
    """
    top, total = np.float32(-math.inf), np.float32(0)
    for k in range(len(out)):
        top = max(top, logits[k] if mask[FIRST_PURCHASE + k] else top)
    for k in range(len(out)):
        out[k] = math.exp(logits[k] - top) if mask[FIRST_PURCHASE + k] else 0
        total += out[k]
    for k in range(len(out)):
        out[k] /= max(total, np.float32(1))  # The total is 0 where no offer is allowed.


@compiled
def best_move(
    networks: Networks, obs: Float32s, mask: Bools, state: Float32s, noise: Float32s | None
) -> int:
    """Return the policy's move for one observation, and update its `state` in place.

    Where price is correlated with place, a good policy mixes its offers, and always making the
    likeliest one would not. So each offer earns *credit* by its probability, and spends a unit when
    it is made. That mixes the offers with no randomness. To sample them instead, give Gumbel
    `noise` for each offer, which is then added to the logits in place of the credit.
    """
    memory, credits = state[:MEMORY_SIZE].reshape(2, TERMS), state[MEMORY_SIZE:]
    inputs = np.empty(OBSERVATION + len(obs), np.float32)
    add_point(obs, _forward(networks.encoder, obs), memory)
    write_inputs(obs, memory, inputs)
    mean, std = _predict_payoff(_forward(networks.payoff_head, inputs), inputs)
    _write_prediction(mean, std, inputs)
    move = OPEN_MOVE if mean > 0 else CANCEL_MOVE
    if _forward(networks.critic, inputs)[CONTINUE_LOGIT] <= 0:
        return move
    logits, probabilities = _forward(networks.actor, inputs), np.empty_like(credits)
    write_offer_probabilities(logits, mask, probabilities)
    best = -math.inf
    for offer, logit in enumerate(logits):
        credits[offer] = CREDIT_DECAY * credits[offer] + probabilities[offer]
        merit = logit + (CREDIT_WEIGHT * credits[offer] if noise is None else noise[offer])
        if mask[FIRST_PURCHASE + offer] and merit > best:
            move, best = FIRST_PURCHASE + offer, merit
    if move >= FIRST_PURCHASE:
        credits[move - FIRST_PURCHASE] -= 1
    return move


@compiled
def _best_moves(
    networks: Networks, obs: Float32s, masks: Bools, states: Float32s, noise: Float32s | None
) -> Ints:
    """Return the `best_move` of each row, and update each row of `states` in place."""
    moves = np.empty(len(obs), np.int64)
    for k in range(len(obs)):
        if noise is None:
            moves[k] = best_move(networks, obs[k], masks[k], states[k], None)
        else:
            moves[k] = best_move(networks, obs[k], masks[k], states[k], noise[k])
    return moves


def new_state(networks: Networks, *shape: int) -> Float32s:
    """Return the state at an episode's start, or an array of them whose first axes are `shape`."""
    return np.zeros((*shape, MEMORY_SIZE + networks.actor[-1].shape[1]), np.float32)


def choose(
    networks: Networks, obs: Any, masks: Any, state: Any, noise: Float32s | None = None
) -> tuple[Ints, Float32s]:
    """Return the `best_move` for one observation or for each of a batch, and the new state.

    With `masks` None every move is allowed, and with `state` None an episode begins. The state that
    is given is left unchanged.
    """
    batch = np.shape(obs)[:-1]
    features, moves = len(networks.encoder[0]) - 1, FIRST_PURCHASE + networks.actor[-1].shape[1]
    initial = new_state(networks, *batch)

    def as_rows(name: str, given: Any, width: int, dtype: type) -> Any:
        """Return a contiguous (rows, width) copy. Compiled code would read past a short array."""
        if np.shape(given) != (*batch, width):
            raise GeoMarketError(
                f"{name} must have the shape {(*batch, width)}, not {np.shape(given)}"
            )
        return np.array(given, dtype, order="C").reshape(-1, width)

    obs = as_rows("observations", obs, features, np.float32)
    masks = as_rows("masks", np.ones((*batch, moves)) if masks is None else masks, moves, bool)
    state = as_rows("the state", initial if state is None else state, initial.shape[-1], np.float32)
    noise = None if noise is None else noise.reshape(len(obs), -1)
    chosen = _best_moves(networks, obs, masks, state, noise)
    return chosen.reshape(batch), state.reshape(initial.shape)


def networks_of(weights: Mapping[str, Any]) -> Networks:
    """Return the networks that hold torch's parameters, or raise a `ValueError` if they misfit."""

    def layers_of(network: str) -> Layers:
        """Return the layers of the network that is stored under this name, in order."""
        biases = [n for n in weights if n.startswith(f"{network}.") and n.endswith(".bias")]
        layers = [name.removesuffix(".bias") for name in biases]
        stacked = (np.vstack([weights[f"{n}.weight"].T, weights[f"{n}.bias"]]) for n in layers)
        return tuple(np.ascontiguousarray(layer, np.float32) for layer in stacked)

    networks = Networks(**{name: layers_of(stored) for name, stored in STORED_NAMES.items()})
    features = len(networks.encoder[0]) - 1
    for layers in networks:
        width = features if layers is networks.encoder else OBSERVATION + features
        for layer in layers:
            if len(layer) - 1 != width or 0 in (width, layer.shape[1]):
                raise ValueError("its layers do not fit together")
            width = layer.shape[1]
    outputs = [layers[-1].shape[1] for layers in networks]
    if outputs[0] != ENCODER_OUTPUTS or outputs[1] not in (FIRST_SLOPE, PAYOFF_OUTPUTS):
        raise ValueError(f"its networks' outputs number {outputs}")
    return networks
