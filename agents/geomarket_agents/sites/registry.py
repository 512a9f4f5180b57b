"""The agents that choose sites, by name."""

import os

from geomarket_agents.own import own_agent_named
from geomarket_agents.registry import Factory
from geomarket_agents.sites.one_shot import OneShot
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.scout import Scout
from geomarket_env.support.errors import unknown

SITE_AGENTS: dict[str, Factory] = {"oracle": SiteOracle, "scout": Scout, "one-shot": OneShot}


def site_agent_factory(name: str | os.PathLike[str]) -> Factory:
    """Return the class for a built-in name, `file.py:Class` or `package.module:Class`."""
    name = os.fspath(name)
    if name in SITE_AGENTS:
        return SITE_AGENTS[name]
    if (own := own_agent_named(name)) is not None:
        return own
    raise unknown("agent for sites", name, [*SITE_AGENTS, "file.py:Class"])
