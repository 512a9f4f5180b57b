"""A run's hyperparameters, and how the run is cut into segments that each end at a checkpoint."""

import math

import numpy as np

from geomarket_train.algorithms import Hyperparameters
from geomarket_train.plan import Plan

DECAYING = ("learning_rate", "ent_coef", "whims")
"""Unless `decay` is off, these fall linearly toward 0, by a step at each checkpoint."""
OFF_POLICY_ROLLOUT = 2048
"""An algorithm that has no rollouts of its own is run for a multiple of this many steps."""


def hyperparameters(plan: Plan) -> Hyperparameters:
    """Return the plan's hyperparameters, with the defaults for its view filled in."""
    algorithm = plan.algorithm
    chosen = dict(algorithm.defaults)
    if plan.on_points:
        chosen |= algorithm.on_points
    elif plan.task is not None:
        chosen |= algorithm.on_tasks
    return chosen | dict(plan.hyperparameters or {})


def annealed(plan: Plan, done: float) -> Hyperparameters:
    """Return the hyperparameters of the segment that begins with the share `done` of a run over."""
    chosen = hyperparameters(plan)
    left = 1 - done if chosen.pop("decay") else 1
    for name in DECAYING:
        if isinstance(chosen.get(name), int | float):
            chosen[name] *= left
    return chosen | plan.algorithm.anneal(chosen, left)


def segment_edges(plan: Plan) -> list[int]:
    """Return 0, and then the steps at which to validate and save. Each ends a whole rollout."""
    chosen = hyperparameters(plan)
    envs = chosen["n_envs"]
    rollout = envs * chosen.get("n_steps", math.ceil(OFF_POLICY_ROLLOUT / envs))
    rollouts = math.ceil(plan.total_steps / rollout)
    segments = min(plan.checkpoints, rollouts)
    return [rollout * (rollouts * segment // segments) for segment in range(segments + 1)]


def segment_seed(plan: Plan, first_step: int) -> int:
    """Return the seed of the segment that begins at `first_step`.

    Its environments take the numbers that follow it, so a run's own seed would give neighbouring
    runs nearly the same episodes. Two segments of n environments share a seed with a probability of
    n in 2³⁰.
    """
    return int(np.random.default_rng([plan.seed, first_step]).integers(2**31))
