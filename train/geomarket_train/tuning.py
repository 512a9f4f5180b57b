"""Each algorithm's default hyperparameters, under Stable-Baselines3's own names."""

import math
from typing import Any

import numpy as np

from geomarket_train.plan import Plan

DECAYING = ("learning_rate", "ent_coef", "whims")
"""Unless `decay` is off, these fall evenly toward 0, by a step at each checkpoint."""
ROLLOUT = 2048
"""Where an algorithm has no rollouts of its own, runs are measured out in this many steps."""

# The task is undiscounted: any gamma below 1 would train for another objective.
_COMMON = {"gamma": 1.0, "learning_rate": 5e-4, "n_envs": 16, "decay": True, "regret": True}
_PPO = {"n_steps": 128, "ent_coef": 0.02, "gae_lambda": 0.8}
_REPLAY = {"buffer_size": 100_000, "learning_starts": 1024, "train_freq": 1, "gradient_steps": 2}
DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": _PPO,
    "maskable-ppo": _PPO,
    "recurrent-ppo": _PPO | {"batch_size": 256, "n_epochs": 5, "lstm_hidden_size": 32},
    "dqn": _REPLAY | {"batch_size": 128, "target_update_interval": 1024},
    "sac": _REPLAY,
}

# Steps on points cost next to nothing, so it pays to take many and to learn from each briefly.
_POINTS_PPO = {
    "n_envs": 256,
    "n_steps": 32,
    "batch_size": 2048,
    "n_epochs": 4,
    "learning_rate": 3e-3,
    "ent_coef": 0.01,
}
# With the Oracle's profit taken off, every ending looks worse to a new Q-function than delay.
_POINTS_REPLAY = {
    "n_envs": 64,
    "batch_size": 256,
    "learning_rate": 2e-3,
    "net_arch": [64, 64],
    "regret": False,
}
ON_POINTS: dict[str, dict[str, Any]] = {
    "ppo": _POINTS_PPO,
    "maskable-ppo": _POINTS_PPO,
    # Memory is learned on short episodes first: Easy's patience, on every tier.
    "recurrent-ppo": _POINTS_PPO | {"shared_lstm": True, "patience": math.log(4)},
    # Undiscounted, DQN goes on losing money here.
    "dqn": _POINTS_REPLAY | {"gamma": 0.9, "learning_rate": 5e-4},
    "sac": _POINTS_REPLAY | {"ent_coef": 0.002, "tau": 0.02},
}


# On a task, buying at random loses money, so a learner must find the use of evidence quickly.
_TASK_PPO = {"n_envs": 32, "n_steps": 32, "batch_size": 256, "n_epochs": 6, "learning_rate": 2e-3}

# The rest are `SumPPO`'s own.
_SUM_PPO: dict[str, Any] = {"n_envs": 1024, "n_steps": 128, "decay": True}
_SUM_PPO |= {"learning_rate": 2e-3, "ent_coef": 0.04, "whims": 1.0, "gae_lambda": 0.7}


def hyperparameters(plan: Plan) -> dict[str, Any]:
    """The defaults, under the user's own."""
    if plan.algo == "sum-ppo":
        return _SUM_PPO | dict(plan.hyperparameters or {})
    suited = _TASK_PPO if plan.task and "ppo" in plan.algo else {}
    suited = ON_POINTS[plan.algo] if plan.on_points else suited
    return _COMMON | DEFAULTS[plan.algo] | suited | dict(plan.hyperparameters or {})


def decayed(plan: Plan, done: float) -> dict[str, Any]:
    """The hyperparameters of a leg that has the share `done` of the run behind it."""
    chosen = hyperparameters(plan)
    left = 1 - done if chosen.pop("decay") else 1
    for name in DECAYING:
        if isinstance(chosen.get(name), int | float):
            chosen[name] *= left
    if plan.algo == "sum-ppo":
        # Ways of buying are found by exploring with a short horizon, and refined with a long one.
        chosen["ent_coef"] *= left
        chosen["gae_lambda"] += 0.9 * (1 - left**2) * (1 - chosen["gae_lambda"])
    if plan.algo == "dqn":
        # Each leg is a new model, so exploring falls from leg to leg, and not within one.
        first = chosen.get("exploration_initial_eps", 0.5)
        exploring = max(first * left**3, chosen.get("exploration_final_eps", 0.03))
        chosen |= {"exploration_initial_eps": exploring, "exploration_final_eps": exploring}
    return chosen


def stops(plan: Plan) -> list[int]:
    """0, and the steps at which to validate and save. Each ends a whole rollout."""
    chosen = hyperparameters(plan)
    rollout = chosen["n_envs"] * chosen.get("n_steps", math.ceil(ROLLOUT / chosen["n_envs"]))
    rollouts = math.ceil((plan.steps or 1) / rollout)
    legs = min(plan.checkpoints, rollouts)
    return [rollout * (rollouts * leg // legs) for leg in range(legs + 1)]


def leg_seed(plan: Plan, first: int) -> int:
    """The seed of the leg that starts at step `first`.

    Its environments take the numbers that follow it, so a run's own seed would give neighbouring
    runs nearly the same episodes. Two legs of n environments share some with a chance of n in 2³⁰.
    """
    return int(np.random.default_rng([plan.seed, first]).integers(2**31))
