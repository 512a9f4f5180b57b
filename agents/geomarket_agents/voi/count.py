"""The posterior of a region's count, given a sample that favours cheap users.

Such a sample misleads if people in the region charge more, or less, than the rest. So the model
has a *tilt*: on the normal scale of valuation ranks, the region's users may be shifted. Given a
tilt, each of them was sampled with a known probability, and a gamma prior on the count is
conjugate. The posterior mixes the tilts by how well each explains the valuations of those found.
"""

import bisect

import numpy as np
from scipy import special

from geomarket_env.support.arrays import Floats

STRATA = 24
SHAPE = 0.07  # Of the gamma prior: most regions are nearly empty,
TAIL = 2.0  # and its tail decays over this many thresholds.
NO_TILT = 0.7  # The prior probability that valuations are unrelated to place.
TILT_SCALE = 0.45  # Otherwise the shift has a Student t prior of this scale,
TILT_SPREAD = 0.9  # and the region's users spread a little less than the city's.
SHARED = 0.7  # Users at one venue are misjudged together: this share of the doubt moves as one.


def stratum_shares(edges: Floats, means: Floats, spreads: Floats) -> Floats:
    """(tilts, strata) the share of a region's users between edges on the normal scale."""
    return np.diff(special.ndtr((edges - means[:, None]) / spreads[:, None]))


def usual_tilts(edges: Floats, tilts: int, no_tilt: float) -> tuple[Floats, Floats]:
    """The `stratum_shares` of no tilt and of a range of them, and each one's prior."""
    shifts = np.linspace(-2, 2, tilts)
    means, spreads = np.append(0, shifts), np.append(1, np.full(len(shifts), TILT_SPREAD))
    student = (1 + (shifts / TILT_SCALE) ** 2 / 5) ** -3
    prior = np.append(no_tilt, (1 - no_tilt) * student / student.sum())
    return stratum_shares(edges, means, spreads), prior


_SHARES, _PRIOR = usual_tilts(special.ndtri(np.linspace(0, 1, STRATA + 1)), 21, NO_TILT)
_LOG_SHARES, _LOG_PRIOR = np.log(_SHARES), np.log(_PRIOR)


class CountPosterior:
    """A mixture of gamma distributions, one per tilt, each matched in mean and variance.

    Args:
        hits: (strata,) the expected number of sampled users inside, by valuation stratum.
        sampled: (strata,) the share of each stratum that was sampled.
        doubt: Σ p·(1 − p) over the sampled users.
        threshold: The count that matters, which sets the scale of the prior.
    """

    def __init__(self, hits: Floats, sampled: Floats, doubt: float, threshold: float) -> None:
        prior_rate = 1 / (TAIL * max(threshold, 1))
        found, seen = hits.sum(), _SHARES @ sampled
        shape, rate = SHAPE + found, prior_rate + seen
        log_weights = _LOG_PRIOR + _LOG_SHARES @ hits - shape * np.log(rate)
        weights = np.exp(log_weights - log_weights.max())
        self._weights = weights / weights.sum()

        unseen = shape * np.maximum(1 - seen, 0) / rate  # Negative binomial, given the tilt.
        leverage = (1 + prior_rate) / rate  # The users that each one found stands for.
        misjudged = (doubt + (SHARED * doubt) ** 2) * leverage**2
        self._means = found + unseen + 1e-6
        variances = unseen * leverage + misjudged + 1e-6
        self._rates = self._means / variances
        self._shapes = self._means * self._rates

        self.mean = float(self._weights @ self._means)
        self.variance = float(self._weights @ (variances + (self._means - self.mean) ** 2))
        self.variance_from_doubt = float(self._weights @ misjudged)

    def at_most(self, count: int) -> float:
        """P(n ≤ count)."""
        return float(self._weights @ special.gammainc(self._shapes, (count + 0.5) * self._rates))

    def quantile(self, probability: float, users: int) -> int:
        return bisect.bisect_left(range(users), probability, key=self.at_most)

    def value_of_learning(self, threshold: float, share: float) -> float:
        """What a decision gains, in users, from news that removes `share` of the variance.

        The mean after the news is taken to vary as the count does now, shrunk to that variance.
        """
        shrink = max(share, 1e-12) ** 0.5
        turning_point = self.mean + (threshold - self.mean) / shrink
        if turning_point <= 0:
            return 0.0
        scaled = turning_point * self._rates
        above = self._means * special.gammaincc(self._shapes + 1, scaled)
        excess = self._weights @ (above - turning_point * special.gammaincc(self._shapes, scaled))
        return float(shrink * (excess - max(self.mean - turning_point, 0)))
