"""What the single and vector points environments share: keywords, settings and reset options.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A *task* draws the episodes, and a
*view* defines the policy's observations and actions. The village view plays only *villages*, which
are simple synthetic populations. The city view plays any task, and reuses training cities from a
*pool*.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from geomarket_env.belief.views import view_named
from geomarket_env.belief.views.points import PointsView
from geomarket_env.envs.base import RESET_OPTIONS, Info
from geomarket_env.envs.guards import FixedSettings, NoEpisodeError, fixed
from geomarket_env.envs.keywords import DATA_NAMES, check_keywords, task_of
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.episode_pool import EpisodePool, tasks_in
from geomarket_env.envs.points.replay import Replay
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown
from geomarket_env.support.words import name_of
from geomarket_env.tasks.catalogue import RECIPES
from geomarket_env.tasks.mixture import Mixture
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.villages import VillageTask

KEYWORDS = (
    *("task", "observation", "continuous", "reward_only", "show_truth", "plain_info"),
    *SETTING_NAMES,
)
POOL, MAX_POOL = 7000, 200_000  # A city of 1,000 users takes 41 kB in the pool.
POOL_USERS = POOL * 1000  # For larger cities, the default pool shrinks to hold no more users.
MAX_POOL_SEED = 2**40


class PointsBase(FixedSettings):
    """This is the base class of the points environments. By itself it plays the village view.

    Attributes:
        view_class: The view that defines the actions and the observations.
        observation_names: The name of each number of an observation, in order.
        state_names: The name of each number that `state()` returns for one episode.
        state_space: The space of those numbers.
    """

    task: NamedTask | Mixture = fixed("task")
    observation: str = fixed("observation")
    continuous: bool = fixed("continuous")
    reward_only: bool = fixed("reward_only")
    _view_name = "points"
    _replays: Sequence[Replay] = ()  # Gymnasium closes a vector even if its constructor raised.

    def _prepare(
        self,
        environments: int,
        render_mode: str | None,
        observation: str = "points",
        continuous: bool = False,
        reward_only: bool = False,
        show_truth: bool = False,
        plain_info: bool = True,
        **keywords: Any,
    ) -> None:
        """Check the keywords of `gym.make`, and set up the states of so many environments."""
        flags = {"reward_only": reward_only, "show_truth": show_truth, "plain_info": plain_info}
        for name, flag in flags.items():
            check_flag(name, flag)
        if not plain_info:
            raise GeoMarketError("plain_info cannot be False: this info always holds only numbers")
        if reward_only and show_truth:
            raise GeoMarketError("show_truth draws the hidden state, which reward_only forbids")
        view_class = cast(type[PointsView], view_named(self._view_name, observation, continuous))
        task, cities = self._task_and_pool(**keywords)
        _refuse_python_rules(task)

        # These four are read-only properties, which look in the instance's dictionary.
        vars(self).update(
            task=task, observation=observation, continuous=continuous, reward_only=reward_only
        )
        self.view_class = view_class
        self.observation_names, self.state_names = view_class.names, kernel.STATE_NAMES
        limit = kernel.STATE_LIMIT
        self.state_space = spaces.Box(-limit, limit, (len(self.state_names),), np.float64)
        self._pool = EpisodePool(task, view_class, environments, cities, reward_only)
        self._has_begun = False
        if render_mode is not None:
            self._replays = [
                Replay(self._pool, render_mode, show_truth, reward_only)
                for _ in range(environments)
            ]

    def _task_and_pool(
        self, task: Any = "village-easy", **keywords: Any
    ) -> tuple[NamedTask | Mixture, range]:
        """Return the task that the keywords describe, and the episode numbers of its pool."""
        if keywords.pop("data", None) is not None:
            raise GeoMarketError("this id draws its own villages; GeoMarketPoints-v0 takes data")
        check_keywords(keywords, KEYWORDS)
        built = _numbered_task(task, keywords)
        for part in tasks_in(built):
            if not isinstance(part, VillageTask):
                villages = ", ".join(name for name, recipe in RECIPES.items() if recipe.village)
                raise GeoMarketError(
                    f"this id needs a village task, not {part.name!r}: choose from {villages}, or "
                    "a task made from one of those. GeoMarketPoints-v0 takes any task"
                )
        return built, range(0)

    @property
    def stakes(self) -> Any:
        """Return a public scale for the rewards: the margin times the count's prior spread.

        It is in dollars. A vector gives one number for each environment.
        """
        return self._per_environment(self._pool.stakes())

    def _setting(self, name: str) -> Any:
        """Return a setting, for each environment if it can differ from episode to episode."""
        if name == "threshold":
            return self._per_environment(self._pool.states["threshold"].copy())
        if not isinstance(self.task, Mixture):
            return _setting_of(self.task, name)
        by_task = np.array([_setting_of(task, name) for task in self.task.tasks])
        return self._per_environment(by_task[self._pool.episode_numbers() % len(by_task)])

    def _per_environment(self, values: Any) -> Any:
        """Return the environments' values as callers get them. A vector keeps them an array."""
        return values

    def _requested_split(self, options: Info) -> str | None:
        """Check the options of a reset, and return the split that they name, if any."""
        for name in options.keys() - set(RESET_OPTIONS):
            raise unknown("reset option", name, ["split"])
        if options.get("region") is not None:
            raise GeoMarketError("a named task draws its own region, so none can be given")
        if options.get("reveal_truth"):
            raise GeoMarketError("reveal_truth is not offered here: state() gives the hidden state")
        return options.get("split")

    def _seed_at_random(self, rng: np.random.Generator) -> None:
        """Give each environment a random seed to go on from, in case its first reset has none."""
        states = self._pool.states
        states["seeding"]["last_seed"] = rng.integers(2**63, size=len(states))
        self._has_begun = True

    def _check_begun(self, method: str) -> None:
        """Raise an error that names the method, if there has been no reset yet."""
        if not self._has_begun:
            raise NoEpisodeError(f"there is no episode yet: call reset() before {method}()")

    def _hidden_states(self) -> Floats:
        """Return (environments, 6) the numbers that `state_names` names."""
        if self.reward_only:
            raise GeoMarketError("state() is the hidden state, which reward_only=True withholds")
        self._check_begun("state")
        return kernel.hidden_states(self._pool.states)


