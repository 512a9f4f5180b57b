"""Users' own agents, named as `file.py:Class` or `package.module:Class`."""

import functools
import importlib
import inspect
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from geomarket_env.support.crashes import witness
from geomarket_env.support.errors import failing_as
from geomarket_env.support.sources import imports_digest


@dataclass(frozen=True)
class FileAgent:
    """Makes an agent from a file. It carries the file's text, so workers need no shared disk."""

    path: Path
    source: bytes
    class_name: str

    def __call__(self, **settings: Any) -> Any:
        return self.load()(**settings)

    def load(self) -> Any:
        return getattr(_run_file(self.path, self.source), self.class_name)

    def fingerprint(self) -> tuple[str, bytes, str]:
        return self.class_name, self.source, imports_digest(self.source, self.path.parent)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.load())


def own_agent_named(name: str) -> Callable[..., Any] | None:
    """The `own_agent` that a name stands for, if it has the form of one."""
    place, _, class_name = name.rpartition(":")
    return own_agent(place, class_name) if place and class_name.isidentifier() else None


def own_agent(place: str, class_name: str) -> Callable[..., Any]:
    """What to call to get the class of that name from a file or a module."""
    name = f"{place}:{class_name}"
    witness.summon()
    with failing_as(f"cannot load agent {name}"), witness.watching(f"loading agent {name}"):
        if place.endswith(".py"):
            path = Path(place).expanduser().resolve()
            _allow_imports_from(path.parent)
            factory: Callable[..., Any] = FileAgent(path, path.read_bytes(), class_name)
        else:
            _allow_imports_from(Path.cwd())  # As `python -m` does; an installed command does not.
            factory = getattr(importlib.import_module(place), class_name)
        inspect.signature(factory.load() if isinstance(factory, FileAgent) else factory)
    return factory


def forget_files() -> None:
    """Have agents' files run again, since what they read as they run may have changed."""
    _run_file.cache_clear()


@functools.cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"{path.stem}_{zlib.crc32(source):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    cloudpickle.register_pickle_by_value(module)  # No other process can import it.
    exec(compile(source, path, "exec"), vars(module))
    return module


def _allow_imports_from(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
