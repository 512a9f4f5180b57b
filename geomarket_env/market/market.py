"""The market, which alone holds the true locations."""

import math
from collections.abc import Generator
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from geomarket_env.market import ledger, noise, procurement, valuations
from geomarket_env.market.settings import POSTED_PRICE, Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.actions import MAX_PRICE, Order, buy, parse_action
from geomarket_env.rules.observations import SALES, Sale, Status
from geomarket_env.rules.pricing import Pricing
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.privacy import PRIVACY_ROUNDING, greatest_privacy_cost
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Bools, Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.generators import generator
from geomarket_env.support.random_bits import (
    DECLARATIONS,
    NOISE,
    RATES,
    VALUATIONS,
    key_for,
    random_bits,
)

Result = TypeVar("Result")


class Market:
    """A market is a population under a set of rules. It plays one episode at a time.

    Environments and drivers hold a market. Agents never do.

    Attributes:
        markups: The multiple of their true valuation that users declare: one for all, or (users,).
        receipts: The episode's offers, as arrays of `SALES`. They are kept only after a caller
            sets this to a list.
        has_python_rules: Whether a sale needs a custom Python function, so that compiled loops
            cannot play this market.
        declared: Hidden state: (users,) the valuations that users declared in this episode.
        sellers: Hidden state: (users,) records of `ledger.SELLER`.
        books: Hidden state: one record of `ledger.BOOK`, in an array so that compiled code can
            change it.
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
        self.has_python_rules = self.pricing.needs_python or callable(settings.noise)
        self.markups: float | Floats = settings.markup
        self.receipts: list[Records] | None = None
        self.declared: Floats = np.empty(0)
        self.sellers = np.zeros(self.users, ledger.SELLER)
        self.books = np.zeros(1, ledger.BOOK)
        self.region = self.grid[0]
        self.running = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.pricing.rule is not None:  # The stored address may be another process's.
            self.books["pricing_address"] = self.pricing.address

    def begin(self, seed: int, region: Region) -> Terms:
        """Start an episode, and return its public terms.

        The seed fixes the valuations, the declarations and the noise of every purchase.
        """
        settings = self.settings
        self._drawn = self._draw_valuations(seed)
        self.declared = self._declarations(seed)
        rates, willing = self._rates(seed)
        self.sellers = np.zeros(self.users, ledger.SELLER)
        _seat_all(self.sellers, self.population.points, rates)
        if willing is not None:
            self.sellers["unwilling"] = ~willing
        if settings.replicate:
            self.sellers["dx"], self.sellers["dy"] = self._authors_noise.T

        budget = math.inf if settings.budget is None else settings.budget
        max_epsilon = settings.max_epsilon or math.inf
        noise_name = settings.noise if isinstance(settings.noise, str) else "own"
        privacy_cap = greatest_privacy_cost(max_epsilon, noise_name)
        typical = valuations.typical_valuation(rates.mean()) if settings.private else 0.0
        ledger.open_book(
            self.books,
            noise_scale=settings.noise_scale,
            pricing_address=self.pricing.address,
            budget=budget,
            reaction=settings.reaction,
            fee=settings.fee,
            reserve=settings.reserve,
            max_privacy_cost=privacy_cap * (1 + PRIVACY_ROUNDING),
            private=settings.private,
            typical=typical,
            seed=key_for(seed, NOISE),
            mechanism=self._mechanism,
            steps_left=int(settings.max_steps or 100 * self.users + 1000),
        )
        self.region, self.running = region, True
        if self.receipts:
            self.receipts = []
        return Terms(
            valuations=np.full(self.users, typical) if settings.private else rates.copy(),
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
            procurement=settings.procurement if isinstance(settings.procurement, str) else "own",
        )

    @property
    def steps_left(self) -> int:
        """The buyer may make this many more offers before the episode is truncated."""
        return int(self.books["steps_left"][0])

    @property
    def spend(self) -> float:
        """The buyer has spent this many dollars in the episode, on prices and fees."""
        return float(self.books["spend"][0])

    @property
    def fees(self) -> float:
        """This part of the spend, in dollars, went on fees and reached no seller."""
        return self.spend - float(self.sellers["paid"].sum()) if self.settings.fee else 0.0

    def check_running(self) -> None:
        """Raise an error unless an episode is under way."""
        if not self.running:
            raise GeoMarketError("the episode has ended or not begun: call reset() before step()")

    def buy(self, user: int, price: float) -> Sale:
        """Make one offer, which `parse_action` has already checked, and return its result."""
        if self.has_python_rules:
            sale = self._sell_by_python_rules(user, price)
        else:
            sale = ledger.sell(self.sellers, self.books, user, price)
        if self.receipts is not None:
            self.receipts.append(np.array([(user, *sale[:2], sale[2:4], *sale[4:])], SALES))
        return sale

    def _sell_by_python_rules(self, user: int, price: float) -> Sale:
        """Make one offer as `ledger.sell` does, with a pricing rule or noise that needs Python."""
        seller, book = self.sellers[user], self.books[0]
        sigma = self.pricing(float(seller["valuation"]), price)
        point = None
        if callable(self.settings.noise) and 0 < sigma < math.inf:
            bits = random_bits(book["seed"], user, int(seller["sales"]))
            truth = self.population.points[user].copy()
            point = noise.blur(self.settings.noise, truth, sigma, bits)
        sale = ledger.sell_with_noise(seller, book, user, price, sigma)
        status, paid, _, _, sigma, valuation = sale
        if point and status == Status.SOLD:
            return status, paid, *point, sigma, valuation
        return sale

    def buy_many(self, order: Order) -> Records:
        """Make an order's purchases, as far as the step cap allows, and return the `SALES`."""
        users, prices = order
        if (flawed := ledger.first_invalid(users, prices, self.users)) >= 0:
            parse_action(buy(users[flawed], prices[flawed]), self.users)
        sales = np.empty(min(len(users), self.steps_left), SALES)
        if self.has_python_rules:
            for row, user, price in zip(sales, users.tolist(), prices.tolist(), strict=False):
                ledger.write_sale(row, user, self._sell_by_python_rules(user, price))
        else:
            ledger.sell_many(self.sellers, self.books, users, prices, sales)
        if self.receipts is not None:
            self.receipts.append(sales.copy())  # The buyer may write on its own.
        return sales

    def fill(self, orders: Generator[Order, Records, Result]) -> Result | None:
        """Make all the purchases that a generator orders, sending it the sales of each order.

        It returns what the generator returns, or None if the step cap cuts it short.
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
        """End the episode, and return the reward of the decision and the outcome."""
        self.running = False
        count = self.true_count()
        reward = self.payoff(count) if opened else 0.0
        spend, purchases = self.books[["spend", "purchases"]].item()
        exposure = ledger.exposure(self.sellers)
        return reward, Outcome(count, opened, spend, reward - spend, purchases, *exposure)

    def payoff(self, count: int) -> float:
        """Return the reward in dollars for opening, given the true count."""
        return self.settings.payoff(count)

    def true_count(self) -> int:
        """Return the number of users inside the episode's region, which is hidden state."""
        return int(np.count_nonzero(self.region.contains(self.population.points)))

    def true_valuations(self) -> Floats:
        """Return (users,) what each location is worth to its user, which is hidden state."""
        return self._valuations(1.0)

    def surplus(self) -> Floats:
        """Return (users,) what each was paid, less what their sales cost them, as hidden state.

        The cost is the price, at the user's true valuation, of one point that is as precise as all
        of their points together.
        """
        surplus: Floats = self.sellers["paid"].copy()
        (sold,) = self.sellers["sales"].nonzero()
        sigmas = 1 / np.sqrt(self.sellers["precision"][sold])
        surplus[sold] -= self.pricing.price_of(self.true_valuations()[sold], sigmas)
        return surplus

    def _valuations(self, markups: float | Floats) -> Floats:
        return np.minimum(self._drawn * (self.settings.trust * markups), MAX_PRICE)

    def _declarations(self, seed: int) -> Floats:
        """Return (users,) the valuations that users declare in the episode with this seed."""
        if self.settings.sellers is None:
            return self._valuations(self.markups)
        rng = generator(seed, DECLARATIONS)
        declared = procurement.declarations(self.settings.sellers, self.true_valuations(), rng)
        return np.minimum(declared * self.markups, MAX_PRICE)

    def _rates(self, seed: int) -> tuple[Floats, Bools | None]:
        """Return each user's public rate, and who is willing to sell, or None if all are."""
        rule = self.settings.procurement
        if callable(rule):
            return procurement.rates_under(rule, self.declared, generator(seed, RATES))
        if rule == POSTED_PRICE:
            rng = generator(seed, RATES)
            return procurement.posted_rates(self.true_valuations(), self.declared, rng)
        return self.declared, None

    def _draw_valuations(self, seed: int) -> Floats:
        """Return (users,) the true valuations, before `trust` multiplies them."""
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
    """Fill in the records of users who have sold nothing yet."""
    for user in range(len(sellers)):
        ledger.seat(sellers[user], points[user, 0], points[user, 1], valuations[user])
