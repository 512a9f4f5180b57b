"""What a rollout teaches: the gradient of the loss in each output of the networks."""

import math
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents.learned.sum_memory import LEAD, RECALLED, WHOSE, logistic
from geomarket_agents.learned.sum_networks import (
    GAINS,
    GO_ON,
    OFFSET,
    SPREAD,
    foresee,
    offer_chances,
)
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.compiled import compiled
from geomarket_train.summing.returns import SIZE, VALUE, size_of, value_of
from geomarket_train.summing.rollout import DECISIVE, Rollout, may_buy

MOST = 20.0  # Of an error, in units of its usual size.
SHUNNING = 0.01  # It lowers the scores of masked offers, for callers who give no masks.
SETTLING = 0.3  # It draws the seer's offset toward 0, since the leads should tell nearly all.


class Teaching(NamedTuple):
    """The hyperparameters of `SumPPO` that compiled code depends on."""

    gae_lambda: float
    value_lambda: float
    clip_range: float
    ent_coef: float
    vf_coef: float
    count_coef: float
    inside_coef: float
    both_endings: float


@compiled
def _limited(value: float, most: float = MOST) -> float:
    return min(max(value, -most), most)


@compiled
def _choose(score: float, gain: float) -> float:
    """A logistic loss, weighed by the gain. The best score has the sign of the mean gain."""
    return abs(_limited(gain)) * (logistic(score) - (gain > 0))


@compiled
def _offer(offered: Any, pull: Any, mask: Any, made: Any, teaching: Teaching) -> float:
    """PPO's clipped objective and its entropy bonus. Returns the entropy."""
    offer, old_chance, advantage = made
    total, entropy = offer_chances(offered, mask, pull), 0.0
    ratio = pull[offer] / old_chance
    clipped = (ratio - 1) * math.copysign(1, advantage) > teaching.clip_range
    push = 0.0 if clipped else ratio * advantage
    for k in range(len(pull)):
        entropy += pull[k] * (total - offered[k])
    for k in range(len(pull)):
        pull[k] *= push - teaching.ent_coef * (total - offered[k] - entropy)
        if not mask[FIRST_PURCHASE + k] and offered[k] > total - 4:
            pull[k] = SHUNNING
    pull[offer] -= push
    return entropy


@compiled
def of_acting(part: Rollout, judged: Any, offered: Any, teaching: Teaching) -> Any:
    """In the judge's and the buyer's outputs. Also the mean entropy, and the value's loss."""
    on_judged, on_offered = np.zeros_like(judged), np.zeros_like(offered)
    entropy, loss = 0.0, 0.0
    for row, move in enumerate(part.moves):
        own, pull, buys = judged[row], on_judged[row], move >= FIRST_PURCHASE
        size, mask = size_of(own), part.masks[row]
        advantage = _limited(part.advantages[row] / size)
        if not teaching.both_endings:
            pull[GO_ON] = (logistic(own[GO_ON]) - buys) * advantage
        elif buys:
            gain = part.going[row] - part.stopping[row]
            pull[GO_ON] = _choose(own[GO_ON], gain / (size + 0.01)) / 2
        elif not may_buy(mask):
            pull[GO_ON] = logistic(own[GO_ON])
        if buys or not teaching.both_endings:
            error = part.going[row] - value_of(own, part.foreseen[row])
            pull[VALUE] = teaching.vf_coef * _limited(error / (size + 0.02))
            pull[SIZE], loss = 0.05 * (1 - abs(advantage)), loss + error * error
        if buys:
            made = move - FIRST_PURCHASE, part.chances[row], advantage
            entropy += _offer(offered[row], on_offered[row], mask, made, teaching)
    return on_judged, on_offered, entropy / len(judged), loss / len(judged)


@compiled
def of_seeing(part: Rollout, code: Any, seen: Any, read: Any, teaching: Teaching) -> Any:
    """In the encoder's and the seer's outputs, for the first steps. Also the payoff's loss."""
    on_code, on_seen, loss = np.zeros_like(code), np.zeros_like(seen), 0.0
    for row, pull in enumerate(on_seen):
        (mean, spread), payoff, on_mean = foresee(seen[row], read[row]), part.payoffs[row], 0.0
        if teaching.count_coef:  # The normal likelihood of the payoff, times its spread.
            z = _limited((mean - payoff) / spread)
            on_mean, pull[SPREAD] = teaching.count_coef * z, teaching.count_coef * (1 - z * z) / 2
        elif teaching.both_endings or part.moves[row] < FIRST_PURCHASE:
            on_mean = _choose(DECISIVE * mean, payoff)
        pull[OFFSET] = on_mean + (len(pull) > GAINS) * SETTLING * seen[row, OFFSET]
        for k in range(len(pull) - GAINS):
            pull[GAINS + k] = on_mean * read[row, LEAD + k]
        if read[row, RECALLED + WHOSE]:
            on_code[row, 0] = teaching.inside_coef * (logistic(code[row, 0]) - part.inside[row])
        loss += (mean - payoff) ** 2
    return on_code, on_seen, loss / len(seen)
