"""What each site adds to others. A user whom several sites cover counts once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from geomarket_env.rules.candidate_sites import Patches
from geomarket_env.support.arrays import Floats, Ints


def best_first(
    patches: Patches, thresholds: Floats, chosen: Iterable[int]
) -> Iterator[tuple[int, float]]:
    """The chosen sites and then the rest, each with the users that it adds to those before it.

    The next is always the one that adds most profit, or the first of those that tie.
    """
    gains, bare, by_site = patches.counts(), patches.users.copy(), patches.cover.tocsc()
    is_chosen = np.isin(np.arange(len(gains)), list(chosen))
    for waiting in (is_chosen, ~is_chosen):
        while waiting.any():
            site = int(np.where(waiting, gains - thresholds, -np.inf).argmax())
            yield site, float(gains[site])
            taken = by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]
            taken = taken[bare[taken] > 0]
            gains -= Patches(patches.cover[taken], bare[taken]).counts()
            bare[taken], waiting[site] = 0, False


def adding(cover: Any, chosen: Sequence[int]) -> Any:
    """(patches, sites) with 1 where a site adds a patch.

    A chosen site adds to those before it in the list, and any other to all that are chosen.
    """
    turn = np.full(cover.shape[1], len(chosen))
    turn[list(chosen)] = range(len(chosen))
    patches, sites = cover.nonzero()
    first = np.full(cover.shape[0], len(chosen))
    np.minimum.at(first, patches, turn[sites])
    adds = turn[sites] == first[patches]
    return sparse.csr_array((np.ones(adds.sum()), (patches[adds], sites[adds])), cover.shape)


def best_swaps(patches: Patches, thresholds: Floats, chosen: Sequence[int]) -> tuple[Ints, Floats]:
    """For each site, the chosen one that it would best replace, and the surplus gained by that."""
    cover, users = patches
    open_ones = cover[:, list(chosen)]
    layers: Floats = open_ones.sum(axis=1)
    # (chosen, sites) the users who depend on one chosen site, and whom another site covers.
    kept = (open_ones.multiply((users * (layers == 1))[:, None]).T @ cover).toarray()
    lost = kept[range(len(chosen)), chosen] - thresholds[list(chosen)]
    gains = kept - lost[:, None] + (users * (layers == 0)) @ cover - thresholds
    return np.array(chosen)[gains.argmax(axis=0)], gains.max(axis=0)
