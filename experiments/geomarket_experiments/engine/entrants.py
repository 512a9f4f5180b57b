"""The agents of an experiment, however the user named them."""

import copy
import functools
import inspect
import os
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geomarket_agents.registry import Factory, agent_factory
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError

PAPER_AGENTS = (
    *("oracle", "sip-t", "sip", "sip-t-literal", "sip-literal"),
    *("fmc-0.1", "fmc-1", "fmc-2", "poi"),
)
DEFAULT_AGENTS = ("oracle", "voi", "ppo", *PAPER_AGENTS[1:])

Agents = str | Iterable[Any] | Mapping[str, Any]
"""Names (in a list or joined by commas), classes or instances, or a dict of them by label."""


def factories(agents: Agents) -> dict[str, Factory]:
    """What makes each agent, by label."""
    if isinstance(agents, str):
        agents = [name.strip() for name in agents.split(",") if name.strip()]
    if not isinstance(agents, Iterable):
        agents = [agents]
    pairs = (
        list(agents.items()) if isinstance(agents, Mapping) else [(_label(a), a) for a in agents]
    )
    labels = [label for label, _ in pairs]
    if not labels:
        raise GeoMarketError("agents is empty: name at least one")
    for label in labels:
        if labels.count(label) > 1:
            raise GeoMarketError(f"agent {label!r} is named twice; in Python, label them in a dict")
    return {str(label): _factory(agent) for label, agent in pairs}


def _label(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return str(os.fspath(agent))
    return str(getattr(agent, "__name__", type(agent).__name__))


def _factory(agent: Any) -> Factory:
    if isinstance(agent, str | os.PathLike):
        return agent_factory(agent)
    if hasattr(agent, "act") and not inspect.isclass(agent):
        return functools.partial(_copy_of, agent)
    if not callable(agent):
        raise GeoMarketError(f"an agent is a name, a class or an object with act(), not {agent!r}")
    return agent  # type: ignore[no-any-return]


def _copy_of(agent: Any, /) -> Any:
    return copy.deepcopy(agent)


@contextmanager
def blaming(label: str, region: Region, seed: int, cell: int | None = None) -> Iterator[None]:
    """Turn whatever goes wrong in an episode into a message that says how to meet it again."""
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = str(error)
        if not isinstance(error, GeoMarketError):
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"in {frame.name}, {Path(frame.filename).name}:{frame.lineno}"
            cause = f"{type(error).__name__}: {error} ({place})"
        raise GeoMarketError(
            f"agent {label!r} failed in {region_name(region, cell)} with seed {seed}: {cause}"
        ) from error


def region_name(region: Region, cell: int | None) -> str:
    corners = ", ".join(f"{edge:.0f}" for edge in region)
    return f"region ({corners})" if cell is None else f"region {cell} ({corners})"
