"""The one chooser of sites that sees hidden state."""

from collections.abc import Mapping
from typing import Any

from geomarket_agents.batch import Strategy
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.covering import TIME_LIMIT, Solution, check_time_limit, solve
from geomarket_env.rules.choices import open_sites
from geomarket_env.support.errors import GeoMarketError


class SiteOracle(SiteAgent):
    """A buyer that is told for free how many users each set of sites covers, and opens the best.

    It needs `env.reset(options={"reveal_truth": True})`.

    Args:
        time_limit: The seconds that the solve may take. If it is hit, `solution.optimal` is False.

    Attributes:
        known: A caller who has the solution already may set this, to skip the solve.
    """

    known: Solution | None = None

    def __init__(self, time_limit: float = TIME_LIMIT) -> None:
        self.time_limit = check_time_limit(time_limit)

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        """Begin an episode, and solve for the best sites from the true users in `info`."""
        super().reset(info, seed)
        if "oracle_patches" not in info:
            raise GeoMarketError(
                'the Oracle needs the truth: call env.reset(options={"reveal_truth": True})'
            )
        self.solution = self.known or solve(
            info["oracle_patches"], self.thresholds, self.max_sites, self.time_limit
        )
        self.timed_out = not self.solution.optimal

    def strategy(self) -> Strategy:
        yield from ()
        return open_sites(self.solution.sites)

    def reason(self) -> str:
        if self.timed_out:
            return "It was told the truth, but hit its time limit: a better choice may exist."
        return "It was told the truth, and no other choice earns more."
