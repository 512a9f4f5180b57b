"""The one agent that sees hidden state."""

from collections.abc import Mapping
from typing import Any

from geomarket_agents.agent import Agent
from geomarket_env.rules.actions import CANCEL, OPEN, Action
from geomarket_env.rules.observations import Observation
from geomarket_env.rules.payoff import payoff
from geomarket_env.support.errors import GeoMarketError


class Oracle(Agent):
    """A buyer that is told the true count for free, so that no agent can earn more.

    It needs `env.reset(options={"reveal_truth": True})`.
    """

    from_paper = True

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        if "oracle_true_count" not in info:
            raise GeoMarketError(
                'the Oracle needs the truth: call env.reset(options={"reveal_truth": True})'
            )
        self.true_count: int = info["oracle_true_count"]

    def act(self, obs: Observation) -> Action:
        profit = payoff(self.terms.margin, self.terms.threshold, self.true_count)
        return OPEN if profit > 0 else CANCEL

    def reason(self) -> str:
        return f"It was told that the region holds {self.true_count:,} users."
