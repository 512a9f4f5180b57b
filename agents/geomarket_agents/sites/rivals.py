"""The choices that may be better than the one in hand, and the users who could tell them apart."""

import numpy as np

from geomarket_agents.sites.posterior import PatchPosterior
from geomarket_agents.sites.swaps import Swaps
from geomarket_env.rules.sites import Sites
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled


class Rivals:
    """The best choice in each of a posterior's worlds, where that is not the one in hand.

    A rival's *lead* is the users that it covers, less those that the choice in hand does.

    Attributes:
        regret: The users that the choice in hand loses, on average over the worlds.
        variance: Of a rival's lead, on average.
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
        rivals = best[(best != opened).any(axis=1)]
        covered = (posterior.cover @ np.vstack([opened, rivals]).T > 0).astype(np.float64)
        users = worlds @ covered
        self.regret = float(np.mean(surpluses - users[:, 0]) + swaps.thresholds[opened].sum())
        self.variance = float((users[:, 1:] - users[:, :1]).var(axis=0).sum() / max(len(rivals), 1))
        self._sites, self._choices = sites, np.vstack([opened, rivals]).T

    def doubts(self, spots: Floats) -> Floats:
        """(n,) the variance that each user adds to a rival's lead, given (n, spots, 2) places."""
        patches, cover = self._sites.locate(spots.reshape(-1, 2))
        covered = (cover @ self._choices > 0).astype(np.int8)
        return _variances(patches.reshape(len(spots), -1), covered[:, 1:] - covered[:, :1])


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
