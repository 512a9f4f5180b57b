"""What a sample of noisy points says about how many users each patch holds.

Each sampled user is spread over a few drawn locations, and stands for some of the unsampled users.
A *simulated city* is one sample from the posterior: a number of users for every patch. Simulated
cities differ in five ways:

- which drawn location is each user's;
- how many unsampled users each one stands for;
- whether the users near a site's edge are, all together, more often inside it or outside;
- where the users are whom only the prior speaks for;
- how much cheaper or dearer each site's users are than the city's.

A *patch* is a group of users who are all covered by the same set of sites.
"""

import math

import numpy as np
from scipy import sparse

from geomarket_agents.bayes.adaptive_sample import AdaptiveSample
from geomarket_agents.sites.swaps import Cover
from geomarket_agents.sites.weighting import SitePrior
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import random_bits

CITIES = 64  # Cities are simulated this many at a time, one for each bit of a random word.
EDGE_ERROR = 0.5  # The standard error of the log density inside a site, relative to outside it.
RAKING_STEPS = 8


class PatchPosterior:
    """The posterior of the users in each patch, as a mean and as simulated cities.

    Args:
        locations: (users, draws, 2) where each user of the `sample` may be, in metres.
        break_even_share: The share of all users at which a typical site pays.

    Attributes:
        cover: (patches, sites), as in `Patches`. The last patches are one for each site alone.
        mean: (patches,) the posterior mean of the users in each patch.
        drawn_patches: (users, draws) the patch in which each of the `locations` lies.
        weights: How many users each one of the sample stands for.
    """

    def __init__(
        self,
        sites: Sites,
        prior: SitePrior,
        sample: AdaptiveSample,
        locations: Floats,
        break_even_share: float,
    ) -> None:
        users, draws, _ = locations.shape
        patches, cover = sites.locate(locations.reshape(-1, 2))
        each_site_alone = sparse.eye_array(len(sites), format="csr")
        self.cover: Cover = sparse.vstack([cover, each_site_alone], "csr")
        self.drawn_patches = patches.reshape(users, draws)
        self._sites_per_patch = np.maximum(np.diff(self.cover.indptr), 1)
        patch_count, unsold = self.cover.shape[0], sample.groups.unsold

        # The weights are fitted to one draw per user, since averages would vary too little.
        one_draw_each = self.drawn_patches[np.arange(users), np.arange(users) % draws]
        found = np.zeros((patch_count, len(unsold)))
        np.add.at(found, (one_draw_each, sample.strata), 1)
        hits, bought = self.cover.T @ found, found.sum(axis=0)
        self.weights = prior.weights(hits, bought, unsold, break_even_share)
        self._leverage = self.weights.leverage[sample.strata]

        represented = np.bincount(patches, np.repeat(self._leverage / draws, draws), patch_count)
        sampled = np.bincount(patches, minlength=patch_count) / draws
        self._pseudo_users = self._raked(sampled, prior.pseudo_hits)
        self.mean: Floats = represented + self.weights.prior_leverage * self._pseudo_users

    def _raked(self, sampled: Floats, hits: float) -> Floats:
        """Return (patches,) the prior's pseudo-users, placed so that every site holds `hits`.

        They start out as the (patches,) `sampled` users, so that sites overlap as they do in the
        sample, and are then scaled by raking (iterative proportional fitting).
        """
        users = sampled.copy()
        users[-self.cover.shape[1] :] = 0.5  # So that no site is empty.
        by_site = self.cover.T
        for _ in range(RAKING_STEPS):
            site_factors = hits / (by_site @ users)
            users *= self.cover @ site_factors / self._sites_per_patch
        return users

    def simulate_cities(self, rng: np.random.Generator) -> Floats:
        """Return (CITIES, patches) the users in each patch of each simulated city."""
        # Each site has two standard normal errors per city, which its patches inherit.
        errors = self.cover @ rng.normal(size=(self.cover.shape[1], 2 * CITIES))
        edge_errors, shift_errors = np.hsplit(errors / np.sqrt(self._sites_per_patch)[:, None], 2)
        seed = int(rng.integers(2**63))
        cities = _place_sample(self.drawn_patches, self._leverage, EDGE_ERROR * edge_errors, seed)
        pseudo_users = rng.standard_gamma(self._pseudo_users[:, None], cities.shape)
        cities += self.weights.prior_leverage * pseudo_users
        cities += self.weights.shift_error * self.mean[:, None] * shift_errors
        return cities.clip(0).T


@compiled
def _place_sample(drawn_patches: Ints, leverage: Floats, edge_errors: Floats, seed: int) -> Floats:
    """Return (patches, CITIES) the users that the sample stands for in each simulated city.

    Args:
        drawn_patches: (users, draws) the patches in which each user may be.
        leverage: (users,) how many users each one stands for on average.
        edge_errors: (patches, CITIES) the relative error in each patch's density.
        seed: The key of the random choices.
    """
    cities, mean_errors = np.zeros(edge_errors.shape), np.empty(CITIES)
    users, draws = drawn_patches.shape
    for user in range(users):
        # In each city a user stands for one of two numbers, which are equally likely, and which
        # have the mean and the variance of a negative binomial.
        spread = math.sqrt(max(leverage[user] * (leverage[user] - 1), 0.0))
        fewer, coin_flips = leverage[user] - spread, random_bits(seed, user, 0)
        first_patch, is_certain = drawn_patches[user, 0], True
        for draw in range(draws):
            is_certain &= drawn_patches[user, draw] == first_patch
        if is_certain:
            for city in range(CITIES):
                cities[first_patch, city] += fewer + 2 * spread * _bit(coin_flips, city)
            continue
        mean_errors[:] = 0
        for draw in range(draws):
            for city in range(CITIES):
                mean_errors[city] += edge_errors[drawn_patches[user, draw], city] / draws
        for city in range(CITIES):
            patch = drawn_patches[user, _below(draws, random_bits(seed, user, city + 1))]
            stands_for = fewer + 2 * spread * _bit(coin_flips, city)
            edge_error = edge_errors[patch, city] - mean_errors[city]
            cities[patch, city] += stands_for + leverage[user] * edge_error
    return cities


@compiled
def _bit(word: np.uint64, position: int) -> np.uint64:
    """Return one bit of a 64-bit word, as 0 or 1."""
    return (word >> np.uint64(position)) & np.uint64(1)


@compiled
def _below(limit: int, word: np.uint64) -> np.uint64:
    """Turn a random 64-bit word into a whole number that is uniform from 0 to `limit` − 1."""
    return ((word >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)
