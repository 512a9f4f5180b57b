"""Finding an agent by its name."""

import functools
import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geomarket_agents.baselines.anchors import AlwaysCancel, AlwaysOpen, BuyAll, Random
from geomarket_agents.baselines.fmc import FMC
from geomarket_agents.baselines.optimal import Optimal
from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.baselines.poi import PoI
from geomarket_agents.baselines.polls import EscalatingOffer, FixedSample, HorvitzThompson
from geomarket_agents.baselines.tally import Tally
from geomarket_agents.bayes.bayes import Bayes
from geomarket_agents.learned.policy import SHIPPED, load_policy
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_agents.own import own_agent_named
from geomarket_agents.sip.sip import SIP, SIPT
from geomarket_agents.voi.voi import VOI
from geomarket_env.support.errors import GeoMarketError, unknown

Factory = Callable[..., Any]
"""A factory returns a new agent at each call, and takes the agent's settings as keywords."""

BUILT_IN: dict[str, Factory] = {
    "oracle": Oracle,
    "bayes": Bayes,
    "voi": VOI,
    "tally": Tally,
    "sip-t": SIPT,
    "sip": SIP,
    "sip-t-literal": functools.partial(SIPT, literal=True),
    "sip-literal": functools.partial(SIP, literal=True),
    "poi": PoI,
    "optimal": Optimal,
    "fixed-sample": FixedSample,
    "escalating": EscalatingOffer,
    "horvitz-thompson": HorvitzThompson,
    "random": Random,
    "always-open": AlwaysOpen,
    "always-cancel": AlwaysCancel,
    "buy-all": BuyAll,
}


def make_agent(name: str | os.PathLike[str], **settings: Any) -> Any:
    """Return a new agent, made with the given `settings`.

    `name` is a built-in name, `package.module:Class`, `file.py:Class` or a folder that
    `geomarket train` wrote. In place of a class, a file may name an agent from `as_agent`.
    """
    factory = agent_factory(name)
    for setting in settings.keys() - set(settings_of(factory, settings)):
        raise GeoMarketError(f"agent {os.fspath(name)!r} has no setting {setting!r}")
    return factory(**settings)


def settings_of(factory: Factory, settings: dict[str, Any]) -> dict[str, Any]:
    """Return those of the `settings` that an agent's constructor takes."""
    parameters = inspect.signature(factory).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return settings
    return {name: value for name, value in settings.items() if name in parameters}


def agent_factory(name: str | os.PathLike[str]) -> Factory:
    """Return the factory of the agent that has this name, in any form that `make_agent` takes."""
    if not isinstance(name, str | os.PathLike):
        raise GeoMarketError(f"an agent's name is text or a path, not {name!r}")
    if not isinstance(name, str) or name in SHIPPED:
        return _trained(SHIPPED[name] if isinstance(name, str) else Path(name))
    if name in BUILT_IN:
        return BUILT_IN[name]
    if match := re.fullmatch(r"fmc-(\d*\.?\d+(?:e-?\d+)?)", name):
        return functools.partial(FMC, percent=float(match[1]))
    if Path(name).is_dir():
        return _trained(Path(name))
    if (own := own_agent_named(name)) is not None:
        return own
    others = "fmc-X", "file.py:Class", "a trained folder"
    raise unknown("agent", name, [*BUILT_IN, *sorted(SHIPPED), *others])


def _trained(folder: Path) -> Factory:
    """Return the factory of the policy that `geomarket train` stored in a folder."""
    return functools.partial(PolicyAgent, load_policy(folder))
