"""Custom agents, named as `file.py:NAME` or `package.module:NAME`.

NAME is a class, a function that returns an agent, or an agent itself, such as `as_agent` returns.
For the benchmark it may also be a list of those, which are the training runs of one method.
"""

import copy
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.sources import imports_digest
from geomarket_env.support.user_code import is_object_name, load_object, run_file


@dataclass(frozen=True)
class FileAgent:
    """The factory of an agent in a file. It holds the file's text, for workers on other disks.

    Attributes:
        attribute: The NAME in the file.
        run: If that is a list of training runs, the place of this one in it.
    """

    path: Path
    source: bytes
    attribute: str
    run: int | None = None

    def __call__(self, **settings: Any) -> Any:
        return self._factory()(**settings)

    def fingerprint(self) -> tuple[Any, ...]:
        """Return what a results folder records of the agent, to notice a later edit."""
        parts = self.attribute, self.source, imports_digest(self.source, self.path.parent)
        return parts if self.run is None else (*parts, self.run)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._factory())

    def _factory(self) -> Callable[..., Any]:
        named = getattr(run_file(self.path, self.source), self.attribute)
        return factory_of(named if self.run is None else named[self.run])


def own_agent_named(name: str) -> Callable[..., Any] | None:
    """Return the factory of a custom agent, or None if the name has another form."""
    if not is_object_name(name):
        return None
    return _own_factory(name, load_object(name, "agent"))


def own_runs_named(name: str) -> list[Callable[..., Any]] | None:
    """Return a factory for each training run in the named list, or None if it names no list."""
    if is_object_name(name) and not Path(name).is_dir():
        runs = load_object(name, "agent")
        if isinstance(runs, list | tuple):
            return [_own_factory(name, agent, run) for run, agent in enumerate(runs)]
    return None


def factory_of(agent: Any) -> Callable[..., Any]:
    """Return a class or a function as it is, and for an agent, a function that copies it."""
    if hasattr(agent, "act") and not inspect.isclass(agent):
        return functools.partial(_copy_of, agent)
    if not callable(agent):
        raise GeoMarketError(f"an agent is a name, a class or an object with act(), not {agent!r}")
    return agent  # type: ignore[no-any-return]


def _copy_of(agent: Any, /) -> Any:
    """Return a deep copy of an agent. Stored results folders record this function's name."""
    return copy.deepcopy(agent)


def _own_factory(name: str, loaded: Any, run: int | None = None) -> Callable[..., Any]:
    """Return the factory of the agent that was `loaded` by this name."""
    place, _, attribute = name.rpartition(":")
    with failing_as(f"cannot load agent {name}"):
        factory = factory_of(loaded)
        inspect.signature(factory)  # Settings are matched against it later, so it must have one.
        if not place.endswith(".py"):
            return factory
        path = Path(place).expanduser().resolve()
        return FileAgent(path, path.read_bytes(), attribute, run)
