"""Sorting that gives the same order on every processor."""

from geomarket_env.support.arrays import Floats, Ints


def stable_order(keys: Floats) -> Ints:
    """Return `np.argsort(keys, kind="stable")`, several times faster where no keys are equal."""
    order = keys.argsort()
    ranked = keys[order]
    return order if (ranked[:-1] < ranked[1:]).all() else keys.argsort(kind="stable")
