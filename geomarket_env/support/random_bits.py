"""Random numbers as hashes, so that each can be drawn without drawing those before it.

A key of 0 or more goes through a fast mixer, which can be inverted: 64 bits of its output give
the key away. A negative key is *sealed*. It goes through SipHash, whose output does not.
"""

import numpy as np

from geomarket_env.support.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SIGN = np.uint64(2**63)
_SIP_START = tuple(np.frombuffer(b"somepseudorandomlygeneratedbytes", ">u8").astype(np.uint64))
_SIP_LENGTH = np.uint64(16 << 56)
NOISE, VALUATIONS, CITY, DECLARATIONS, RATES = range(-1, 4)
"""Each of these purposes draws its own random numbers from an episode's key."""
_DERIVED = -2  # In place of a user. Villages use -1, and nothing else is negative.


@compiled
def mix(state: np.uint64) -> np.uint64:
    """Return the next output of the SplitMix64 mixer (Steele, Lea and Flood, 2014)."""
    z = state + _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@compiled
def siphash(key: tuple[np.uint64, np.uint64], message: tuple[np.uint64, np.uint64]) -> np.uint64:
    """Return SipHash-2-4 (Aumasson and Bernstein, 2012) of 16 bytes, as little-endian words."""
    a, b = key[0] ^ _SIP_START[0], key[1] ^ _SIP_START[1]
    c, d = key[0] ^ _SIP_START[2], key[1] ^ _SIP_START[3]
    for block, word in enumerate((message[0], message[1], _SIP_LENGTH, np.uint64(0))):
        ending = block == 3
        c, d = c ^ np.uint64(0xFF * ending), d ^ word
        for _ in range(4 if ending else 2):
            a, c = a + b, c + d
            b, d = _rotated(b, 13) ^ a, _rotated(d, 16) ^ c
            a, c = _rotated(a, 32) + d, c + b
            b, d = _rotated(b, 17) ^ c, _rotated(d, 21) ^ a
            c = _rotated(c, 32)
        a ^= word
    return np.uint64(a ^ b ^ c ^ d)


@compiled
def two_uniforms(bits: np.uint64) -> tuple[float, float]:
    """Turn 64 random bits into two uniform numbers, strictly between -1 and 1 and never 0."""
    high, low = np.int32(bits >> np.uint64(32)), np.int32(bits)
    return (float(high) + 0.5) * 2.0**-31, (float(low) + 0.5) * 2.0**-31


@compiled
def is_sealed(key: int) -> bool:
    """Return whether the key is one that cannot be worked out from its random numbers."""
    return key < 0


@compiled
def random_bits(key: int, user: int, turn: int) -> np.uint64:
    """Return 64 random bits that depend on these three numbers alone."""
    if is_sealed(key):
        return siphash((np.uint64(key), _GOLDEN), (np.uint64(user), np.uint64(turn)))
    return mix(mix(np.uint64(key) + np.uint64(user) * _GOLDEN) + np.uint64(turn))


@compiled
def key_for(key: int, purpose: int) -> int:
    """Return the key to use for one purpose.

    A sealed key has another for each purpose, which does not lead back to it. Any other key is
    returned as it is.
    """
    return int(np.int64(random_bits(key, _DERIVED, purpose) | _SIGN)) if is_sealed(key) else key
