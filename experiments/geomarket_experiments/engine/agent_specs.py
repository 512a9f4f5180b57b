"""The agents of an experiment, however the caller named them."""

import functools
import inspect
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from geomarket_agents.learned.trained import PolicyAgent
from geomarket_agents.notices import about_agent
from geomarket_agents.own import factory_of, own_runs_named
from geomarket_agents.registry import Factory, agent_factory
from geomarket_env.rules.regions import Region
from geomarket_env.support.crashes import witness
from geomarket_env.support.errors import GeoMarketError, failing_as, require
from geomarket_env.support.fingerprints import describe_alike
from geomarket_env.support.user_code import forget_files
from geomarket_env.support.words import encodable

PAPER_AGENTS = (
    *("oracle", "sip-t", "sip", "sip-t-literal", "sip-literal"),
    *("fmc-0.1", "fmc-1", "fmc-2", "poi"),
)
DEFAULT_AGENTS = ("oracle", "voi", "ppo", *PAPER_AGENTS[1:])
MEMORY_PPO_MANIFEST = "memory_ppo.json"
"""This file marks a folder that `geomarket_train.memory_ppo` wrote."""

Agents = str | Iterable[Any] | Mapping[str, Any]
"""Agents are given as names (in a list or joined by commas), classes or instances, or as a dict of
those by label. A name may carry its label, as in `LABEL=NAME`."""
Lookup = Callable[[Any], Factory]
"""A lookup returns the factory of an agent that is given by name."""

_LABELLED = re.compile(r"(?P<label>[^=/\\]+)=(?P<names>.+)")
_OWN_CODE = re.compile(r"(?P<place>.+\.py|[\w.]+):(?P<attribute>[^\W\d]\w*)")


class AgentSpec(NamedTuple):
    """One agent of an experiment.

    Attributes:
        label: Its name in tables, which the training runs of one method share.
        run: Its number among those runs, from 0, or None if it was given alone.
    """

    label: str
    factory: Factory
    run: int | None = None

    @property
    def name(self) -> str:
        """A name that tells it from the other runs under its label."""
        return self.label if self.run is None else f"{self.label}, run {self.run}"


def agent_specs(agents: Agents, named: Lookup = agent_factory) -> list[AgentSpec]:
    """Return a spec for each agent, and for each training run in a list under one label."""
    pairs = list(agents.items() if isinstance(agents, Mapping) else map(_labelled, listed(agents)))
    if not pairs:
        raise GeoMarketError("agents is empty: name at least one")
    pairs = [(encodable(str(label)), agent) for label, agent in pairs]
    for label, times in Counter(label for label, _ in pairs).items():
        if times > 1:
            raise GeoMarketError(
                f"agent {label!r} is named twice; label each as LABEL=NAME, or in Python in a dict"
            )
    specs = []
    for label, agent in pairs:
        runs = _runs_of(agent, named)
        if runs is None:
            specs.append(AgentSpec(label, _factory(agent, named)))
        elif not runs:
            raise GeoMarketError(f"the list of training runs of agent {label!r} is empty")
        else:
            specs += [AgentSpec(label, factory, run) for run, factory in enumerate(runs)]
    return specs


def factories(agents: Agents, named: Lookup = agent_factory) -> dict[str, Factory]:
    """Return each agent's factory by label, for an experiment that takes no lists of runs."""
    forget_files()  # An agent's file must run again, since the weights that it reads may be new.
    specs = agent_specs(agents, named)
    for spec in specs:
        if spec.run is not None:
            raise GeoMarketError(
                f"agent {spec.label!r} is a list of training runs, which only benchmark can score "
                "as one; here, give each run a label of its own"
            )
    return {spec.label: spec.factory for spec in specs}


def listed(things: Any) -> list[Any]:
    """Return a list, given a text with commas between names, a collection, or one thing."""
    if isinstance(things, str):
        return [name.strip() for name in things.split(",") if name.strip()]
    return list(things) if isinstance(things, Iterable) else [things]


