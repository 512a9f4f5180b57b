"""A choice of sites: which agents choose among which candidates, and with which seeds.

The *Oracle* is the agent that is told the true locations for free. A *patch* is a group of users
who are all covered by the same set of sites.
"""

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
    """The experiment that plays one episode among sites for each agent and seed.

    Attributes:
        agent_settings: The keywords that are not the market's, for the agents that take them.
        patches: The true users in each patch, which only the report and the Oracle see.
        time_limit: The seconds that each exact solve may take.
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
        """Check the arguments of `choose_sites` before any work, and return the experiment."""
        by_label = factories(list(SITE_AGENTS) if agents is None else agents, site_agent_factory)
        seeds = seed_list(DEFAULT_SEEDS if seeds is None else seeds)
        check_request(by_label, len(seeds), "fewer seeds or agents", keywords, MARKET_NAMES)
        market = site_market(**{name: keywords[name] for name in keywords if name in MARKET_NAMES})
        agent_settings = {name: keywords[name] for name in keywords if name not in MARKET_NAMES}
        agent_settings["time_limit"] = check_time_limit(time_limit)
        for label, factory in by_label.items():
            try_agent(label, factory, settings_of(factory, agent_settings), market.users)
        return cls(
            population=market.population,
            sites=market.sites,
            max_sites=market.max_sites,
            scenario=keywords.get("scenario", "paper"),
            settings=market.settings,
            agents=by_label,
            agent_settings=agent_settings,
            seeds=seeds,
            patches=market.patches,
            time_limit=time_limit,
        )

    @cached_property
    def thresholds(self) -> Floats:
        """(sites,) how many users each site must cover to pay its fixed cost."""
        return self.sites.thresholds(self.settings.margin, self.settings.threshold)

    @cached_property
    def best(self) -> Solution:
        """The Oracle's solution. No seed changes it, so it is found once."""
        return solve(self.patches, self.thresholds, self.max_sites, self.time_limit)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out while reading the files of users and sites."""
        return [*self.population.notes, *self.sites.notes]

    def prepare(self) -> None:
        _ = self.best  # Solving here means that no worker has to.

    def units(self) -> list[Unit]:
        agents = range(len(self.agents))
        return [Unit(0, agent, seed, range(1)) for agent in agents for seed in self.seeds]

    def description(self) -> dict[str, Any]:
        """Return the JSON by which a results folder recognises this experiment."""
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
        """Return a new agent, which carries nothing over from another episode."""
        agent = self.makers(label)[0]()
        if isinstance(agent, SiteOracle) and agent.time_limit == self.time_limit:
            agent.known = self.best
        return agent

    def episode(self, label: str, seed: int, env: SitesEnv) -> tuple[Any, Outcome]:
        """Play one episode with a new agent, and return that agent and the outcome."""
        with blaming(label, f"the episode with seed {seed}"):
            agent = self.agent(label)
            return agent, play(agent, env, seed)

    def play(self, unit: Unit, env: SitesEnv) -> Records:
        """Play one agent with one seed, and return (1,) that episode's row of results."""
        agent, outcome = self.episode(list(self.agents)[unit.agent], unit.seed, env)
        market, best = env.market, self.best
        ending = outcome._asdict() | {
            "oracle_profit": self.settings.margin * best.net_users,
            "truncated": market.steps_left == 0,
        }
        longest_choice = self.max_sites * len(f"{len(self.sites)} ")
        columns = [  # The name, type and value of each.
            ("variant", "<i8", unit.variant),
            ("agent", "<i8", unit.agent),
            ("seed", "<i8", unit.seed),
            *((name, kind, ending[name]) for name, kind in ENDING),
            ("oracle_optimal", "?", best.optimal),
            ("timed_out", "?", getattr(agent, "timed_out", False)),
            ("fees", "<f8", market.fees),
            ("sites_opened", "<i8", len(market.chosen)),
            ("chosen", f"<U{longest_choice}", " ".join(map(str, market.chosen))),
        ]
        row = tuple(value for _, _, value in columns)
        return np.array([row], [(name, kind) for name, kind, _ in columns])
