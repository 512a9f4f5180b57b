"""Spatial information probing: the paper's Algorithm 1, without terminals (SIP) and with (SIP-T).

Algorithm 1 is a loop, which is written here as its two halves so that it can run inside `env.step`:

    while the opening condition β·Σp − c > 0 does not hold:           # next_move
        if some user has had no offer, buy them at the start price q₀
        else if the queue is empty, CANCEL
        else make the queued purchase with the greatest EIP

        keep the user's most accurate point, and update Σp            # learn
        unless the point is exact or (in SIP-T) terminal:
            find that user's best next purchase by Algorithm 2, and queue it
    OPEN

Σp is the sum, over the users bought, of the probability of being inside the region. `eip.py` has
the expected incremental profit (EIP), Algorithm 2 and the paper's other symbols. An *unwilling*
user refuses every offer, as many do under posted prices. The paper has no such users.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from geomarket_agents.agent import Agent
from geomarket_agents.baselines.baseline import opening_condition_reason
from geomarket_agents.refusals import scale_for_unwilling
from geomarket_agents.sip import heap
from geomarket_agents.sip.eip import PLAN, best_next_purchase, next_price
from geomarket_env.belief.belief import Belief, PointRecord, update_point
from geomarket_env.belief.gaussian import Box, distances_outside
from geomarket_env.rules.actions import BUYING, CANCELLING, OPENING, Action
from geomarket_env.rules.observations import Observation, Sale, Status, sale_in
from geomarket_env.rules.payoff import payoff
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import check_flag, check_number

TERMINAL_SIGMAS = 2  # A point is terminal once it is this many σ clear of the region's edge.

Move = tuple[int, int, float]
"""The kind, user and price of an `Action`, as compiled code returns them."""


class Search(NamedTuple):
    """The state of Algorithm 1, in arrays that compiled code can change.

    Attributes:
        points: (users,) each user's most accurate point, as in `Belief`.
        totals: (1,) the region, the margin and Σp, as in `Belief`.
        plans: (1,) a `PLAN` record, with SIP's settings and counters.
        queue: The priority queue of users to buy again, ordered by EIP.
        next_prices: (users,) the dollars to offer each user next.
    """

    points: Records
    totals: Records
    plans: Records
    queue: Records
    next_prices: Floats


@compiled
def next_move(search: Search) -> Move:
    """Return Algorithm 1's next move: open, probe a new user, buy the best EIP, or cancel."""
    totals, plan = search.totals[0], search.plans[0]
    if payoff(totals.margin, plan.threshold, totals.expected * plan.count_scale) > 0:
        return OPENING, 0, 0.0
    if plan.probed < len(search.points):
        user = plan.probed
        plan.probed += 1
        return BUYING, user, search.next_prices[user]
    if plan.queued == 0:
        return CANCELLING, 0, 0.0
    user = heap.pop(search.queue, plan.queued)
    plan.queued -= 1
    return BUYING, user, search.next_prices[user]


@compiled
def learn(search: Search, user: int, sale: Sale, candidate_sigmas: Floats | None) -> None:
    """Take in the answer to an offer, and queue that user's best next purchase, if any.

    `candidate_sigmas` is as in `best_next_purchase`.
    """
    status, price_paid = sale[0], sale[1]
    if status == Status.NOTHING.value:
        return
    point, totals, plan = search.points[user], search.totals[0], search.plans[0]
    update_point(point, totals, sale)
    if status != Status.SOLD.value:
        refused_first_offer = status == Status.NO_SALE.value and point.sigma == math.inf
        if refused_first_offer and plan.users_may_be_unwilling:
            plan.unwilling += 1
            plan.count_scale = scale_for_unwilling(len(search.points), plan.unwilling)
        return
    if point.sigma == 0 or (plan.uses_terminals and is_terminal(point, totals)):
        return
    # SIP stops when no EIP is positive. SIP-T buys on, at a loss, until every point is terminal.
    least_eip = -math.inf if plan.uses_terminals else 0.0
    eip, price = best_next_purchase(point, totals, plan, price_paid, least_eip, candidate_sigmas)
    if price > 0:
        search.next_prices[user] = price
        heap.push(search.queue, plan.queued, eip, user)
        plan.queued += 1


