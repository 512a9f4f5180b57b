"""How many users each one in `scout`'s sample stands for, given that the sample favours the cheap.

A *stratum* is a band of users by valuation, the price of their exact location. *Pseudo-users* are
imaginary users who express the prior as if it were an earlier sample. As in `bayes/hypotheses.py`,
a site's users may be *shifted* toward the cheap or the dear strata. `bayes` weighs the shifts for
one region. Here one set of weights serves every site: those of the best linear estimate, for sites
that are shifted as the fuller ones seem to be.

A site's *relative rate* in a stratum is the share of that stratum's users who are in the site,
divided by the share of all users who are.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from geomarket_agents.bayes.hypotheses import shifts_for
from geomarket_agents.bayes.planning import kalman_update
from geomarket_agents.willingness import has_posted_prices, valuation_mixtures
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats

# The next four constants apply where the task gives no prior.
# The correlations of price with place that are considered, and the probability of each.
CORRELATIONS = {0.01: 0.3, 0.25: 0.1, 0.5: 0.15, 0.75: 0.25, 0.95: 0.2}
PSEUDO_USERS = 4.0  # It is as if this many more users had been seen,
PSEUDO_HITS = 0.3  # with this many of them in each site.
VARIANCE_INFLATION = 20.0  # Relative rates vary this much more, as a few sites may be very full.

UNEXPLAINED_VARIANCE = 0.3  # Each relative rate has this much more variance than shifts explain.
LEAST_RELATIVE_RATE = 0.03
FULLNESS_EXPONENT = 3  # A site's weight in the typical relative rates is this power of its count.
SHRINKAGE = 0.8  # The typical rates keep this share of their distance from 1, so all get sampled.


class Weights(NamedTuple):
    """What a sample stands for.

    Attributes:
        leverage: (strata,) the users that each one bought stands for, themselves included.
        prior_leverage: The users that each of the prior's pseudo-users stands for.
        relative_rates: (strata,) those of a typical full site.
        covariance: (strata, strata) the posterior covariance of a site's shares of the strata,
            divided by the site's share of all users.
        shift_error: The relative standard error that a site's own shift leaves in its count.
    """

    leverage: Floats
    prior_leverage: float
    relative_rates: Floats
    covariance: Floats
    shift_error: float


class SitePrior:
    """What `scout` supposes of sites and prices before buying.

    Attributes:
        ranks: (strata + 1,) the strata's edges, as shares of the users from the cheapest up.
        pseudo_users: The prior counts for as much as a sample of this many users.
        pseudo_hits: Each site held this many of those users.
        unwilling_apart: Whether the users who refuse posted prices form one more stratum, as in
            `Hypotheses`.
    """

    def __init__(self, terms: Terms) -> None:
        if terms.prior:
            self.pseudo_hits, misses = terms.prior.beta(len(terms.valuations))
            self.pseudo_users = self.pseudo_hits + misses
            correlations, inflation = {terms.prior.tie: 1.0}, 1.0
        else:
            self.pseudo_hits, self.pseudo_users = PSEUDO_HITS, PSEUDO_USERS
            correlations, inflation = CORRELATIONS, VARIANCE_INFLATION
        edges, stratum_shares, shift_priors = zip(*map(shifts_for, correlations), strict=True)
        self.ranks: Floats = special.ndtr(edges[0])
        self._log_correlation_prior = np.log(list(correlations.values()))
        self._log_shift_priors = np.log(shift_priors)  # (correlations, shifts)
        rates = np.array(stratum_shares) / np.diff(self.ranks)  # (correlations, shifts, strata)
        self.unwilling_apart = has_posted_prices(terms) and len(self.ranks) > 2
        if self.unwilling_apart:
            rates = rates @ valuation_mixtures(self.ranks).T
        self._relative_rates = LEAST_RELATIVE_RATE + (1 - LEAST_RELATIVE_RATE) * rates
        self._inflation = inflation * (1 + UNEXPLAINED_VARIANCE * np.eye(rates.shape[-1]))

    def weights(
        self, hits: Floats, bought: Floats, unsold: Floats, break_even_share: float
    ) -> Weights:
        """Return the weights for a sample.

        Args:
            hits: (sites, strata) how many users of the sample are in each site.
            bought: (strata,) how many users are in the sample.
            unsold: (strata,) how many are not.
            break_even_share: The share of all users at which a typical site pays.
        """
        found = hits.sum(axis=1)
        # The share of all users that a full site holds, as a mean that is weighted by that share.
        full_share = max(np.sum(found**2) / max(found.sum() * bought.sum(), 1), break_even_share)
        rates, rate_covariance = self._typical_relative_rates(hits, bought)
        # Before any data, the strata's shares vary together because the site's size is unknown, and
        # apart because its shift is. Each stratum's sample then narrows that, by a Kalman update.
        covariance = np.outer(rates, rates) / self.pseudo_users
        covariance += min(full_share, 0.5) * rate_covariance
        # After the updates this is each stratum's covariance with a site's count of unsold users.
        with_unsold = np.sum(covariance * unsold, axis=1)
        for stratum in np.flatnonzero(bought).tolist():
            kalman_update(covariance, with_unsold, stratum, bought[stratum] / rates[stratum])
        with_unsold = with_unsold.clip(0)
        # The sample may stand for no more users than there are.
        with_unsold *= min(unsold @ rates / max(with_unsold @ bought, 1e-9), 1)
        leverage = _rounded(1 + with_unsold / rates)

        stratum_sizes = bought + unsold
        unrepresented = stratum_sizes - bought * leverage
        shift_variance = np.maximum(unrepresented @ rate_covariance @ unrepresented, 0)
        prior_leverage = np.maximum(unrepresented @ rates, 0) / self.pseudo_users
        return Weights(
            leverage=leverage,
            prior_leverage=float(_rounded(prior_leverage)),
            relative_rates=rates,
            covariance=covariance,
            shift_error=float(_rounded(np.sqrt(shift_variance) / stratum_sizes.sum())),
        )

    def _typical_relative_rates(self, hits: Floats, bought: Floats) -> tuple[Floats, Floats]:
        """Return (strata,) the mean of the fuller sites' relative rates, and their covariance."""
        # (correlations, shifts, 1) the sample's size, as a site with each shift is exposed to it.
        exposure = (self._relative_rates @ bought)[..., None] + 1e-9
        # (correlations, shifts, sites) the logarithm of prior times likelihood.
        log_weights = np.log(self._relative_rates / exposure) @ hits.T
        log_weights += self._log_shift_priors[..., None]
        # A user who is in many sites is still only one piece of evidence about the correlation.
        sites_per_user = max(hits.sum() / max(bought.sum(), 1), 1)
        log_evidence = special.logsumexp(log_weights, axis=1).sum(axis=1) / sites_per_user
        correlation_weights = special.softmax(self._log_correlation_prior + log_evidence)
        # A site that seems empty may be full of users of a kind that has hardly been bought.
        site_shares = (hits.sum(axis=1) + self.pseudo_hits) / (exposure + self.pseudo_users)
        shift_posteriors = special.softmax(log_weights, axis=1)
        shift_weights = np.sum(shift_posteriors * site_shares**FULLNESS_EXPONENT, axis=2)

        weights = np.ravel(correlation_weights[:, None] * shift_weights)
        weights = weights / weights.sum()
        rates = self._relative_rates.reshape(len(weights), -1)
        typical = 1 + SHRINKAGE * (weights @ rates - 1)
        deviations = rates - typical
        covariance = (deviations.T * weights) @ deviations
        return _rounded(typical), _rounded(covariance * self._inflation)


def _rounded(values: Floats) -> Floats:
    """Drop the last bits, which differ between processors and could decide between equal sites."""
    return np.round(values, 4)
