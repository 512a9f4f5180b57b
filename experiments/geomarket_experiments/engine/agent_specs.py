"""The agents of an experiment, however the user named them."""

import copy
import functools
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from geomarket_agents.learned.trained import PolicyAgent
from geomarket_agents.own import forget_files
from geomarket_agents.registry import Factory, agent_factory
from geomarket_env.rules.regions import Region
from geomarket_env.support.crashes import witness
from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.fingerprints import describe_alike
from geomarket_env.support.words import encodable

PAPER_AGENTS = (
    *("oracle", "sip-t", "sip", "sip-t-literal", "sip-literal"),
    *("fmc-0.1", "fmc-1", "fmc-2", "poi"),
)
DEFAULT_AGENTS = ("oracle", "voi", "ppo", *PAPER_AGENTS[1:])

Agents = str | Iterable[Any] | Mapping[str, Any]
"""Names (in a list or joined by commas), classes or instances, or a dict of them by label."""


def factories(
    agents: Agents, named: Callable[[Any], Factory] = agent_factory
) -> dict[str, Factory]:
    """What makes each agent, by label. `named` looks up those given by name."""
    forget_files()
    pairs = (
        list(agents.items())
        if isinstance(agents, Mapping)
        else [(_label(agent), agent) for agent in listed(agents)]
    )
    labels = [label for label, _ in pairs]
    if not labels:
        raise GeoMarketError("agents is empty: name at least one")
    for label in labels:
        if labels.count(label) > 1:
            raise GeoMarketError(f"agent {label!r} is named twice; in Python, label them in a dict")
    return {encodable(str(label)): _factory(agent, named) for label, agent in pairs}


def listed(things: Any) -> list[Any]:
    """A list, of names joined by commas, of a collection, or of one thing."""
    if isinstance(things, str):
        return [name.strip() for name in things.split(",") if name.strip()]
    return list(things) if isinstance(things, Iterable) else [things]


def _label(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return str(os.fspath(agent))
    return str(getattr(agent, "__name__", type(agent).__name__))


def _factory(agent: Any, named: Callable[[Any], Factory]) -> Factory:
    if isinstance(agent, str | os.PathLike):
        return named(agent)
    if hasattr(agent, "act") and not inspect.isclass(agent):
        return functools.partial(_copy_of, agent)
    if not callable(agent):
        raise GeoMarketError(f"an agent is a name, a class or an object with act(), not {agent!r}")
    return agent  # type: ignore[no-any-return]


def _copy_of(agent: Any, /) -> Any:
    return copy.deepcopy(agent)


def try_agent(label: str, factory: Factory, settings: dict[str, Any], users: int) -> Any:
    """Make an agent before any work is done, so that a mistake shows at once."""
    with _making(label):
        agent = factory(**settings)
        if isinstance(agent, PolicyAgent):
            agent.check_users(users)
    return agent


def is_ours(factory: Factory) -> bool:
    """Whether it is one of our classes, whose code and arguments say all about its agents."""
    maker = factory.func if isinstance(factory, functools.partial) else factory
    return inspect.isclass(maker) and maker.__module__.startswith("geomarket_agents.")


def described_agent(label: str, make: Callable[[], Any]) -> Any:
    with _making(label):
        return describe_alike(make(), make())


@contextmanager
def _making(label: str) -> Iterator[None]:
    with failing_as(f"cannot make agent {label!r}"), witness.watching(f"making agent {label!r}"):
        yield


@contextmanager
def blaming(label: str, episode: str) -> Iterator[None]:
    """Turn whatever goes wrong in an episode into a message that says how to meet it again."""
    with (
        failing_as(f"agent {label!r} failed in {episode}"),
        witness.watching(f"playing agent {label!r} in {episode}"),
    ):
        yield


def region_name(region: Region, cell: int | None) -> str:
    corners = ", ".join(f"{edge:.0f}" for edge in region)
    return f"region ({corners})" if cell is None else f"region {cell} ({corners})"
