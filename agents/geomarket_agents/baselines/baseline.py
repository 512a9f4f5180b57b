"""The base class of buyers that follow a fixed plan and decide by the paper's opening condition.

That condition is β·Σp − c > 0: opening pays if the count is Σp, the sum over the users bought of
the probability of being inside the region.

β is the margin earned per user inside, and c is the fixed cost of opening. An *unwilling* user
refuses every offer, as many do under posted prices.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.refusals import scale_for_unwilling, was_refused
from geomarket_env.belief.belief import Belief
from geomarket_env.rules.actions import CANCEL, OPEN, Order
from geomarket_env.rules.payoff import payoff
from geomarket_env.rules.terms import Terms


class Baseline(BatchAgent):
    """A buyer that makes its `orders`, and then opens if the opening condition holds.

    Where users may be unwilling to sell, it scales Σp up for those who refused.

    Attributes:
        belief: What the points bought so far say of each user.
    """

    _unwilling = 0

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.belief = Belief(self.terms)
        self._unwilling = 0

    def orders(self) -> Iterator[Order]:
        """Yield the orders to make. Each user may be in one of them at most."""
        raise NotImplementedError

    def strategy(self) -> Strategy:
        for order in self.orders():
            sales = yield order
            self.belief.update_many(sales)
            if self.terms.users_may_be_unwilling:
                self._unwilling += int(was_refused(sales).sum())
        return OPEN if self._opening_pays() else CANCEL

    def _count(self) -> float:
        """Return Σp, scaled up for the users who are known to be unwilling."""
        scale = scale_for_unwilling(len(self.terms.valuations), self._unwilling)
        return self.belief.expected_count * scale

    def _opening_pays(self) -> bool:
        """Return whether the opening condition holds for the points bought so far."""
        return bool(payoff(self.terms.margin, self.terms.threshold, self._count()) > 0)

    def estimate(self) -> float | None:
        """Return Σp scaled up for the unwilling users, or None if it is simply Σp."""
        return self._count() if self._unwilling else None

    def reason(self) -> str:
        return opening_condition_reason(self.belief, self.terms, self.estimate())


def opening_condition_reason(belief: Belief, terms: Terms, scaled_count: float | None) -> str:
    """Return a sentence that explains a decision by the opening condition.

    `scaled_count` is Σp scaled up for the unwilling users, or None if there were none.
    """
    count = belief.expected_count
    sentence = f"The points bought add up to {count:,.1f} expected users"
    if scaled_count is not None:
        count = scaled_count
        sentence += f", or {count:,.1f} with those who refused to sell"
    side = "above" if payoff(terms.margin, terms.threshold, count) > 0 else "not above"
    return f"{sentence}, which is {side} the threshold of {terms.threshold:,g}."
