"""An audit's two experiments: what each user loses, and what a cap or a lie would change."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.rules.observations import SALES, Status
from geomarket_env.rules.privacy import epsilon_of, greatest_privacy_cost
from geomarket_env.support.arrays import Bools, Floats, Ints, Records
from geomarket_experiments.auditing.adversary import best_guesses
from geomarket_experiments.auditing.density import CityDensity
from geomarket_experiments.comparison.experiment import Comparison
from geomarket_experiments.engine.experiment import ENDING, Unit, ending_of

MARKUPS = (1.0, 1.5, 2.0, 4.0, 10.0)
CAPS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, None)
GUESSED = 100  # The adversary is scored on at most this many of a region's contacted users.

# One user over the whole grid. A `_regions` field counts the regions in which that befell them.
USER = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "user", "sales")]
    + [(name, "<f8") for name in ("valuation", "paid", "surplus", "epsilon", "worst_epsilon")]
    + [(name, "<i8") for name in ("contacted_regions", "exact_regions")]
    + [(name, "<f8") for name in ("over_1_regions", "error_sum", "error_weight")]
)
TRIAL = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "region")]
    + [*ENDING, ("tenth_surplus", "<f8")]
)


def known_noise(settings: Settings) -> str | None:
    """The noise's name, unless it is a user's own, whose ε and likelihood are unknown."""
    return settings.noise if isinstance(settings.noise, str) else None


class Losses(Comparison):
    """A row for each agent, seed and user, so a unit plays the whole grid."""

    row_name = "users"

    def units(self) -> list[Unit]:
        users = range(len(self.population))
        return [Unit(0, a, seed, users) for a in range(len(self.agents)) for seed in self.seeds]

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        market, noise = env.market, known_noise(env.market.settings)
        rows, (leak, worst) = np.zeros(market.users, USER), np.zeros((2, market.users))
        rows["agent"], rows["seed"], rows["user"] = unit.agent, unit.seed, unit.episodes
        rng, market.receipts = np.random.default_rng(unit.seed), []
        for _ in self.outcomes(unit._replace(episodes=range(len(market.grid))), env):
            sellers = market.sellers
            leak, worst = leak + sellers["leak"], np.maximum(worst, sellers["leak"])
            rows["sales"] += sellers["sales"]
            rows["paid"] += sellers["paid"]
            rows["surplus"] += market.surplus()
            rows["contacted_regions"] += sellers["sales"] > 0
            rows["exact_regions"] += sellers["precision"] == math.inf
            if noise:
                rows["over_1_regions"] += sellers["leak"] > greatest_privacy_cost(1.0, noise)
                users, errors, weight = self._adversary_errors(market, rng)
                rows["error_sum"][users] += weight * errors
                rows["error_weight"][users] += weight
        rows["valuation"] = market.true_valuations()
        if noise:
            rows["epsilon"], rows["worst_epsilon"] = epsilon_of([leak, worst], noise)
        else:
            rows[["epsilon", "worst_epsilon", "over_1_regions"]] = math.nan
        return rows

    def _adversary_errors(
        self, market: Market, rng: np.random.Generator
    ) -> tuple[Ints, Floats, float]:
        """Some contacted users, the error about each, and how many users each stands for."""
        contacted = np.flatnonzero(market.sellers["sales"])
        chosen = np.zeros(market.users, bool)
        chosen[rng.permutation(contacted)[:GUESSED]] = True
        sales = np.concatenate(market.receipts or [np.empty(0, SALES)], dtype=SALES)
        sales = sales[chosen[sales["user"]] & (sales["status"] == Status.SOLD.value)]
        users, guesses = best_guesses(sales, self._density, market.settings.noise == "laplace")
        errors = np.hypot(*(guesses - self.population.points[users]).T)
        return users, errors, max(len(contacted) / GUESSED, 1.0)

    @cached_property
    def _density(self) -> CityDensity:
        return CityDensity.of(self.population.points)


class Trial(NamedTuple):
    """A market to try. A tenth of its users declare `tenth_markup`, and the rest `markup`."""

    max_epsilon: float | None
    markup: float
    tenth_markup: float


def markup_trials(settings: Settings) -> Iterator[Trial]:
    return (Trial(settings.max_epsilon, 1.0, markup) for markup in MARKUPS)


def cap_trial(settings: Settings, cap: float | None) -> Trial:
    return Trial(cap, settings.markup, settings.markup)


@dataclass(frozen=True)
class Trials(Comparison):
    """A comparison whose variants are `Trial`s. The first is the market that was asked for."""

    @classmethod
    def around(cls, asked: Comparison, with_caps: bool) -> Self:
        settings = asked.rules(0)
        trials = [cap_trial(settings, settings.max_epsilon), *markup_trials(settings)]
        if with_caps and known_noise(settings):
            trials += [cap_trial(settings, cap) for cap in CAPS]
        variants = [trial._asdict() for trial in dict.fromkeys(trials)]
        return cls(asked.population, asked.agents, asked.seeds, asked.settings, variants)

    def agent_settings(self, variant: int, label: str) -> dict[str, Any]:
        given = super().agent_settings(variant, label)
        return {name: value for name, value in given.items() if name not in Trial._fields}

    def play(self, unit: Unit, env: GeoMarketEnv) -> Records:
        market, trial, rows = env.market, Trial(**self.variants[unit.variant]), []
        tenth = _tenth(market.users, unit.seed)
        market.markups = np.where(tenth, trial.tenth_markup, trial.markup)
        for cell, outcome in self.outcomes(unit, env):
            surplus = market.surplus()[tenth].sum()
            rows.append((*unit[:3], cell, *ending_of(market, outcome), surplus))
        return np.array(rows, TRIAL)


def _tenth(users: int, seed: int) -> Bools:
    """The same users in every trial of a seed, so that trials are paired."""
    return np.random.default_rng([seed, 10]).permutation(users) < math.ceil(users / 10)
