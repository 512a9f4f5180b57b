"""Describing settings and agents as JSON, so that a results folder can tell if they have changed.

A run stores these descriptions in its folder, and a later run may resume only if its own are equal.
Folders that already exist hold them too. So an edit to this module must not change the description
of any object that it can inspect fully. That is why some lists below keep a None in a fixed place.
"""

import copyreg
import functools
import hashlib
import inspect
import io
import json
import logging
import os
import random
import re
import sys
import sysconfig
import threading
import weakref
from abc import ABC
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from geomarket_env.support.sources import imports_digest

_INSTALLED = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
_OURS = ("geomarket_env", "geomarket_agents", "geomarket_train", "geomarket_experiments")
_UNSEEN = re.compile(r" \(cannot see into ([\w.<> ]+)\)")
_GENERATED = ("__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__")
"""`dataclass` writes these methods, from fields that its `__init__` already shows."""
_ANNOTATING = ("__annotate__", "__annotate_func__")
"""From Python 3.14 a class holds such a function, which captures the whole class body."""
_MAY_DIFFER = (str, int, float, np.random.Generator, np.random.RandomState, random.Random)
_INERT = (logging.Logger, *map(type, (threading.Lock(), threading.RLock(), vars(ABC)["_abc_impl"])))
"""What objects of these types hold can decide no result."""


def describe(thing: Any) -> Any:
    """Return a description of any object as JSON values, which changes when the object does.

    Plain values stand as they are. Arrays and users' own code are hashed, so that an edit shows.

    Where a part cannot be seen, such as a handle to another library's memory, the description
    says so, and `unseen_in` finds that.
    """
    try:
        return _Walk().describe(thing)
    except RecursionError:
        return _marked(type(thing).__qualname__, "objects nested hundreds deep")


def describe_alike(one: Any, other: Any) -> Any:
    """Return a description of what two objects made by the same factory have in common.

    Attributes that differ are left out if they are texts, numbers or generators, such as a start
    time. If anything else differs, the description is marked as incomplete, as for `unseen_in`.
    """
    if (whole := describe(one)) == describe(other):
        return whole
    first, second = (getattr(thing, "__dict__", {}) for thing in (one, other))
    differing = [name for name in first if describe(first[name]) != describe(second.get(name))]
    if not differing or not all(isinstance(first[name], _MAY_DIFFER) for name in differing):
        return _marked(type(one).__qualname__, "state that differs each time it is made")
    return describe([type(one), {name: first[name] for name in first if name not in differing}])


def objects_in(thing: Any) -> list[Any]:
    """Return every object that can be reached from `thing`, always in the same order.

    A benchmark uses this to find the random generators that a policy holds, and to seed them.
    """
    walk = _Walk()
    with suppress(RecursionError):
        walk.describe(thing)
    return [found for found, _ in walk.met.values()]


def unseen_in(description: Any) -> str | None:
    """Return the kind of object, if any, that could change without changing this description."""
    found = _UNSEEN.search(json.dumps(description, ensure_ascii=False))
    return found[1] if found else None


class _Walk:
    """A walk describes each object once, however often it meets that object."""

    def __init__(self) -> None:
        self.met: dict[int, tuple[Any, Any]] = {}  # Holding an object keeps its id from reuse.

    def describe(self, thing: Any) -> Any:
        """Return an object's description, or the one that it got when the walk first met it."""
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, str | int | float):
            return repr(thing) if isinstance(thing, float) and not np.isfinite(thing) else thing
        if id(thing) not in self.met:
            self.met[id(thing)] = thing, type(thing).__name__  # That ends any cycle.
            self.met[id(thing)] = thing, self._first_time(thing)
        return self.met[id(thing)][1]

    def _first_time(self, thing: Any) -> Any:
        """Return the description of an object that the walk has not met before."""
        if isinstance(thing, bytes):
            return _hash(thing)
        if isinstance(thing, os.PathLike | range | np.dtype):
            return str(thing)
        if inspect.ismodule(thing):
            folder = _own_root(thing)
            return (
                imports_digest(f"import {thing.__name__}".encode(), folder) if folder else "module"
            )
        if not inspect.isclass(thing) and hasattr(type(thing), "fingerprint"):
            return self.describe(thing.fingerprint())
        if _holds_only_items(thing):
            return self._items(thing)
        name = getattr(thing, "__qualname__", type(thing).__qualname__)
        try:
            parts = _parts(thing)
        except RecursionError:
            raise
        except Exception:  # Asking a stranger's object for its state can raise anything.
            return _marked(name, type(thing).__qualname__)
        described = self.describe(parts)
        if not described:
            return name
        return _marked(f"{name} {_hash(json.dumps(described).encode())}", unseen_in(described))

    def _items(self, items: Any) -> Any:
        """Return the description of a container, in which the order of a set does not count."""
        if isinstance(items, Mapping):
            named = {str(key): value for key, value in items.items() if isinstance(key, str | int)}
            if len(named) == len(items):
                return {name: self.describe(value) for name, value in named.items()}
            items = items.items()
        described = [self.describe(item) for item in items]
        return sorted(described, key=str) if isinstance(items, set | frozenset) else described


