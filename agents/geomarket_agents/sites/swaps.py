"""A quick local search for a good choice of sites, for callers that need hundreds of choices.

A *patch* is a group of users who are all covered by the same set of sites. A site's *threshold* is
the number of users that pays its fixed cost, and a choice's *net users* are the users that it
covers, less the thresholds of its sites.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.compiled import compiled

RESTARTS = 32
LEAST_GAIN = 1e-6  # In users. A smaller gain is rounding, and could be chased for ever.
OPENING, CLOSING = 1, -1

Cover: TypeAlias = Any
"""A sparse (patches, sites) array in CSR format, with 1 where a site covers a patch."""


class Lists(NamedTuple):
    """Many lists of numbers in two arrays. List k is `items[starts[k] : starts[k + 1]]`."""

    starts: Ints
    items: Ints


class Coverage(NamedTuple):
    """What the sites that are open cover, during one search.

    Attributes:
        users: (patches,) the users in each patch.
        open_sites: (patches,) how many open sites cover each patch.
        gains: (sites,) the net users that opening each site would add.
        sites_of: For each patch, the sites that cover it.
        patches_of: For each site, the patches that it covers.
    """

    users: Floats
    open_sites: Ints
    gains: Floats
    sites_of: Lists
    patches_of: Lists


class SwapSearch:
    """A search that adds, drops and swaps single sites until none of these moves pays.

    Attributes:
        thresholds: (sites,) how many users each site must cover to pay its fixed cost.
    """

    def __init__(self, cover: Cover, threshold: float | Floats, max_sites: int) -> None:
        self._cover, self._max_sites = cover, max_sites
        self._site_count = cover.shape[1]
        self.thresholds = np.full(self._site_count, threshold, np.float64)
        self._sites_of, self._patches_of = _lists_of(cover), _lists_of(cover.tocsc())

    def mask(self, chosen: tuple[int, ...]) -> Bools:
        """Return (sites,) whether each site's number is among the `chosen`."""
        return np.isin(np.arange(self._site_count), chosen)

    def improved(self, users: Floats, opened: Bools) -> tuple[Bools, Floats]:
        """Run n searches, and return (n, sites) the choices reached and (n,) their net users.

        Args:
            users: (n, patches) the users in each patch, for each search.
            opened: (n, sites) the choice from which each search starts, or (sites,) one for all.
        """
        opened = np.array(np.broadcast_to(opened, (len(users), self._site_count)), order="C")
        users = np.ascontiguousarray(users)
        alone = np.ascontiguousarray(users @ self._cover - self.thresholds)
        net_users = _search(users, alone, opened, self._sites_of, self._patches_of, self._max_sites)
        return opened, net_users

    def best(self, users: Floats, start: tuple[int, ...] = ()) -> tuple[int, ...]:
        """Return the numbers of the best sites found for (patches,) users.

        One search starts from the sites in `start`, and one from each site that pays best alone.
        """
        best_alone = np.argsort(self.thresholds - users @ self._cover, kind="stable")[:RESTARTS]
        starts = np.zeros((1 + len(best_alone), self._site_count), bool)
        starts[0, list(start)] = True
        starts[1 + np.arange(len(best_alone)), best_alone] = True
        opened, net_users = self.improved(np.tile(users, (len(starts), 1)), starts)
        return tuple(np.flatnonzero(opened[net_users.argmax()]).tolist())


def _lists_of(compressed: Any) -> Lists:
    """Return the indices in each row of a CSR array, or in each column of a CSC array."""
    return Lists(compressed.indptr.astype(np.int64), compressed.indices.astype(np.int64))


@compiled
def _search(
    users: Floats,
    alone: Floats,
    opened: Bools,
    sites_of: Lists,
    patches_of: Lists,
    max_sites: int,
) -> Floats:
    """Improve each row of `opened` in place, and return (n,) the net users that each reaches.

    `alone` is (n, sites) the net users of each site if no other were open. It is overwritten.
    """
    net_users = np.zeros(len(users))
    for row in range(len(users)):
        gains, is_open = alone[row], opened[row]
        open_sites = np.zeros(users.shape[1], np.int64)
        coverage = Coverage(users[row], open_sites, gains, sites_of, patches_of)
        for site in np.flatnonzero(is_open):
            net_users[row] += gains[site]
            _toggle(site, OPENING, coverage)
        free_slots, before = max_sites - is_open.sum(), -np.inf
        while net_users[row] > before + LEAST_GAIN:
            before = net_users[row]
            while free_slots and gains.max() > LEAST_GAIN:
                site = gains.argmax()
                net_users[row] += gains[site]
                is_open[site] = True
                free_slots -= 1
                _toggle(site, OPENING, coverage)
            # Close each site in turn, and open the best in its place, which may be itself or none.
            for site in np.flatnonzero(is_open):
                _toggle(site, CLOSING, coverage)
                net_users[row] -= gains[site]
                is_open[site] = False
                free_slots += 1
                replacement = gains.argmax()
                if gains[replacement] > LEAST_GAIN:
                    net_users[row] += gains[replacement]
                    is_open[replacement] = True
                    free_slots -= 1
                    _toggle(replacement, OPENING, coverage)
    return net_users


@compiled
def _toggle(site: Any, change: int, coverage: Coverage) -> None:
    """Update `coverage` for `OPENING` or `CLOSING` the site with this number."""
    users, open_sites, gains, sites_of, patches_of = coverage
    for k in range(patches_of.starts[site], patches_of.starts[site + 1]):
        patch = patches_of.items[k]
        open_sites[patch] += change
        # Only the first site to cover a patch, or the last to leave it, changes what others add.
        if open_sites[patch] == (1 if change == OPENING else 0):
            newly_covered = change * users[patch]
            for n in range(sites_of.starts[patch], sites_of.starts[patch + 1]):
                gains[sites_of.items[n]] -= newly_covered
