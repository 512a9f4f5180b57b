"""The covering problem: open at most K sites, to maximise users covered − their thresholds."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geomarket_agents.sites.program import milp_until
from geomarket_agents.sites.swaps import Swaps
from geomarket_env.rules.candidate_sites import Patches
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_number

TIME_LIMIT = 60.0
HUGE = 1_000_000  # With more entries in a cover, restarting a search by swaps takes over a second.


class Solution(NamedTuple):
    """A choice of sites.

    Attributes:
        surplus: The users that it covers, less each site's threshold.
        bound: No choice has a greater surplus.
        optimal: False if the solve hit its time limit, and this is only the best choice found.
    """

    sites: tuple[int, ...]
    surplus: float
    bound: float
    optimal: bool


def check_time_limit(seconds: float) -> float:
    check_number("time_limit", seconds, above=0)
    return float(seconds)


def solve(
    patches: Patches, threshold: float | Floats, max_sites: int, time_limit: float = TIME_LIMIT
) -> Solution:
    """Solve it exactly, as the maximal covering integer program with a cost for each site.

    The `threshold` is one for all the sites, or one for each.
    """
    from scipy import optimize  # Slow to import.

    def surplus(sites: tuple[int, ...]) -> float:
        return patches.covered(sites) - math.fsum(thresholds[list(sites)])

    deadline, counts = time.time() + time_limit, patches.counts()
    thresholds = np.full(len(counts), threshold, np.float64)
    (useful,) = np.nonzero(counts > thresholds)  # No other can pay, even alone.
    if not len(useful):
        return Solution((), 0.0, 0.0, True)
    cover = patches.cover[:, useful]
    # A patch that one site covers counts for that site. A shared one gets a variable of its own.
    shared = np.diff(cover.indptr) > 1
    own, users = Patches(cover, patches.users * ~shared).counts(), patches.users[shared]
    is_site = np.repeat([1, 0], [len(useful), len(users)])
    rows: list[Any] = [sparse.hstack([-cover[shared], sparse.eye_array(len(users))]), is_site[None]]
    result = milp_until(
        deadline,
        c=-np.append(own - thresholds[useful], users),
        integrality=is_site,
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(
            sparse.vstack(rows, "csr"),
            ub=np.append(np.zeros(len(users)), max_sites),
        ),
    )
    if result.status not in (0, 1):
        raise GeoMarketError(f"the covering problem could not be solved: {result.message}")
    found = () if result.x is None else tuple(useful[result.x[: len(useful)] > 0.5].tolist())
    if result.status == 0:
        return Solution(found, surplus(found), surplus(found), True)
    # The solver may have found little or nothing in the time, and a quick search does no worse.
    swaps = Swaps(patches.cover, thresholds, max_sites)
    if patches.cover.nnz > HUGE:
        opened, _ = swaps.improved(patches.users[None], swaps.mask(found))
        found = tuple(np.flatnonzero(opened).tolist())
    else:
        found = swaps.best(patches.users, found)
    bound = float(np.sort((counts - thresholds)[useful])[-max_sites:].sum())
    if result.mip_dual_bound is not None:
        bound = min(bound, -result.mip_dual_bound)
    return Solution(found, surplus(found), max(bound, surplus(found)), False)
