"""A comparison: which agents play a city's grid, under which settings and with which seeds."""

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
            population, factories(agents), seed_list(seeds), settings, [dict(v) for v in variants]
        )
        experiment._check()
        return experiment

    def rules(self, variant: int) -> Settings:
        market, _ = _divided(self.settings | self.variants[variant])
        return Settings.of(**market)

    def agent_settings(self, variant: int, label: str) -> dict[str, Any]:
        """The settings that are not the market's, and that this agent takes."""
        _, others = _divided(self.settings | self.variants[variant])
        return settings_of(self.agents[label], others)

    def makers(self, label: str) -> list[Callable[[], Any]]:
        each = (self.agent_settings(variant, label) for variant in range(len(self.variants)))
        distinct = {str(describe(settings)): settings for settings in each}
        return [partial(self.agents[label], **settings) for settings in distinct.values()]

    def env(self, variant: int) -> GeoMarketEnv:
        return GeoMarketEnv(data=self.population, **vars(self.rules(variant)))

    def grid(self, variant: int) -> Grid:
        return Grid(self.population.area, self.rules(variant).region_size)

    def units(self) -> list[Unit]:
        step = min(max(USERS_PER_UNIT // len(self.population), 1), 1000)
        return [
            Unit(variant, agent, seed, cells[first : first + step])
            for variant in range(len(self.variants))
            for cells in [range(len(self.grid(variant)))]
            for agent in range(len(self.agents))
            for seed in self.seeds
            for first in cells[::step]
        ]

    def description(self) -> dict[str, Any]:
        market, others = _divided(self.settings)
        scenario = self.settings.get("scenario", "paper")
        return {
            "settings": describe({"scenario": scenario, **vars(Settings.of(**market)), **others}),
            "variants": describe(self.variants),
            "agents": self.described_agents(),
            "seeds": self.seeds,
            "data": described_data(self.population),
        }

    def outcomes(self, unit: Unit, env: GeoMarketEnv) -> Iterator[tuple[int, Outcome]]:
        """Play a unit's cells. At each yield, the market holds that cell's episode."""
        label, factory = list(self.agents.items())[unit.agent]
        settings = self.agent_settings(unit.variant, label)
        for cell in unit.episodes:
            region = env.market.grid[cell]
            with blaming(label, f"{region_name(region, cell)} with seed {unit.seed}"):
                # A new agent each time, so that it carries no points from one region to the next.
                outcome = play(factory(**settings), env, unit.seed, region)
            yield cell, outcome

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        market, rows = env.market, []
        for cell, outcome in self.outcomes(unit, env):
            region = market.grid[cell]
            rows.append((*unit[:3], cell, *region, *ending_of(market, outcome), market.fees))
        # Only an experiment with fees has a column for them.
        names = list(EPISODE.names or ())[: None if self._has_fees else -1]
        return repack_fields(np.array(rows, EPISODE)[names])

    @cached_property
    def _has_fees(self) -> bool:
        return any(self.rules(variant).fee for variant in range(len(self.variants)))

    def _check(self) -> None:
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
            for label, factory in self.agents.items():
                agent = try_agent(label, factory, self.agent_settings(variant, label), market.users)
                if market.settings.replicate:
                    check_may_replicate(agent, label)


def _divided(settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The market's settings, and the others."""
    market = {name: value for name, value in settings.items() if name in SETTING_NAMES}
    return market, {name: value for name, value in settings.items() if name not in market}
