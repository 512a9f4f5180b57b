"""The markets that a learner trains on, and the unseen ones that it is judged on."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from geomarket_agents import play
from geomarket_agents.learned.policy import Policy
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_env.envs.compact import CompactEnv
from geomarket_env.envs.keywords import DATA_NAMES, configure
from geomarket_env.envs.learning import LearningEnv, refuse_replication
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.envs.small import SmallEnv
from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.regions import Region
from geomarket_env.tasks.practice import practice_market, practice_regions
from geomarket_env.tasks.task import Cells
from geomarket_train.shaping import Regret

VALIDATION_SEEDS = range(1000, 1048)  # Below those of the cities that training draws.
VALIDATION_VILLAGES = 600
QUIET_CELLS = 10


class Case(NamedTuple):
    """A validation episode of `GeoMarket-v0`. The weights add up to 1."""

    env: GeoMarketEnv
    seed: int
    region: Region | None
    weight: float
    split: str | None = None


def mean_profit(agent: Any, cases: list[Case]) -> float:
    """The environment's own reward, averaged over validation episodes."""
    return float(
        sum(c.weight * play(agent, c.env, c.seed, c.region, c.split).profit for c in cases)
    )


class Markets(ABC):
    """Where one run trains and is validated.

    Attributes:
        given: The user's keywords, but for those that read data.
        population: The user's own if `own_data`, and otherwise one like those to be met.
        unit: The dollars that make a reward of 1 for the learner.
    """

    given: dict[str, Any]
    population: Population
    settings: Settings
    own_data: bool
    unit: float

    @abstractmethod
    def env(self) -> gymnasium.Env[Any, Any]:
        """One environment, with its own rewards."""

    def envs(self, count: int, regret: bool | None, seed: int = 0) -> Any:
        """A Stable-Baselines3 `VecEnv`, with the learner's rewards. See `shaping` for `regret`."""
        from stable_baselines3.common.vec_env import DummyVecEnv

        return DummyVecEnv([lambda: Regret(self.env(), self.unit, bool(regret))] * count)

    @abstractmethod
    def validation(self) -> list[Case]: ...

    def profit(self, policy: Policy, cases: list[Case]) -> float:
        return mean_profit(PolicyAgent(policy), cases)


class Cities(Markets):
    """Fresh synthetic cities over a range of settings, or the user's own data as it is.

    Settings that the user gives stay fixed.
    """

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        refuse_replication(keywords)
        self.population, self.settings = configure(**keywords)
        self.own_data = keywords.get("data") is not None
        self.given = {name: value for name, value in keywords.items() if name not in DATA_NAMES}
        self.unit = 20 * self.settings.margin

    def draw(self, rng: np.random.Generator) -> Market:
        if self.own_data:
            return Market(self.population, self.settings)
        return practice_market(self.given, rng)

    def env(self) -> gymnasium.Env[Any, Any]:
        return FreshMarkets(CompactEnv(data=self.population, **self.given), self)

    def validation(self) -> list[Case]:
        """Whole grids: every busy cell, and a few quiet ones that stand for the rest."""
        cases = []
        for seed in VALIDATION_SEEDS:
            people: Population = self.population if self.own_data else synthetic_city(seed)
            env = GeoMarketEnv(data=people, **self.given)
            grid, rng = env.market.grid, np.random.default_rng(seed)
            busy = grid.counts(people.points) > self.settings.threshold / 3
            for kind, most in ((busy, 5 * QUIET_CELLS), (~busy, QUIET_CELLS)):
                cells = rng.permutation(np.flatnonzero(kind))[:most]
                weight = kind.mean() / max(len(cells), 1) / len(VALIDATION_SEEDS)
                cases += [Case(env, seed, grid[cell], weight) for cell in cells]
        return cases


class FreshMarkets(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Moves to a new market now and then, and plays the regions that `lessons` picks there."""

    def __init__(self, env: LearningEnv, cities: Cities) -> None:
        super().__init__(env)
        self._bare, self._cities = env, cities
        self._rng = np.random.default_rng()
        self._regions: list[Region] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if seed is not None:
            self._rng, self._regions = np.random.default_rng([seed, 1]), []
        if not self._regions:
            self._bare.task = Cells(self._cities.draw(self._rng))
            self._regions = practice_regions(self._bare.task.market, self._rng)
        return self.env.reset(seed=seed, options={"region": self._regions.pop()})


class Villages(Markets):
    """`GeoMarketSmall-v0`, which makes a new village at every reset."""

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        self.given = dict(keywords)
        market = self.env().market
        self.population, self.settings, self.own_data = market.population, market.settings, False
        self.unit = 2 * self.settings.margin

    def env(self) -> SmallEnv:
        return SmallEnv(**self.given)

    def validation(self) -> list[Case]:
        return self.cases(range(VALIDATION_VILLAGES))

    def cases(self, seeds: range) -> list[Case]:
        """Villages that no training run meets, as episodes of `GeoMarket-v0`."""
        small, cases = self.env(), []
        for seed in seeds:
            region = small.reset(seed=2**40 + seed)[1]["region"]
            env = GeoMarketEnv(data=small.market.population, **vars(self.settings))
            cases.append(Case(env, seed, region, 1 / len(seeds)))
        return cases
