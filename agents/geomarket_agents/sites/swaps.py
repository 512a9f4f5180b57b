"""A quick search for a good choice of sites, for those who need hundreds of them."""

from typing import Any, NamedTuple

import numpy as np

from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.compiled import compiled

RESTARTS = 32
_GAIN = 1e-6  # In users. Less than this is rounding, and could go round for ever.


class Lists(NamedTuple):
    """List k is `items[starts[k] : starts[k + 1]]`."""

    starts: Ints
    items: Ints


class Swaps:
    """Adds, drops and swaps single sites until none of these moves pays."""

    def __init__(self, cover: Any, threshold: float | Floats, max_sites: int) -> None:
        self._cover, self._max_sites = cover, max_sites
        self.thresholds = np.full(cover.shape[1], threshold, np.float64)
        self._sites_of, self._patches_of = (
            Lists(by.indptr.astype(np.int64), by.indices.astype(np.int64))
            for by in (cover, cover.tocsc())
        )

    def mask(self, chosen: tuple[int, ...]) -> Bools:
        """(sites,) which are chosen."""
        return np.isin(np.arange(self._cover.shape[1]), chosen)

    def improved(self, users: Floats, opened: Bools) -> tuple[Bools, Floats]:
        """For each row of (n, patches) users, the choice reached from that of (n, sites) `opened`.

        Also (n,) the surplus of each.
        """
        opened = np.array(np.broadcast_to(opened, (len(users), self._cover.shape[1])), order="C")
        lists, users = (self._sites_of, self._patches_of), np.ascontiguousarray(users)
        alone = np.ascontiguousarray(users @ self._cover - self.thresholds)
        return opened, _improve(users, alone, opened, *lists, self._max_sites)

    def best(self, users: Floats, start: tuple[int, ...] = ()) -> tuple[int, ...]:
        """The best choice reached from `start`, or from any one of the sites that pay best."""
        fullest = np.argsort(self.thresholds - users @ self._cover, kind="stable")[:RESTARTS]
        starts = np.zeros((1 + len(fullest), self._cover.shape[1]), bool)
        starts[0, list(start)] = starts[1 + np.arange(len(fullest)), fullest] = True
        opened, surpluses = self.improved(np.tile(users, (len(starts), 1)), starts)
        return tuple(np.flatnonzero(opened[surpluses.argmax()]).tolist())


@compiled
def _improve(
    users: Floats,
    alone: Floats,
    opened: Bools,
    sites_of: Lists,
    patches_of: Lists,
    max_sites: int,
) -> Floats:
    surpluses = np.zeros(len(users))
    for row in range(len(users)):
        # `gains` holds the surplus that each site would add, and `layers` the sites over a patch.
        gains, chosen, layers = alone[row], opened[row], np.zeros(users.shape[1], np.int64)
        state = users[row], gains, layers, sites_of, patches_of
        for site in np.flatnonzero(chosen):
            surpluses[row] += gains[site]
            _turn(site, 1, state)
        room, before = max_sites - chosen.sum(), -np.inf
        while surpluses[row] > before + _GAIN:
            before = surpluses[row]
            while room and gains.max() > _GAIN:
                site = gains.argmax()
                surpluses[row] += gains[site]
                chosen[site], room = True, room - 1
                _turn(site, 1, state)
            for site in np.flatnonzero(chosen):
                _turn(site, -1, state)
                surpluses[row] -= gains[site]
                chosen[site], room = False, room + 1
                rival = gains.argmax()
                if gains[rival] > _GAIN:
                    surpluses[row] += gains[rival]
                    chosen[rival], room = True, room - 1
                    _turn(rival, 1, state)
    return surpluses


@compiled
def _turn(site: Any, change: int, state: Any) -> None:
    """Open a site (1) or close it (-1)."""
    users, gains, layers, sites_of, patches_of = state
    for k in range(patches_of.starts[site], patches_of.starts[site + 1]):
        patch = patches_of.items[k]
        layers[patch] += change
        if layers[patch] == (change > 0):  # It has just been covered, or laid bare.
            moved = change * users[patch]
            for n in range(sites_of.starts[patch], sites_of.starts[patch + 1]):
                gains[sites_of.items[n]] -= moved
