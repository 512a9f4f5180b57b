"""What the single and the vector environment share: their keywords, slots and seeds."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from geomarket_env.belief.views import view_named
from geomarket_env.belief.views.points import PointsView
from geomarket_env.envs.base import RESET_OPTIONS, Info
from geomarket_env.envs.guards import FixedSettings, NoEpisodeError, fixed
from geomarket_env.envs.keywords import DATA_NAMES, check_keywords, places_of, task_of
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.episode_pool import Stock
from geomarket_env.envs.points.episode_state import SLOT
from geomarket_env.envs.points.replay import Replay
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown
from geomarket_env.tasks.catalogue import RECIPES, SUITE
from geomarket_env.tasks.mixture import Mixture
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Task
from geomarket_env.tasks.villages import VillageTask

KEYWORDS = (
    *("task", "observation", "continuous", "reward_only", "show_truth", "plain_info"),
    *SETTING_NAMES,
)
POOL, MAX_POOL = 7000, 200_000  # A city in the pool takes 40 kB.


class Frame(FixedSettings):
    """Some slots for the episodes of a village task, in the points view.

    Attributes:
        observation_names: The name of each number of an observation, in order.
        state_space: Of `state()`, for one episode.
    """

    task: Task = fixed("task")
    observation: str = fixed("observation")
    continuous: bool = fixed("continuous")
    reward_only: bool = fixed("reward_only")
    _view = "points"
    _replays: Sequence[Replay] = ()  # A vector is closed when it is dropped, even if refused.

    def _prepare(
        self,
        count: int,
        render_mode: str | None,
        observation: str = "points",
        continuous: bool = False,
        reward_only: bool = False,
        show_truth: bool = False,
        plain_info: bool = True,
        **keywords: Any,
    ) -> None:
        if plain_info is not True:
            raise GeoMarketError("the points view's info is always plain")
        check_flag("reward_only", reward_only)
        check_flag("show_truth", show_truth)
        if reward_only and show_truth:
            raise GeoMarketError("show_truth draws the hidden state, which reward_only forbids")
        self.view_class = cast(type[PointsView], view_named(self._view, observation, continuous))
        task, pool = self._source(**keywords)
        if task.market.has_python_rules:
            raise GeoMarketError(
                "the points environments are compiled, and cannot call your own pricing or noise; "
                "as_agent plays a points policy in GeoMarket-v0, which can"
            )
        vars(self).update(task=task, observation=observation, continuous=continuous)
        vars(self).update(reward_only=reward_only)
        self.observation_names, self.state_names = self.view_class.names, kernel.STATE_NAMES
        self._stock, self._slots = Stock(task, self.view_class, pool), np.zeros(count, SLOT)
        self._features, self._moves = len(self.view_class.names), self.view_class.moves
        self._begun, limit = False, kernel.STATE_LIMIT
        self.state_space = spaces.Box(-limit, limit, (len(kernel.STATE),), np.float64)
        if render_mode is not None:
            self._replays = [
                Replay(self._stock, render_mode, show_truth, reward_only) for _ in range(count)
            ]

    def _source(self, task: Any = "village-easy", **keywords: Any) -> tuple[Task, range | None]:
        """The task that the keywords describe, and the training episodes that make its pool."""
        others = "GeoMarketPoints-v0 takes any"
        if keywords.pop("data", None) is not None:
            raise GeoMarketError(f"this id draws its own villages; {others} data")
        check_keywords(keywords, KEYWORDS)
        if not isinstance(village := task_of(task, **keywords), VillageTask):
            names = ", ".join(name for name, recipe in RECIPES.items() if recipe.village)
            raise GeoMarketError(f"this id needs a village task, not {task!r}: {names}; {others}")
        return village, None

    @property
    def stakes(self) -> Any:
        """The episode's margin times the spread of its prior: a public scale for its rewards."""
        return self._each(self._slots["stakes"].copy())

    def _setting(self, name: str) -> Any:
        if name == "threshold":  # The episode's own.
            return self._each(self._slots["threshold"].copy())
        if not isinstance(self.task, Mixture):
            return _setting_of(self.task, name)
        each = np.array([_setting_of(task, name) for task in self.task.tasks])
        return self._each(each[self._stock.numbers(self._slots) % len(each)])

    def _each(self, values: Any) -> Any:
        return values.item() if len(values) == 1 else values

    def _split(self, options: Info) -> tuple[str | None, int]:
        """The split that a reset's options ask for, and its stream."""
        for name in options.keys() - set(RESET_OPTIONS):
            raise unknown("reset option", name, ["split"])
        if options.get("region") is not None:
            raise GeoMarketError("a named task draws its own region, so none can be given")
        if options.get("reveal_truth"):
            raise GeoMarketError("this info never tells the truth early: call state() for it")
        return options.get("split"), self._stock.stream(options.get("split"))

    def _set_origins(self, rng: np.random.Generator) -> None:
        """Before a first reset, which may have no seed."""
        self._slots["origin"] = rng.integers(2**63, size=len(self._slots))
        self._begun = True

    def _check_begun(self, asked: str) -> None:
        if not self._begun:
            raise NoEpisodeError(f"there is no episode yet: call reset() before {asked}()")

    def _states(self) -> Floats:
        if self.reward_only:
            raise GeoMarketError("state() is the hidden state, which reward_only=True withholds")
        self._check_begun("state")
        return kernel.states(self._slots)


class CityFrame(Frame):
    """Slots for the episodes of any named tasks, in the city view."""

    _view = "city-points"

    def _source(
        self, task: Any = "suite", pool: int = POOL, pool_seed: int = 0, **keywords: Any
    ) -> tuple[Task, range | None]:
        check_keywords(keywords, (*KEYWORDS, "pool", "pool_seed", *DATA_NAMES))
        check_number("pool", pool, at_least=0, at_most=MAX_POOL, whole=True)
        check_number("pool_seed", pool_seed, at_least=0, at_most=2**40, whole=True)
        first = int(pool_seed) * int(pool)
        return tasks_of(task, **keywords), range(first, first + int(pool))


def tasks_of(task: Any, **keywords: Any) -> Task:
    """One named task, or the mixture of a list of them, or of the whole suite."""
    names = list(SUITE) if isinstance(task, str) and task == "suite" else task
    if isinstance(names, str | NamedTask | Mixture):
        return task_of(names, **keywords)
    if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)):
        raise GeoMarketError(f"task must be a name, a list of names or 'suite', not {task!r}")
    reading = {name: keywords.pop(name) for name in DATA_NAMES if name in keywords}
    places = places_of(**reading)  # Read once, for them all.
    made = {name: task_of(name, data=places, **keywords) for name in dict.fromkeys(names)}
    return Mixture([cast(NamedTask, made[name]) for name in names])


def _setting_of(task: Task, name: str) -> Any:
    return task.market.users if name == "users" else getattr(task.market.settings, name, None)
