import numpy as np
import pytest
from scipy import sparse

from geomarket_env.rules.candidate_sites import Patches
from geomarket_experiments.siting.gains import added_patches, best_first, best_swaps


@pytest.mark.parametrize("seed", range(8))
def test_every_gain_is_a_difference_of_two_counts(seed):
    rng = np.random.default_rng(seed)
    cover = sparse.csr_array((rng.random((25, 7)) < 0.3) * 1.0)
    patches, thresholds = Patches(cover, rng.integers(1, 9, 25) * 1.0), rng.integers(0, 30, 7) * 1.0
    chosen = set(rng.choice(7, 1 + seed % 4, replace=False).tolist())

    def net_users(sites):
        return patches.covered(sites) - thresholds[list(sites)].sum()

    order = []
    for site, adds in best_first(patches, thresholds, chosen):
        waiting = sorted(chosen - set(order) or set(range(7)) - set(order))
        assert site == max(waiting, key=lambda other: net_users([*order, other]))
        assert adds == patches.covered([*order, site]) - patches.covered(order)
        order.append(site)
    assert len(order) == 7

    first = order[: len(chosen)]
    added = patches.users @ added_patches(cover, first)
    replaced, gains = best_swaps(patches, thresholds, first)
    for turn, site in enumerate(order):
        assert added[site] == patches.covered([*first[:turn], site]) - patches.covered(first[:turn])
        if site not in chosen:
            swaps = {out: net_users(chosen - {out} | {site}) - net_users(chosen) for out in chosen}
            assert gains[site] == swaps[replaced[site]] == max(swaps.values())
