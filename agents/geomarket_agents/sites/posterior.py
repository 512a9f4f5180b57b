"""What a sample of noisy points says about how many users each patch holds.

Each sampled user is spread over a few *spots*, and stands for some of the unsampled. A *world* is
one guess at the whole city. Worlds differ in which spot is each user's, in how many others the user
stands for, in each site's tilt, in where the users that only the prior speaks for are, and in
whether the users in doubt lean, all together, into or out of each site.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from geomarket_agents.bayes.inquiry import Inquiry
from geomarket_agents.sites.sample import Strata
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import random_bits

WORLDS = 64  # One for each bit of a hash.
LEAN = 0.5  # The spread of the error in the log of the density, from outside a site to inside it.
RAKINGS = 8


class PatchPosterior:
    """The users in each patch, as a mean and as worlds.

    Args:
        spots: (users, spots, 2) where each user of the `inquiry` may be.
        par: The share of the users at which a typical site pays.

    Attributes:
        cover: (patches, sites), as in `Patches`. The last patches are one for each site alone.
        mean: (patches,) users.
        spotted: (users, spots) the patch of each spot.
    """

    def __init__(
        self, sites: Sites, strata: Strata, inquiry: Inquiry, spots: Floats, par: float
    ) -> None:
        patches, cover = sites.locate(spots.reshape(-1, 2))
        self.cover: Any = sparse.vstack([cover, sparse.eye_array(len(sites), format="csr")], "csr")
        self.spotted, (users, each) = patches.reshape(spots.shape[:2]), spots.shape[:2]
        self._layers = np.maximum(np.diff(self.cover.indptr), 1)
        size, waiting = len(self._layers), inquiry.lots.waiting

        found = np.zeros((size, len(waiting)))  # By one spot each: averages would vary too little.
        np.add.at(
            found, (self.spotted[np.arange(users), np.arange(users) % each], inquiry.strata), 1
        )
        self.weights = strata.weights(self.cover.T @ found, found.sum(axis=0), waiting, par)
        self._leverage = self.weights.leverage[inquiry.strata]
        seen = np.bincount(patches, np.repeat(self._leverage / each, each), size)
        self._unseen = self._raked(np.bincount(patches, minlength=size) / each, strata.prior_hits)
        self.mean: Floats = seen + self.weights.rest * self._unseen

    def _raked(self, seen: Floats, hits: float) -> Floats:
        """(patches,) the prior's users: `hits` in each site, which overlap as those `seen` do."""
        by_site, users = self.cover.T, seen.copy()
        users[-self.cover.shape[1] :] = 0.5
        for _ in range(RAKINGS):
            users *= self.cover @ (hits / (by_site @ users)) / self._layers
        return users

    def worlds(self, rng: np.random.Generator) -> Floats:
        """(WORLDS, patches) users."""
        errors = self.cover @ rng.normal(size=(self.cover.shape[1], 2 * WORLDS))
        leans, tilts = np.hsplit(errors / np.sqrt(self._layers)[:, None], 2)
        worlds = _worlds(self.spotted, self._leverage, LEAN * leans, int(rng.integers(2**63)))
        worlds += self.weights.rest * rng.standard_gamma(self._unseen[:, None], worlds.shape)
        worlds += self.weights.tilted * self.mean[:, None] * tilts
        return worlds.clip(0).T


@compiled
def _worlds(patches: Ints, weights: Floats, leans: Floats, seed: int) -> Floats:
    """(patches, WORLDS) users, given the (users, spots) patches of the sample."""
    worlds, spots, usual = np.zeros(leans.shape), patches.shape[1], np.empty(WORLDS)
    for i in range(len(patches)):
        # The unsampled that a user stands for have the variance of a negative binomial.
        spread, signs = math.sqrt(max(weights[i] * (weights[i] - 1), 0.0)), random_bits(seed, i, 0)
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
            patch = patches[
                i, (random_bits(seed, i, w + 1) >> np.uint64(32)) * np.uint64(spots) >> 32
            ]
            weight = least + 2 * spread * ((signs >> np.uint64(w)) & np.uint64(1))
            worlds[patch, w] += weight + weights[i] * (leans[patch, w] - usual[w])
    return worlds