class CityPointsBase(PointsBase):
    """This base class plays the city view, on any task, with a pool of training cities."""

    _view_name = "city-points"

    def _task_and_pool(
        self, task: Any = "suite", pool: int | None = None, pool_seed: int = 0, **keywords: Any
    ) -> tuple[NamedTask | Mixture, range]:
        """Return the task that the keywords describe, and the episode numbers of its pool."""
        check_keywords(keywords, (*KEYWORDS, "pool", "pool_seed", *DATA_NAMES))
        if pool is not None:
            check_number("pool", pool, at_least=0, at_most=MAX_POOL, whole=True)
        check_number("pool_seed", pool_seed, at_least=0, at_most=MAX_POOL_SEED, whole=True)
        built = _numbered_task(task, keywords)
        size = min(POOL, POOL_USERS // built.market.users) if pool is None else int(pool)
        if size:  # The tasks take turns, so a smaller pool would leave some of them out.
            size = max(size, len(tasks_in(built)))
        first = int(pool_seed) * size
        return built, range(first, first + size)


def _numbered_task(task: Any, keywords: dict[str, Any]) -> NamedTask | Mixture:
    """Return the task that `gym.make` was given, which must be one whose episodes have numbers."""
    built = None if task is None else task_of(task, **keywords)
    if not isinstance(built, NamedTask | Mixture):
        raise GeoMarketError(
            f"task must be a name, a task from make_task, a list of those or 'suite', not {task!r}"
        )
    return built


def _refuse_python_rules(task: NamedTask | Mixture) -> None:
    """Raise an error, which says what to do, if a sale needs a function that is not compiled."""
    for part in tasks_in(task):
        market = part.market
        if market.pricing.needs_python:
            raise GeoMarketError(
                "the points environments are compiled, so your own pricing rule must be too: write "
                f"@numba.njit above {name_of(market.pricing.rule)}, or give "
                "pricing=numba.njit(rule). A plain function works in GeoMarket-v0, where as_agent "
                "can play a points policy"
            )
        if market.has_python_rules:
            raise GeoMarketError(
                "the points environments are compiled, and cannot call your own noise. It works in "
                "GeoMarket-v0, where as_agent can play a points policy"
            )


def _setting_of(task: NamedTask, name: str) -> Any:
    """Return a task's market setting, or its number of users, or None for any other name."""
    return task.market.users if name == "users" else getattr(task.market.settings, name, None)
