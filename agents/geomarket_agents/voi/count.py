"""The posterior of a region's *count* of users, for the value-of-information buyer, `voi`.

That buyer's sample favours users with a low *valuation*, the price of their exact location. Such a
sample misleads if people in the region charge more, or less, than the rest. To allow for that, each
user's valuation is turned into a *normal score*: the standard normal quantile of its rank. The
scores of the region's users may have a *shifted* mean. Given the shift, each of those users was
sampled with a known probability, and a gamma prior on the count is conjugate. The posterior mixes
the shifts by how well each explains the valuations of the users found inside.

A *stratum* is a band of valuations. A user's *uncertainty* is p·(1 − p), the variance of whether
they are inside, where p is their probability of being so.
"""

import bisect
import functools

import numpy as np
from scipy import special

from geomarket_agents.willingness import valuation_mixtures
from geomarket_env.support.arrays import Floats

STRATA = 24
PRIOR_SHAPE = 0.07  # The shape of the gamma prior. It is small, as most regions are nearly empty.
PRIOR_SCALE = 2.0  # The scale of the gamma prior, as a multiple of the break-even count.
SHIFTS = 21  # The number of shifts considered, beside none at all.
MAX_SHIFT = 2  # The greatest of them, in normal scores.
NO_SHIFT_PROBABILITY = 0.7  # The prior probability that valuations are unrelated to place.
SHIFT_SCALE = 0.45  # Otherwise the shift has a Student t prior with this scale,
SHIFT_DEGREES_OF_FREEDOM = 5  # and this many degrees of freedom.
SHIFTED_SPREAD = 0.9  # The standard deviation of the region's scores when they are shifted.
# Users at one venue are misjudged together, so their errors add up instead of cancelling. As a
# heuristic, the count gets one more error, whose standard deviation is this times Σ uncertainty.
SHARED_ERROR = 0.7
TINY = 1e-6  # Keeps each gamma distribution's mean and variance positive.


def stratum_shares(edges: Floats, means: Floats, spreads: Floats) -> Floats:
    """Return (shifts, strata) the share of a region's users who fall in each stratum.

    Args:
        edges: (strata + 1,) the strata's edges, as normal scores.
        means: (shifts,) the mean score of the region's users under each shift.
        spreads: (shifts,) the standard deviation of their scores.
    """
    return np.diff(special.ndtr((edges - means[:, None]) / spreads[:, None]))


def default_shifts(
    edges: Floats, shifts: int, no_shift_probability: float
) -> tuple[Floats, Floats]:
    """Return the `stratum_shares` of the shifts to consider, and each one's prior probability.

    The first is no shift at all. The other `shifts` are evenly spaced.
    """
    shifted_means = np.linspace(-MAX_SHIFT, MAX_SHIFT, shifts)
    means = np.append(0, shifted_means)
    spreads = np.append(1, np.full(shifts, SHIFTED_SPREAD))
    freedom = SHIFT_DEGREES_OF_FREEDOM
    student = (1 + (shifted_means / SHIFT_SCALE) ** 2 / freedom) ** -((freedom + 1) / 2)
    prior = np.append(no_shift_probability, (1 - no_shift_probability) * student / student.sum())
    return stratum_shares(edges, means, spreads), prior


@functools.cache
def _shift_model(posted_prices: bool) -> tuple[Floats, Floats, Floats]:
    """Return the three tables with which `CountPosterior` weighs the shifts.

    Returns:
        (shifts, strata) the share of the region's users that buying a whole stratum would find
        under each shift; the logarithms of those shares; and (shifts,) each shift's log prior.
    """
    ranks = np.linspace(0, 1, STRATA + 1)
    shares, prior = default_shifts(special.ndtri(ranks), SHIFTS, NO_SHIFT_PROBABILITY)
    if posted_prices:
        # The buyer then sees each user's posted price in place of their valuation, so its strata
        # are bands of posted prices. Those who sell in one band come from all the bands of
        # valuations below that price, so that band's share is an average of those bands' shares.
        # The last row of the mixtures is for the users who refuse, whom no sample holds.
        sellers_mixtures = valuation_mixtures(ranks)[:-1]
        shares = shares @ sellers_mixtures.T
    return shares, np.log(shares), np.log(prior)


class CountPosterior:
    """The count as a mixture of gamma distributions, one per shift, matched in mean and variance.

    Args:
        hits: (strata,) the expected number of sampled users who are inside the region.
        sampled: (strata,) the share of each stratum that was sampled.
        uncertainty: Σ p·(1 − p) over the sampled users.
        threshold: The count at which opening breaks even, which sets the scale of the prior.
        posted_prices: Whether the users sampled are those who accepted a posted price.

    Attributes:
        mean: The posterior mean of the count.
        variance: Its posterior variance.
        variance_from_noise: The part of that variance that exact points of the sample would remove.
    """

    def __init__(
        self,
        hits: Floats,
        sampled: Floats,
        uncertainty: float,
        threshold: float,
        posted_prices: bool = False,
    ) -> None:
        shares, log_shares, log_shift_prior = _shift_model(posted_prices)
        prior_rate = 1 / (PRIOR_SCALE * max(threshold, 1))
        found = hits.sum()
        seen = shares @ sampled  # By shift, the share of the region's users that was sampled.
        # The users found are Poisson with mean count × seen, so the gamma prior is updated thus.
        shape, rate = PRIOR_SHAPE + found, prior_rate + seen
        log_weights = log_shift_prior + log_shares @ hits - shape * np.log(rate)
        weights = np.exp(log_weights - log_weights.max())
        self._weights = weights / weights.sum()

        unseen = shape * np.maximum(1 - seen, 0) / rate  # Negative binomial, given the shift.
        leverage = (1 + prior_rate) / rate  # The users that each one found stands for.
        # Each uncertain user's own variance, plus the square of the error that they share.
        from_noise = (uncertainty + (SHARED_ERROR * uncertainty) ** 2) * leverage**2
        self._means = found + unseen + TINY
        variances = unseen * leverage + from_noise + TINY
        self._rates = self._means / variances
        self._shapes = self._means * self._rates

        self.mean = float(self._weights @ self._means)
        self.variance = float(self._weights @ (variances + (self._means - self.mean) ** 2))
        self.variance_from_noise = float(self._weights @ from_noise)

    def at_most(self, count: int) -> float:
        """Return the probability that the region holds `count` users or fewer."""
        return float(self._weights @ special.gammainc(self._shapes, (count + 0.5) * self._rates))

    def quantile(self, probability: float, users: int) -> int:
        """Return the least count, up to `users`, whose `at_most` reaches `probability`."""
        return bisect.bisect_left(range(users), probability, key=self.at_most)

    def value_of_learning(self, threshold: float, share: float) -> float:
        """Return what the decision gains, in users, from data that removes `share` of the variance.

        The mean after seeing the data is taken to vary as the count does now, shrunk toward the
        present mean until it has that share of the variance.
        """
        shrink = max(share, 1e-12) ** 0.5
        # The decision changes if the count, before shrinking, is on the other side of this.
        turning_point = self.mean + (threshold - self.mean) / shrink
        if turning_point <= 0:
            return 0.0
        scaled = turning_point * self._rates
        mean_above = self._means * special.gammaincc(self._shapes + 1, scaled)
        chance_above = special.gammaincc(self._shapes, scaled)
        expected_excess = self._weights @ (mean_above - turning_point * chance_above)
        return float(shrink * (expected_excess - max(self.mean - turning_point, 0)))
