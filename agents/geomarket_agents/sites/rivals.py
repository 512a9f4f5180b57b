"""The choices that may be better than the one in hand, and the users who could tell them apart."""

import math
from typing import Any

import numpy as np

from geomarket_agents.bayes.inquiry import Inquiry
from geomarket_agents.bayes.posterior import Posterior
from geomarket_agents.sites.posterior import PatchPosterior
from geomarket_agents.sites.swaps import Swaps
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled

SHARED = 0.25  # Users at one venue are misjudged together: this share of the doubt moves as one.
# A typical rival is taken to trail by this many standard deviations, however far it seems to.
# A plan is valued as if bought at once, which would give up too soon on a rival that is far behind.
BEHIND = 0.75


class Rivals:
    """The best choice in each of a posterior's worlds, where that is not the one in hand.

    A rival's *lead* is the users that it covers, less those that the choice in hand does.

    Attributes:
        regret: The users that the choice in hand loses, on average over the worlds.
    """

    def __init__(
        self,
        sites: Sites,
        posterior: PatchPosterior,
        swaps: Swaps,
        chosen: tuple[int, ...],
        rng: np.random.Generator,
    ) -> None:
        worlds, opened = posterior.worlds(rng), swaps.mask(chosen)
        best, surpluses = swaps.improved(worlds, opened)
        self._choices = np.vstack([opened, best[(best != opened).any(axis=1)]]).T
        self._sites, self._posterior = sites, posterior
        covered = (posterior.cover @ self._choices > 0).astype(np.float64)
        earned = worlds @ covered - swaps.thresholds @ self._choices
        self.regret = float(np.mean(surpluses - earned[:, 0]))

    def lead(self, inquiry: Inquiry) -> Posterior:
        """A typical rival's lead, as `bayes` would hold the count of a region: one to plan by."""
        posterior, waiting = self._posterior, inquiry.lots.waiting
        leverage, _, lean, covariance, _ = posterior.weights
        differences = self._differences(posterior.cover)
        at_stake = np.mean(posterior.mean @ np.abs(differences))
        noise = max(at_stake / (len(inquiry.users) + waiting.sum()), 1e-12)
        spotted = _variances(posterior.spotted, differences)
        doubts = np.bincount(inquiry.strata, spotted, len(waiting)).astype(np.float64)
        from_doubt = float(doubts @ leverage**2 + (SHARED * doubts @ leverage) ** 2)
        unsampled = float(noise * (waiting @ covariance @ waiting + waiting @ lean))
        variance = unsampled + from_doubt + 1e-9
        mean = -BEHIND * math.sqrt(variance)
        return Posterior(
            weights=np.ones(1),
            means=np.array([mean]),
            variances=np.array([variance]),
            mean=mean,
            variance=variance,
            noise=noise * lean,
            covariance=noise * covariance,
            leverage=leverage,
            doubts=doubts,
            from_doubt=from_doubt,
        )

    def doubts(self, spots: Floats) -> Floats:
        """(n,) the variance that each user adds to a rival's lead, given (n, spots, 2) places."""
        patches, cover = self._sites.locate(spots.reshape(-1, 2))
        return _variances(patches.reshape(spots.shape[:2]), self._differences(cover))

    def _differences(self, cover: Any) -> np.ndarray:
        """(patches, rivals) what one user adds to each lead: 1, 0 or -1."""
        covered = (cover @ self._choices > 0).astype(np.int8)
        return np.asarray(covered[:, 1:] - covered[:, :1])


@compiled
def _variances(patches: Ints, leads: np.ndarray) -> Floats:
    """Over each user's (spots,) patches, of the (patches, rivals) leads; averaged over rivals."""
    (users, spots), rivals = patches.shape, leads.shape[1]
    variances, sums = np.zeros(users), np.empty(rivals, np.int64)
    for i in range(users):
        sums[:], squares = 0, 0
        for spot in range(spots):
            for rival in range(rivals):
                lead = leads[patches[i, spot], rival]
                sums[rival] += lead
                squares += lead * lead
        for rival in range(rivals):
            variances[i] += sums[rival] ** 2
        variances[i] = (squares - variances[i] / spots) / ((spots - 1) * max(rivals, 1))
    return variances
