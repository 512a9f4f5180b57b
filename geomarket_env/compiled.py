"""The decorator that compiles the rules, and keeps the machine code between runs."""

import functools
import hashlib
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use. The result is called like the plain function.

    Numba's cache does not notice when a function in another file changes, and would go on running
    the old rule. So the cache lives in a folder named after all the compiled source. That folder
    is in the user's cache (or NUMBA_CACHE_DIR), which also serves a read-only install.
    """
    jit = functools.partial(numba.njit, function, error_model="numpy", forceinline=True)
    configured = numba.config.CACHE_DIR
    root = configured or platformdirs.user_cache_path("geomarket") / "compiled"
    package = function.__module__.partition(".")[0]
    numba.config.CACHE_DIR = str(Path(root, _digest("geomarket_env") + _digest(package)))
    try:
        return cast(Function, jit(cache=True))
    except RuntimeError:  # No folder is writable: compile in every process.
        return cast(Function, jit())
    finally:
        numba.config.CACHE_DIR = configured


@functools.cache
def _digest(package: str) -> str:
    """A short hash of the package's top-level modules that hold compiled code."""
    spec = importlib.util.find_spec(package)
    assert spec and spec.origin
    sources = (path.read_bytes() for path in sorted(Path(spec.origin).parent.glob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"@compiled" in s)).hexdigest()[:8]
