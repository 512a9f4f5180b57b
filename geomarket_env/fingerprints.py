"""Settings and agents as JSON, by which a folder tells its experiment from another."""

import functools
import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np


def describe(thing: Any, depth: int = 6) -> Any:
    """A setting or an agent as JSON. Users' code and weights go by hash, so an edit shows."""
    if isinstance(thing, np.generic):
        thing = thing.item()
    if thing is None or isinstance(thing, str | int | float):
        return repr(thing) if isinstance(thing, float) and not np.isfinite(thing) else thing
    if isinstance(thing, bytes | np.ndarray):
        return _hash(thing if isinstance(thing, bytes) else thing.tobytes())
    if inspect.isclass(thing) or inspect.isroutine(thing):
        return _describe_code(thing, depth)
    if hasattr(thing, "fingerprint"):
        return describe(thing.fingerprint(), depth)
    if isinstance(thing, functools.partial):
        thing = [thing.func, *thing.args, thing.keywords]
    if depth and isinstance(thing, Mapping):
        return {str(key): describe(value, depth - 1) for key, value in thing.items()}
    if depth and isinstance(thing, list | tuple):
        return [describe(item, depth - 1) for item in thing]
    state = getattr(thing, "__dict__", {}) if depth else {}
    return [describe(type(thing)), *([describe(state, depth - 1)] if state else [])]


def _describe_code(code: Any, depth: int) -> Any:
    name = code.__qualname__
    if str(code.__module__).startswith(("geomarket_", "builtins", "numpy")):
        return name
    try:
        name += " " + _hash(inspect.getsource(code).encode())
    except (OSError, TypeError):  # Typed at a prompt: its text is gone.
        name += " " + _hash(code.__code__.co_code) if hasattr(code, "__code__") else ""
    captured = [cell.cell_contents for cell in getattr(code, "__closure__", None) or ()]
    return [name, describe(captured, depth - 1)] if captured and depth else name


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
