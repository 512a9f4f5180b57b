"""What to buy next: the purchases that remove the most variance per dollar, while they pay.

A plan is a list of *moves*. A move either asks more users of one group, or *refines* the users
already bought: it doubles what their uncertainty is worth, so that they are settled more finely.

The *count* is the number of users inside the region. A *stratum* is a band of users by valuation,
which is the price of their exact location. A user's *uncertainty* is p·(1 − p), where p is their
probability of being inside the region. To *settle* a user is to buy ever more accurate points from
them, while that pays.
"""

import math
from typing import NamedTuple

import numpy as np

from geomarket_agents.bayes.posterior import Posterior, value_of_learning
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

MAX_MOVES = 400
MOVE_SIZE = 0.15  # A move asks enough users to remove about this share of their strata's variance.
NEARLY_ALL = 0.995  # A plan ends once it has removed this share of the variance.
COST_STEP = 1.3  # A plan is valued again each time that its cost has grown by this factor.
REFINE = -1  # Stands in place of a group's number in a move that refines.
# The variance from noise falls, and the cost of settling rises, as the square root of the worth.
REFINED_VARIANCE, REFINED_COST = math.sqrt(0.5), math.sqrt(2)


class Groups(NamedTuple):
    """The users who may still be asked, in groups that are each asked from the front.

    Attributes:
        starts: (groups,) the index in `running_cost` of each group's first user.
        ends: (groups,) the index after each group's last user.
        running_cost: The cumulative dollars that settling the users is expected to cost, from 0.
        sale_chances: (groups, strata) the chance that asking one user of a group adds a seller to
            each stratum.
        unsold: (strata,) how many users have sold nothing, including those who refused.
    """

    starts: Ints
    ends: Ints
    running_cost: Floats
    sale_chances: Floats
    unsold: Floats


class Economics(NamedTuple):
    """The money that a round's plan depends on.

    Attributes:
        threshold: The count at which the decision changes.
        margin: The dollars that the decision earns for each user above the threshold.
        spent: The dollars spent so far.
        budget_left: The dollars that may still be spent.
        settling_cost: The dollar worth of the uncertainty that is left, which measures what
            settling the sample as finely as now has cost.
    """

    threshold: float
    margin: float
    spent: float
    budget_left: float
    settling_cost: float


class RoundSize(NamedTuple):
    """How much of the best plan one round buys before planning again.

    Attributes:
        share_of_plan: A round spends this share of the plan's cost.
        least_growth: If this share of the spend so far is more, the round spends that instead.
        most_variance_removed: It ends early once it should have removed this share of the variance.
        most_refining: The greatest factor by which it may raise the worth of uncertainty.
    """

    share_of_plan: float
    least_growth: float
    most_variance_removed: float
    most_refining: float = math.inf


class Plan(NamedTuple):
    """A list of moves, best first. Each array has one entry per move.

    Attributes:
        groups: The group that the move asks, or `REFINE`.
        users: How many users it asks.
        costs: The dollars that all the moves up to this one cost.
        removed: The variance of the count that all the moves up to this one remove.
    """

    groups: Ints
    users: Ints
    costs: Floats
    removed: Floats


@compiled
def next_round(
    posterior: Posterior, groups: Groups, economics: Economics, size: RoundSize
) -> tuple[Ints, float]:
    """Return (groups,) how many users to ask next, and the factor on the worth of uncertainty.

    The factor is 0 if nothing more is worth buying. The round is the first part of the plan that
    would pay best if it had to be bought all at once.
    """
    value_of_knowing = economics.margin * value_of_learning(posterior, economics.threshold, 1.0)
    plan = _greedy_plan(posterior, groups, economics, min(value_of_knowing, economics.budget_left))
    best_cost = _most_profitable_cost(posterior, plan, economics)
    asks, factor = np.zeros(len(groups.starts), np.int64), 1.0
    if best_cost < 0:
        return asks, 0.0
    round_cost = max(size.share_of_plan * best_cost, size.least_growth * economics.spent)
    round_cost = min(round_cost, best_cost)
    most_removed = size.most_variance_removed * posterior.variance
    for move, group in enumerate(plan.groups):
        if group == REFINE:
            factor = min(2 * factor, size.most_refining)
        else:
            asks[group] += plan.users[move]
        if plan.costs[move] >= round_cost or plan.removed[move] >= most_removed:
            break
    return asks, factor


@compiled
def _most_profitable_cost(posterior: Posterior, plan: Plan, economics: Economics) -> float:
    """Return the dollar cost of the first part of a plan that pays best, or -1 if no part pays."""
    best_profit, best_cost, last_valued = 0.0, -1.0, -1.0
    for move, cost in enumerate(plan.costs):
        if cost > COST_STEP * last_valued or move == len(plan.costs) - 1:
            last_valued = cost
            share = plan.removed[move] / posterior.variance
            value = economics.margin * value_of_learning(posterior, economics.threshold, share)
            if value - cost > best_profit:
                best_profit, best_cost = value - cost, cost
    return best_cost


