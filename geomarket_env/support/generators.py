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
    if is_sealed(key):
        return np.random.Generator(_SealedBits(key_for(key, purpose)))
    return np.random.default_rng([key, purpose])


class _SealedBits(np.random.BitGenerator):
    """Fills in the `bitgen_t` of NumPy's C interface: a state, and four functions of it."""

    def __init__(self, key: int) -> None:
        super().__init__(0)
        self._key_and_count = np.array([key, 0], np.int64)
        prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        pointer_in = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
        bitgen = (ctypes.c_void_p * 5).from_address(pointer_in(self.capsule, b"BitGenerator"))
        bitgen[:] = [self._key_and_count.ctypes.data, *(draw.address for draw in _draws())]


@compiled
def _next_word(state: Any) -> np.uint64:
    state[1] += 1
    return random_bits(state[0], 0, state[1])


@functools.cache
def _draws() -> tuple[Any, ...]:
    """C functions for 64 bits, 32 bits, a number from 0 up to 1, and raw bits."""
    state = numba.types.CPointer(numba.int64)
    word = numba.cfunc(numba.uint64(state))(lambda s: _next_word(s))
    half = numba.cfunc(numba.uint32(state))(lambda s: _next_word(s) >> np.uint64(32))
    share = numba.cfunc(numba.float64(state))(lambda s: (_next_word(s) >> np.uint64(11)) / 2.0**53)
    return word, half, share, word
