"""The suites: which tasks make one score, and who can play them."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from geomarket_agents.registry import Factory, agent_factory
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.registry import site_agent_factory
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.tasks.catalogue import SITES_SUITE, SITES_SUITE_NAME, SUITE, SUITE_NAME
from geomarket_experiments.engine.agent_specs import listed


class Suite(NamedTuple):
    """All that the benchmark needs to know of a suite.

    Attributes:
        named: Finds an agent that is given by name.
        agents, episodes: The defaults.
        per_unit: The episodes in a unit of work.
        oracle: Who must play to find the Oracle's profit, where the count alone does not give it.
    """

    name: str
    tasks: Collection[str]
    env: type[GeoMarketEnv]
    named: Callable[[Any], Factory]
    agents: tuple[str, ...]
    episodes: int
    per_unit: int
    oracle: Factory | None = None


REGIONS = Suite(SUITE_NAME, tuple(SUITE), GeoMarketEnv, agent_factory, ("bayes", "voi"), 4000, 250)
SITES = Suite(
    SITES_SUITE_NAME,
    tuple(SITES_SUITE),
    SitesEnv,
    site_agent_factory,
    agents=("scout", "one-shot"),
    episodes=800,
    per_unit=25,
    oracle=SiteOracle,
)
SUITES = {suite.name: suite for suite in (REGIONS, SITES)}


def chosen(name: str | None, tasks: str | Iterable[str] | None) -> tuple[Suite, list[str]]:
    """The suite and the tasks that a user means by giving either, both or neither."""
    if name is not None and (not isinstance(name, str) or name not in SUITES):
        raise unknown("suite", name, SUITES)
    if tasks is None:
        suite = SUITES[name or REGIONS.name]
        return suite, list(suite.tasks)
    names = listed(tasks)
    if not names or len(set(map(str, names))) < len(names):
        raise GeoMarketError(f"tasks must be one or more different names, not {tasks!r}")
    homes = {task: suite for suite in SUITES.values() for task in names if task in suite.tasks}
    suite = SUITES[name] if name else next(iter(homes.values()), REGIONS)
    for task, home in homes.items():
        if home is not suite:
            raise GeoMarketError(
                f"task {task!r} is of suite {home.name}, and cannot be scored in suite {suite.name}"
            )
    return suite, names
