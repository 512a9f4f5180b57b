"""The suites: which tasks make one score, and who can play them."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

from geomarket_agents.registry import Factory, agent_factory
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.registry import site_agent_factory
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.tasks.catalogue import (
    SITES_SUITE,
    SITES_SUITE_NAME,
    SUITE,
    SUITE_NAME,
    task_definitions,
)
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_experiments.engine.agent_specs import Lookup


class Suite(NamedTuple):
    """A set of built-in tasks, and how to play them and the variants of them.

    Attributes:
        tasks: The names of its tasks.
        named: The function that finds an agent by name.
        agents: The agents that play by default.
        episodes: The default number of episodes of each task.
        per_unit: The number of episodes in a unit of work.
        oracle: The agent that must play to find the Oracle's profit, or None if that profit
            follows from the number of users in the region.
    """

    name: str
    tasks: Collection[str]
    env: type[GeoMarketEnv]
    named: Lookup
    agents: tuple[str, ...]
    episodes: int
    per_unit: int
    oracle: Factory | None = None


REGIONS = Suite(
    SUITE_NAME,
    tuple(SUITE),
    GeoMarketEnv,
    agent_factory,
    agents=("bayes", "voi"),
    episodes=4000,
    per_unit=250,
)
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


def chosen(name: str | None, tasks: Any) -> tuple[Suite, list[TaskDefinition]]:
    """Return the suite and the tasks that the caller means by giving either, both or neither.

    `tasks` is anything that `task_definitions` takes. Either all of them choose among candidate
    sites, or all decide on one region.
    """
    if name is not None and (not isinstance(name, str) or name not in SUITES):
        raise unknown("suite", name, SUITES)
    if tasks is None:
        suite = SUITES[name or REGIONS.name]
        return suite, task_definitions(suite.tasks)
    definitions = task_definitions(tasks)
    for repeated, times in Counter(task.name for task in definitions).items():
        if times > 1:
            raise GeoMarketError(
                f"tasks must have different names, and {times} are called {repeated!r}"
            )
    suite = SUITES[name] if name else _suite_of(definitions[0])
    for task in definitions:
        if (home := _suite_of(task)) is not suite:
            kind = "is" if task.is_built_in else "is a variant of a task"
            raise GeoMarketError(
                f"task {task.name!r} {kind} of suite {home.name}, and cannot be scored in suite "
                f"{suite.name}"
            )
    return suite, definitions


def _suite_of(task: TaskDefinition) -> Suite:
    return SITES if task.among_sites else REGIONS
