"""The Stable-Baselines3 models, and their state as plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from geomarket_env.belief.views.view import FIRST_PURCHASE

ENVS = 16
ROLLOUT = 2048
"""Steps between PPO's updates, over all the environments."""

_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones")

Arrays = dict[str, Any]


def build(algo: str, make_env: Callable[[], Any], seed: int | None, done: float) -> Any:
    """A new model, with the rates that suit a run of which the share `done` lies behind."""
    envs = DummyVecEnv([make_env] * ENVS)
    left = 1 - done
    # The task is undiscounted: any gamma below 1 would train for another objective.
    common: dict[str, Any] = {"gamma": 1.0, "seed": seed, "device": "cpu"}
    common["learning_rate"] = 5e-4 * left
    if algo == "dqn":
        exploring = max(0.5 * left**3, 0.03)
        return DQN(
            "MlpPolicy",
            envs,
            buffer_size=100_000,
            learning_starts=ROLLOUT // 2,
            batch_size=128,
            train_freq=1,
            gradient_steps=2,
            target_update_interval=ROLLOUT // 2,
            exploration_initial_eps=exploring,
            exploration_final_eps=exploring,
            **common,
        )
    common |= {"n_steps": ROLLOUT // ENVS, "ent_coef": 0.02 * left, "gae_lambda": 0.8}
    if algo == "recurrent-ppo":
        memory = {"lstm_hidden_size": 32}
        model: Any = RecurrentPPO(
            "MlpLstmPolicy", envs, batch_size=256, n_epochs=5, policy_kwargs=memory, **common
        )
    else:
        model = (MaskablePPO if algo == "maskable-ppo" else PPO)("MlpPolicy", envs, **common)
    # The wish to buy is split over many moves and the wish to cancel is not, so a greedy policy
    # cancels at once even when it gives that a chance of one in ten. Deciding starts out rarer.
    model.policy.action_net.bias.data[:FIRST_PURCHASE] -= 1
    return model


def weights_of(model: Any) -> Arrays:
    return {name: value.numpy().copy() for name, value in model.policy.state_dict().items()}


def set_weights(model: Any, weights: Arrays) -> None:
    model.policy.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})


def state_of(model: Any) -> dict[str, Arrays]:
    """All that learning needs in order to go on: weights, Adam's moments and DQN's replay."""
    moments = {
        f"{index}.{name}": value.numpy().copy()
        for index, entry in model.policy.optimizer.state_dict()["state"].items()
        for name, value in entry.items()
    }
    replay = {}
    if isinstance(model, DQN) and (buffer := model.replay_buffer) is not None:
        replay = {name: getattr(buffer, name) for name in _REPLAY}
        replay["cursor"] = np.array([buffer.pos, buffer.full])
    return {"weights": weights_of(model), "adam": moments, "replay": replay}


def set_state(model: Any, state: dict[str, Arrays]) -> None:
    set_weights(model, state["weights"])
    optimizer = model.policy.optimizer.state_dict()
    for key, value in state["adam"].items():
        index, name = key.split(".")
        optimizer["state"].setdefault(int(index), {})[name] = torch.tensor(value)
    model.policy.optimizer.load_state_dict(optimizer)
    if replay := state.get("replay"):
        for name in _REPLAY:
            getattr(model.replay_buffer, name)[:] = replay[name]
        model.replay_buffer.pos, model.replay_buffer.full = replay["cursor"].tolist()
