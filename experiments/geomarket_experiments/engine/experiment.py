"""An experiment: which agents play which markets with which seeds, cut into tasks."""

import difflib
import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from geomarket_agents.agent import check_may_replicate
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_agents.registry import Factory, settings_of
from geomarket_env.envs.keywords import DATA_NAMES, configure
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid
from geomarket_env.support.errors import GeoMarketError, check_number, unknown
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.engine.entrants import DEFAULT_AGENTS, PAPER_AGENTS, Agents, factories

DEFAULT_SEEDS = 5
MAX_EPISODES = 50_000_000
USERS_PER_TASK = 1_000_000
"""A task plays as many regions as make this many users in all: about a second's work at most."""


class Unit(NamedTuple):
    """One agent and one seed on a run of grid cells. The fields index the experiment's lists."""

    variant: int
    agent: int
    seed: int
    cells: range


@dataclass(frozen=True)
class Experiment:
    """Everything that fixes a table of episodes.

    Attributes:
        settings: The market's and the agents' settings, as the user gave them.
        variants: The changes to `settings` to play under. A comparison has one, which is empty.
    """

    population: Population
    agents: dict[str, Factory]
    seeds: list[int]
    settings: dict[str, Any]
    variants: list[dict[str, Any]]

    @classmethod
    def of(
        cls,
        agents: Agents | None,
        seeds: int | Iterable[int] | None,
        variants: Sequence[Mapping[str, Any]],
        keywords: Mapping[str, Any],
    ) -> "Experiment":
        """Check all that a user asked for, before any work is done."""
        for name in {name for variant in variants for name in variant} & {*DATA_NAMES, "replicate"}:
            raise GeoMarketError(f"{name} cannot vary: one experiment has one population")
        market = {k: v for k, v in keywords.items() if k in SETTING_NAMES + DATA_NAMES}
        population, rules = configure(**market)
        if agents is None:
            agents = PAPER_AGENTS if rules.replicate else DEFAULT_AGENTS
        if seeds is None:
            seeds = 1 if rules.replicate else DEFAULT_SEEDS
        settings = {name: value for name, value in keywords.items() if name not in DATA_NAMES}
        experiment = cls(
            population, factories(agents), _seeds(seeds), settings, [dict(v) for v in variants]
        )
        experiment._check()
        return experiment

    def rules(self, variant: int) -> Settings:
        given = self.settings | self.variants[variant]
        return Settings.of(**{name: given[name] for name in given if name in SETTING_NAMES})

    def agent_settings(self, variant: int, label: str) -> dict[str, Any]:
        """The settings that are not the market's, and that this agent takes."""
        return settings_of(self.agents[label], self._other_settings(variant))

    def env(self, variant: int) -> GeoMarketEnv:
        return GeoMarketEnv(data=self.population, **vars(self.rules(variant)))

    def grid(self, variant: int) -> Grid:
        return Grid(self.population.area, self.rules(variant).region_size)

    def tasks(self) -> list[Unit]:
        """The work, cut in a way that does not depend on who will do it."""
        step = min(max(USERS_PER_TASK // len(self.population), 1), 1000)
        return [
            Unit(variant, agent, seed, cells[first : first + step])
            for variant in range(len(self.variants))
            for cells in [range(len(self.grid(variant)))]
            for agent in range(len(self.agents))
            for seed in self.seeds
            for first in cells[::step]
        ]

    def description(self) -> dict[str, Any]:
        """The experiment as JSON."""
        people = self.population
        agent_settings = {k: v for k, v in self.settings.items() if k not in SETTING_NAMES}
        market = Settings.of(**{k: v for k, v in self.settings.items() if k in SETTING_NAMES})
        scenario = self.settings.get("scenario", "paper")
        return {
            "settings": describe({"scenario": scenario, **vars(market), **agent_settings}),
            "variants": describe(self.variants),
            "agents": [{"name": k, "code": describe(v)} for k, v in self.agents.items()],
            "seeds": self.seeds,
            "data": {
                "name": people.name,
                "users": len(people),
                "sha256": people.digest(),
                "area": people.area,
                "projection": people.projection and asdict(people.projection),
            },
        }

    def _other_settings(self, variant: int) -> dict[str, Any]:
        given = self.settings | self.variants[variant]
        return {name: value for name, value in given.items() if name not in SETTING_NAMES}

    def _check(self) -> None:
        episodes = 0
        for variant in range(len(self.variants)):
            market = self.env(variant).market
            episodes += len(market.grid) * len(self.agents) * len(self.seeds)
            unused = set(self._other_settings(variant))
            for label, factory in self.agents.items():
                settings = self.agent_settings(variant, label)
                named = inspect.signature(factory).parameters
                # An agent that takes any keyword must not swallow a misspelt one.
                unused -= {name for name in settings if name in named or not _is_typo(name)}
                try:
                    agent = factory(**settings)
                    if isinstance(agent, PolicyAgent):
                        agent.check_users(market.users)
                except Exception as error:
                    cause = "" if isinstance(error, GeoMarketError) else f"{type(error).__name__}: "
                    raise GeoMarketError(f"cannot make agent {label!r}: {cause}{error}") from error
                if market.settings.replicate:
                    check_may_replicate(agent, label)
            for name in unused:
                mistake = unknown("setting", name, SETTING_NAMES + DATA_NAMES)
                raise GeoMarketError(f"no chosen agent takes {name!r}, nor the market: {mistake}")
        if episodes > MAX_EPISODES:
            raise GeoMarketError(
                f"that is {episodes:,} episodes and the limit is {MAX_EPISODES:,}; use fewer "
                "seeds, agents or values, or a larger region_size"
            )


def _is_typo(name: str) -> bool:
    return bool(difflib.get_close_matches(name, SETTING_NAMES + DATA_NAMES, cutoff=0.8))


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        check_number("seeds", seeds, at_least=1, at_most=1_000_000, whole=True)
        return list(range(int(seeds)))
    chosen = list(seeds)
    for seed in chosen:
        check_number("each of seeds", seed, at_least=0, at_most=2**53, whole=True)
    if not chosen or len(set(chosen)) < len(chosen):
        raise GeoMarketError(f"seeds must be a count or a list of different seeds, not {chosen}")
    return [int(seed) for seed in chosen]
