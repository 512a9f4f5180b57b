"""A choice of sites: which agents choose among which candidates, and with which seeds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory, settings_of
from geomarket_agents.sites.covering import Solution, check_time_limit, solve
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.registry import SITE_AGENTS, site_agent_factory
from geomarket_env.envs.keywords import DATA_NAMES
from geomarket_env.envs.site_choice import SITE_NAMES, SitesEnv, site_market
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.candidate_sites import Patches, Sites
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.engine.agent_specs import Agents, blaming, factories, try_agent
from geomarket_experiments.engine.checks import DEFAULT_SEEDS, check_request, seed_list
from geomarket_experiments.engine.experiment import ENDING, Experiment, Unit, described_data

MARKET_NAMES = SITE_NAMES + SETTING_NAMES + DATA_NAMES


@dataclass(frozen=True)
class SiteChoice(Experiment):
    """One episode for each agent and seed.

    Attributes:
        agent_settings: The keywords that are not the market's, for the agents that take them.
        patches: The truth, which only the report and the Oracle see.
    """

    population: Population
    sites: Sites
    max_sites: int
    scenario: str
    settings: Settings
    agents: dict[str, Factory]
    agent_settings: dict[str, Any]
    seeds: list[int]
    patches: Patches
    time_limit: float

    @classmethod
    def of(
        cls,
        agents: Agents | None,
        seeds: int | Iterable[int] | None,
        time_limit: float,
        keywords: Mapping[str, Any],
    ) -> Self:
        """Check all that a user asked for, before any work is done."""
        chosen = factories(list(SITE_AGENTS) if agents is None else agents, site_agent_factory)
        seeds = seed_list(DEFAULT_SEEDS if seeds is None else seeds)
        check_request(chosen, len(seeds), "fewer seeds or agents", keywords, MARKET_NAMES)
        others = {name: value for name, value in keywords.items() if name not in MARKET_NAMES}
        market = site_market(**{name: keywords[name] for name in keywords.keys() - others})
        others["time_limit"] = check_time_limit(time_limit)
        for label, factory in chosen.items():
            try_agent(label, factory, settings_of(factory, others), market.users)
        return cls(
            population=market.population,
            sites=market.sites,
            max_sites=market.max_sites,
            scenario=keywords.get("scenario", "paper"),
            settings=market.settings,
            agents=chosen,
            agent_settings=others,
            seeds=seeds,
            patches=market.patches,
            time_limit=time_limit,
        )

    @cached_property
    def thresholds(self) -> Floats:
        """(sites,) the users at which each breaks even."""
        return self.sites.thresholds(self.settings.margin, self.settings.threshold)

    @cached_property
    def best(self) -> Solution:
        """The Oracle's solution. No seed changes it, so it is found once."""
        return solve(self.patches, self.thresholds, self.max_sites, self.time_limit)

    @property
    def notes(self) -> list[str]:
        return [*self.population.notes, *self.sites.notes]

    def prepare(self) -> None:
        _ = self.best  # Here, so that no worker has to.

    def units(self) -> list[Unit]:
        agents = range(len(self.agents))
        return [Unit(0, agent, seed, range(1)) for agent in agents for seed in self.seeds]

    def description(self) -> dict[str, Any]:
        settings = {"scenario": self.scenario, **vars(self.settings), **self.agent_settings}
        return {
            "sites": {"count": len(self.sites), "sha256": self.sites.digest()},
            "max_sites": self.max_sites,
            "settings": describe(settings),
            "variants": [{}],
            "agents": self.described_agents(),
            "seeds": self.seeds,
            "data": described_data(self.population),
        }

    def env(self, variant: int) -> SitesEnv:
        market = {"sites": self.sites, "max_sites": self.max_sites, **vars(self.settings)}
        return SitesEnv(data=self.population, **market)

    def makers(self, label: str) -> list[Callable[[], Any]]:
        factory = self.agents[label]
        return [partial(factory, **settings_of(factory, self.agent_settings))]

    def agent(self, label: str) -> Any:
        """A new one, which carries nothing over from another episode."""
        agent = self.makers(label)[0]()
        if isinstance(agent, SiteOracle) and agent.time_limit == self.time_limit:
            agent.known = self.best
        return agent

    def episode(self, label: str, seed: int, env: SitesEnv) -> tuple[Any, Outcome]:
        """A new agent once it has played, and how it did."""
        with blaming(label, f"the episode with seed {seed}"):
            agent = self.agent(label)
            return agent, play(agent, env, seed)

    def play(self, unit: Unit, env: SitesEnv) -> Records:
        agent, outcome = self.episode(list(self.agents)[unit.agent], unit.seed, env)
        market, best = env.market, self.best
        fields = [
            *((name, "<i8") for name in ("variant", "agent", "seed")),
            *ENDING,
            *(("oracle_optimal", "?"), ("timed_out", "?"), ("fees", "<f8")),
            ("sites_opened", "<i8"),
            ("chosen", f"<U{self.max_sites * len(f'{len(self.sites)} ')}"),
        ]
        row = (
            *(*unit[:3], *outcome, self.settings.margin * best.surplus, market.steps_left == 0),
            *(best.optimal, getattr(agent, "timed_out", False), market.fees),
            *(len(market.chosen), " ".join(map(str, market.chosen))),
        )
        return np.array([row], fields)
