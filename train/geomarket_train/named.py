"""Training on a named task: its training split, and the first episodes of its validation split."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.learned.policy import Policy, SummedPolicy
from geomarket_env.envs.compact import CompactEnv
from geomarket_env.envs.keywords import DATA_NAMES
from geomarket_env.envs.points.base import tasks_of
from geomarket_env.envs.points.single import CityPointsEnv, PointsEnv
from geomarket_env.envs.points.vector import CityPointsVectorEnv, PointsVectorEnv
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.support.arrays import Floats
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request, Task
from geomarket_train.markets import Case, Markets, mean_profit
from geomarket_train.plan import Plan
from geomarket_train.shaping import VectorRegret

VISITS = 10
KEPT = 16
STEPS_A_CITY = 1000  # Each leg between checkpoints has a new pool, with a city for so many steps.
POOLS = 700, 14_000  # The least and the most.


class Revisited(Task):
    """A task's training markets, each met `VISITS` times on average, with new noise every time.

    Drawing a city takes longer than a whole episode in it.
    """

    def __init__(self, task: NamedTask) -> None:
        self.task, self.market = task, task.market
        self._kept: deque[Episode] = deque(maxlen=KEPT)

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request != Request():
            self._kept.clear()
        if not self._kept or rng.random() < 1 / VISITS:
            self._kept.append(self.task.episode(rng, request))
            return self._kept[-1]
        return self._kept[rng.integers(len(self._kept))]._replace(seed=int(rng.integers(2**63)))


class CompactEpisodes(Markets):
    """`GeoMarketCompact-v0` with a task, whose users may come from the user's own places.

    Attributes:
        tasks: Those that take turns. Only the city view may have more than one.
    """

    def __init__(self, name: str, keywords: Mapping[str, Any], episodes: int) -> None:
        self.task = cast(NamedTask, tasks_of(name, **keywords))
        self.tasks: tuple[NamedTask, ...] = getattr(self.task, "tasks", (self.task,))
        task, self.episodes = self.tasks[0], max(episodes, len(self.tasks))
        self.given = {key: value for key, value in keywords.items() if key not in DATA_NAMES}
        places, self.settings = getattr(task, "places", None), task.settings
        self.population, self.own_data = places or task.market.population, places is not None
        self.unit = _usual_profit(task)

    def env(self) -> gymnasium.Env[Any, Any]:
        return CompactEnv(task=Revisited(self.task))

    def validation(self) -> list[Case]:
        """In a mixture, weights make the mean profit an overall score, where the Oracle has 1."""
        envs = [GeoMarketEnv(task=task) for task in self.tasks]
        cases = [
            Case(envs[number % len(envs)], number, None, 1 / self.episodes, "validation")
            for number in range(self.episodes)
        ]
        if len(envs) == 1:
            return cases
        best = [mean_profit(Oracle(), cases[k :: len(envs)]) or math.inf for k in range(len(envs))]
        scored = max(sum(map(math.isfinite, best)), 1)
        return [c._replace(weight=c.weight / best[c.seed % len(envs)] / scored) for c in cases]


def _usual_profit(task: NamedTask) -> float:
    """What the Oracle earns from a normal count about the middle threshold."""
    spread = task.recipe.prior(task.recipe.users * sum(task.recipe.shares) / 2).spread
    return task.settings.margin * spread / math.sqrt(2 * math.pi)


class PointsEpisodes(CompactEpisodes):
    """A points environment, as a native vector both to learn and to be validated."""

    def __init__(self, plan: Plan, keywords: Mapping[str, Any], episodes: int) -> None:
        self._in_city, self._options, name = (
            plan.view == "city-points",
            plan.options,
            str(plan.task),
        )
        self.pool = int(np.clip((plan.steps or 1) // plan.checkpoints // STEPS_A_CITY, *POOLS))
        if not self._in_city:  # It says why it has no cities or data.
            PointsEnv(task=name, **keywords)
        super().__init__(name, keywords, episodes)
        self.env()  # It refuses what a native vector cannot play.

    def env(self) -> gymnasium.Env[Any, Any]:
        return (CityPointsEnv if self._in_city else PointsEnv)(task=self.task, **self._options)

    def _vector(self, count: int, pool: int, pool_seed: int, **keywords: Any) -> PointsVectorEnv:
        keywords |= {"task": self.task, **self._options}
        if not self._in_city:
            return PointsVectorEnv(count, **keywords)
        return CityPointsVectorEnv(count, pool=pool, pool_seed=pool_seed, **keywords)

    def envs(self, count: int, regret: bool | None, seed: int = 0) -> Any:
        """With `regret` None the rewards stay in dollars. Each seed has a pool of its own."""
        from geomarket_train.vector import Adapter

        native = self._vector(count, self.pool, seed, autoreset_mode=AutoresetMode.SAME_STEP)
        unit = 1.0 if regret is None else None if self._in_city else self.unit
        return Adapter(VectorRegret(native, unit, bool(regret)))

    def profit(self, policy: Policy, cases: list[Case]) -> float:
        if self._in_city and isinstance(policy, SummedPolicy):  # Its agent is compiled.
            return super().profit(policy, cases)
        profits = profits_in(self._vector(len(cases), 1, 0), policy, "validation")
        return math.fsum(profits * [case.weight for case in cases])


def profits_in(envs: PointsVectorEnv, policy: Policy, split: str) -> Floats:
    """Of a split's first episodes, all played at once. A benchmark gives the same, one by one."""
    obs, info = envs.reset(seed=0, options={"split": split})
    playing, memory, profits = np.arange(len(obs)), None, np.zeros(len(obs))
    actions = np.zeros_like(envs.action_space.sample())
    while len(playing):
        masks = info["action_mask"][playing].copy
        actions[playing], memory = policy.choose(obs[playing], masks, memory)
        obs, _, terminated, truncated, info = envs.step(actions)
        profits[playing] = info["profit"][playing]
        going = ~(terminated | truncated)[playing]
        playing, memory = playing[going], None if memory is None else memory[..., going, :]
    return profits
