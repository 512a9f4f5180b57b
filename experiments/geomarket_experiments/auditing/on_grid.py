"""The two experiments of an audit on a city's grid: users' losses, and the trial markets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.settings import Settings
from geomarket_env.support.arrays import Records
from geomarket_experiments.auditing.density import CityDensity
from geomarket_experiments.auditing.losses import UserLosses
from geomarket_experiments.auditing.trials import Trial, as_variants, tenth_surplus, trials_of
from geomarket_experiments.comparison.experiment import Comparison
from geomarket_experiments.engine.experiment import ENDING, Unit, ending_of

TRIAL_EPISODE = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "region")]
    + [*ENDING, ("tenth_surplus", "<f8")]
)


class GridLosses(Comparison):
    """A comparison that gives a row for each agent, seed and user. A unit plays the whole grid."""

    row_name = "users"

    def units(self) -> list[Unit]:
        users = range(len(self.population))
        agents = range(len(self.agents))
        return [Unit(0, agent, seed, users) for agent in agents for seed in self.seeds]

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        market = env.market
        market.receipts = []
        losses = UserLosses(market.users, unit.agent, unit.seed, self._density)
        for _ in self.outcomes(unit._replace(episodes=range(len(market.grid))), env):
            losses.add_episode(market)
        return losses.rows()

    @cached_property
    def _density(self) -> CityDensity:
        return CityDensity.of(self.population.points)


@dataclass(frozen=True)
class GridTrials(Comparison):
    """A comparison that has a variant for each of an audit's `trials`."""

    trials: list[Trial]

    @classmethod
    def around(cls, asked: Comparison, with_caps: bool) -> Self:
        """Return the trials for the comparison that the user asked to audit."""
        trials = trials_of(asked.rules(0), with_caps)
        variants = as_variants(trials)
        return cls(asked.population, asked.agents, asked.seeds, asked.settings, variants, trials)

    def changes(self, variant: int) -> dict[str, Any]:
        return self.trials[variant].changed_settings()

    @property
    def asked_settings(self) -> Settings:
        """These are the settings of the market that the user asked for."""
        return self.rules(0)

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        market, rows = env.market, []
        self.trials[unit.variant].set_markups(market, unit.seed)
        for cell, outcome in self.outcomes(unit, env):
            keys = unit.variant, unit.agent, unit.seed, cell
            rows.append((*keys, *ending_of(market, outcome), tenth_surplus(market, unit.seed)))
        return np.array(rows, TRIAL_EPISODE)
