"""Calling a custom `numba.njit` function of two numbers from our own compiled code.

Numba cannot cache a function that takes another function as an argument, so every process would
compile the market again. Our compiled code therefore takes the function's address as an integer.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, is_jitted

from geomarket_env.support.compiled import compiled


def is_compiled(function: object) -> bool:
    """Return whether a function was decorated with `numba.njit`."""
    return bool(is_jitted(function))


def address_of(function: Callable[[float, float], float]) -> int:
    """Return the address by which `call_at` reaches a compiled function in this process."""
    return int(_as_c_function(function).address)


@functools.cache  # The cache also keeps the machine code alive while its address may be in use.
def _as_c_function(function: Callable[[float, float], float]) -> Any:
    """Return the function wrapped as a C function, which returns NaN in place of raising."""

    # An exception cannot leave a C function. Numba would print it and return 0.
    @numba.njit  # type: ignore[untyped-decorator]
    def nan_if_it_raises(first: float, second: float) -> float:
        try:
            return float(function(first, second))
        except Exception:
            return math.nan

    signature = numba.float64(numba.float64, numba.float64)
    return numba.cfunc(signature)(lambda first, second: nan_if_it_raises(first, second))


@intrinsic  # type: ignore[untyped-decorator]
def _call_pointer(typing_context: Any, address: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        pointer_type = ir.FunctionType(double, [double, double]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer_type), arguments[1:])

    return numba.float64(numba.int64, numba.float64, numba.float64), generate


@compiled
def call_at(address: int, first: float, second: float) -> float:
    """Return the value of the function at an `address_of`, or NaN if that function raises."""
    return float(_call_pointer(address, first, second))