@compiled
def _greedy_plan(
    posterior: Posterior, groups: Groups, economics: Economics, most_cost: float
) -> Plan:
    """Return the moves that in turn remove the most variance per dollar, up to `most_cost` dollars.

    The effect of a move is foreseen by a Kalman filter, whose state is the share of each stratum's
    unsold users who are inside.
    """
    unsold, sampling_variance = groups.unsold, posterior.sampling_variance
    strata = len(unsold)
    covariance, covariance_with_count = posterior.covariance.copy(), np.empty(strata)
    for s in range(strata):
        # The share among the unsold users varies as the stratum's chance does, plus binomial noise.
        covariance[s, s] += sampling_variance[s] / max(unsold[s], 1.0)
        covariance_with_count[s] = (posterior.leverage[s] - (unsold[s] == 0)) * sampling_variance[s]
    planned = np.zeros(strata)  # The sellers that the moves so far add to each stratum.
    fronts = groups.starts.copy()
    from_noise, settling_cost = posterior.variance_from_noise, economics.settling_cost

    plan = Plan(
        groups=np.empty(MAX_MOVES, np.int64),
        users=np.empty(MAX_MOVES, np.int64),
        costs=np.empty(MAX_MOVES),
        removed=np.empty(MAX_MOVES),
    )
    moves, cost, removed = 0, 0.0, 0.0
    while moves < MAX_MOVES and removed < NEARLY_ALL * posterior.variance:
        # Find the best move. Refining is the first candidate, and then each group is tried.
        affordable = most_cost - cost
        best_group, best_users, best_cost = REFINE, 0, settling_cost * (REFINED_COST - 1)
        best_rate = 0.0  # The variance removed per dollar.
        if 0 < best_cost <= affordable:
            best_rate = from_noise * (1 - REFINED_VARIANCE) / best_cost
        for group, front in enumerate(fronts):
            share_per_user = 1e-12  # About the share of its strata's variance that one removes.
            for s in range(strata):
                chance = groups.sale_chances[group, s]
                share_per_user += chance * covariance[s, s] / sampling_variance[s]
            users = min(math.ceil(MOVE_SIZE / share_per_user), groups.ends[group] - front)
            cost_before = groups.running_cost[front]
            while users and groups.running_cost[front + users] - cost_before > affordable:
                users //= 2
            move_cost = groups.running_cost[front + users] - cost_before + 1e-300
            move_removes = 0.0
            for s in range(strata):
                sellers = min(users * groups.sale_chances[group, s], unsold[s] - planned[s])
                if sellers > 0:
                    precision = _precision(planned[s], sellers, unsold[s], sampling_variance[s])
                    innovation_variance = covariance[s, s] + 1 / precision
                    move_removes += covariance_with_count[s] ** 2 / innovation_variance
            if move_removes / move_cost > best_rate:
                best_group, best_users, best_cost = group, users, move_cost
                best_rate = move_removes / move_cost
        if best_rate == 0:
            break

        # Add that move to the plan, and update the filter as if its data had been seen.
        if best_group == REFINE:
            removed += from_noise * (1 - REFINED_VARIANCE)
            from_noise *= REFINED_VARIANCE
            settling_cost *= REFINED_COST
        else:
            fronts[best_group] += best_users
            for s in range(strata):
                expected = best_users * groups.sale_chances[best_group, s]
                sellers = min(expected, unsold[s] - planned[s])
                if sellers > 0:
                    precision = _precision(planned[s], sellers, unsold[s], sampling_variance[s])
                    removed += kalman_update(covariance, covariance_with_count, s, precision)
                    planned[s] += sellers
        cost += best_cost
        plan.groups[moves], plan.users[moves] = best_group, best_users
        plan.costs[moves], plan.removed[moves] = cost, removed
        moves += 1
    return Plan(plan.groups[:moves], plan.users[:moves], plan.costs[:moves], plan.removed[:moves])


@compiled
def _precision(planned: float, sellers: float, unsold: float, sampling_variance: float) -> float:
    """Return what more `sellers` add to the precision of the share inside among `unsold` users.

    `planned` of those users are in the sample already. The sample is drawn without replacement, so
    the precision grows without limit as it takes in everyone.
    """
    before, after = planned / unsold, (planned + sellers) / unsold
    odds_before, odds_after = before / max(1 - before, 1e-6), after / max(1 - after, 1e-6)
    return unsold / sampling_variance * (odds_after - odds_before)


@compiled
def kalman_update(
    covariance: Floats, covariance_with_count: Floats, stratum: int, precision: float
) -> float:
    """Allow for a measurement of one stratum, and return the count's variance that it removes.

    Args:
        covariance: (strata, strata) that of the strata's shares inside. It is changed in place.
        covariance_with_count: (strata,) that of each share with the count. It is changed too.
        stratum: The stratum whose share is measured.
        precision: One over the variance of the measurement's error.
    """
    with_stratum = covariance[stratum].copy()
    count_with_stratum = covariance_with_count[stratum]
    gain = 1 / (with_stratum[stratum] + 1 / precision)
    for s in range(len(with_stratum)):
        covariance_with_count[s] -= gain * count_with_stratum * with_stratum[s]
        for t in range(len(with_stratum)):
            covariance[s, t] -= gain * with_stratum[s] * with_stratum[t]
    return float(gain * count_with_stratum * count_with_stratum)
