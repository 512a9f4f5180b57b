"""The market, which alone holds the true locations."""

import math
from collections.abc import Generator
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from geomarket_env.market import ledger, noise, valuations
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.actions import MAX_PRICE, Order, buy, parse_action
from geomarket_env.rules.observations import SALES, Sale, Status
from geomarket_env.rules.pricing import Pricing
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.privacy import greatest_privacy_cost
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.generators import generator
from geomarket_env.support.random_bits import NOISE, VALUATIONS, key_for, random_bits

Result = TypeVar("Result")


class Market:
    """A population under a set of rules, playing one episode at a time.

    Environments and drivers hold a market. Agents never do.

    Attributes:
        markups: The multiple of their true valuation that users declare: one for all, or (users,).
        receipts: The episode's offers, as arrays of `SALES`. They are kept once this is a list.
    """

    def __init__(
        self, population: Population, settings: Settings, prior: Prior | None = None
    ) -> None:
        if settings.replicate and population.ids is None:
            raise GeoMarketError("replicate needs data with numeric user ids, as gowalla-la has")
        self.population = population
        self.settings = settings
        self.prior = prior
        self.users = len(population)
        self.grid = Grid(population.area, settings.region_size)
        self.pricing = Pricing(settings.noise_scale, settings.pricing)
        self.has_python_rules = settings.pricing is not None or callable(settings.noise)
        self.markups: float | Floats = settings.markup
        self.receipts: list[Records] | None = None
        self.sellers = np.zeros(self.users, ledger.SELLER)
        self.books = np.zeros(1, ledger.BOOK)
        self.region = self.grid[0]
        self.running = False

    def begin(self, seed: int, region: Region) -> Terms:
        """Start an episode. The seed fixes the valuations and the noise of every purchase."""
        settings = self.settings
        self._drawn = self._draw_valuations(seed)
        asked = self._valuations(self.markups)
        budget = math.inf if settings.budget is None else settings.budget
        max_epsilon = settings.max_epsilon or math.inf
        noise_name = settings.noise if isinstance(settings.noise, str) else "own"
        steps = settings.max_steps or 100 * self.users + 1000
        self.sellers = np.zeros(self.users, ledger.SELLER)
        _seat_all(self.sellers, self.population.points, asked)
        if settings.replicate:
            self.sellers["dx"], self.sellers["dy"] = self._authors_noise.T
        typical = valuations.typical_valuation(asked.mean()) if settings.private else 0.0
        self.books[0] = (
            *(settings.noise_scale, budget, settings.reaction, settings.fee, settings.reserve),
            *(greatest_privacy_cost(max_epsilon, noise_name), typical, 0.0),
            *(settings.private, key_for(seed, NOISE), self._mechanism, 0, steps),
        )
        self.region, self.running = region, True
        if self.receipts:
            self.receipts = []
        return Terms(
            valuations=np.full(self.users, typical) if settings.private else asked,
            region=Region(*region),
            area=Region(*self.population.area),
            margin=settings.margin,
            fixed_cost=settings.fixed_cost,
            threshold=settings.threshold,
            pricing=Pricing(settings.noise_scale, settings.pricing),
            budget=budget,
            replicate=settings.replicate,
            fee=settings.fee,
            reserve=settings.reserve,
            private=settings.private,
            prior=self.prior,
            max_epsilon=max_epsilon,
            noise=noise_name,
        )

    @property
    def steps_left(self) -> int:
        """The purchases that may still be attempted before the episode is truncated."""
        return int(self.books["steps_left"][0])

    @property
    def spend(self) -> float:
        return float(self.books["spend"][0])

    @property
    def fees(self) -> float:
        """The part of the spend that no seller got."""
        return self.spend - float(self.sellers["paid"].sum()) if self.settings.fee else 0.0

    def check_running(self) -> None:
        if not self.running:
            raise GeoMarketError("the episode has ended or not begun: call reset() before step()")

    def buy(self, user: int, price: float) -> Sale:
        """Make one purchase, which `parse_action` has checked."""
        if self.has_python_rules:
            sale = self._sell_by_own_rules(user, price)
        else:
            sale = ledger.sell(self.sellers, self.books, user, price)
        if self.receipts is not None:
            self.receipts.append(np.array([(user, *sale[:2], sale[2:4], *sale[4:])], SALES))
        return sale

    def _sell_by_own_rules(self, user: int, price: float) -> Sale:
        seller, book = self.sellers[user], self.books[0]
        sigma = self.pricing(float(seller["valuation"]), price)
        point = None
        if callable(self.settings.noise) and 0 < sigma < math.inf:
            luck = random_bits(book["seed"], user, seller["sales"])
            truth = self.population.points[user].copy()
            point = noise.blur(self.settings.noise, truth, sigma, luck)
        sale = ledger.sell_with_noise(seller, book, user, price, sigma)
        return (*sale[:2], *point, *sale[4:]) if point and sale[0] == Status.SOLD else sale

    def buy_many(self, order: Order) -> Records:
        """Make an order's purchases, as far as the step cap allows, and return the `SALES`."""
        users, prices = order
        if (flawed := ledger.first_invalid(users, prices, self.users)) >= 0:
            parse_action(buy(users[flawed], prices[flawed]), self.users)
        sales = np.empty(min(len(users), self.steps_left), SALES)
        if self.has_python_rules:
            for row, user, price in zip(sales, users.tolist(), prices.tolist(), strict=False):
                ledger.write_sale(row, user, self._sell_by_own_rules(user, price))
        else:
            ledger.sell_many(self.sellers, self.books, users, prices, sales)
        if self.receipts is not None:
            self.receipts.append(sales.copy())  # The buyer may write on its own.
        return sales

    def fill(self, orders: Generator[Order, Records, Result]) -> Result | None:
        """Make all the purchases that a generator orders, sending it the sales of each order.

        Returns what the generator returns, or None if the step cap cuts it short.
        """
        try:
            order = next(orders)
            while True:
                sales = self.buy_many(order)
                if self.steps_left == 0:
                    return None
                order = orders.send(sales)
        except StopIteration as finished:
            return cast(Result, finished.value)

    def close(self, opened: bool) -> tuple[float, Outcome]:
        """End the episode. Returns the reward of the decision, and the outcome."""
        self.running = False
        count = self.true_count()
        reward = self.payoff(count) if opened else 0.0
        spend, purchases = self.books[["spend", "purchases"]].item()
        exposure = ledger.exposure(self.sellers)
        return reward, Outcome(count, opened, spend, reward - spend, purchases, *exposure)

    def payoff(self, count: int) -> float:
        """The reward for opening, given the true count."""
        return self.settings.payoff(count)

    def true_count(self) -> int:
        """Hidden state: the users inside the episode's region."""
        return int(np.count_nonzero(self.region.contains(self.population.points)))

    def true_valuations(self) -> Floats:
        """Hidden state: (users,) what each would have declared at first, with no markup."""
        return self._valuations(1.0)

    def surplus(self) -> Floats:
        """Hidden state: (users,) what each was paid, less what their sales cost them.

        That is the price, at their true valuation, of one sale as sharp as all of theirs together.
        """
        surplus: Floats = self.sellers["paid"].copy()
        (sold,) = self.sellers["sales"].nonzero()
        sigmas = 1 / np.sqrt(self.sellers["precision"][sold])
        surplus[sold] -= self.pricing.price_of(self.true_valuations()[sold], sigmas)
        return surplus

    def _valuations(self, markups: float | Floats) -> Floats:
        return np.minimum(self._drawn * (self.settings.trust * markups), MAX_PRICE)

    def _draw_valuations(self, seed: int) -> Floats:
        settings, people = self.settings, self.population
        drawn = settings.valuation_model is not None or settings.replicate or settings.correlation
        if people.valuations is not None and not drawn:
            return people.valuations  # Making a generator would take longer than the rest.
        rng = generator(seed, VALUATIONS)
        if settings.valuation_model is not None:
            asked = valuations.modelled_valuations(settings.valuation_model, people.points, rng)
        elif settings.replicate:
            asked = valuations.authors_valuations(self.users, settings.privacy_scale)
        elif people.valuations is not None:
            asked = people.valuations
        else:
            asked = valuations.paper_valuations(self.users, settings.privacy_scale, rng)
        if settings.correlation:
            asked = valuations.tie_to(asked, self._density, settings.correlation, rng)
        return asked

    @cached_property
    def _density(self) -> Floats:
        return valuations.density_scores(self.population.points, self.settings.density_radius)

    @property
    def _mechanism(self) -> int:
        if self.settings.replicate:
            return noise.REPLAYED
        return noise.LAPLACE if self.settings.noise == "laplace" else noise.GAUSSIAN

    @cached_property
    def _authors_noise(self) -> Floats:
        assert self.population.ids is not None
        return noise.authors_noise(self.population.ids)


@compiled
def _seat_all(sellers: Records, points: Floats, valuations: Floats) -> None:
    for user in range(len(sellers)):
        ledger.seat(sellers[user], points[user, 0], points[user, 1], valuations[user])
