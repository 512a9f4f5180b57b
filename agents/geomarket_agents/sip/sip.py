"""Spatial information probing: the paper's Algorithm 1, with and without terminals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from geomarket_agents.agent import Agent, paper_reason
from geomarket_agents.sip import heap
from geomarket_agents.sip.eip import best_next_purchase, next_rung
from geomarket_env.belief.belief import Belief, opening_condition, update_point
from geomarket_env.belief.gaussian import distances_outside
from geomarket_env.rules.actions import BUYING, CANCELLING, OPENING, Action
from geomarket_env.rules.observations import Observation, Sale, Status, sale_in
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import check_flag, check_number

TERMINAL_SIGMAS = 2

PLAN = np.dtype(
    [(name, "f8") for name in ("start_price", "price_factor", "noise_scale")]
    + [(name, "i8") for name in ("terminals", "chained", "probed", "queued")]
)


class Search(NamedTuple):
    """All that SIP knows and intends, in a form that compiled code can change."""

    points: Records
    tallies: Records
    plans: Records
    queue: Records
    next_prices: Floats


@compiled
def next_move(search: Search) -> tuple[int, int, float]:
    """Algorithm 1: probe everyone cheaply, then keep making the purchase with the best EIP."""
    plan = search.plans[0]
    if opening_condition(search.tallies[0]):
        return OPENING, 0, 0.0
    if plan.probed < len(search.points):
        user = plan.probed
        plan.probed += 1
        return BUYING, user, min(plan.start_price, search.points[user].valuation)
    if plan.queued == 0:
        return CANCELLING, 0, 0.0
    user = heap.pop(search.queue, plan.queued)
    plan.queued -= 1
    return BUYING, user, search.next_prices[user]


@compiled
def learn(search: Search, user: int, sale: Sale, quotes: Floats | None) -> None:
    """Take in a sale, and queue that user's best next purchase if there is one worth making."""
    if sale[0] == Status.NOTHING.value:
        return
    point, tally, plan = search.points[user], search.tallies[0], search.plans[0]
    update_point(point, tally, sale)
    if sale[0] != Status.SOLD.value:
        return
    if point.sigma == 0 or (plan.terminals and is_terminal(point, tally)):
        return
    # SIP stops when no EIP is positive. SIP-T buys on, at a loss, until every point is terminal.
    floor = -math.inf if plan.terminals else 0.0
    eip, price = best_next_purchase(point, tally, plan, sale[1], floor, quotes)
    if price > 0:
        search.next_prices[user] = price
        heap.push(search.queue, plan.queued, eip, user)
        plan.queued += 1


@compiled
def is_terminal(point: Any, region: Any) -> bool:
    """Inside by at least 2σ on both axes, or outside by more than 2σ on either."""
    beyond = max(distances_outside(point.x, point.y, region))
    reach = TERMINAL_SIGMAS * point.sigma
    return bool(beyond <= -reach or beyond > reach)


@compiled
def _learn_and_move(
    parts: tuple[Any, ...], user: int, sale: Sale, quotes: Floats | None
) -> tuple[int, int, float]:
    search = Search(*parts)
    learn(search, user, sale, quotes)
    return next_move(search)


@dataclass(eq=False)
class SIP(Agent):
    """SIP as published: each rung looks ahead from the noise of the rung below it.

    Attributes:
        start_price: q₀, the price of the first look at each user.
        price_factor: h, the ratio between rungs of the price ladder.
        literal: Look ahead from the point in hand on every rung, as the paper prints it.
    """

    start_price: float = 0.001
    price_factor: float = 2.0
    literal: bool = False
    terminals: ClassVar[bool] = False
    from_paper = True

    def __post_init__(self) -> None:
        check_number("start_price", self.start_price, at_least=1e-12)
        check_number("price_factor", self.price_factor, at_least=1.01)
        check_flag("literal", self.literal)

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.belief = Belief(self.terms)
        users = len(self.terms.valuations)
        prices = self.start_price, self.price_factor, self.terms.pricing.noise_scale
        self.search = Search(
            self.belief.points,
            self.belief.totals,
            plans=np.array([(*prices, self.terminals, not self.literal, 0, 0)], PLAN),
            queue=heap.new_heap(users),
            next_prices=np.empty(users),
        )

    def act(self, obs: Observation) -> Action:
        sale = sale_in(obs)
        quotes = None if self.terms.pricing.rule is None else self._quotes(sale[1], sale[5])
        return Action(*_learn_and_move(tuple(self.search), int(obs["user"]), sale, quotes))

    def _quotes(self, price: float, valuation: float) -> Floats:
        """The σ of each rung above `price`, from a pricing rule that compiled code cannot call."""
        quotes = []
        while 0 < price < valuation:
            price = next_rung(price, float(self.price_factor), valuation)
            quotes.append(self.terms.pricing(valuation, price))
        return np.array(quotes, dtype=np.float64)

    def reason(self) -> str:
        return paper_reason(self.belief, self.terms)


class SIPT(SIP):
    """SIP with terminals: it buys each point until it is clearly inside or clearly outside."""

    terminals = True
    from_paper = True
