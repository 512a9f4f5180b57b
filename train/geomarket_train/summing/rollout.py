"""A rollout of `sum-ppo`: what it records, and how its moves are drawn."""

import math
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.learned.sum_memory import RECALLED, logistic, new_memory
from geomarket_agents.learned.sum_networks import GO_ON, offer_chances
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

STRETCH = 16  # A batch is made of stretches of so many steps, from anywhere in the rollout.
DECISIVE = 4.0  # The log odds of opening, for each stake that it is foreseen to pay.
LINGERING = 1 / 24
"""With both endings known, an episode that the judge would end does so with this chance at each
step. So it goes on a little, and shows whether that was too soon."""


class Rollout(NamedTuple):
    """Each array is (environments, steps, ...). Money is in units of the episode's stakes.

    Attributes:
        memory: At the start of each stretch alone.
        read: What the judge and the buyer read, which ends with the observation.
        payoffs, inside: The truth: what opening pays, and whether the last user is inside.
            Learning reads them, and acting never does.
        judged, foreseen: The judge's outputs, and the seer's mean and spread of the payoff.
        whims: What was added to the buyer's scores.
        chances: Of the offer that was drawn, given that one was.
        costs: 0 for a decision.
        stopping, going: The return of ending at once, and of going on as the episode did.
    """

    memory: Any
    read: Any
    masks: Any
    judged: Any
    whims: Any
    foreseen: Any
    moves: Any
    ended: Any
    payoffs: Any
    inside: Any
    chances: Any
    costs: Any
    stopping: Any
    going: Any
    advantages: Any

    @classmethod
    def empty(cls, envs: int, steps: int, features: int, judged: int, moves: int) -> "Rollout":
        def table(*shape: int, dtype: Any = np.float32) -> Any:
            return np.zeros((envs, steps, *shape), dtype)

        return cls(
            new_memory(envs, steps // math.gcd(steps, STRETCH)),
            *(table(RECALLED + features), table(moves, dtype=bool), table(judged)),
            *(table(moves - FIRST_PURCHASE), table(2)),
            *(table(dtype=np.int64), table(dtype=bool), *(table() for _ in range(7))),
        )

    @property
    def stretch(self) -> int:
        return int(self.moves.shape[1] // self.memory.shape[1])

    def note(self, step: int, **values: Any) -> None:
        for name, value in values.items():
            getattr(self, name)[:, step] = value

    def take(self, stretches: Ints) -> "Rollout":
        """Some stretches, laid end to end along one axis."""
        count = self.moves.size // self.stretch
        taken = (array.reshape(count, -1).take(stretches, axis=0) for array in self)
        return Rollout(*(t.reshape(-1, *a.shape[2:]) for t, a in zip(taken, self, strict=True)))


@compiled
def may_buy(mask: Any) -> bool:
    possible = False
    for move in range(FIRST_PURCHASE, len(mask)):
        possible |= mask[move]
    return possible


@compiled
def draw_moves(
    judged: Any, foreseen: Any, offered: Any, masks: Any, luck: Floats, lingers: bool
) -> tuple[Ints, Floats]:
    """A move for each row, and the chance of its offer. `luck` is (rows, 2), uniform."""
    moves, chances = np.empty(len(masks), np.int64), np.ones(len(masks))
    offers = np.empty(offered.shape[1], np.float32)
    for row in range(len(masks)):
        go_on = judged[row, GO_ON]
        ending = LINGERING * (go_on <= 0) if lingers else logistic(-go_on)
        if luck[row, 0] < ending or not may_buy(masks[row]):
            moves[row] = luck[row, 1] < logistic(DECISIVE * foreseen[row, 0])
            continue
        offer_chances(offered[row], masks[row], offers)
        left = luck[row, 1]
        for k, chance in enumerate(offers):
            if chance > 0 and left >= 0:
                moves[row], chances[row] = FIRST_PURCHASE + k, chance
            left -= chance
    return moves, chances
