"""The networks of `sum-ppo`, compiled.

The *encoder* turns each point into a few terms, which are added up in `sums`. From those sums
the *seer* predicts what opening would pay. Then the *judge* stops or goes on, and the *buyer* picks
the offer. Every sum runs in one order, so all processors make the same moves.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.learned.sum_memory import (
    CODE,
    DOUBT,
    LEAD,
    RECALLED,
    STRATA,
    SURENESS,
    TERMS,
    remember,
)
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError

OFFSET, SPREAD, GAINS = range(3)
SEEN = GAINS + 1 + STRATA
"""The seer's outputs. The payoff's mean is the offset, and a gain times each lead."""
GAIN = 0.25
GO_ON = 0
"""The judge's output that is above 0 where it buys."""
CREDIT, KEPT_CREDIT = 1.5, 0.98  # What a credit adds to a score, and the share kept at each step.

Layers = tuple[Any, ...]
"""Each is (inputs + 1, outputs) float32, with the bias in its last row. ReLU lies between them."""


class Networks(NamedTuple):
    encoder: Any
    seer: Any
    judge: Any
    buyer: Any


@compiled
def positive(output: float, least: float) -> float:
    """From `least` to 2 more, and like exp(output) where that is small."""
    return least + 2 / (1 + 2 * math.exp(-output))


@compiled
def foresee(seen: Any, read: Any) -> tuple[float, float]:
    """The payoff's mean and spread, in stakes, from the seer's outputs. It completes `read`."""
    mean, spread = float(seen[OFFSET]), positive(seen[SPREAD], 0.02)
    for k in range(len(seen) - GAINS):
        mean += seen[GAINS + k] * read[LEAD + k]
    mean *= GAIN
    read[SURENESS], read[DOUBT] = min(1.5 * abs(mean) / spread, 6) - 1, 2 * math.log(spread) + 1
    return mean, spread


@compiled
def _through(layers: Layers, signal: Any) -> Any:
    for depth, layer in enumerate(layers):
        out = layer[-1].copy()
        for k in range(len(signal)):
            value = signal[k]
            if value > 0 or depth == 0:
                for j in range(len(out)):
                    out[j] += value * layer[k, j]
        signal = out
    return signal


@compiled
def offer_chances(scores: Any, mask: Any, out: Any) -> float:
    """Fill `out` with the softmax of the offers that are allowed. Returns log Σ exp(score)."""
    top, total = np.float32(-math.inf), np.float32(0)
    for k in range(len(out)):
        top = max(top, scores[k] if mask[FIRST_PURCHASE + k] else top)
    for k in range(len(out)):
        out[k] = math.exp(scores[k] - top) if mask[FIRST_PURCHASE + k] else 0
        total += out[k]
    for k in range(len(out)):
        out[k] /= max(total, np.float32(1))
    return float(top + math.log(total))


@compiled
def best_move(networks: Networks, obs: Any, mask: Any, state: Any, luck: Any) -> int:
    """The move. `state` is the memory and then the offers' credits, and takes in this step.

    Where price is tied to place, the buyer mixes its offers. Its likeliest alone would not, so each
    offer gains credit by its chance, and spends it when made. `luck` may stand in for the credits.
    """
    read, credits = np.empty(RECALLED + len(obs), np.float32), state[2 * TERMS :]
    remember(obs, _through(networks.encoder, obs), state[: 2 * TERMS].reshape(2, TERMS), read)
    move, best = int(foresee(_through(networks.seer, read), read)[0] > 0), -math.inf
    if _through(networks.judge, read)[GO_ON] <= 0:
        return move
    scores, chances = _through(networks.buyer, read), np.empty_like(credits)
    offer_chances(scores, mask, chances)
    for offer, score in enumerate(scores):
        credits[offer] = KEPT_CREDIT * credits[offer] + chances[offer]
        merit = score + (CREDIT * credits[offer] if luck is None else luck[offer])
        if mask[FIRST_PURCHASE + offer] and merit > best:
            move, best = FIRST_PURCHASE + offer, merit
    if move >= FIRST_PURCHASE:
        credits[move - FIRST_PURCHASE] -= 1
    return move


@compiled
def _best_moves(networks: Networks, obs: Any, masks: Any, states: Any, luck: Any) -> Any:
    moves = np.empty(len(obs), np.int64)
    for k in range(len(obs)):
        if luck is None:
            moves[k] = best_move(networks, obs[k], masks[k], states[k], None)
        else:
            moves[k] = best_move(networks, obs[k], masks[k], states[k], luck[k])
    return moves


def new_state(networks: Networks, *shape: int) -> Any:
    return np.zeros((*shape, 2 * TERMS + networks.buyer[-1].shape[1]), np.float32)


def choose(
    networks: Networks, obs: Any, masks: Any, state: Any, luck: Any = None
) -> tuple[Any, Any]:
    """`best_move` for one observation or for rows of them, and the new state. With no `masks`,
    every move is allowed. With no `state`, an episode begins."""
    shape, moves = np.shape(obs)[:-1], FIRST_PURCHASE + networks.buyer[-1].shape[1]
    blank = new_state(networks, *shape)

    def rows(name: str, given: Any, width: int, dtype: Any) -> Any:
        if np.shape(given) != (*shape, width):  # Compiled code would read past its end.
            raise GeoMarketError(f"{name} must have the shape {(*shape, width)}: {np.shape(given)}")
        return np.array(given, dtype, order="C").reshape(-1, width)

    obs = rows("observations", obs, len(networks.encoder[0]) - 1, np.float32)
    masks = rows("masks", np.ones((*shape, moves)) if masks is None else masks, moves, bool)
    state = rows("the state", blank if state is None else state, blank.shape[-1], np.float32)
    luck = None if luck is None else luck.reshape(len(obs), -1)
    return _best_moves(networks, obs, masks, state, luck).reshape(shape), state.reshape(blank.shape)


def networks_of(weights: Mapping[str, Any]) -> Networks:
    """From torch's parameters, by their names."""

    def layers(tower: str) -> Layers:
        names = [n[:-4] for n in weights if n.startswith(f"{tower}.") and n.endswith(".bias")]
        stacked = (np.vstack([weights[f"{n}weight"].T, weights[f"{n}bias"]]) for n in names)
        return tuple(np.ascontiguousarray(layer, np.float32) for layer in stacked)

    networks = Networks(*map(layers, Networks._fields))
    features = len(networks.encoder[0]) - 1
    outputs = [tower[-1].shape[1] for tower in networks]
    for tower in networks:
        inputs = [
            RECALLED * (tower is not networks.encoder) + features,
            *(w.shape[1] for w in tower),
        ]
        if [len(layer) - 1 for layer in tower] != inputs[:-1] or not all(inputs):
            raise ValueError("its layers do not fit together")
    if outputs[0] != CODE or outputs[1] not in (GAINS, SEEN):
        raise ValueError(f"its networks' outputs number {outputs}")
    return networks