def _labelled(agent: Any) -> tuple[str, Any]:
    """Return an agent's label and the agent. `LABEL=A+B` gives the list of runs [A, B]."""
    if isinstance(agent, list | tuple):
        raise GeoMarketError('a list of training runs needs a label: give {"label": [runs]}')
    if not isinstance(agent, str | os.PathLike):
        return str(getattr(agent, "__name__", type(agent).__name__)), agent
    match = _LABELLED.fullmatch(agent) if isinstance(agent, str) else None
    if not match or _is_on_disk(match[0]):
        return str(os.fspath(agent)), agent
    label, names = match["label"].strip(), match["names"].strip()
    if "+" not in names or _is_on_disk(names):
        return label, names
    return label, [name.strip() for name in names.split("+") if name.strip()]


def _is_on_disk(name: str) -> bool:
    """Return whether a name is that of a folder, or of something in a file, that exists."""
    own = _OWN_CODE.fullmatch(name)
    return os.path.exists(own["place"] if own else name)  # noqa: PTH110  # Path raises on long names.


def _runs_of(agent: Any, named: Lookup) -> list[Factory] | None:
    """Return a factory for each training run, or None if `agent` is no list and names none."""
    if isinstance(agent, list | tuple) and not hasattr(agent, "act"):
        return [_factory(run, named) for run in agent]
    return own_runs_named(agent) if isinstance(agent, str) else None


def _factory(agent: Any, named: Lookup) -> Factory:
    """Return the factory of one agent that is given as a name, a folder, a class or an object."""
    if not isinstance(agent, str | os.PathLike):
        return factory_of(agent)
    if named is agent_factory and os.path.isfile(Path(agent, MEMORY_PPO_MANIFEST)):  # noqa: PTH113
        memory_ppo = require("geomarket_train.memory_ppo", "train")
        return factory_of(memory_ppo.load(agent))
    return named(agent)


def display_names(labels: Iterable[str]) -> dict[str, str]:
    """Return a short name for each label, to show in reports.

    `file.py:Class` becomes `Class`, and a folder's path becomes its last part. Names that would
    then be the same keep as much more of their paths as tells them apart.
    """
    choices = {label: _names_from_short_to_long(label) for label in labels}
    names = {}
    for label, own in choices.items():
        taken = {name for other in choices.keys() - {label} for name in choices[other]}
        names[label] = next((name for name in own if name not in taken), label)
    return names


def _names_from_short_to_long(label: str) -> list[str]:
    """Return the endings of a label that could stand for it, and last the label itself."""
    own = _OWN_CODE.fullmatch(label)
    if not own and not os.path.isdir(label):  # noqa: PTH112  # Path raises on long names.
        return [label]
    parts = Path(label).parts
    endings = ["/".join(parts[first:]) for first in range(len(parts) - 1, 0, -1)]
    return [*([own["attribute"]] if own else []), *endings, label]


def try_agent(label: str, factory: Factory, settings: dict[str, Any], users: int) -> Any:
    """Make and return an agent before any work is done, so that a mistake shows at once."""
    with _making(label):
        agent = factory(**settings)
        if isinstance(agent, PolicyAgent):
            agent.check_users(users)
    return agent


def is_ours(factory: Factory) -> bool:
    """Return whether a factory is a built-in class, whose code and arguments fix its agents."""
    maker = factory.func if isinstance(factory, functools.partial) else factory
    return inspect.isclass(maker) and maker.__module__.startswith("geomarket_agents.")


def described_agent(label: str, make: Callable[[], Any]) -> Any:
    """Return, as JSON values, what two agents from `make` have in common, such as their weights."""
    with _making(label), about_agent(label):
        return describe_alike(make(), make())


@contextmanager
def _making(label: str) -> Iterator[None]:
    """Turn whatever goes wrong while an agent is made into an error that names the agent."""
    with failing_as(f"cannot make agent {label!r}"), witness.watching(f"making agent {label!r}"):
        yield


@contextmanager
def blaming(label: str, episode: str) -> Iterator[None]:
    """Name the agent in the block's warnings, and both it and the `episode` in its errors."""
    with (
        failing_as(f"agent {label!r} failed in {episode}"),
        witness.watching(f"playing agent {label!r} in {episode}"),
        about_agent(label),
    ):
        yield


def region_name(region: Region, cell: int | None) -> str:
    """Return words for a region: its edges in metres, and its number if it is a grid cell."""
    corners = ", ".join(f"{edge:.0f}" for edge in region)
    return f"region ({corners})" if cell is None else f"region {cell} ({corners})"
