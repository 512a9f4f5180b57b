"""The baseline: one purchase from each of a fixed sample, taken at face value."""

import math

import numpy as np

from geomarket_agents.batch import Strategy
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.covering import TIME_LIMIT, check_time_limit, solve
from geomarket_env.rules.actions import CANCEL, buy_many
from geomarket_env.rules.choices import open_sites
from geomarket_env.rules.observations import Status
from geomarket_env.support.errors import check_flag, check_number

NOISE = 0.2  # σ is this × a site's width × ∛(mean valuation / margin).
SAMPLE = 1.4  # The sample is this × √(users × margin / mean cost of a point).


class OneShot(SiteAgent):
    """Buys one point from each of a sample, scales it up, and solves as if it were the truth.

    By default the plan follows the terms: where data is dearer, the sample is smaller and rougher.

    Args:
        sample: How many users. It takes fewer if the city or the budget has no more.
        sigma: The noise to pay for, in metres.
        cheapest: Sample the cheapest users, not random ones. It misleads if price depends on place.
        time_limit: For the solve, in seconds.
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
        terms, sigma = self.terms, self.sigma
        if sigma is None:
            sigma = NOISE * self.site_width * (terms.valuations.mean() / terms.margin) ** (1 / 3)
        users = self.rng.permutation(len(terms.valuations))
        prices = terms.offers_for(terms.valuations, np.full(len(users), sigma))
        cost = prices.mean() + terms.fee + 1e-12
        if self.cheapest:
            users = users[np.argsort(terms.valuations[users], kind="stable")]
        users = users[: self.sample or int(SAMPLE * math.sqrt(len(users) * terms.margin / cost))]
        users = users[np.cumsum(prices[users] + terms.fee) <= terms.budget]
        sales = yield buy_many(users, prices[users])
        points = sales["point"][sales["status"] == Status.SOLD.value]
        if not len(points):
            return CANCEL
        # Scaling the thresholds down, not the sample up, keeps the program's numbers whole.
        thresholds = self.thresholds * len(points) / len(terms.valuations)
        solution = solve(self.sites.patches(points), thresholds, self.max_sites, self.time_limit)
        self.timed_out = not solution.optimal
        return open_sites(solution.sites)

    def reason(self) -> str:
        return "It took one noisy point from each of a sample for the truth."
