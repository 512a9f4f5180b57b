"""The frame of the baselines, which buy by a fixed plan and decide by the opening condition."""

from collections.abc import Iterator, Mapping
from typing import Any

from geomarket_agents.agent import paper_reason
from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_env.belief.belief import Belief
from geomarket_env.rules.actions import CANCEL, OPEN, Order


class Baseline(BatchAgent):
    """Makes its `orders`, keeping `belief` up to date, and then opens if Σp says that it pays."""

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.belief = Belief(self.terms)

    def orders(self) -> Iterator[Order]:
        raise NotImplementedError

    def strategy(self) -> Strategy:
        for order in self.orders():
            self.belief.update_many((yield order))
        return OPEN if self.belief.opening_pays else CANCEL

    def reason(self) -> str:
        return paper_reason(self.belief, self.terms)
