"""The markets that a run trains on, and the environments that a model learns in.

In a market, a buyer pays users for noisy locations, and then decides whether to open a restaurant
in a region. A *task* draws the episodes, and a *view* turns each into features and numbered moves.
The views "points" and "city-points" show raw noisy locations, and have a *native vector*, which
steps many environments in one compiled call. The views "compact" and "small" show a summary.
"""

import math
from collections.abc import Mapping
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode

from geomarket_env.belief.views import view_named
from geomarket_env.envs.compact import CompactEnv
from geomarket_env.envs.keywords import DATA_NAMES, task_of
from geomarket_env.envs.learning import refuse_replication
from geomarket_env.envs.points.single import PointsEnv
from geomarket_env.envs.points.vector import CityPointsVectorEnv, PointsVectorEnv
from geomarket_env.envs.small import SmallEnv
from geomarket_env.populations.population import Population
from geomarket_env.tasks.mixture import Mixture
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Task
from geomarket_train.plan import Plan
from geomarket_train.shaping import Regret, VectorRegret
from geomarket_train.training_tasks import Practice, Revisited

STEPS_PER_CITY = 1000
"""Each segment of a run on city-points has a new pool of cities, with one for this many steps."""
LEAST_POOL, MOST_POOL = 700, 14_000
MOST_POOL_USERS = 14_000_000  # In all of a pool's cities together, which then take about 600 MB.
MARGINS_PER_REWARD = {"compact": 20, "small": 2}
"""Without a named task, a reward of 1 for the learner is this many times the margin, which is
the dollars that opening earns for each user in the region."""


class Markets:
    """A plan's task, with the caller's market settings and data.

    Attributes:
        task: What `task_of` makes of those. In the small view it is that view's own villages.
        settings: The market settings that the caller gave.
        data: The caller's own population, if they gave one.
    """

    def __init__(self, plan: Plan, keywords: Mapping[str, Any]) -> None:
        self.plan, self.view = plan, str(plan.view)
        view_named(self.view, **plan.options)  # It refuses options that the view does not have.
        self.settings = {name: value for name, value in keywords.items() if name not in DATA_NAMES}
        if plan.task is None:
            refuse_replication(keywords)
        if self.view == "small":
            self.task: Task = SmallEnv(**keywords).task
        elif self.view == "points":  # That environment says why it takes no cities and no data.
            self.task = PointsEnv(task=plan.task, **keywords).task
        else:
            self.task = task_of(plan.task, **keywords)
        self.data: Population | None = None
        if keywords.get("data") is not None:
            self.data = getattr(self.tasks[0], "places", self.task.market.population)
        if plan.on_points:
            self.native_vector(1, pool=0)  # It refuses the rules that compiled code cannot play.

    @property
    def tasks(self) -> tuple[Task, ...]:
        """The tasks that take turns. Only the city-points view may have more than one."""
        return self.task.tasks if isinstance(self.task, Mixture) else (self.task,)

    @property
    def pool(self) -> int:
        """The number of cities that one segment of the run trains on, in the city-points view."""
        wanted = self.plan.total_steps // self.plan.checkpoints // STEPS_PER_CITY
        return min(max(wanted, LEAST_POOL), MOST_POOL, MOST_POOL_USERS // self.task.market.users)

    @property
    def reward_unit(self) -> float | None:
        """The dollars that make a reward of 1 for the learner; None if each episode has its own."""
        if self.view == "city-points":
            return None
        margin = self.task.market.settings.margin
        if not isinstance(self.task, NamedTask):
            return MARGINS_PER_REWARD[self.view] * margin
        # This is the mean profit of a buyer who knows the count of users in the region, if that
        # count is normal around the break-even point.
        recipe = self.task.recipe
        spread = recipe.prior(recipe.users * sum(recipe.shares) / 2).spread
        return margin * spread / math.sqrt(math.tau)

    def training_task(self) -> Task:
        """Return the task that one environment draws its training episodes from."""
        if self.view != "compact":
            return self.task
        if self.plan.task is not None:
            return Revisited(self.task)
        return Practice(self.task.market, self.settings if self.data is None else None)

    def native_vector(
        self, count: int, pool: int, pool_seed: int = 0, **keywords: Any
    ) -> PointsVectorEnv:
        """Return a native vector of `count` points environments. Only cities use the pool."""
        keywords |= {"task": self.task, **self.plan.options}
        if self.view == "points":
            return PointsVectorEnv(count, **keywords)
        return CityPointsVectorEnv(count, pool=pool, pool_seed=pool_seed, **keywords)

    def sb3_envs(self, count: int, regret: bool | None, seed: int = 0) -> Any:
        """Return a Stable-Baselines3 `VecEnv` of `count` environments, with the learner's rewards.

        Args:
            regret: Whether to subtract the best possible profit, besides scaling the rewards. With
                None they stay in dollars, for an algorithm that shapes them itself.
            seed: On city-points, each seed has a pool of cities of its own.
        """
        from stable_baselines3.common.vec_env import DummyVecEnv

        from geomarket_train.vector import Adapter

        if not self.plan.on_points:
            return DummyVecEnv([lambda: self._shaped_env(bool(regret))] * count)
        native = self.native_vector(count, self.pool, seed, autoreset_mode=AutoresetMode.SAME_STEP)
        return Adapter(native if regret is None else VectorRegret(native, self.reward_unit, regret))

    def _shaped_env(self, regret: bool) -> gymnasium.Env[Any, Any]:
        """Return one environment of the compact or the small view, with the learner's rewards."""
        env: gymnasium.Env[Any, Any]
        if self.view == "small":
            env = SmallEnv(**self.settings)
        else:
            env = CompactEnv(task=self.training_task())
        return Regret(env, self.reward_unit or 1.0, regret)
