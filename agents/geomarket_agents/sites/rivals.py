"""The choices that may be better than the current one, and the users who could tell them apart.

A *rival* is the best choice of sites in one simulated city, where that is not the current choice.
Its *lead* is the users that it covers, less the users that the current choice covers.

A *simulated city* is one sample from the posterior of where users are. A *patch* is a group of
users who are all covered by the same set of sites. A site's *threshold* is the number of users that
pays its fixed cost, and a choice's *net users* are the users that it covers, less the thresholds of
its sites. A *stratum* is a band of users by valuation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from geomarket_agents.bayes.adaptive_sample import AdaptiveSample
from geomarket_agents.bayes.posterior import Posterior
from geomarket_agents.sites.posterior import PatchPosterior
from geomarket_agents.sites.swaps import Cover, SwapSearch
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

# Users at one venue are misjudged together, so their errors add up instead of cancelling. As a
# heuristic, a lead gets one more error, whose standard deviation is this times Σ users' variances.
SHARED_ERROR = 0.25
# A typical rival is taken to trail by this many standard deviations, however far it seems to.
# The planner values data as one purchase that is paid in full before any of it is seen. For a rival
# that is far behind, such a purchase rarely pays, so the planner would stop. In truth the buyer can
# buy a little, and go on only if the rival gains. Moving the rival closer makes up for that.
DEVIATIONS_BEHIND = 0.75


class Rivals:
    """The rivals of one choice of sites, found by simulating cities from a posterior.

    Attributes:
        regret: The net users that the current choice loses on average over those cities.
    """

    def __init__(
        self,
        sites: Sites,
        posterior: PatchPosterior,
        search: SwapSearch,
        chosen: tuple[int, ...],
        rng: np.random.Generator,
    ) -> None:
        self._sites, self._posterior = sites, posterior
        cities, current = posterior.simulate_cities(rng), search.mask(chosen)
        best_choices, best_net_users = search.improved(cities, current)
        rivals = best_choices[(best_choices != current).any(axis=1)]
        self._choices = np.vstack([current, rivals]).T  # (sites, 1 + rivals)
        covered = (posterior.cover @ self._choices > 0).astype(np.float64)
        net_users = cities @ covered - search.thresholds @ self._choices
        self.regret = float(np.mean(best_net_users - net_users[:, 0]))

    def typical_lead(self, sample: AdaptiveSample) -> Posterior:
        """Return the posterior of a typical rival's lead, in users.

        It is one normal distribution, in the form in which `bayes` holds the number of users in a
        region, so that one planner serves both. Its variance has two parts: the sampled users'
        points are noisy, and the other users have not been seen at all.
        """
        posterior, weights = self._posterior, self._posterior.weights
        unsold = sample.groups.unsold  # (strata,) the users who are not in the sample.
        leverage = weights.leverage  # (strata,) the users that each sampled one stands for.
        lead_per_user = self._lead_per_user(posterior.cover)

        # From noise: leverage multiplies a user's error, so its square multiplies the variance.
        user_variances = _lead_variances(posterior.drawn_patches, lead_per_user)
        uncertainties = np.bincount(sample.strata, user_variances, len(unsold)).astype(np.float64)
        shared_variance = (SHARED_ERROR * uncertainties @ leverage) ** 2
        from_noise = float(uncertainties @ leverage**2 + shared_variance)

        # From sampling: only *contested* users move a lead, by 1 or -1 each. They are those whom a
        # rival or the current choice covers, but not both.
        contested = np.mean(posterior.mean @ np.abs(lead_per_user))
        contested_share = max(contested / (len(sample.users) + unsold.sum()), 1e-12)
        # Times that share, `rates` is (strata,) each stratum's chance of being contested, and
        # `covariance` is (strata, strata) the posterior covariance of the strata's mean leads.
        rates, covariance = weights.relative_rates, weights.covariance
        from_unknown_means = unsold @ covariance @ unsold
        from_single_users = unsold @ rates  # As for a Poisson count, whose variance is its mean.
        from_sampling = float(contested_share * (from_unknown_means + from_single_users))

        variance = from_sampling + from_noise + 1e-9
        mean = -DEVIATIONS_BEHIND * math.sqrt(variance)
        return Posterior(
            weights=np.ones(1),
            means=np.array([mean]),
            variances=np.array([variance]),
            mean=mean,
            variance=variance,
            sampling_variance=contested_share * rates,
            covariance=contested_share * covariance,
            leverage=leverage,
            uncertainties=uncertainties,
            variance_from_noise=from_noise,
        )

    def lead_variances(self, locations: Floats) -> Floats:
        """Return (users,) the variance that each adds to a rival's lead, on average over rivals.

        `locations` is (users, draws, 2) where each user may be, in metres.
        """
        patches, cover = self._sites.locate(locations.reshape(-1, 2))
        return _lead_variances(patches.reshape(locations.shape[:2]), self._lead_per_user(cover))

    def _lead_per_user(self, cover: Cover) -> NDArray[np.int8]:
        """Return (patches, rivals) what one user in a patch adds to each lead: 1, 0 or -1."""
        covered = (cover @ self._choices > 0).astype(np.int8)
        return np.asarray(covered[:, 1:] - covered[:, :1])


@compiled
def _lead_variances(drawn_patches: Ints, lead_per_user: NDArray[np.int8]) -> Floats:
    """Return (users,) the sample variance of a lead over each user's draws, averaged over rivals.

    Args:
        drawn_patches: (users, draws) the patches in which each user may be.
        lead_per_user: (patches, rivals) what one user in a patch adds to each rival's lead.
    """
    users, draws = drawn_patches.shape
    rivals = lead_per_user.shape[1]
    variances, sums = np.empty(users), np.empty(rivals, np.int64)
    for user in range(users):
        sums[:] = 0
        sum_of_squares = 0
        for draw in range(draws):
            for rival in range(rivals):
                lead = lead_per_user[drawn_patches[user, draw], rival]
                sums[rival] += lead
                sum_of_squares += lead * lead
        squared_sums = 0
        for rival in range(rivals):
            squared_sums += sums[rival] ** 2
        variances[user] = (sum_of_squares - squared_sums / draws) / ((draws - 1) * max(rivals, 1))
    return variances
