"""The Stable-Baselines3 models, and their state as plain arrays."""

import inspect
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.logger import Logger

from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_train import limits, tuning
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan
from geomarket_train.recurrent import QuickRecurrentPPO
from geomarket_train.summing.algorithm import SumPPO

MODELS: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "dqn": DQN,
    "recurrent-ppo": RecurrentPPO,
    "sac": SAC,
    "sum-ppo": SumPPO,
}
NETWORK = (
    *("net_arch", "activation_fn", "ortho_init", "log_std_init", "n_critics", "optimizer_kwargs"),
    *("lstm_hidden_size", "n_lstm_layers", "shared_lstm", "enable_critic_lstm", "memory"),
)
"""The hyperparameters that go to the policy. With any of them, NumPy can still run it."""
_NOT_HYPERPARAMETERS = (
    *("policy", "env", "policy_kwargs", "seed", "device", "verbose", "tensorboard_log"),
    *("_init_setup_model", "action_noise", "optimize_memory_usage"),
    *(f"{use}_buffer_{part}" for use in ("rollout", "replay") for part in ("class", "kwargs")),
)
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones")

Arrays = dict[str, Any]


def build(plan: Plan, markets: Markets, seed: int | None, done: float) -> Any:
    """A new model, with the rates that suit a run of which the share `done` lies behind."""
    chosen = tuning.decayed(plan, done)
    usual = math.log(len(markets.population) / 10) if plan.on_points else 1
    patience = chosen.pop("patience", usual)
    if isinstance(chosen.get("train_freq"), list):
        chosen["train_freq"] = tuple(chosen["train_freq"])
    network = {name: chosen.pop(name) for name in NETWORK if name in chosen}
    if "activation_fn" in network:
        network["activation_fn"] = getattr(torch.nn, network["activation_fn"])
    if isinstance(network.get("net_arch"), int):
        network["net_arch"] = [network["net_arch"]]
    if network.get("shared_lstm"):
        network.setdefault("enable_critic_lstm", False)
    quick = plan.algo == "recurrent-ppo" and plan.on_points
    envs = markets.envs(chosen.pop("n_envs"), chosen.pop("regret", None), seed or 0)
    model: Any = (QuickRecurrentPPO if quick else MODELS[plan.algo])(
        _policy_name(plan), envs, policy_kwargs=network, seed=seed, device="cpu", **chosen
    )
    # The wish to buy is split over many moves and the wish to cancel is not, so a greedy policy
    # cancels at once even when it gives that a chance of one in ten. Deciding starts out rarer,
    # and on points, rarer the more users there are to see.
    if _has_logits(plan):
        model.policy.action_net.bias.data[:FIRST_PURCHASE] -= patience
    return model


def known_names(plan: Plan) -> list[str]:
    """The hyperparameters that a plan's algorithm takes."""
    model = MODELS[plan.algo]
    policy = inspect.signature(model.policy_aliases[_policy_name(plan)]).parameters
    known = [n for n in inspect.signature(model).parameters if n not in _NOT_HYPERPARAMETERS]
    known += [*(name for name in NETWORK if name in policy), "n_envs", "decay"]
    return known + ["regret"] * (plan.algo != "sum-ppo") + ["patience"] * _has_logits(plan)


def check(plan: Plan, rules: Mapping[str, limits.Rule]) -> None:
    """Refuse unknown hyperparameters, and values that break the rules."""
    given, known = plan.hyperparameters or {}, known_names(plan)
    for name in given:
        if name not in known:
            raise unknown(f"hyperparameter of {plan.algo}", name, known)
    limits.check_values(given, rules)


def try_out(plan: Plan, markets: Markets) -> None:
    """Refuse a plan now, if a model would refuse it later or its files could not be read."""
    check(plan, limits.TO_LEARN)
    limits.check_scale(tuning.hyperparameters(plan))
    given = dict(plan.hyperparameters or {})
    with _refusing(plan):
        state = state_of(build(plan, markets, seed=0, done=0))
    limits.check_bytes(_bytes(state["weights"]), _bytes(state["replay"]))
    if given:  # Some values are first used in an update, so a tiny copy of the run makes one.
        small = {"n_envs": 2, "n_steps": 2, "batch_size": 4, "n_epochs": 1, "learning_starts": 0}
        tiny = given | {name: value for name, value in small.items() if name in known_names(plan)}
        with _refusing(plan):
            model = build(replace(plan, hyperparameters=tiny), markets, seed=0, done=0)
            model.set_logger(Logger(None, []))
            model.learn(4)


@contextmanager
def _refusing(plan: Plan) -> Iterator[None]:
    try:
        yield
    except (AssertionError, KeyError, MemoryError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        given = plan.hyperparameters or "that it has by default"
        raise GeoMarketError(f"{plan.algo} refuses the hyperparameters {given}: {cause}") from None


def _bytes(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def set_clock(model: Any, steps: int) -> None:
    """Tell a new model how many steps of its run lie behind it."""
    model.num_timesteps = steps
    if isinstance(model, DQN):  # It times its target network by a count of its own.
        model._n_calls = steps // model.n_envs


def _has_logits(plan: Plan) -> bool:
    return "ppo" in plan.algo and plan.algo != "sum-ppo" and not plan.continuous


def _policy_name(plan: Plan) -> str:
    return "MlpLstmPolicy" if plan.algo == "recurrent-ppo" else "MlpPolicy"


def weights_of(model: Any) -> Arrays:
    return {name: value.numpy().copy() for name, value in model.policy.state_dict().items()}


def set_weights(model: Any, weights: Arrays) -> None:
    model.policy.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})


def _optimizers(model: Any) -> dict[str, Any]:
    if not isinstance(model, SAC):
        return {"adam": model.policy.optimizer}
    entropy = {"entropy_adam": model.ent_coef_optimizer} if model.ent_coef_optimizer else {}
    return {"adam": model.actor.optimizer, "critic_adam": model.critic.optimizer, **entropy}


def state_of(model: Any) -> dict[str, Arrays]:
    """All that learning needs in order to go on: weights, Adam's moments and any replay."""
    state = {"weights": weights_of(model), "replay": {}}
    for group, optimizer in _optimizers(model).items():
        state[group] = {
            f"{index}.{name}": value.numpy().copy()
            for index, entry in optimizer.state_dict()["state"].items()
            for name, value in entry.items()
        }
    if (buffer := getattr(model, "replay_buffer", None)) is not None:
        state["replay"] = {name: getattr(buffer, name) for name in _REPLAY}
        state["replay"]["cursor"] = np.array([buffer.pos, buffer.full])
    if "entropy_adam" in state:
        state["entropy"] = {"log": model.log_ent_coef.detach().numpy().copy()}
    return state


def set_state(model: Any, state: dict[str, Arrays]) -> None:
    set_weights(model, state["weights"])
    for group, optimizer in _optimizers(model).items():
        moments = optimizer.state_dict()
        for key, value in state.get(group, {}).items():
            index, name = key.split(".")
            moments["state"].setdefault(int(index), {})[name] = torch.tensor(value)
        optimizer.load_state_dict(moments)
    if replay := state.get("replay"):
        for name in _REPLAY:
            getattr(model.replay_buffer, name)[:] = replay[name]
        model.replay_buffer.pos, model.replay_buffer.full = replay["cursor"].tolist()
    if entropy := state.get("entropy"):
        model.log_ent_coef.data = torch.tensor(entropy["log"])
