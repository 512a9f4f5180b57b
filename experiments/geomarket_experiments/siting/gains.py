"""What each site adds to others. A user whom several sites cover counts once.

A *patch* is a group of users who are all covered by the same set of sites. A site's *threshold* is
the number of users that pays its fixed cost, and a choice's *net users* are the users that it
covers, less the thresholds of its sites.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from geomarket_agents.sites.swaps import Cover
from geomarket_env.rules.candidate_sites import Patches
from geomarket_env.support.arrays import Floats, Ints


def best_first(
    patches: Patches, thresholds: Floats, chosen: Iterable[int]
) -> Iterator[tuple[int, float]]:
    """Yield the chosen sites and then the rest, each with the users that it adds to those before.

    The next site is always the one that adds most profit, or the first of those that tie.
    """
    gains, uncovered = patches.counts(), patches.users.copy()
    by_site = patches.cover.tocsc()
    is_chosen = np.isin(np.arange(len(gains)), list(chosen))
    for waiting in (is_chosen, ~is_chosen):
        while waiting.any():
            site = int(np.where(waiting, gains - thresholds, -np.inf).argmax())
            yield site, float(gains[site])
            its_patches = by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]
            newly_covered = its_patches[uncovered[its_patches] > 0]
            gains -= Patches(patches.cover[newly_covered], uncovered[newly_covered]).counts()
            uncovered[newly_covered] = 0
            waiting[site] = False


def added_patches(cover: Cover, chosen: Sequence[int]) -> Cover:
    """Return a sparse (patches, sites) array with 1 where a site adds a patch that others lack.

    A chosen site adds to those before it in the list, and any other site to all that are chosen.
    """
    turns = np.full(cover.shape[1], len(chosen))  # Sites that are not chosen share the last turn.
    turns[list(chosen)] = range(len(chosen))
    patches, sites = cover.nonzero()
    first_turns = np.full(cover.shape[0], len(chosen))  # When each patch is first covered.
    np.minimum.at(first_turns, patches, turns[sites])
    adds = turns[sites] == first_turns[patches]
    return sparse.csr_array((np.ones(adds.sum()), (patches[adds], sites[adds])), cover.shape)


def best_swaps(patches: Patches, thresholds: Floats, chosen: Sequence[int]) -> tuple[Ints, Floats]:
    """Return (sites,) the chosen site that each would best replace, and the net users gained."""
    cover, users = patches
    chosen_cover = cover[:, list(chosen)]
    open_sites: Floats = chosen_cover.sum(axis=1)  # How many chosen sites cover each patch.
    # (chosen, sites) the users who depend on one chosen site alone, and whom another site covers.
    kept = (chosen_cover.multiply((users * (open_sites == 1))[:, None]).T @ cover).toarray()
    lost_by_closing = kept[range(len(chosen)), chosen] - thresholds[list(chosen)]
    newly_covered = (users * (open_sites == 0)) @ cover
    gains = kept - lost_by_closing[:, None] + newly_covered - thresholds
    return np.array(chosen)[gains.argmax(axis=0)], gains.max(axis=0)
