"""A hint to the processor, for @compiled loops that jump about in large arrays."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, record: Any) -> Any:
    """Start loading a record that will be needed soon. It changes no result."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_close, is_data = map(cgutils.int32_t, (0, 3, 1))
        address = builder.bitcast(arguments[0], cgutils.voidptr_t)
        builder.call(hint, [address, for_reading, keep_close, is_data])

    return types.void(record), emit
