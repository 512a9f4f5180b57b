"""The table of algorithms: all that training needs to know about each one, by its name.

Defaults depend on the *view*, which is how the market is shown to the policy. The compact view
shows a summary of the noisy locations bought so far. The two views *of points* show only the last
one, so they need a memory. `regret` and `patience` are described under `train`.

To add an algorithm, give it a row in `ALGORITHMS`, and one in `geomarket_agents.learned.policy`'s
`ARCHITECTURES` so that its folders can be played. This module imports no torch, so that
`geomarket train --help` is quick.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

Hyperparameters = dict[str, Any]
"""Values under Stable-Baselines3's own names, and those that `train` adds, such as `n_envs`."""


@dataclass(frozen=True)
class Algorithm:
    """One row of the table.

    Attributes:
        model: The Stable-Baselines3 class, as "module:Class".
        defaults: Its default hyperparameters.
        on_tasks: Changes to those for a task in the compact view.
        on_points: Changes to those for the two views of raw points.
        points_model: The class for the views of points, where that is another one.
        points_steps: The default length of a run in those views, in steps.
        policy: The name of its kind of policy in Stable-Baselines3.
        takes_numbered, takes_continuous: Which kinds of action it can learn.
        needs_points: Whether it can learn only in a view of raw points.
        has_logits: Whether its policy has an `action_net`, with a logit for each numbered move.
        anneal: Given the hyperparameters and the share of the run that is left, it returns those
            that follow a schedule of the algorithm's own.
        log_interval: How often to log, in rollouts if it is on-policy, and otherwise in episodes.
        delays: The hyperparameters that put something off by a number of steps, each with what
            happens if the run ends first.
    """

    model: str
    defaults: Mapping[str, Any]
    on_tasks: Mapping[str, Any] = field(default_factory=dict)
    on_points: Mapping[str, Any] = field(default_factory=dict)
    points_model: str | None = None
    points_steps: int = 1_000_000
    policy: str = "MlpPolicy"
    takes_numbered: bool = True
    takes_continuous: bool = True
    needs_points: bool = False
    has_logits: bool = False
    anneal: Callable[[Hyperparameters, float], Hyperparameters] = lambda chosen, left: {}
    log_interval: int = 1
    delays: Mapping[str, str] = field(default_factory=dict)


FINAL_LAMBDA_SHARE = 0.9  # Over a run of sum-ppo, gae_lambda goes this share of the way to 1.
DQN_FIRST_EPSILON, DQN_LAST_EPSILON = 0.5, 0.03


def _anneal_sum_ppo(chosen: Hyperparameters, left: float) -> Hyperparameters:
    """Return the entropy bonus and λ of `sum-ppo`, with the share `left` of the run to go.

    Ways of buying are found by exploring with a short horizon, and refined with a long one.
    """
    first_lambda = chosen["gae_lambda"]
    return {
        "ent_coef": chosen["ent_coef"] * left,
        "gae_lambda": first_lambda + FINAL_LAMBDA_SHARE * (1 - left**2) * (1 - first_lambda),
    }


def _anneal_dqn(chosen: Hyperparameters, left: float) -> Hyperparameters:
    """Return DQN's rate of exploration, with the share `left` of the run to go.

    A new model is made at each checkpoint, so the rate falls there, and is constant in between.
    """
    first = chosen.get("exploration_initial_eps", DQN_FIRST_EPSILON)
    epsilon = max(first * left**3, chosen.get("exploration_final_eps", DQN_LAST_EPSILON))
    return {"exploration_initial_eps": epsilon, "exploration_final_eps": epsilon}


# The task is undiscounted: any gamma below 1 would train for another objective.
_COMMON = {"gamma": 1.0, "learning_rate": 5e-4, "n_envs": 16, "decay": True, "regret": True}

_PPO = Algorithm(
    model="stable_baselines3:PPO",
    defaults=_COMMON | {"n_steps": 128, "ent_coef": 0.02, "gae_lambda": 0.8},
    # On a task, buying at random loses money, so a learner must find the use of evidence quickly.
    on_tasks={"n_envs": 32, "n_steps": 32, "batch_size": 256, "n_epochs": 6, "learning_rate": 2e-3},
    # Steps on points cost next to nothing, so it pays to take many and to learn from each briefly.
    on_points={
        "n_envs": 256,
        "n_steps": 32,
        "batch_size": 2048,
        "n_epochs": 4,
        "learning_rate": 3e-3,
        "ent_coef": 0.01,
    },
    has_logits=True,
)

_REPLAY = _COMMON | {
    "buffer_size": 100_000,
    "learning_starts": 1024,
    "train_freq": 1,
    "gradient_steps": 2,
}
_REPLAY_ON_POINTS = {
    "n_envs": 64,
    "batch_size": 256,
    "learning_rate": 2e-3,
    "net_arch": [64, 64],
    # With the best profit subtracted, ending an episode looks worse to a new Q-function than delay.
    "regret": False,
}
_REPLAY_DELAYS = {"learning_starts": "nothing is learned"}

ALGORITHMS = {
    "ppo": _PPO,
    "maskable-ppo": replace(_PPO, model="sb3_contrib:MaskablePPO", takes_continuous=False),
    "dqn": Algorithm(
        model="stable_baselines3:DQN",
        defaults=_REPLAY | {"batch_size": 128, "target_update_interval": 1024},
        # Undiscounted, DQN goes on losing money on points.
        on_points=_REPLAY_ON_POINTS | {"gamma": 0.9, "learning_rate": 5e-4},
        points_steps=150_000,
        takes_continuous=False,
        anneal=_anneal_dqn,
        log_interval=500,
        delays=_REPLAY_DELAYS | {"target_update_interval": "the target network never moves"},
    ),
    "recurrent-ppo": replace(
        _PPO,
        model="sb3_contrib:RecurrentPPO",
        points_model="geomarket_train.recurrent:QuickRecurrentPPO",
        policy="MlpLstmPolicy",
        defaults={**_PPO.defaults, "batch_size": 256, "n_epochs": 5, "lstm_hidden_size": 32},
        # Memory is learned on short episodes first, so `patience` is that of a task of 40 users.
        on_points={**_PPO.on_points, "shared_lstm": True, "patience": math.log(4)},
    ),
    "sac": Algorithm(
        model="stable_baselines3:SAC",
        defaults=_REPLAY,
        on_points=_REPLAY_ON_POINTS | {"ent_coef": 0.002, "tau": 0.02},
        points_steps=200_000,
        takes_numbered=False,
        log_interval=500,
        delays=_REPLAY_DELAYS,
    ),
    "sum-ppo": Algorithm(
        model="geomarket_train.summing.algorithm:SumPPO",
        # It has no `regret`, since it shapes its rewards itself. The rest are `SumPPO`'s defaults.
        defaults={
            "n_envs": 1024,
            "n_steps": 128,
            "decay": True,
            "learning_rate": 2e-3,
            "ent_coef": 0.04,
            "whims": 1.0,
            "gae_lambda": 0.7,
        },
        points_steps=40_000_000,
        takes_continuous=False,
        needs_points=True,
        anneal=_anneal_sum_ppo,
    ),
}
