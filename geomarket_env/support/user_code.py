"""Loading what a user names as `file.py:NAME` or `package.module:NAME`."""

import functools
import importlib
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numba.cloudpickle

from geomarket_env.support.crashes import witness
from geomarket_env.support.errors import GeoMarketError, failing_as


def is_object_name(name: str) -> bool:
    """Return whether a text has the form `file.py:NAME` or `package.module:NAME`."""
    place, _, attribute = name.rpartition(":")
    return bool(place) and attribute.isidentifier()


def load_object(name: str, kind: str = "object") -> Any:
    """Run the user's file, or import their module, and return the object that is named.

    `kind` says what the object is, such as "task", for the error messages.
    """
    if not is_object_name(name):
        raise GeoMarketError(f"name your own {kind} as file.py:NAME, not as {name!r}")
    place, _, attribute = name.rpartition(":")
    witness.summon()
    with failing_as(f"cannot load {kind} {name}"), witness.watching(f"loading {kind} {name}"):
        if place.endswith(".py"):
            path = Path(place).expanduser().resolve()
            allow_imports_from(path.parent)
            module = run_file(path, path.read_bytes())
        else:
            allow_imports_from(Path.cwd())  # As `python -m` does; an installed command does not.
            module = importlib.import_module(place)
        if not hasattr(module, attribute):
            raise GeoMarketError(f"{place} has no attribute {attribute!r}")
        return getattr(module, attribute)


@functools.cache
def run_file(path: Path, source: bytes) -> ModuleType:
    """Return the module that this source makes. The same source is run only once."""
    module = ModuleType(f"{path.stem}_{zlib.crc32(source):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    # No other process can import the module, so its functions must be pickled whole. Numba pickles
    # a compiled function with its own copy of cloudpickle.
    cloudpickle.register_pickle_by_value(module)
    numba.cloudpickle.register_pickle_by_value(module)
    exec(compile(source, path, "exec"), vars(module))
    return module


def forget_files() -> None:
    """Have users' files run again, since what they read as they run may have changed."""
    run_file.cache_clear()


def allow_imports_from(folder: Path) -> None:
    """Let a user's file import the modules that lie beside it."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