@compiled
def is_terminal(point: PointRecord, region: Box) -> bool:
    """Return whether a point is inside by 2σ on both axes, or outside by more than 2σ on either."""
    beyond_edge = max(distances_outside(point.x, point.y, region))
    clearance = TERMINAL_SIGMAS * point.sigma
    return bool(beyond_edge <= -clearance or beyond_edge > clearance)


@compiled
def _learn_and_move(
    search_fields: tuple[Any, ...], user: int, sale: Sale, candidate_sigmas: Floats | None
) -> Move:
    """Run one turn of the loop. A plain tuple is quicker to pass from Python than a `Search`."""
    search = Search(*search_fields)
    learn(search, user, sale, candidate_sigmas)
    return next_move(search)


@dataclass(eq=False)
class SIP(Agent):
    """The paper's buyer: it probes every user cheaply, then buys again while an EIP is positive.

    Where users may be unwilling to sell, it scales Σp up for those who refused their first offer.

    Attributes:
        start_price: q₀, the dollars first offered to each user.
        price_factor: h, the ratio between one candidate price and the next.
        literal: Whether every candidate price looks ahead from the point in hand, as the paper
            prints it. By default each looks ahead from the noise of the candidate below it, which
            gives the paper's published results.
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
        """Begin an episode, with nobody probed and an empty queue."""
        super().reset(info, seed)
        terms = self.terms
        self.belief = Belief(terms)
        plans = np.zeros(1, PLAN)
        plans["price_factor"] = self.price_factor
        plans["noise_scale"] = terms.pricing.noise_scale
        plans["pricing_address"] = terms.pricing.address
        plans["threshold"] = terms.threshold
        plans["uses_terminals"] = self.terminals
        plans["chained"] = not self.literal
        plans["users_may_be_unwilling"] = terms.users_may_be_unwilling
        plans["count_scale"] = 1.0
        self.search = Search(
            points=self.belief.points,
            totals=self.belief.totals,
            plans=plans,
            queue=heap.new_heap(len(terms.valuations)),
            next_prices=self._first_offers(),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "search" in state:  # A compiled rule's address is valid in one process only.
            self.search.plans["pricing_address"] = self.terms.pricing.address

    def act(self, obs: Observation) -> Action:
        sale = sale_in(obs)
        candidate_sigmas = None
        if self.terms.pricing.needs_python:
            candidate_sigmas = self._candidate_sigmas(float(obs["price"]), float(obs["valuation"]))
        move = _learn_and_move(tuple(self.search), int(obs["user"]), sale, candidate_sigmas)
        return Action(*move)

    def _first_offers(self) -> Floats:
        """Return (users,) the dollars of each first offer: q₀, or the valuation if that is less.

        A custom pricing rule may sell nothing at q₀. The first offer is then the lowest of the
        candidate prices q₀·h, q₀·h² and so on that does buy a point.
        """
        pricing, valuations = self.terms.pricing, self.terms.valuations
        offers = np.minimum(float(self.start_price), valuations)
        if pricing.rule is None:
            return offers
        users = np.arange(len(offers))
        while len(users):
            buys_nothing = pricing.noise_of(valuations[users], offers[users]) == math.inf
            users = users[buys_nothing & (offers[users] < valuations[users])]
            offers[users] = np.minimum(offers[users] * self.price_factor, valuations[users])
        return offers

    def _candidate_sigmas(self, price: float, valuation: float) -> Floats:
        """Return the σ, in metres, that each candidate price above `price` buys from one user."""
        sigmas = []
        while 0 < price < valuation:
            price = next_price(price, float(self.price_factor), valuation)
            sigmas.append(self.terms.pricing(valuation, price))
        return np.array(sigmas, dtype=np.float64)

    def estimate(self) -> float | None:
        """Return Σp scaled up for the unwilling users, or None if it is simply Σp."""
        if not hasattr(self, "search") or not self.search.plans["unwilling"][0]:
            return None
        return self.belief.expected_count * float(self.search.plans["count_scale"][0])

    def reason(self) -> str:
        return opening_condition_reason(self.belief, self.terms, self.estimate())


class SIPT(SIP):
    """SIP with terminals: it buys each user until their point is clearly inside or outside."""

    terminals = True
    from_paper = True
