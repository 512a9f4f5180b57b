"""The baseline among sites: one purchase from each user of a fixed sample, taken at face value.

A site's *threshold* is the number of users that pays its fixed cost. An *unwilling* user refuses
every offer, as many do under posted prices.
"""

import math
from collections.abc import Generator

import numpy as np

from geomarket_agents.batch import Strategy
from geomarket_agents.offers import without_overpaying
from geomarket_agents.refusals import was_sold
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.covering import TIME_LIMIT, check_time_limit, solve
from geomarket_env.rules.actions import CANCEL, Order, buy_many
from geomarket_env.rules.choices import open_sites
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.errors import check_flag, check_number

SIGMA_FACTOR = 0.2  # By default, σ is this × a site's width × ∛(mean valuation / margin).
SAMPLE_FACTOR = 1.4  # By default, the sample is this × √(users × margin / mean cost of a point).
MAX_TOP_UPS = 5  # Users who refuse are replaced at most this many times.


class OneShot(SiteAgent):
    """A buyer that takes one point from each of a sample, and chooses as if they were the truth.

    By default the plan follows the terms: where data is dearer, the sample is smaller and noisier.
    Where users may be unwilling to sell, it asks others in place of those who refuse.

    Args:
        sample: How many users to buy. It takes fewer if the city or the budget has no more.
        sigma: The noise to pay for, in metres.
        cheapest: Whether to sample the cheapest users instead of random ones. That misleads if
            price depends on place.
        time_limit: The seconds that solving for the best sites may take.
    """

    def __init__(
        self,
        sample: int | None = None,
        sigma: float | None = None,
        cheapest: bool = False,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        if sample is not None:
            check_number("sample", sample, at_least=1, whole=True)
        if sigma is not None:
            check_number("sigma", sigma, at_least=0)
        check_flag("cheapest", cheapest)
        self.sample, self.sigma, self.cheapest = sample, sigma, cheapest
        self.time_limit = check_time_limit(time_limit)

    def strategy(self) -> Strategy:
        """Buy the sample, and return the choice that would be best if its points were exact."""
        terms, valuations = self.terms, self.terms.valuations
        users = len(valuations)
        sigma = self.sigma
        if sigma is None:
            sigma = SIGMA_FACTOR * self.site_width * (valuations.mean() / terms.margin) ** (1 / 3)
        prices = terms.offers_for(valuations, np.full(users, sigma))
        prices = without_overpaying(terms, valuations, prices)
        mean_cost = prices.mean() + terms.fee + 1e-12
        size = self.sample or int(SAMPLE_FACTOR * math.sqrt(users * terms.margin / mean_cost))
        queue = self.rng.permutation(users)
        if self.cheapest:
            queue = queue[np.argsort(valuations[queue], kind="stable")]

        points = yield from self._buy_sample(queue, prices, size)
        if not len(points):
            return CANCEL
        # Scaling the thresholds down, not the sample up, keeps the program's numbers whole.
        thresholds = self.thresholds * len(points) / users
        solution = solve(self.sites.patches(points), thresholds, self.max_sites, self.time_limit)
        self.timed_out = not solution.optimal
        return open_sites(solution.sites)

    def _buy_sample(
        self, queue: Ints, prices: Floats, size: int
    ) -> Generator[Order, Records, Floats]:
        """Buy up to `size` users from the front of `queue`, and return their (n, 2) points."""
        terms = self.terms
        points, budget_left = np.empty((0, 2)), terms.budget
        for _ in range(1 + MAX_TOP_UPS if terms.users_may_be_unwilling else 1):
            users = queue[: size - len(points)]
            users = users[np.cumsum(prices[users] + terms.fee) <= budget_left]
            if not len(users):
                break
            sales = yield buy_many(users, prices[users])
            queue = queue[len(users) :]
            budget_left -= sales["price"].sum() + terms.fee * len(sales)
            points = np.vstack([points, sales["point"][was_sold(sales)]])
        return points

    def reason(self) -> str:
        return "It bought one noisy point from each user of a sample, and took them as the truth."
