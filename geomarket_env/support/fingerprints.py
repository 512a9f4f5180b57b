"""Settings and agents as JSON, by which a folder tells its experiment from another."""

import functools
import hashlib
import inspect
import json
import os
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from geomarket_env.support.sources import imports_digest

_INSTALLED = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
_OURS = ("geomarket_env", "geomarket_agents", "geomarket_train", "geomarket_experiments")


def describe(thing: Any, within: tuple[int, ...] = ()) -> Any:
    """Plain values stand as they are. Arrays and users' own code go by hash, so an edit shows.

    `within` holds the ids of the objects that `thing` was found in, which ends any cycle.
    """
    if isinstance(thing, np.generic):
        thing = thing.item()
    if thing is None or isinstance(thing, str | int | float):
        return repr(thing) if isinstance(thing, float) and not np.isfinite(thing) else thing
    if isinstance(thing, bytes | np.ndarray):
        return _hash(thing if isinstance(thing, bytes) else thing.tobytes())
    if isinstance(thing, os.PathLike | range | np.dtype):
        return str(thing)
    if inspect.ismodule(thing) and (folder := _own_root(thing)):
        return imports_digest(f"import {thing.__name__}".encode(), folder)
    if inspect.ismodule(thing) or id(thing) in within or len(within) > 12:
        return type(thing).__name__
    inner = functools.partial(describe, within=(*within, id(thing)))
    if isinstance(thing, Mapping):
        return {str(key): inner(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [inner(item) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(map(inner, thing), key=str)
    if not inspect.isclass(thing) and hasattr(type(thing), "fingerprint"):
        return inner(thing.fingerprint())
    name = getattr(thing, "__qualname__", type(thing).__qualname__)
    parts = inner(_parts(thing))
    return f"{name} {_hash(json.dumps(parts).encode())}" if parts else name


def _parts(thing: Any) -> list[Any]:
    """What decides how a piece of code, or any other object, behaves."""
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isclass(thing):
        own = [vars(base) for base in thing.__mro__ if not _is_installed(base)]
        return [{k: v for k, v in body.items() if _is_member(k)} for body in own]
    if inspect.isfunction(thing):
        captured = [cell.cell_contents for cell in thing.__closure__ or ()]
        if _is_installed(thing):
            return captured
        used = {name: thing.__globals__.get(name) for name in _names_in(thing.__code__)}
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, captured, used]
    return [type(thing), getattr(thing, "__dict__", None), getattr(thing, "fget", None)]


def _is_member(name: str) -> bool:
    """Python and pickle add other dunder names to a class as they please."""
    return not name.startswith("__") or name in ("__init__", "__post_init__", "__call__")


def _names_in(code: CodeType) -> list[str]:
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names_in(inner))]


def _own_root(module: ModuleType) -> Path | None:
    """The folder from which a user's module was imported."""
    file = vars(module).get("__file__")
    if not file or _is_installed(module):
        return None
    depth = module.__name__.count(".") + (Path(file).stem == "__init__")
    return next(iter(Path(file).parents[depth:]), None)


def _is_installed(code: Any) -> bool:
    """Whether code is Python's, a library's or ours. Those go by name; ours has `code_digest`."""
    module = code.__name__ if inspect.ismodule(code) else str(code.__module__)
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    known = module.partition(".")[0] in (*_OURS, *sys.stdlib_module_names)
    return known or file.startswith(_INSTALLED)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
