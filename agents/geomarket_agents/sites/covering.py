"""The covering problem: open at most K sites, to maximise users covered less thresholds.

A *patch* is a group of users who are all covered by the same set of sites. A site's *threshold* is
the number of users that pays its fixed cost, and a choice's *net users* are the users that it
covers, less the thresholds of its sites.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geomarket_agents.sites.program import OUT_OF_TIME, milp_until
from geomarket_agents.sites.swaps import SwapSearch
from geomarket_env.rules.candidate_sites import Patches
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_number

TIME_LIMIT = 60.0
SOLVED = 0  # The status with which `milp` reports a proven optimum.
# With more entries than this in a cover, restarting a search by swaps takes over a second.
MAX_ENTRIES_FOR_RESTARTS = 1_000_000


class Solution(NamedTuple):
    """A choice of sites, and how good it is known to be.

    Attributes:
        sites: The numbers of the sites to open.
        net_users: The users that they cover, less each one's threshold.
        bound: A number of net users that no choice can pass.
        optimal: False if the solve hit its time limit, and this is only the best choice found.
    """

    sites: tuple[int, ...]
    net_users: float
    bound: float
    optimal: bool

    @property
    def surplus(self) -> float:
        """This is the name under which `net_users` was released."""
        return self.net_users


def check_time_limit(seconds: float) -> float:
    """Return a time limit as a float, or raise an error if it is not a positive number."""
    check_number("time_limit", seconds, above=0)
    return float(seconds)


def solve(
    patches: Patches, threshold: float | Floats, max_sites: int, time_limit: float = TIME_LIMIT
) -> Solution:
    """Return the choice with the most net users, or the best found within `time_limit` seconds.

    The `threshold`, in users, is one number for all the sites or one for each.
    """

    def net_users_of(sites: tuple[int, ...]) -> float:
        return patches.covered(sites) - math.fsum(thresholds[list(sites)])

    deadline = time.time() + time_limit
    counts = patches.counts()
    thresholds = np.full(len(counts), threshold, np.float64)
    (useful,) = np.nonzero(counts > thresholds)  # No other site can pay, even alone.
    if not len(useful):
        return Solution((), 0.0, 0.0, optimal=True)
    useful_patches = Patches(patches.cover[:, useful], patches.users)
    result = milp_until(deadline, **_integer_program(useful_patches, thresholds[useful], max_sites))
    if result.status not in (SOLVED, OUT_OF_TIME):
        raise GeoMarketError(f"the covering problem could not be solved: {result.message}")
    found = () if result.x is None else tuple(useful[result.x[: len(useful)] > 0.5].tolist())
    if result.status == SOLVED:
        return Solution(found, net_users_of(found), net_users_of(found), optimal=True)

    # The solver may have found little or nothing in the time, and a quick search does no worse.
    search = SwapSearch(patches.cover, thresholds, max_sites)
    if patches.cover.nnz > MAX_ENTRIES_FOR_RESTARTS:
        opened, _ = search.improved(patches.users[None], search.mask(found))
        found = tuple(np.flatnonzero(opened).tolist())
    else:
        found = search.best(patches.users, found)
    # No choice earns more than the best sites would if none of them overlapped.
    bound = float(np.sort((counts - thresholds)[useful])[-max_sites:].sum())
    if result.mip_dual_bound is not None:
        bound = min(bound, -result.mip_dual_bound)
    return Solution(found, net_users_of(found), max(bound, net_users_of(found)), optimal=False)


def _integer_program(patches: Patches, thresholds: Floats, max_sites: int) -> dict[str, Any]:
    """Return the keywords of `scipy.optimize.milp` for the maximal covering problem with costs.

    The first variables say whether each site is open. A patch that only one site covers counts for
    that site. Each shared patch has a variable of its own, which needs one of its sites to be open.
    """
    from scipy import optimize  # Slow to import.

    cover = patches.cover
    is_shared = np.diff(cover.indptr) > 1
    unshared_users = Patches(cover, patches.users * ~is_shared).counts()
    shared_users = patches.users[is_shared]
    is_site = np.repeat([1, 0], [len(thresholds), len(shared_users)])
    needs_an_open_site = sparse.hstack([-cover[is_shared], sparse.eye_array(len(shared_users))])
    rows: list[Any] = [needs_an_open_site, is_site[None]]
    upper_limits = np.append(np.zeros(len(shared_users)), max_sites)
    return {
        "c": -np.append(unshared_users - thresholds, shared_users),  # `milp` minimises.
        "integrality": is_site,
        "bounds": optimize.Bounds(0, 1),
        "constraints": optimize.LinearConstraint(sparse.vstack(rows, "csr"), ub=upper_limits),
    }
