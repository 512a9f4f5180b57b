"""A comparison: which agents play a city's grid, under which settings and with which seeds."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.lib.recfunctions import repack_fields

from geomarket_agents.agent import check_may_replicate
from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory, settings_of
from geomarket_env.envs.keywords import DATA_NAMES, configure
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.engine.agent_specs import (
    DEFAULT_AGENTS,
    PAPER_AGENTS,
    Agents,
    blaming,
    factories,
    region_name,
    try_agent,
)
from geomarket_experiments.engine.checks import DEFAULT_SEEDS, check_request, seed_list
from geomarket_experiments.engine.experiment import (
    ENDING,
    Experiment,
    Unit,
    described_data,
    ending_of,
    fields_of,
)

USERS_PER_UNIT = 1_000_000
"""A unit plays as many regions as make this many users in all: about a second's work at most."""
MAX_REGIONS_PER_UNIT = 1000

EPISODE = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "region")]
    + [*fields_of(Region), *ENDING, ("fees", "<f8")]
)


@dataclass(frozen=True)
class Comparison(Experiment):
    """Every agent on every cell of the grid, with every seed.

    Attributes:
        settings: The market's and the agents' settings, as the user gave them.
        variants: The changes to `settings` to play under. Only a sweep has more than one.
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
    ) -> Self:
        """Return the comparison that a user asked for, after checking all of the request."""
        varied = {name for variant in variants for name in variant}
        for name in varied & {*DATA_NAMES, "replicate"}:
            raise GeoMarketError(f"{name} cannot vary: one experiment has one population")
        market = {k: v for k, v in keywords.items() if k in SETTING_NAMES + DATA_NAMES}
        population, rules = configure(**market)
        if agents is None:
            agents = PAPER_AGENTS if rules.replicate else DEFAULT_AGENTS
        if seeds is None:
            seeds = 1 if rules.replicate else DEFAULT_SEEDS
        settings = {name: value for name, value in keywords.items() if name not in DATA_NAMES}
        experiment = cls(
            population, factories(agents), seed_list(seeds), settings, [dict(v) for v in variants]
        )
        experiment._check()
        return experiment

    def changes(self, variant: int) -> dict[str, Any]:
        """Return the settings that a variant lays over those that the user fixed."""
        return self.variants[variant]

    def rules(self, variant: int) -> Settings:
        """Return the market's settings in a variant."""
        market, _ = _market_and_others(self.settings | self.changes(variant))
        return Settings.of(**market)

    def agent_settings(self, variant: int, label: str) -> dict[str, Any]:
        """Return those of a variant's settings that this agent takes, and the market does not."""
        _, others = _market_and_others(self.settings | self.changes(variant))
        return settings_of(self.agents[label], others)

    def makers(self, label: str) -> list[Callable[[], Any]]:
        each = (self.agent_settings(variant, label) for variant in range(len(self.variants)))
        distinct = {str(describe(settings)): settings for settings in each}
        return [partial(self.agents[label], **settings) for settings in distinct.values()]

    def env(self, variant: int) -> GeoMarketEnv:
        return GeoMarketEnv(data=self.population, **vars(self.rules(variant)))

    def grid(self, variant: int) -> Grid:
        """Return the grid of regions, whose size may differ between variants."""
        return Grid(self.population.area, self.rules(variant).region_size)

    def units(self) -> list[Unit]:
        """Return the work as units, each one agent on some regions under one seed and variant."""
        step = min(max(USERS_PER_UNIT // len(self.population), 1), MAX_REGIONS_PER_UNIT)
        return [
            Unit(variant, agent, seed, cells[first : first + step])
            for variant in range(len(self.variants))
            for cells in [range(len(self.grid(variant)))]
            for agent in range(len(self.agents))
            for seed in self.seeds
            for first in cells[::step]
        ]

    def description(self) -> dict[str, Any]:
        """Return the settings, agents and data that a results folder must match to resume."""
        market, others = _market_and_others(self.settings)
        scenario = self.settings.get("scenario", "paper")
        return {
            "settings": describe({"scenario": scenario, **vars(Settings.of(**market)), **others}),
            "variants": describe(self.variants),
            "agents": self.described_agents(),
            "seeds": self.seeds,
            "data": described_data(self.population),
        }

    def outcomes(self, unit: Unit, env: GeoMarketEnv) -> Iterator[tuple[int, Outcome]]:
        """Play a unit's cells, and yield each one's number and outcome.

        At each yield, `env.market` still holds the state in which that episode ended.
        """
        label, factory = list(self.agents.items())[unit.agent]
        settings = self.agent_settings(unit.variant, label)
        for cell in unit.episodes:
            region = env.market.grid[cell]
            with blaming(label, f"{region_name(region, cell)} with seed {unit.seed}"):
                # A new agent each time, so that it carries no points from one region to the next.
                outcome = play(factory(**settings), env, unit.seed, region)
            yield cell, outcome

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        """Play the unit's regions, and return a row with the outcome of each."""
        market, rows = env.market, []
        for cell, outcome in self.outcomes(unit, env):
            region = market.grid[cell]
            keys = unit.variant, unit.agent, unit.seed, cell
            rows.append((*keys, *region, *ending_of(market, outcome), market.fees))
        names = list(EPISODE.names or ())
        if not self._has_fees:
            names.remove("fees")
        return repack_fields(np.array(rows, EPISODE)[names])

    @cached_property
    def _has_fees(self) -> bool:
        """This is True if any variant charges a fee. Only then do the rows have `fees`."""
        return any(self.rules(variant).fee for variant in range(len(self.variants)))

    def _check(self) -> None:
        """Raise an error for a wrong setting, too much work, or a rule or agent that fails."""
        self._refuse_a_task()
        variants = range(len(self.variants))
        check_request(
            self.agents,
            sum(len(self.grid(variant)) for variant in variants) * len(self.seeds),
            "fewer seeds, agents or values, or a larger region_size",
            self.settings | self.variants[0],
            SETTING_NAMES + DATA_NAMES,
        )
        for variant in variants:
            market = self.env(variant).market
            if not market.settings.sellers_are_honest_bidders:
                # A faulty strategy or rule fails here, and not in play, where an agent is blamed.
                market.begin(self.seeds[0], market.grid[0])
            for label, factory in self.agents.items():
                agent = try_agent(label, factory, self.agent_settings(variant, label), market.users)
                if market.settings.replicate:
                    check_may_replicate(agent, label)

    def _refuse_a_task(self) -> None:
        """Point to `benchmark` if a task was given, unless that is an argument of some agent."""
        for name in {"task", "tasks"} & {*self.settings, *self.variants[0]}:
            signatures = (inspect.signature(factory) for factory in self.agents.values())
            if not any(name in signature.parameters for signature in signatures):
                raise GeoMarketError(
                    "compare and sweep play the regions of one city, and take no task. To score "
                    "agents on tasks, use `geomarket benchmark --tasks ...`, or "
                    "benchmark(agents, tasks=...) in Python; make_task varies a task's settings"
                )


def _market_and_others(settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split settings into two dicts: the market's, and the others, which are for agents."""
    market = {name: value for name, value in settings.items() if name in SETTING_NAMES}
    return market, {name: value for name, value in settings.items() if name not in market}
