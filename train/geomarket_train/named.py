"""Training on a named task: its training split, and the first episodes of its validation split."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from geomarket_agents.learned.policy import Policy
from geomarket_env.envs.compact import CompactEnv
from geomarket_env.envs.keywords import DATA_NAMES, task_of
from geomarket_env.envs.points.single import PointsEnv
from geomarket_env.envs.points.vector import PointsVectorEnv
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.support.arrays import Floats
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request, Task
from geomarket_train.markets import Case, Markets
from geomarket_train.shaping import VectorRegret

VISITS = 10
KEPT = 16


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
    """`GeoMarketCompact-v0` with a task, whose users may come from the user's own places."""

    def __init__(self, name: str, keywords: Mapping[str, Any], episodes: int) -> None:
        task = cast(NamedTask, task_of(name, **keywords))
        self.task, self.settings, self.episodes = task, task.settings, episodes
        self.given = {key: value for key, value in keywords.items() if key not in DATA_NAMES}
        places = getattr(task, "places", None)
        self.population, self.own_data = places or task.market.population, places is not None
        # What the Oracle earns from a normal count about the middle threshold.
        spread = task.recipe.prior(task.recipe.users * sum(task.recipe.shares) / 2).spread
        self.unit = self.settings.margin * spread / math.sqrt(2 * math.pi)

    def env(self) -> gymnasium.Env[Any, Any]:
        return CompactEnv(task=Revisited(self.task))

    def validation(self) -> list[Case]:
        env, weight = GeoMarketEnv(task=self.task), 1 / self.episodes
        return [Case(env, number, None, weight, "validation") for number in range(self.episodes)]


class PointsEpisodes(CompactEpisodes):
    """A points environment, as a native vector both to learn and to be validated."""

    def __init__(
        self, name: str, keywords: Mapping[str, Any], episodes: int, options: Mapping[str, Any]
    ) -> None:
        self._keywords = {"task": name, **keywords, **options}
        self.env()  # It refuses what a native vector cannot play.
        super().__init__(name, keywords, episodes)

    def env(self) -> gymnasium.Env[Any, Any]:
        return PointsEnv(**self._keywords)

    def envs(self, count: int, regret: bool) -> Any:
        from geomarket_train.vector import Adapter

        native = PointsVectorEnv(count, autoreset_mode=AutoresetMode.SAME_STEP, **self._keywords)
        return Adapter(VectorRegret(native, self.unit, regret))

    def profit(self, policy: Policy, cases: list[Case]) -> float:
        envs = PointsVectorEnv(len(cases), **self._keywords)
        return float(profits_in(envs, policy, "validation").mean())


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
        playing, memory = playing[going], None if memory is None else memory[:, :, going]
    return profits
