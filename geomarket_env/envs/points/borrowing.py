"""Switching off numba's reference counting for the arrays that a compiled loop is given.

Numba counts references to an array, with an atomic instruction, whenever one compiled function
passes it to another. It removes most of those again, but not around code that may raise an error,
as a custom pricing rule may. In the step of a vector, dozens would remain for each episode.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(typing_context: Any, value_type: Any) -> Any:
    """In compiled code, return the same array, or tuple of arrays, with no owner to count for.

    Use it only on an argument that came from Python, which keeps the memory alive during the call,
    and never return the result.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _without_owner(context, builder, value_type, arguments[0])

    return value_type(value_type), generate


def _without_owner(context: Any, builder: Any, value_type: Any, value: Any) -> Any:
    """Emit the code that copies a value and clears the owner of each array in it."""
    if isinstance(value_type, types.Array):
        array = context.make_array(value_type)(context, builder, value)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        return array._getvalue()
    if isinstance(value_type, types.BaseTuple):
        items = zip(value_type, cgutils.unpack_tuple(builder, value), strict=True)
        copies = [_without_owner(context, builder, *item) for item in items]
        return context.make_tuple(builder, value_type, copies)
    return value
