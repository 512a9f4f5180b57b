"""The base class of buyers that choose among candidate sites."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_agents.batch import BatchAgent
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError


class SiteAgent(BatchAgent):
    """A buyer whose `strategy` returns `open_sites(numbers)`.

    Attributes:
        sites: The candidates, each with its catchment: the area whose users it covers.
        max_sites: How many may be opened.
        thresholds: (sites,) how many users each must cover to pay its fixed cost.
        timed_out: Whether its choice came from a solve that hit its time limit.
    """

    sites: Sites
    max_sites: int
    thresholds: Floats
    timed_out = False

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        if "sites" not in info:
            raise GeoMarketError(f"{type(self).__name__} chooses sites: play GeoMarketSites-v0")
        super().reset(info, seed)
        self.sites, self.max_sites = info["sites"], info["max_sites"]
        self.timed_out = False
        self.thresholds = self.sites.thresholds(self.terms.margin, self.terms.threshold)

    @property
    def site_width(self) -> float:
        """The side, in metres, of a square as large as the median catchment."""
        return math.sqrt(np.median(self.sites.surfaces))
