"""NumPy generators from an episode's key.

NumPy's own bit generators make no promise that their output hides their state. So a sealed key
gets one that counts through `random_bits`.
"""

import ctypes
import functools
from typing import Any

import numba
import numpy as np

from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import is_sealed, key_for, random_bits


def generator(key: int, purpose: int) -> np.random.Generator:
    """Return the generator that the episode with this key uses for one purpose."""
    if is_sealed(key):
        return np.random.Generator(_SealedBits(key_for(key, purpose)))
    return np.random.default_rng([key, purpose])


class _SealedBits(np.random.BitGenerator):
    """This bit generator makes NumPy draw from `random_bits`, through the `bitgen_t` C struct."""

    def __init__(self, key: int) -> None:
        super().__init__(0)
        self._key_and_count = np.array([key, 0], np.int64)
        prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        pointer_in = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
        bitgen = (ctypes.c_void_p * 5).from_address(pointer_in(self.capsule, b"BitGenerator"))
        bitgen[:] = [self._key_and_count.ctypes.data, *(draw.address for draw in _draws())]


@compiled
def _next_word(state: Any) -> np.uint64:
    """Advance a state of (key, count), and return its next 64 random bits."""
    state[1] += 1
    return random_bits(state[0], 0, state[1])


@functools.cache
def _draws() -> tuple[Any, ...]:
    """Return the C functions of a `bitgen_t`: 64 bits, 32 bits, a uniform number and raw bits."""
    state = numba.types.CPointer(numba.int64)
    word = numba.cfunc(numba.uint64(state))(lambda s: _next_word(s))
    half = numba.cfunc(numba.uint32(state))(lambda s: _next_word(s) >> np.uint64(32))
    share = numba.cfunc(numba.float64(state))(lambda s: (_next_word(s) >> np.uint64(11)) / 2.0**53)
    return word, half, share, word
