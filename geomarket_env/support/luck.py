"""Random numbers as hashes, so that each can be drawn without drawing those before it."""

import numpy as np

from geomarket_env.support.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled
def mix(state: np.uint64) -> np.uint64:
    """One step of the SplitMix64 mixer (Steele, Lea and Flood, 2014)."""
    z = state + _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def two_uniforms(luck: np.uint64) -> tuple[float, float]:
    """Two numbers strictly between -1 and 1, and never 0."""
    high, low = np.int32(luck >> np.uint64(32)), np.int32(luck)
    return (float(high) + 0.5) * 2.0**-31, (float(low) + 0.5) * 2.0**-31


@compiled
def luck_of(seed: int, user: int, turn: int) -> np.uint64:
    """64 random bits that depend on these three numbers alone."""
    return mix(mix(np.uint64(seed) + np.uint64(user) * _GOLDEN) + np.uint64(turn))
