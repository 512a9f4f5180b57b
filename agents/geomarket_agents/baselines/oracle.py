"""The one agent that sees hidden state."""

from collections.abc import Mapping
from typing import Any

from geomarket_agents.agent import Agent
from geomarket_env.rules.actions import CANCEL, OPEN, Action
from geomarket_env.rules.observations import Observation
from geomarket_env.support.errors import GeoMarketError


class Oracle(Agent):
    """Is told the true count for free, so no agent can earn more.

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
        return OPEN if self.terms.margin * self.true_count > self.terms.fixed_cost else CANCEL

    def reason(self) -> str:
        return f"It was told that the region holds {self.true_count:,} users."
