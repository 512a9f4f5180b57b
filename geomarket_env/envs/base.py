"""What the environments share: choosing a region, ending an episode, and rendering."""

from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium
import numpy as np

from geomarket_env.belief import Belief
from geomarket_env.errors import unknown
from geomarket_env.market import Market
from geomarket_env.regions import Region
from geomarket_env.terms import Outcome, Terms

if TYPE_CHECKING:
    from geomarket_env.viewer.viewer import Viewer

Obs = TypeVar("Obs")
Act = TypeVar("Act")
Info = dict[str, Any]
RESET_OPTIONS = ("region", "reveal_truth")


class MarketEnv(gymnasium.Env[Obs, Act]):
    """An environment over a `Market`.

    Reset options:
        region: (x0, y0, x1, y1) in metres. By default the seed picks one.
        reveal_truth: The Oracle's route. Adds the hidden `oracle_true_count` to the `info`.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, market: Market, render_mode: str | None, show_truth: bool) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.market = market
        self.render_mode = render_mode
        self.show_truth = show_truth

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Obs, Info]:
        options = options or {}
        for name in options.keys() - set(RESET_OPTIONS):
            raise unknown("reset option", name, RESET_OPTIONS)
        region = None if options.get("region") is None else Region.of(options["region"])
        super().reset(seed=seed)
        # The market's seed is drawn, so an agent seeded like the episode shares no luck with it.
        market_seed = int(self.np_random.integers(2**63))
        drawn = self._draw_region(self.np_random)
        terms = self.market.begin(market_seed, region or drawn)
        obs = self._begin(terms)
        info = terms._asdict()
        if options.get("reveal_truth"):
            info["oracle_true_count"] = self.market.true_count()
        return obs, info

    def _draw_region(self, rng: np.random.Generator) -> Region:
        return self.market.grid[int(rng.integers(len(self.market.grid)))]

    def _begin(self, terms: Terms) -> Obs:
        """Start what this view keeps of an episode, and return the first observation."""
        raise NotImplementedError
