"""The posterior of the count, given the points bought, and what more data would be worth.

The *count* is the number of users inside the region. The *threshold* is the count at which opening
breaks even. A *stratum* is a band of users by valuation, which is the price of their exact
location. A user's *uncertainty* is p·(1 − p), where p is their probability of being inside the
region.
"""

import math
from typing import NamedTuple

import numpy as np

from geomarket_agents.bayes.hypotheses import Hypotheses
from geomarket_env.belief.gaussian import normal_cdf
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

# Users at one venue are misjudged together, so their errors add up instead of cancelling. As a
# heuristic, the count gets one more error, whose standard deviation is this times Σ uncertainty.
SHARED_ERROR = 0.6
CERTAIN = 0.002  # A user with less uncertainty than this is simply counted as inside or outside.
FACTORS_PER_LOGARITHM = 32  # A product of this many likelihoods cannot overflow.
NEGLIGIBLE_LOG_ODDS = 12  # A hypothesis this far behind the best one is dropped.
NEGLIGIBLE_Z = -6  # A normal distribution has no mass worth counting past this many deviations.


class Posterior(NamedTuple):
    """The count as a mixture of normal distributions, one for each hypothesis that is left.

    Attributes:
        weights: (hypotheses,) the probability of each component of the mixture.
        means: (hypotheses,) the mean count under each.
        variances: (hypotheses,) the variance of the count under each.
        mean: The mean of the whole mixture.
        variance: The variance of the whole mixture.
        sampling_variance: (strata,) the variance of whether one more user is inside, if the true
            hypothesis were known.
        covariance: (strata, strata) the covariance of the strata's chances of being inside.
        leverage: (strata,) the users that each one found inside stands for.
        uncertainties: (strata,) Σ p·(1 − p) over the users bought.
        variance_from_noise: The part of `variance` that exact points of those users would remove.
    """

    weights: Floats
    means: Floats
    variances: Floats
    mean: float
    variance: float
    sampling_variance: Floats
    covariance: Floats
    leverage: Floats
    uncertainties: Floats
    variance_from_noise: float


@compiled
def posterior_given(
    grid: Hypotheses, strata: Ints, chances: Floats, assumed_share: float, unsold: Floats
) -> Posterior:
    """Return the posterior of the count, given the users who have sold points.

    Args:
        grid: The hypotheses and their prior.
        strata: (sellers,) the stratum of each of those users.
        chances: (sellers,) the probability that each is inside, judging by their own points.
        assumed_share: The share of users inside that those `chances` took as their prior.
        unsold: (strata,) how many users of each stratum have sold nothing.
    """
    log_weights, found, uncertainties = _evidence(grid, strata, chances, assumed_share)
    likely, weights = _likely_hypotheses(log_weights)
    sampling_variance, covariance = _stratum_moments(grid.inside, likely, weights)

    # A user found inside counts once for themselves. They also raise each stratum's chance, by the
    # regression coefficient covariance / sampling variance, which applies to all its unsold users.
    leverage = np.ones(len(unsold))
    independent_error = common_error = 0.0
    for s in range(len(unsold)):
        for t in range(len(unsold)):
            leverage[s] += covariance[s, t] * unsold[t] / sampling_variance[s]
        independent_error += uncertainties[s] * leverage[s] ** 2
        common_error += uncertainties[s] * leverage[s]
    correlated_error = (SHARED_ERROR * common_error) ** 2

    # Under one hypothesis, the unsold users of each stratum add a binomial count.
    means = found[likely]
    variances = np.full(len(likely), uncertainties.sum() + correlated_error + 1e-9)
    mean = variance = 0.0
    for k, hypothesis in enumerate(likely):
        for s, users in enumerate(unsold):
            chance = grid.inside[s, hypothesis]
            means[k] += users * chance
            variances[k] += users * chance * (1 - chance)
        mean += weights[k] * means[k]
    for k, weight in enumerate(weights):
        variance += weight * (variances[k] + (means[k] - mean) ** 2)
    return Posterior(
        weights=weights,
        means=means,
        variances=variances,
        mean=mean,
        variance=variance,
        sampling_variance=sampling_variance,
        covariance=covariance,
        leverage=leverage,
        uncertainties=uncertainties,
        variance_from_noise=min(independent_error + correlated_error, variance),
    )


