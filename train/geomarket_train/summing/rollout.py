"""The rollout buffer of `sum-ppo`, and how moves are sampled while it is filled.

In an episode the policy buys noisy locations of users, to estimate how many are inside a region. A
*move* is an *offer* to buy one, or one of two *decisions* that end the episode: to open a
restaurant, which earns the *payoff*, or to cancel. Money is in units of the episode's *stakes*, the
standard deviation of the payoff before any purchase.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch

from geomarket_agents.learned.sum_memory import OBSERVATION, Float32s, new_memory, sigmoid
from geomarket_agents.learned.sum_networks import write_offer_probabilities
from geomarket_env.belief.views.view import CANCEL_MOVE, FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.compiled import compiled

SEQUENCE_LENGTH = 16
"""A minibatch is made of sequences of this many steps, and the memory's gradient is truncated at
their starts. Where it does not divide `n_steps`, their greatest common divisor is used."""
OPEN_LOGIT_PER_STAKE = 4.0
"""In training, the log odds of opening against cancelling are this times the predicted payoff."""
STOP_PROBABILITY = 1 / 24
"""With `both_endings`, training knows what stopping would earn at every step, so it need not stop
to find out. Where the critic would stop, the episode then ends with only this probability at each
step. It goes on a little, and shows whether stopping would have been too soon."""


class Rollout(NamedTuple):
    """The steps that were played between two updates of the networks.

    In the buffer each field is a NumPy array of shape (environments, steps, ...). In a minibatch
    each is a tensor of shape (steps, ...), with the sequences laid end to end.

    Attributes:
        memory: The memory at the start of each sequence, so it has a row a sequence, not a step.
        inputs: What the actor and the critic read, which ends with the observation.
        masks: Which moves were allowed.
        payoff_means, payoff_stds: The payoff head's prediction.
        continue_logits, values: The critic's log odds of buying again, and its value of doing so.
        value_slopes: The derivative of that value with respect to the predicted payoff, which is
            the coefficient of the advantage's control variate.
        logit_noise: The exploration noise that was added to the offers' logits.
        moves: The moves that were made.
        offer_probabilities: The probability of the offer that was made, given that one was.
        costs: What the move cost, which is 0 for a decision.
        episode_starts, dones: Whether the step was its episode's first, and whether its last.
        true_payoffs, true_inside: Hidden state, which learning reads and acting never does: what
            opening pays, and whether the last user is inside the region.
        stop_returns, returns: The return of stopping at this step, and the λ-return of going on.
        advantages: The advantage of the offer.
    """

    memory: Any
    inputs: Any
    masks: Any
    payoff_means: Any
    payoff_stds: Any
    continue_logits: Any
    values: Any
    value_slopes: Any
    logit_noise: Any
    moves: Any
    offer_probabilities: Any
    costs: Any
    episode_starts: Any
    dones: Any
    true_payoffs: Any
    true_inside: Any
    stop_returns: Any
    returns: Any
    advantages: Any

    @classmethod
    def empty(cls, envs: int, steps: int, features: int, moves: int) -> "Rollout":
        """Return a buffer of zeros, for a view with these numbers of features and moves."""

        def zeros(*shape: int, dtype: type = np.float32) -> Any:
            return np.zeros((envs, steps, *shape), dtype)

        special = {
            "memory": new_memory(envs, steps // math.gcd(steps, SEQUENCE_LENGTH)),
            "inputs": zeros(OBSERVATION + features),
            "masks": zeros(moves, dtype=bool),
            "logit_noise": zeros(moves - FIRST_PURCHASE),
            "moves": zeros(dtype=np.int64),
            "episode_starts": zeros(dtype=bool),
            "dones": zeros(dtype=bool),
        }
        return cls(**{name: special[name] if name in special else zeros() for name in cls._fields})

    @property
    def sequence_length(self) -> int:
        """The number of steps in each sequence of the buffer."""
        return int(self.moves.shape[1] // self.memory.shape[1])

    def record(self, step: int, **values: Any) -> None:
        """Store one step of every environment, in the fields that are named."""
        for name, value in values.items():
            getattr(self, name)[:, step] = value

    def minibatch(self, sequences: Ints) -> "Rollout":
        """Return the sequences with these numbers as tensors, laid end to end along one axis."""
        count = self.moves.size // self.sequence_length
        fields = []
        for array in self:
            taken = array.reshape(count, -1).take(sequences, axis=0)
            fields.append(torch.from_numpy(taken.reshape(-1, *array.shape[2:])))
        return Rollout(*fields)


@compiled
def may_buy(mask: Bools) -> bool:
    """Return whether a mask of moves allows any offer."""
    possible = False
    for move in range(FIRST_PURCHASE, len(mask)):
        possible |= mask[move]
    return possible


@compiled
def sample_moves(
    continue_logits: Float32s,
    payoff_means: Float32s,
    offer_logits: Float32s,
    masks: Bools,
    uniforms: Floats,
    both_endings: bool,
) -> tuple[Ints, Floats]:
    """Return a move for each environment, and the probability of its offer (1 for a decision).

    `uniforms` is (environments, 2) random numbers from 0 to 1. The first says whether to stop, and
    the second picks the decision or the offer.
    """
    moves, chosen_probabilities = np.empty(len(masks), np.int64), np.ones(len(masks))
    probabilities = np.empty(offer_logits.shape[1], np.float32)
    for row in range(len(masks)):
        if both_endings:
            stop_probability = STOP_PROBABILITY if continue_logits[row] <= 0 else 0.0
        else:
            stop_probability = sigmoid(-continue_logits[row])
        if uniforms[row, 0] < stop_probability or not may_buy(masks[row]):
            opens = uniforms[row, 1] < sigmoid(OPEN_LOGIT_PER_STAKE * payoff_means[row])
            moves[row] = OPEN_MOVE if opens else CANCEL_MOVE
            continue
        write_offer_probabilities(offer_logits[row], masks[row], probabilities)
        remaining = uniforms[row, 1]
        for offer, probability in enumerate(probabilities):
            if probability > 0 and remaining >= 0:
                moves[row], chosen_probabilities[row] = FIRST_PURCHASE + offer, probability
            remaining -= probability
    return moves, chosen_probabilities
