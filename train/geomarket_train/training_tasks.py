"""Two tasks that speed up training in the compact view.

A task draws episodes. Each has a market of users who sell noisy locations, and a region in which
the buyer may open a restaurant, which pays if enough of those users are inside.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.rules.regions import Region
from geomarket_env.tasks.practice import practice_market, practice_regions
from geomarket_env.tasks.task import Cells, Episode, Request, Task

VISITS = 10
KEPT_MARKETS = 16


class Practice(Task):
    """Plays the regions of a city that are worth learning from: busy ones, and hard decisions.

    Most cells of a city's grid are nearly empty, and teach nothing. This task plays a batch of
    better regions in one market, and then moves on to another market.

    Args:
        market: The caller's own market, or one like those to be drawn.
        fixed_settings: With these, each market is a new synthetic city, whose other settings are
            drawn at random. With None, every batch is played in `market`.
    """

    def __init__(self, market: Market, fixed_settings: Mapping[str, Any] | None) -> None:
        self.market, self._fixed_settings = market, fixed_settings
        self._cells = Cells(market)
        self._rng = np.random.default_rng()
        self._regions: list[Region] = []

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        """Return an episode in the next region of the batch. A seed begins a new batch."""
        if request.seed is not None:
            self._rng, self._regions = np.random.default_rng([request.seed, 1]), []
        if not self._regions:
            if self._fixed_settings is None:
                market = Market(self.market.population, self.market.settings)
            else:
                market = practice_market(self._fixed_settings, self._rng)
            self._cells, self._regions = Cells(market), practice_regions(market, self._rng)
        return self._cells.episode(rng, request._replace(region=self._regions.pop()))


class Revisited(Task):
    """Another task's training markets, each met `VISITS` times on average, always with new noise.

    Drawing a city takes longer than a whole episode in it.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.market = task, task.market
        self._kept: deque[Episode] = deque(maxlen=KEPT_MARKETS)

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        """Return a recent episode with a new seed, or now and then a new episode."""
        if request != Request():
            self._kept.clear()
        if not self._kept or rng.random() < 1 / VISITS:
            self._kept.append(self.task.episode(rng, request))
            return self._kept[-1]
        return self._kept[rng.integers(len(self._kept))]._replace(seed=int(rng.integers(2**63)))
