"""What each step of a rollout earned.

Rewards are less the Oracle's profit, which no move can change, so an ending earns minus its
*regret*. One purchase changes the expected profit by far less than luck does. Two uses of the
truth take luck out of the advantages:

- The seer learns the payoff, and an ending earns the regret that its prediction expects.
- Both endings are known at every step, so each step can be compared with stopping there.

A third way needs no truth. A sound prediction is as likely to rise as to fall, so what an offer
earns in proportion to that change is luck, and is taken off its advantage. The value keeps it:
where the prediction is timid the change is real, and a judge who ignored it would stop too soon.
"""

import math
from typing import Any

from geomarket_agents.learned.sum_memory import logistic
from geomarket_agents.learned.sum_networks import GO_ON, positive
from geomarket_env.belief.gaussian import normal_cdf
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.support.compiled import compiled
from geomarket_train.summing.rollout import Rollout, may_buy

VALUE, SIZE = GO_ON + 1, GO_ON + 2
"""The judge's further outputs, as logarithms: the regret of going on, and an advantage's size."""
JUDGED_AT_FIRST = (1.0, -1.2, -4.0)
FIRM = 10  # The returns are those of a judge who decides almost without fail.
STEEPER = 1.45  # The value falls off this much faster than its bell, since the multiple falls too.


@compiled
def value_of(judged: Any, foreseen: Any) -> float:
    """Of going on. The judge need only learn a multiple of the bell that regret is shaped like."""
    mean, spread = foreseen[0], foreseen[1]
    bell: float = spread * math.exp(-((mean / spread) ** 2) / 2) + 0.02
    return -bell * positive(judged[VALUE], 0.0)


@compiled
def _slope(judged: Any, foreseen: Any) -> float:
    """Of that value, in the payoff's mean. An error here leaves more luck in, and no bias."""
    z: float = foreseen[0] / foreseen[1]
    return STEEPER * z * math.exp(-z * z / 2) * positive(judged[VALUE], 0.0)


@compiled
def size_of(judged: Any) -> float:
    return positive(judged[SIZE], 3e-4)


@compiled
def _ending(opens: bool, foreseen: Any, payoff: float, predicts: bool) -> float:
    sign = 1.0 if opens else -1.0
    if not predicts:
        return min(sign * payoff, 0.0)
    mean, spread = sign * foreseen[0], foreseen[1]
    z = mean / spread
    return float(mean * normal_cdf(-z) - spread * math.exp(-z * z / 2) / math.sqrt(math.tau))


@compiled
def look_back(rollout: Rollout, teaching: Any) -> None:
    """Fill in `stopping`, `going` and the `advantages`, from each environment's last step back."""
    envs, steps = rollout.moves.shape
    for env in range(envs):
        far = near = 0.0  # The λ-returns of the step that follows.
        for step in range(steps - 1, -1, -1):
            at = env, step
            judged, foreseen, move = rollout.judged[at], rollout.foreseen[at], rollout.moves[at]
            outcome = foreseen, rollout.payoffs[at], teaching.count_coef > 0
            value, cost = value_of(judged, foreseen), rollout.costs[at]
            if step == steps - 1 or (move < FIRST_PURCHASE and teaching.both_endings):
                far = near = value
            elif rollout.ended[at]:
                far = near = _ending(move == OPEN_MOVE, *outcome) - cost
            else:
                news = rollout.foreseen[env, step + 1, 0] - foreseen[0]
                far, near = far - cost, near - cost - _slope(judged, foreseen) * news
            rollout.going[at], rollout.advantages[at] = far, near - value
            far = value + teaching.value_lambda * (far - value)
            near = value + teaching.gae_lambda * (near - value)
            if teaching.both_endings:
                rollout.stopping[at] = stopping = _ending(foreseen[0] > 0, *outcome)
                stop = logistic(-FIRM * judged[GO_ON]) if may_buy(rollout.masks[at]) else 1
                far, near = far + stop * (stopping - far), near + stop * (stopping - near)
