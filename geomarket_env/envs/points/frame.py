"""What the single and the vector environment share: their keywords, slots and seeds."""

from typing import Any

import numpy as np
from gymnasium import spaces

from geomarket_env.belief.views.points import points_view
from geomarket_env.belief.views.sight import standing_of
from geomarket_env.envs.base import RESET_OPTIONS, Info
from geomarket_env.envs.guards import FixedSettings, NoEpisodeError, fixed
from geomarket_env.envs.keywords import check_keywords, task_of
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.replay import Replay
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.tasks.catalogue import RECIPES
from geomarket_env.tasks.splits import stream_of
from geomarket_env.tasks.villages import VillageTask

KEYWORDS = ("task", "observation", "continuous", "show_truth", "plain_info", *SETTING_NAMES)


class Frame(FixedSettings):
    """Some slots for the episodes of a village task.

    Attributes:
        state_space: Of `state()`, for one episode.
    """

    task: VillageTask = fixed("task")
    observation: str = fixed("observation")
    continuous: bool = fixed("continuous")

    def _prepare(
        self,
        count: int,
        render_mode: str | None,
        task: str = "village-easy",
        observation: str = "points",
        continuous: bool = False,
        show_truth: bool = False,
        plain_info: bool = True,
        **keywords: Any,
    ) -> None:
        if keywords.pop("data", None) is not None:
            raise GeoMarketError("the points view draws its own villages, so data cannot be set")
        check_keywords(keywords, KEYWORDS)
        if plain_info is not True:
            raise GeoMarketError("the points view's info is always plain")
        self.view_class = points_view(observation, continuous)
        village = _village_task(task, keywords)
        vars(self).update(task=village, observation=observation, continuous=continuous)
        market, settings = self.task.market, self.task.settings
        terms = market.begin(0, market.region)
        standing = standing_of(terms, summed=observation == "belief")[0]
        self._training = stream_of(self.task.name, "train")
        scales = settings.privacy_scale**2, settings.trust
        self._commons = np.array(
            [(standing, *scales, market.steps_left, self._training)], kernel.COMMON
        )
        self._laws = self.task.thresholds, self.task.at_most
        self._slots = np.zeros(count, kernel.SLOT)
        self._slots["book"] = market.books[0]
        self._begun = False
        self._features = len(self.view_class.names)
        self.state_space = spaces.Box(-1.5, 1.5, (len(kernel.STATE),), np.float64)
        self._replays = [
            Replay(self.task, self.view_class, render_mode, show_truth)
            for _ in range(count if render_mode is not None else 0)
        ]

    def _setting(self, name: str) -> Any:
        if name == "threshold":  # The episode's own.
            thresholds = self._slots["village"]["threshold"].copy()
            return thresholds.item() if len(thresholds) == 1 else thresholds
        market = self.task.market
        return market.users if name == "users" else getattr(market.settings, name, None)

    def _stream(self, options: Info) -> int:
        """The stream of episodes that a reset's options ask for."""
        for name in options.keys() - set(RESET_OPTIONS):
            raise unknown("reset option", name, ["split"])
        if options.get("region") is not None:
            raise GeoMarketError("a village task draws its own region, so none can be given")
        if options.get("reveal_truth"):
            raise GeoMarketError("this info never tells the truth early: call state() for it")
        split = options.get("split")
        return self._training if split is None else stream_of(self.task.name, split)

    def _set_origins(self, rng: np.random.Generator) -> None:
        """Before a first reset, which may have no seed."""
        self._slots["origin"] = rng.integers(2**63, size=len(self._slots))
        self._begun = True

    def _check_begun(self, asked: str) -> None:
        if not self._begun:
            raise NoEpisodeError(f"there is no episode yet: call reset() before {asked}()")

    def _states(self) -> Floats:
        self._check_begun("state")
        return kernel.states(self._slots, self.task.market.users)


def _village_task(name: str, keywords: dict[str, Any]) -> VillageTask:
    task = task_of(name, **keywords)
    if not isinstance(task, VillageTask):
        villages = ", ".join(name for name, recipe in RECIPES.items() if recipe.village)
        raise GeoMarketError(f"the points view needs a village task, not {name!r}: {villages}")
    if task.market.has_own_rules:
        raise GeoMarketError(
            "the points environments are compiled, and cannot call your own pricing or noise; "
            "as_agent plays a points policy in GeoMarket-v0, which can"
        )
    return task
