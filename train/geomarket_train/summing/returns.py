"""The returns and advantages of a rollout: generalised advantage estimation, with less variance.

In an episode the policy pays for noisy locations of users, and then stops with one of two
*endings*. It *opens* a restaurant, which earns the *payoff* (positive if enough users are inside
the region, and otherwise negative), or it *cancels*, which earns 0. Money is in units of the
episode's *stakes*, the standard deviation of the payoff before any purchase.

What the better ending earns, which no move can change, is subtracted from the last reward. So an
ending earns minus its *regret*: 0 for the right decision, and the payoff's size for the wrong one.

One purchase changes the expected profit by far less than chance does, so three things are done to
reduce the variance:

1. An ending earns the regret that the policy's own prediction of the payoff expects, in place of
   the regret that came about.
2. With `both_endings`, the regret of opening and of cancelling is worked out at every step. So the
   return of stopping is known even where the policy went on buying, and the two can be compared.
3. A calibrated prediction is as likely to rise as to fall. So its next change has mean 0, and
   serves as a control variate for an offer's advantage. The coefficient is `value_slopes`, the
   derivative of the value with respect to the predicted payoff. The value's own target is left as
   it is: where the prediction is too cautious the change is real, and a critic that ignored it
   would stop too soon.
"""

import math

from geomarket_agents.learned.sum_memory import sigmoid
from geomarket_env.belief.gaussian import normal_cdf
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.support.compiled import compiled
from geomarket_train.summing.rollout import Rollout, may_buy

STOP_SHARPNESS = 10
"""The logit of buying again is multiplied by this in the returns, since a trained policy follows
its sign without fail."""


@compiled
def _ending_return(opens: bool, mean: float, std: float, payoff: float, expected: bool) -> float:
    """Return minus the regret of opening or of cancelling, in stakes.

    If `expected`, this is its mean under a normal payoff with that `mean` and `std`. Otherwise it
    comes from the true `payoff`.
    """
    sign = 1.0 if opens else -1.0
    if not expected:
        return min(sign * payoff, 0.0)
    z = sign * mean / std
    return float(sign * mean * normal_cdf(-z) - std * math.exp(-z * z / 2) / math.sqrt(math.tau))


@compiled
def compute_returns_and_advantages(
    rollout: Rollout,
    gae_lambda: float,
    value_lambda: float,
    both_endings: bool,
    expected_regret: bool,
) -> None:
    """Fill the rollout's `stop_returns`, `returns` and `advantages`, from its last step back.

    Nothing is discounted. `gae_lambda` is the λ of the advantages, and `value_lambda` that of the
    returns. With `expected_regret`, endings are valued by the predicted payoff, not the true one.
    """
    envs, steps = rollout.moves.shape
    for env in range(envs):
        # The two λ-returns of the step that follows: for the critic, and for the actor.
        value_return = offer_return = 0.0
        for step in range(steps - 1, -1, -1):
            at = env, step
            move, value, cost = rollout.moves[at], rollout.values[at], rollout.costs[at]
            mean, std = rollout.payoff_means[at], rollout.payoff_stds[at]
            payoff = rollout.true_payoffs[at]

            if step == steps - 1 or (move < FIRST_PURCHASE and both_endings):
                value_return = offer_return = value  # What going on would have earned is unseen.
            elif rollout.dones[at]:
                ending = _ending_return(move == OPEN_MOVE, mean, std, payoff, expected_regret)
                value_return = offer_return = ending - cost
            else:
                change = rollout.payoff_means[env, step + 1] - mean
                value_return = value_return - cost
                offer_return = offer_return - cost - rollout.value_slopes[at] * change
            rollout.returns[at] = value_return
            rollout.advantages[at] = offer_return - value

            value_return = value + value_lambda * (value_return - value)
            offer_return = value + gae_lambda * (offer_return - value)
            if both_endings:  # The step before this one sees a mixture of stopping and going on.
                stop_return = _ending_return(mean > 0, mean, std, payoff, expected_regret)
                rollout.stop_returns[at] = stop_return
                stops = 1.0
                if may_buy(rollout.masks[at]):
                    stops = sigmoid(-STOP_SHARPNESS * rollout.continue_logits[at])
                value_return += stops * (stop_return - value_return)
                offer_return += stops * (stop_return - offer_return)
