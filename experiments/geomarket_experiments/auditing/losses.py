"""Measuring what each user lost in some episodes: money, privacy, and their place."""

import math

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.rules.observations import SALES, Status
from geomarket_env.rules.privacy import epsilon_of, greatest_privacy_cost
from geomarket_env.support.arrays import Records
from geomarket_experiments.auditing.adversary import best_guesses
from geomarket_experiments.auditing.density import CityDensity

MAX_GUESSED_USERS = 100
"""The adversary is scored on a random sample of at most this many sellers of each episode."""

USER = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "user", "sales")]
    + [(name, "<f8") for name in ("valuation", "paid", "surplus", "epsilon", "worst_epsilon")]
    + [(name, "<i8") for name in ("contacted_regions", "exact_regions")]
    + [(name, "<f8") for name in ("over_1_regions", "error_sum", "error_weight")]
)
"""One user's totals over the episodes of one agent and seed.

The `_regions` fields count the episodes in which the user sold anything, sold their exact place,
and passed ε = 1. The adversary's mean error is the sum of `error_sum` over that of `error_weight`.
"""


def known_noise(settings: Settings) -> str | None:
    """Return the noise's name, or None for a user's own, whose ε and likelihood are unknown."""
    return settings.noise if isinstance(settings.noise, str) else None


class UserLosses:
    """Adds up what the users of one city lose to one agent, over the episodes of one seed.

    The market must keep its receipts in those episodes.
    """

    def __init__(self, users: int, agent: int, seed: int, density: CityDensity) -> None:
        self._rows = np.zeros(users, USER)
        self._rows["agent"] = agent
        self._rows["seed"] = seed
        self._rows["user"] = np.arange(users)
        self._total_privacy_cost = np.zeros(users)
        self._worst_privacy_cost = np.zeros(users)
        self._density = density
        self._rng = np.random.default_rng(seed)
        self._noise: str | None = None

    def add_episode(self, market: Market) -> None:
        """Add the episode that the market has just played."""
        rows, sellers = self._rows, market.sellers
        privacy_cost = sellers["privacy_cost"]
        self._total_privacy_cost += privacy_cost
        self._worst_privacy_cost = np.maximum(self._worst_privacy_cost, privacy_cost)
        rows["valuation"] = market.true_valuations()
        rows["sales"] += sellers["sales"]
        rows["paid"] += sellers["paid"]
        rows["surplus"] += market.surplus()
        rows["contacted_regions"] += sellers["sales"] > 0
        rows["exact_regions"] += sellers["precision"] == math.inf
        self._noise = known_noise(market.settings)
        if self._noise:
            rows["over_1_regions"] += privacy_cost > greatest_privacy_cost(1.0, self._noise)
            self._add_adversary_errors(market)

    def rows(self) -> Records:
        """Return a `USER` row for each user. Under a user's own noise, every ε is NaN."""
        rows = self._rows
        if self._noise:
            sold = rows["sales"] > 0  # The others keep ε = 0, and finding ε is slow.
            rows["epsilon"][sold] = epsilon_of(self._total_privacy_cost[sold], self._noise)
            rows["worst_epsilon"][sold] = epsilon_of(self._worst_privacy_cost[sold], self._noise)
        else:
            rows[["epsilon", "worst_epsilon", "over_1_regions"]] = math.nan
        return rows

    def _add_adversary_errors(self, market: Market) -> None:
        """Have the adversary guess at a sample of the episode's sellers, and add its errors."""
        contacted = np.flatnonzero(market.sellers["sales"])
        sampled = np.zeros(market.users, bool)
        sampled[self._rng.permutation(contacted)[:MAX_GUESSED_USERS]] = True
        offers = np.concatenate(market.receipts or [np.empty(0, SALES)], dtype=SALES)
        sales = offers[sampled[offers["user"]] & (offers["status"] == Status.SOLD.value)]
        users, guesses = best_guesses(sales, self._density, self._noise == "laplace")
        errors = np.linalg.norm(guesses - market.population.points[users], axis=1)
        sellers_per_sampled_user = max(len(contacted) / MAX_GUESSED_USERS, 1.0)
        self._rows["error_sum"][users] += sellers_per_sampled_user * errors
        self._rows["error_weight"][users] += sellers_per_sampled_user
