"""Letting compiled code call a custom pricing rule that is a plain Python function.

A pricing rule takes a user's valuation and an offered price, and returns the noise of the location
that the price buys. The compiled code that prices a policy's moves calls the rule through its
address in memory, which a plain function does not have.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, TypeVar

from geomarket_env.rules.pricing import Pricing

Result = TypeVar("Result")
_C_RULE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_double)


class RuleCallback:
    """This gives any pricing rule an address, so that one set of view rules serves them all.

    A plain function is wrapped as a C function. That is slow, but it prices each move exactly as
    the same function does under `numba.njit`.

    Attributes:
        address: The number by which compiled code calls the rule. It holds only in this process,
            and only while this object lives. A copy of the object has its own.
    """

    def __init__(self, pricing: Pricing) -> None:
        self._pricing = pricing
        self._errors: list[BaseException] = []
        self.address = pricing.address
        if pricing.needs_python:
            self._c_function = _C_RULE(_returning_nan_on_error(pricing, self._errors))
            self.address = ctypes.cast(self._c_function, ctypes.c_void_p).value or 0

    def __reduce__(self) -> tuple[Any, ...]:
        return RuleCallback, (self._pricing,)

    def run(self, function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
        """Return the result of a function that may call the rule, or raise the rule's own error."""
        try:
            return function(*arguments, **keywords)
        except Exception:
            if self._errors:
                raise self._errors.pop() from None
            raise


def _returning_nan_on_error(
    pricing: Pricing, errors: list[BaseException]
) -> Callable[[float, float], float]:
    """Return the rule as a function that adds any error to `errors` and gives NaN for it.

    An exception cannot pass through C. The compiled caller stops with its own when it sees NaN.
    """

    def rule(valuation: float, price: float) -> float:
        try:
            return pricing(valuation, price)
        except BaseException as error:
            errors.append(error)
            return math.nan

    return rule
