"""Agents on the numbered episodes of one task, as `audit` and `geomarket run` play them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from geomarket_agents.registry import Factory, settings_of
from geomarket_env.envs.keywords import DATA_NAMES, places_of, sort_keywords
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.building import build_task
from geomarket_env.tasks.catalogue import task_definitions
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_experiments.benchmarking import suites
from geomarket_experiments.engine.agent_specs import Agents, factories, try_agent
from geomarket_experiments.engine.checks import check_request

MARKET_NAMES = SETTING_NAMES + DATA_NAMES


@dataclass(frozen=True)
class TaskEpisodes:
    """A task's split, and the agents that are to play episodes of it, as a benchmark would.

    Attributes:
        task: The task, with any market settings that the user changed.
        places: The real places that its users are drawn from, or None for synthetic ones.
        agents: What makes each agent, by label, with the user's settings for it filled in.
    """

    task: TaskDefinition
    split: str
    places: Population | None
    agents: dict[str, Factory]

    @classmethod
    def of(
        cls,
        task: Any,
        split: str | None,
        agents: Agents | None,
        default_agents: Callable[[suites.Suite], Agents],
        keywords: Mapping[str, Any],
    ) -> Self:
        """Return the task and the agents that a user asked for, after checking the whole request.

        Args:
            default_agents: Gives the agents for the task's suite, if the user named none.
            keywords: Market settings, data options, and settings for the agents that take them.
        """
        definition, *others = task_definitions(task)
        if others:
            raise GeoMarketError(f"give one task at a time here, not {len(others) + 1}")
        suite = _suite_of(definition)
        chosen = factories(default_agents(suite) if agents is None else agents, suite.named)
        check_request(chosen, 1, "fewer agents", keywords, MARKET_NAMES)
        market = {name: value for name, value in keywords.items() if name in MARKET_NAMES}
        agent_settings = {name: value for name, value in keywords.items() if name not in market}
        reading, rules = sort_keywords(market)
        definition = definition.changed(**rules)
        places = places_of(**reading)
        split = "test" if split is None else split

        built = build_task(definition, places)
        built.stream(split)  # It refuses an unknown split.
        built.try_an_episode()
        for label, factory in chosen.items():
            taken = settings_of(factory, agent_settings)
            try_agent(label, factory, taken, built.market.users)
            if taken:
                chosen[label] = partial(factory, **taken)
        return cls(definition, split, places, chosen)

    @property
    def suite(self) -> suites.Suite:
        """This is the suite whose environment and Oracle fit the task."""
        return _suite_of(self.task)

    def env(self, **changed_settings: Any) -> GeoMarketEnv:
        """Return a new environment of the task, with some market settings changed."""
        return self.suite.env(task=build_task(self.task.changed(**changed_settings), self.places))

    def episode_name(self, number: int) -> str:
        """Return the words by which an error message names an episode."""
        return f"episode {number} of task {self.task.name!r}, split {self.split}"


def _suite_of(task: TaskDefinition) -> suites.Suite:
    return suites.SITES if task.among_sites else suites.REGIONS
