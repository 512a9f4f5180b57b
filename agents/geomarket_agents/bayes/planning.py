"""What to buy next: the purchases that remove the most variance for the money, while they pay."""

import math
from typing import NamedTuple

import numpy as np

from geomarket_agents.bayes.posterior import Posterior, value_of_learning
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

MAX_MOVES = 400
STRIDE = 0.15  # A move samples enough users to remove about this share of their strata's variance.
SHARPEN = -1  # The move that doubles the worth of doubt, where the others name a lot.


class Lots(NamedTuple):
    """The users who have not sold, in lots that are each bought from the front.

    Attributes:
        firsts, ends: (lots,) where each lot lies in `totals`.
        totals: The running total of what it is expected to cost to settle each user, from 0.
        yields: (lots, strata) the chance that asking one user adds to each stratum's sample.
        waiting: (strata,) the users in each stratum who have not sold.
    """

    firsts: Ints
    ends: Ints
    totals: Floats
    yields: Floats
    waiting: Floats


class Stakes(NamedTuple):
    """`room` is what the budget leaves, and `doubt_cost` what all the doubt was last worth."""

    threshold: float
    margin: float
    spent: float
    room: float
    doubt_cost: float


class Pace(NamedTuple):
    """How much a round buys.

    Attributes:
        first_part: This share of the best course,
        least_growth: or this share of the spend so far if that is more,
        most_news: but it stops once it should have removed this share of the variance.
        most_sharpening: The greatest factor on the worth of doubt.
    """

    first_part: float
    least_growth: float
    most_news: float
    most_sharpening: float = math.inf


class Course(NamedTuple):
    """Moves in turn: each one's lot and users, and the cost and variance removed up to there."""

    lots: Ints
    users: Ints
    costs: Floats
    removed: Floats


@compiled
def _precision(asked: float, more: float, waiting: float, noise: float) -> float:
    """What `more` users add to the precision of the share inside among those `waiting`."""
    before, after = asked / waiting, (asked + more) / waiting
    return waiting / noise * (after / max(1 - after, 1e-6) - before / max(1 - before, 1e-6))


@compiled
def observe(covariance: Floats, with_count: Floats, stratum: int, precision: float) -> float:
    """A Kalman update for news of one stratum. Returns the count's variance that it removes."""
    column, link = covariance[stratum].copy(), with_count[stratum]
    gain = 1 / (column[stratum] + 1 / precision)
    for s in range(len(column)):
        with_count[s] -= gain * link * column[s]
        for t in range(len(column)):
            covariance[s, t] -= gain * column[s] * column[t]
    return float(gain * link * link)


@compiled
def _greedy_course(posterior: Posterior, lots: Lots, stakes: Stakes, most: float) -> Course:
    """Keep making the move that removes the most variance a dollar, as far as `most` dollars."""
    waiting, noise, strata = lots.waiting, posterior.noise, len(lots.waiting)
    covariance, with_count = posterior.covariance.copy(), np.empty(strata)
    for s in range(strata):
        covariance[s, s] += noise[s] / max(waiting[s], 1.0)
        with_count[s] = (posterior.leverage[s] - (waiting[s] == 0)) * noise[s]
    asked, fronts = np.zeros(strata), lots.firsts.copy()
    chosen, sizes = np.empty(MAX_MOVES, np.int64), np.empty(MAX_MOVES, np.int64)
    costs, removed = np.empty(MAX_MOVES), np.empty(MAX_MOVES)
    moves, cost, gain, doubt, doubt_cost = 0, 0.0, 0.0, posterior.from_doubt, stakes.doubt_cost
    while moves < MAX_MOVES and gain < 0.995 * posterior.variance:
        # Doubt falls, and its cost rises, as the square root of its worth.
        best, size, price = SHARPEN, 0, doubt_cost * (math.sqrt(2) - 1)
        rate = doubt * (1 - math.sqrt(0.5)) / price if 0 < price <= most - cost else 0.0
        for lot, front in enumerate(fronts):
            reach = 1e-12
            for s in range(strata):
                reach += lots.yields[lot, s] * covariance[s, s] / noise[s]
            users = min(math.ceil(STRIDE / reach), lots.ends[lot] - front)
            while users and lots.totals[front + users] - lots.totals[front] > most - cost:
                users //= 2
            news, outlay = 0.0, lots.totals[front + users] - lots.totals[front] + 1e-300
            for s in range(strata):
                more = min(users * lots.yields[lot, s], waiting[s] - asked[s])
                if more > 0:
                    precision = _precision(asked[s], more, waiting[s], noise[s])
                    news += with_count[s] ** 2 / (covariance[s, s] + 1 / precision)
            if news / outlay > rate:
                best, size, price, rate = lot, users, outlay, news / outlay
        if rate == 0:
            break
        if best == SHARPEN:
            gain += doubt * (1 - math.sqrt(0.5))
            doubt, doubt_cost = doubt * math.sqrt(0.5), doubt_cost * math.sqrt(2)
        else:
            fronts[best] += size
            for s in range(strata):
                more = min(size * lots.yields[best, s], waiting[s] - asked[s])
                if more > 0:
                    precision = _precision(asked[s], more, waiting[s], noise[s])
                    gain += observe(covariance, with_count, s, precision)
                    asked[s] += more
        cost += price
        chosen[moves], sizes[moves], costs[moves], removed[moves] = best, size, cost, gain
        moves += 1
    return Course(chosen[:moves], sizes[:moves], costs[:moves], removed[:moves])


@compiled
def next_round(posterior: Posterior, lots: Lots, stakes: Stakes, pace: Pace) -> tuple[Ints, float]:
    """How many users to ask of each lot, and the factor on the worth of doubt: 0 to stop.

    It finds the course that would pay best if it had to be bought at once, and takes its start.
    """
    perfect = stakes.margin * value_of_learning(posterior, stakes.threshold, 1.0)
    course = _greedy_course(posterior, lots, stakes, min(perfect, stakes.room))
    best_net, best_cost, tried = 0.0, -1.0, -1.0
    for move, cost in enumerate(course.costs):
        if cost > 1.3 * tried or move == len(course.costs) - 1:
            share, tried = course.removed[move] / posterior.variance, cost
            net = stakes.margin * value_of_learning(posterior, stakes.threshold, share) - cost
            if net > best_net:
                best_net, best_cost = net, cost
    takes, factor = np.zeros(len(lots.firsts), np.int64), 1.0
    if best_cost < 0:
        return takes, 0.0
    enough = min(max(pace.first_part * best_cost, pace.least_growth * stakes.spent), best_cost)
    most_news = pace.most_news * posterior.variance
    for move, lot in enumerate(course.lots):
        if lot == SHARPEN:
            factor = min(2 * factor, pace.most_sharpening)
        else:
            takes[lot] += course.users[move]
        if course.costs[move] >= enough or course.removed[move] >= most_news:
            break
    return takes, factor