def _holds_only_items(thing: Any) -> bool:
    """Return whether an object is a plain container, with no state beside its items."""
    if not isinstance(thing, Mapping | list | tuple | set | frozenset):
        return False
    more = isinstance(thing, defaultdict) or getattr(thing, "__dict__", None)
    return _is_installed(type(thing)) and not more


def _parts(thing: Any) -> list[Any]:
    """Return the parts that decide how any object behaves. Asking for them may raise."""
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isclass(thing):
        own = [vars(base) for base in thing.__mro__ if not _is_installed(base)]
        return [{k: v for k, v in body.items() if _is_member(k, v)} for body in own]
    if inspect.isfunction(thing):
        return _function_parts(thing)
    if isinstance(thing, np.ndarray):
        content = thing.tolist() if thing.dtype.hasobject else thing.tobytes()
        return [thing.dtype, thing.shape, content]
    if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
        flat = (
            thing.detach().to_dense().cpu().flatten().clone(memory_format=torch.contiguous_format)
        )
        return [str(thing.dtype), tuple(thing.shape), flat.view(torch.uint8).numpy()]
    if isinstance(thing, weakref.ref):
        return [thing()]
    if _is_installed(type(thing)) and hasattr(thing, "__wrapped__"):
        return [thing.__wrapped__]  # Beside it are only a cache, or machine code.
    if isinstance(thing, _INERT) or (isinstance(thing, io.IOBase) and not thing.readable()):
        return [type(thing), None, None]
    if isinstance(thing, property):
        return [property, None, thing.fget]
    return _object_parts(thing)


def _function_parts(function: FunctionType) -> list[Any]:
    """Return a function's code, its defaults, and the values that it captures or names."""
    captured = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # A variable that has no value yet.
            captured.append(cell.cell_contents)
    if _is_installed(function):
        return captured
    names = _names_in(function.__code__)
    used = {name: function.__globals__.get(name) for name in names}
    defaults = function.__defaults__, function.__kwdefaults__
    held = _module_values([*used.values(), *captured], names, [])
    attributes = {k: v for k, v in vars(function).items() if not k.startswith("__")}
    return [function.__code__, *defaults, captured, used, *held, *filter(None, [attributes])]


def _module_values(things: list[Any], names: list[str], met: list[ModuleType]) -> Iterator[Any]:
    """Yield the values that users' own modules hold now under these names."""
    for thing in things:
        if inspect.ismodule(thing) and not _is_installed(thing) and thing not in met:
            met.append(thing)
            values = [vars(thing).get(name) for name in names]
            yield values
            yield from _module_values(values, names, met)


def _object_parts(thing: Any) -> list[Any]:
    """Return an object's type, its attributes, and whatever else pickling it would store."""
    kind, attributes = type(thing), getattr(thing, "__dict__", None)
    reducer = copyreg.dispatch_table.get(kind)
    reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(reduced, str):  # A global name.
        return [kind, attributes, None if hasattr(thing, "__qualname__") else reduced]
    padded: Any = (*reduced, None)
    _, arguments, state, *items = padded[:5]
    if attributes and state is not attributes and _is_installed(kind):
        # A library's class has chosen its own state to pickle, which leaves out its caches. So
        # that state is described in place of the object's attributes.
        attributes = None
    if attributes is not None and isinstance(state, dict):
        state = {k: v for k, v in state.items() if v is not attributes.get(k)} or None
    rest = *arguments, state, *(list(part) for part in items if part is not None)
    return [
        kind,
        attributes,
        None,
        *(part for part in rest if part is not None and part is not kind),
    ]


def _is_member(name: str, value: Any) -> bool:
    """Return whether a class attribute is the user's, and not one that Python or pickle added."""
    return not name.startswith("__") or (
        inspect.isfunction(value) and name not in _GENERATED + _ANNOTATING
    )


def _names_in(code: CodeType) -> list[str]:
    """Return the global and attribute names that code uses, in nested functions too."""
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names_in(inner))]


def _own_root(module: ModuleType) -> Path | None:
    """Return the folder from which a user's module was imported, or None for any other module."""
    file = vars(module).get("__file__")
    if not file or _is_installed(module):
        return None
    depth = module.__name__.count(".") + (Path(file).stem == "__init__")
    return next(iter(Path(file).parents[depth:]), None)


def _is_installed(code: Any) -> bool:
    """Return whether code is Python's, a library's or ours, and so is described by name alone."""
    module = code.__name__ if inspect.ismodule(code) else str(code.__module__)
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    known = module.partition(".")[0] in (*_OURS, *sys.stdlib_module_names)
    return known or file.startswith(_INSTALLED)


def _marked(description: str, unseen: str | None) -> str:
    """Return the description with a note of any part that could not be seen."""
    return f"{description} (cannot see into {unseen})" if unseen else description


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