@compiled
def _evidence(
    grid: Hypotheses, strata: Ints, chances: Floats, assumed_share: float
) -> tuple[Floats, Floats, Floats]:
    """Apply Bayes' rule to each hypothesis. The arguments are those of `posterior_given`.

    Returns:
        (hypotheses,) the logarithm of prior times likelihood, (hypotheses,) the expected number of
        sellers who are inside, and (strata,) the sellers' total uncertainty.
    """
    stratum_count, hypothesis_count = grid.inside.shape
    # By stratum, the users who are certainly inside, followed by those certainly outside.
    certain_users = np.zeros(2 * stratum_count)
    uncertainties = np.zeros(stratum_count)
    log_weights, found = grid.log_prior.copy(), np.zeros(hypothesis_count)
    product, factors = np.ones(hypothesis_count), 0  # Multiplying is quicker than taking logs.
    for seller, stratum in enumerate(strata):
        chance = chances[seller]
        uncertainties[stratum] += chance * (1 - chance)
        if chance * (1 - chance) < CERTAIN:
            certain_users[stratum if chance >= 0.5 else stratum_count + stratum] += 1
            continue
        # Dividing by the prior that the chance assumed leaves the likelihood of the user's points.
        if_inside, if_outside = chance / assumed_share, (1 - chance) / (1 - assumed_share)
        inside = grid.inside[stratum]
        for h in range(hypothesis_count):
            likelihood = inside[h] * if_inside + (1 - inside[h]) * if_outside
            product[h] *= likelihood
            found[h] += inside[h] * if_inside / likelihood
        factors += 1
        if factors % FACTORS_PER_LOGARITHM == 0:
            for h in range(hypothesis_count):
                log_weights[h] += math.log(product[h])
                product[h] = 1.0
    for row, users in enumerate(certain_users):
        for h in range(hypothesis_count):
            log_weights[h] += users * grid.log_chances[row, h]
    certainly_inside = certain_users[:stratum_count].sum()
    for h in range(hypothesis_count):
        log_weights[h] += math.log(product[h])
        found[h] += certainly_inside
    return log_weights, found, uncertainties


@compiled
def _likely_hypotheses(log_weights: Floats) -> tuple[Ints, Floats]:
    """Return the numbers of the hypotheses that still matter, and their probabilities."""
    (likely,) = np.nonzero(log_weights > log_weights.max() - NEGLIGIBLE_LOG_ODDS)
    weights = np.exp(log_weights[likely] - log_weights.max())
    return likely, weights / weights.sum()


@compiled
def _stratum_moments(inside: Floats, likely: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Return a `Posterior`'s `sampling_variance` and `covariance`, over the likely hypotheses."""
    strata = len(inside)
    chances, means, covariance = np.empty(strata), np.zeros(strata), np.zeros((strata, strata))
    for k, hypothesis in enumerate(likely):
        for s in range(strata):
            chances[s] = inside[s, hypothesis]
            means[s] += weights[k] * chances[s]
            for t in range(s + 1):
                covariance[s, t] += weights[k] * chances[s] * chances[t]
    sampling_variance = np.empty(strata)
    for s in range(strata):
        for t in range(s + 1):
            covariance[s, t] -= means[s] * means[t]
            covariance[t, s] = covariance[s, t]
        sampling_variance[s] = max(means[s] * (1 - means[s]) - covariance[s, s], 1e-12)
    return sampling_variance, covariance


@compiled
def value_of_learning(posterior: Posterior, threshold: float, share: float) -> float:
    """Return what the decision gains, in users, from data that removes `share` of the variance.

    As in `voi`, the mean after seeing the data is taken to vary as the count does now, shrunk
    toward the present mean until it has that share of the variance.
    """
    shrink = math.sqrt(min(max(share, 1e-12), 1.0))
    # The decision changes if the count, before shrinking, is on the other side of this.
    turning_point = posterior.mean + (threshold - posterior.mean) / shrink
    direction = 1.0 if threshold >= posterior.mean else -1.0
    gain = 0.0
    for k, weight in enumerate(posterior.weights):
        spread = math.sqrt(posterior.variances[k])
        z = direction * (posterior.means[k] - turning_point) / spread
        if z > NEGLIGIBLE_Z:
            expected_excess = z * normal_cdf(z) + math.exp(-z * z / 2) / math.sqrt(math.tau)
            gain += weight * spread * expected_excess
    return shrink * gain
