"""The episodes, unseen in training, on which each checkpoint is judged.

In an episode, a buyer pays users for noisy locations, and then opens a restaurant in a region or
cancels. Opening pays if the count of users inside passes the *threshold*. The *Oracle* knows that
count and pays nothing, and a *score* is a mean profit as a share of the Oracle's.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geomarket_agents import play
from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.learned.policy import Policy, SummedPolicy
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_env.envs.points.vector import PointsVectorEnv
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.envs.small import SmallEnv
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_env.tasks.task import Task
from geomarket_train.markets import Markets

TASK_EPISODES = {"compact": 500, "points": 2000, "city-points": 2100}
"""The default number of a task's validation episodes, by view."""
CITY_SEEDS = range(1000, 1048)  # These lie below the seeds of the cities that training draws.
BUSY_CELLS, QUIET_CELLS = 50, 10  # At most so many of each kind are played in each of those cities.
BUSY_SHARE = 1 / 3  # A cell is busy if its count passes this share of the threshold.
VILLAGES = 600
FIRST_VILLAGE_SEED = 2**40  # No training run is seeded this high.


class Case(NamedTuple):
    """One validation episode of `GeoMarket-v0`, with its weight in the validation's result."""

    env: GeoMarketEnv
    seed: int
    region: Region | None
    weight: float
    split: str | None = None


def validation_cases(markets: Markets) -> list[Case]:
    """Return a run's validation episodes, which are the same at every checkpoint."""
    if markets.plan.task is not None:
        episodes = markets.plan.validation_episodes or TASK_EPISODES[markets.view]
        return _task_cases(markets.tasks, episodes)
    return _village_cases(markets) if markets.view == "small" else _grid_cases(markets)


def agent_result(agent: Any, cases: Sequence[Case]) -> float:
    """Return an agent's weighted profit: its mean in dollars, or on several tasks its score."""
    return float(
        sum(c.weight * play(agent, c.env, c.seed, c.region, c.split).profit for c in cases)
    )


def policy_result(policy: Policy, markets: Markets, cases: Sequence[Case]) -> float:
    """Return the `agent_result` of a policy, by the quickest way to play it."""
    agent_is_compiled = markets.view == "city-points" and isinstance(policy, SummedPolicy)
    if agent_is_compiled or not markets.plan.on_points:
        return agent_result(PolicyAgent(policy), cases)
    profits = _validation_profits(markets.native_vector(len(cases), pool=0), policy)
    return math.fsum(profits * [case.weight for case in cases])


def _validation_profits(envs: PointsVectorEnv, policy: Policy) -> Floats:
    """Return the profit in each of the first validation episodes, all played at once."""
    obs, info = envs.reset(seed=0, options={"split": "validation"})
    playing, memory, profits = np.arange(len(obs)), None, np.zeros(len(obs))
    actions = np.zeros_like(envs.action_space.sample())
    while len(playing):
        actions[playing], memory = policy(obs[playing], info["action_mask"][playing], memory)
        obs, _, terminated, truncated, info = envs.step(actions)
        profits[playing] = info["profit"][playing]
        going_on = ~(terminated | truncated)[playing]
        playing = playing[going_on]
        if memory is not None:
            memory = memory[going_on]
    return profits


def _task_cases(tasks: Sequence[Task], episodes: int) -> list[Case]:
    """Return the first episodes of the validation split, with the tasks taking turns.

    With several tasks, the weights make the result an overall score, in which each task counts
    alike and the Oracle has 1.
    """
    envs = [GeoMarketEnv(task=task) for task in tasks]
    episodes = max(episodes, len(envs))
    cases = [
        Case(envs[number % len(envs)], number, None, 1 / episodes, "validation")
        for number in range(episodes)
    ]
    if len(envs) == 1:
        return cases
    # A task on which the Oracle earns nothing gives no score, so it gets no weight.
    best = [agent_result(Oracle(), cases[k :: len(envs)]) or math.inf for k in range(len(envs))]
    scored_tasks = max(sum(map(math.isfinite, best)), 1)
    return [c._replace(weight=c.weight / best[c.seed % len(envs)] / scored_tasks) for c in cases]


def _grid_cases(markets: Markets) -> list[Case]:
    """Return a stratified sample of the grids of some cities, or of the caller's own data.

    Most cells are nearly empty, so a few of those stand for the rest.
    """
    cases = []
    for seed in CITY_SEEDS:
        people = synthetic_city(seed) if markets.data is None else markets.data
        env = GeoMarketEnv(data=people, **markets.settings)
        grid, rng = env.market.grid, np.random.default_rng(seed)
        busy = grid.counts(people.points) > BUSY_SHARE * env.market.settings.threshold
        for stratum, most in ((busy, BUSY_CELLS), (~busy, QUIET_CELLS)):
            cells = rng.permutation(np.flatnonzero(stratum))[:most]
            weight = stratum.mean() / max(len(cells), 1) / len(CITY_SEEDS)
            cases += [Case(env, seed, grid[cell], weight) for cell in cells]
    return cases


def _village_cases(markets: Markets) -> list[Case]:
    """Return villages of `GeoMarketSmall-v0` that no run trains on, as episodes of the market."""
    small, cases = SmallEnv(**markets.settings), []
    for seed in range(VILLAGES):
        region = small.reset(seed=FIRST_VILLAGE_SEED + seed)[1]["region"]
        env = GeoMarketEnv(data=small.market.population, **vars(markets.task.market.settings))
        cases.append(Case(env, seed, region, 1 / VILLAGES))
    return cases
