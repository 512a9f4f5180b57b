"""The decorator that compiles the rules, and keeps the machine code between runs."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from geomarket_env.support.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use. The result is called like the plain function.

    Numba's cache does not notice when a function or a constant in another file changes, and would
    go on running the old rule. So the cache lives in a folder named after the source of the
    function's module and of all that it imports. That folder is in the user's cache (or
    NUMBA_CACHE_DIR), which also serves a read-only install.
    """
    jit = functools.partial(numba.njit, function, error_model="numpy", forceinline=True)
    configured = numba.config.CACHE_DIR
    root = configured or platformdirs.user_cache_path("geomarket") / "compiled"
    numba.config.CACHE_DIR = str(Path(root, source_digest(function.__module__)))
    try:
        return cast(Function, jit(cache=True))
    except RuntimeError:  # No folder is writable: compile in every process.
        return cast(Function, jit())
    finally:
        numba.config.CACHE_DIR = configured
