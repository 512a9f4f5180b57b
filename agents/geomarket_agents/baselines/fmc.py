"""The paper's fixed maximum cost (FMC) baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geomarket_agents.baselines.baseline import Baseline
from geomarket_env.rules.actions import Order, buy_many
from geomarket_env.support.errors import check_number


@dataclass(eq=False)
class FMC(Baseline):
    """A buyer that shares `percent` of the fixed cost equally among all users, in one offer each.

    Nobody is offered more than their valuation.
    """

    percent: float = 1.0
    from_paper = True

    def __post_init__(self) -> None:
        check_number("percent", self.percent, at_least=0)

    def orders(self) -> Iterator[Order]:
        valuations = self.terms.valuations
        offer = self.percent / 100 * self.terms.fixed_cost / len(valuations)
        yield buy_many(np.arange(len(valuations)), np.minimum(offer, valuations))
