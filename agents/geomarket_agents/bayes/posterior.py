"""The hypotheses weighed by the points bought, and what more news would be worth."""

import math
from typing import NamedTuple

import numpy as np

from geomarket_agents.bayes.hypotheses import Hypotheses
from geomarket_env.belief.gaussian import normal_cdf
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

SHARED = 0.6  # Users at one venue are misjudged together: this share of the doubt moves as one.
SETTLED = 0.002  # A user with less doubt than this is simply counted.


class Posterior(NamedTuple):
    """The count as a mixture of normal distributions, one for each hypothesis that is left.

    Attributes:
        noise: (strata,) the variance of whether one more user is inside, given the truth.
        covariance: (strata, strata) of the strata's chances of being inside.
        leverage: (strata,) the users that each one found inside stands for.
        doubts: (strata,) Σ p·(1 − p) over the users bought.
        from_doubt: The part of the variance that sharper points would remove.
    """

    weights: Floats
    means: Floats
    variances: Floats
    mean: float
    variance: float
    noise: Floats
    covariance: Floats
    leverage: Floats
    doubts: Floats
    from_doubt: float


@compiled
def _evidence(
    grid: Hypotheses, strata: Ints, chances: Floats, par: float
) -> tuple[Floats, Floats, Floats]:
    """Each hypothesis's log weight and its count among the users bought, and each stratum's doubt.

    The `chances` suppose that the share `par` is inside, which Bayes' rule takes out again.
    """
    size = len(grid.inside)
    tallies, doubts = np.zeros(2 * size), np.zeros(size)
    logs, found = grid.log_prior.copy(), np.zeros(len(grid.log_prior))
    product, factors = np.ones(len(logs)), 0
    for user, stratum in enumerate(strata):
        chance = chances[user]
        doubts[stratum] += chance * (1 - chance)
        if chance * (1 - chance) < SETTLED:
            tallies[stratum + size * (chance < 0.5)] += 1
            continue
        inside, if_in, if_out = grid.inside[stratum], chance / par, (1 - chance) / (1 - par)
        for h in range(len(logs)):
            likelihood = inside[h] * if_in + (1 - inside[h]) * if_out
            product[h] *= likelihood
            found[h] += inside[h] * if_in / likelihood
        factors += 1
        if factors % 32 == 0:  # Before the product can overflow.
            for h in range(len(logs)):
                logs[h], product[h] = logs[h] + math.log(product[h]), 1.0
    hits = tallies[:size].sum()
    for row, tally in enumerate(tallies):
        for h in range(len(logs)):
            logs[h] += tally * grid.logs[row, h]
    for h in range(len(logs)):
        logs[h], found[h] = logs[h] + math.log(product[h]), found[h] + hits
    return logs, found, doubts


@compiled
def _likely(logs: Floats) -> tuple[Ints, Floats]:
    """The hypotheses that still matter, and their probabilities."""
    (left,) = np.nonzero(logs > logs.max() - 12)
    weights = np.exp(logs[left] - logs.max())
    return left, weights / weights.sum()


@compiled
def _moments(inside: Floats, left: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """A `Posterior`'s `noise` and `covariance`."""
    size = len(inside)
    row, rates, covariance = np.empty(size), np.zeros(size), np.zeros((size, size))
    for k, h in enumerate(left):
        for s in range(size):
            row[s] = inside[s, h]
            rates[s] += weights[k] * row[s]
            for t in range(s + 1):
                covariance[s, t] += weights[k] * row[s] * row[t]
    noise = np.empty(size)
    for s in range(size):
        for t in range(s + 1):
            covariance[t, s] = covariance[s, t] = covariance[s, t] - rates[s] * rates[t]
        noise[s] = max(rates[s] * (1 - rates[s]) - covariance[s, s], 1e-12)
    return noise, covariance


@compiled
def weigh(
    grid: Hypotheses, strata: Ints, chances: Floats, par: float, waiting: Floats
) -> Posterior:
    """The posterior, given the users bought and how many are `waiting` in each stratum."""
    logs, found, doubts = _evidence(grid, strata, chances, par)
    left, weights = _likely(logs)
    noise, covariance = _moments(grid.inside, left, weights)
    leverage, apart, together = np.ones(len(waiting)), 0.0, 0.0
    for s in range(len(waiting)):
        for t in range(len(waiting)):
            leverage[s] += covariance[s, t] * waiting[t] / noise[s]
        apart, together = apart + doubts[s] * leverage[s] ** 2, together + doubts[s] * leverage[s]
    misjudged = (SHARED * together) ** 2
    means, variances = found[left], np.full(len(left), doubts.sum() + misjudged + 1e-9)
    mean = variance = 0.0
    for k, h in enumerate(left):
        for s, users in enumerate(waiting):
            means[k] += users * grid.inside[s, h]
            variances[k] += users * grid.inside[s, h] * (1 - grid.inside[s, h])
        mean += weights[k] * means[k]
    for k, weight in enumerate(weights):
        variance += weight * (variances[k] + (means[k] - mean) ** 2)
    from_doubt = min(apart + misjudged, variance)
    return Posterior(
        weights, means, variances, mean, variance, noise, covariance, leverage, doubts, from_doubt
    )


@compiled
def value_of_learning(posterior: Posterior, threshold: float, share: float) -> float:
    """What a decision gains, in users, from news that removes `share` of the variance.

    As in `voi`, the mean after the news varies as the count does now, shrunk to that variance.
    """
    shrink = math.sqrt(min(max(share, 1e-12), 1.0))
    turning_point = posterior.mean + (threshold - posterior.mean) / shrink
    side, gain = 1.0 if threshold >= posterior.mean else -1.0, 0.0
    for k, weight in enumerate(posterior.weights):
        spread = math.sqrt(posterior.variances[k])
        z = side * (posterior.means[k] - turning_point) / spread
        if z > -6:
            gain += (
                weight * spread * (z * normal_cdf(z) + math.exp(-z * z / 2) / math.sqrt(math.tau))
            )
    return shrink * gain
