"""What a sample of noisy points says about how many users each patch holds.

Each sampled user is spread over a few *spots*, and stands for some of the unsampled. A *world* is
one guess at the whole city. Worlds differ in which spot is each user's, in how many others the user
stands for, and in whether the users in doubt lean, all together, into or out of each site.
"""

import math

import numpy as np
from scipy import sparse

from geomarket_agents.sites.sample import Sample
from geomarket_env.rules.sites import Sites
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled
from geomarket_env.support.luck import luck_of

WORLDS = 64  # One for each bit of a hash.
LEAN = 0.5  # The spread of the error in the log of the density, from outside a site to inside it.
UNSEEN = 0.3  # The shape of the gamma prior, which lets a site where nobody was found hold some.


class PatchPosterior:
    """The users in each patch, as a mean and as worlds.

    Args:
        sampled: The users of the `sample` who have sold a point.
        spots: (sampled, spots, 2) where each may be.

    Attributes:
        cover: (patches, sites), as in `Patches`. The last patches are one for each site alone.
        mean: (patches,) users.
        weight: The users that one in the sample stands for on average, themselves included.
    """

    def __init__(self, sites: Sites, sample: Sample, sampled: Ints, spots: Floats) -> None:
        patches, cover = sites.locate(spots.reshape(-1, 2))
        self.cover = sparse.vstack([cover, sparse.eye_array(len(sites))], "csr")
        self._patches, each = patches.reshape(len(sampled), -1), spots.shape[1]
        shares = sparse.csr_array(
            (np.full(len(patches), 1 / each), patches, np.arange(0, len(patches) + 1, each)),
            (len(sampled), self.cover.shape[0]),
        )
        self._weights = sample.weights(sampled, shares @ self.cover)
        self.mean: Floats = self._weights @ shares
        self.weight = len(sample.users) / len(sampled)

    def worlds(self, rng: np.random.Generator) -> Floats:
        """(WORLDS, patches) users."""
        sites = self.cover.shape[1]
        layers = np.maximum(np.diff(self.cover.indptr), 1)
        leans = self.cover @ rng.normal(0, LEAN, (sites, WORLDS)) / np.sqrt(layers)[:, None]
        worlds = _worlds(self._patches, self._weights, leans, int(rng.integers(2**63)))
        worlds[-sites:] += (self.weight - 1) * rng.gamma(UNSEEN, size=(sites, WORLDS))
        return worlds.clip(0).T


@compiled
def _worlds(patches: Ints, weights: Floats, leans: Floats, seed: int) -> Floats:
    """(patches, WORLDS) users, given the (users, spots) patches of the sample."""
    worlds, spots, usual = np.zeros(leans.shape), patches.shape[1], np.empty(WORLDS)
    for i in range(len(patches)):
        # The unsampled that a user stands for have the variance of a negative binomial.
        spread, signs = math.sqrt(max(weights[i] * (weights[i] - 1), 0.0)), luck_of(seed, i, 0)
        least, first, settled = weights[i] - spread, patches[i, 0], True
        for k in range(spots):
            settled &= patches[i, k] == first
        if settled:
            for w in range(WORLDS):
                worlds[first, w] += least + 2 * spread * ((signs >> np.uint64(w)) & np.uint64(1))
            continue
        usual[:] = 0
        for k in range(spots):
            for w in range(WORLDS):
                usual[w] += leans[patches[i, k], w] / spots
        for w in range(WORLDS):
            patch = patches[i, (luck_of(seed, i, w + 1) >> np.uint64(32)) * np.uint64(spots) >> 32]
            weight = least + 2 * spread * ((signs >> np.uint64(w)) & np.uint64(1))
            worlds[patch, w] += weight + weights[i] * (leans[patch, w] - usual[w])
    return worlds
