"""Building a plan's Stable-Baselines3 model, and moving its state to and from plain arrays."""

import inspect
import math
import pkgutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, SAC
from stable_baselines3.common.logger import Logger

import geomarket_train.recurrent  # noqa: F401  # The hash of a run's code follows imports alone.
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_train import limits, tuning
from geomarket_train.algorithms import Hyperparameters
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan

POLICY_KEYWORDS = (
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
_TINY_RUN = {"n_envs": 2, "n_steps": 2, "batch_size": 4, "n_epochs": 1, "learning_starts": 0}

Arrays = dict[str, Any]


def build(plan: Plan, markets: Markets, seed: int | None, done: float) -> Any:
    """Return a new model, with the hyperparameters for when the share `done` of the run is over."""
    chosen = tuning.annealed(plan, done)
    patience = chosen.pop("patience", _default_patience(plan, markets))
    if isinstance(chosen.get("train_freq"), list):
        chosen["train_freq"] = tuple(chosen["train_freq"])
    policy_kwargs = _pop_policy_kwargs(chosen)
    envs = markets.sb3_envs(chosen.pop("n_envs"), chosen.pop("regret", None), seed or 0)
    model = _model_class(plan)(
        plan.algorithm.policy, envs, policy_kwargs=policy_kwargs, seed=seed, device="cpu", **chosen
    )
    if _has_logits(plan):
        model.policy.action_net.bias.data[:FIRST_PURCHASE] -= patience
    return model


def _default_patience(plan: Plan, markets: Markets) -> float:
    """Return how much lower the logits of opening and cancelling should start than the others.

    Those two moves end the episode, and every other move buys a noisy location. The probability of
    buying is split over many moves and that of cancelling is not, so a greedy policy cancels at
    once even when it gives that a probability of one in ten. So ending starts out rarer, and where
    locations are bought one at a time, it is rarer the more users there are.
    """
    return math.log(markets.tasks[0].market.users / 10) if plan.on_points else 1


def _pop_policy_kwargs(chosen: Hyperparameters) -> dict[str, Any]:
    """Remove the policy's hyperparameters from `chosen`, and return them as `policy_kwargs`."""
    kwargs = {name: chosen.pop(name) for name in POLICY_KEYWORDS if name in chosen}
    if "activation_fn" in kwargs:
        kwargs["activation_fn"] = getattr(torch.nn, kwargs["activation_fn"])
    if isinstance(kwargs.get("net_arch"), int):
        kwargs["net_arch"] = [kwargs["net_arch"]]
    if kwargs.get("shared_lstm"):
        kwargs.setdefault("enable_critic_lstm", False)
    return kwargs


def _model_class(plan: Plan) -> Any:
    """Import and return the Stable-Baselines3 class of a plan's algorithm."""
    algorithm = plan.algorithm
    if plan.on_points and algorithm.points_model:
        return pkgutil.resolve_name(algorithm.points_model)
    return pkgutil.resolve_name(algorithm.model)


def _has_logits(plan: Plan) -> bool:
    """Return whether the policy has a logit for each move, so that `patience` applies."""
    return plan.algorithm.has_logits and not plan.continuous


def hyperparameter_names(plan: Plan) -> list[str]:
    """Return the names of the hyperparameters that a plan's algorithm takes."""
    model = _model_class(plan)
    of_policy = inspect.signature(model.policy_aliases[plan.algorithm.policy]).parameters
    names = [n for n in inspect.signature(model).parameters if n not in _NOT_HYPERPARAMETERS]
    names += [name for name in POLICY_KEYWORDS if name in of_policy]
    names += [name for name in ("n_envs", "decay", "regret") if name in plan.algorithm.defaults]
    return [*names, "patience"] if _has_logits(plan) else names


def check_hyperparameters(plan: Plan, rules: Mapping[str, limits.Rule]) -> None:
    """Refuse unknown hyperparameters, and values that break the rules."""
    given, known = plan.hyperparameters or {}, hyperparameter_names(plan)
    for name in given:
        if name not in known:
            raise unknown(f"hyperparameter of {plan.algo}", name, known)
    limits.check_values(given, rules)


def rehearse(plan: Plan, markets: Markets) -> None:
    """Refuse a plan now, if a model would refuse it later or its files could not be read."""
    check_hyperparameters(plan, limits.TO_LEARN)
    limits.check_scale(tuning.hyperparameters(plan))
    with _blaming_hyperparameters(plan):
        state = state_of(build(plan, markets, seed=0, done=0))
    limits.check_bytes(_size_in_bytes(state["weights"]), _size_in_bytes(state["replay"]))
    if plan.hyperparameters:  # Some are first used in an update, so a tiny run makes one.
        known = hyperparameter_names(plan)
        tiny = {name: value for name, value in _TINY_RUN.items() if name in known}
        tiny_plan = replace(plan, hyperparameters={**plan.hyperparameters, **tiny})
        with _blaming_hyperparameters(plan):
            model = build(tiny_plan, markets, seed=0, done=0)
            model.set_logger(Logger(None, []))
            model.learn(_TINY_RUN["batch_size"])


@contextmanager
def _blaming_hyperparameters(plan: Plan) -> Iterator[None]:
    """Turn a library's error in the block into a one-line message that lists the given values."""
    try:
        yield
    except (AssertionError, KeyError, MemoryError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        given = plan.hyperparameters or "that it has by default"
        raise GeoMarketError(f"{plan.algo} refuses the hyperparameters {given}: {cause}") from None


def _size_in_bytes(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def set_steps_taken(model: Any, steps: int) -> None:
    """Tell a new model how many steps of its run lie behind it."""
    model.num_timesteps = steps
    if isinstance(model, DQN):  # It times its target network by a count of its own.
        model._n_calls = steps // model.n_envs


def weights_of(model: Any) -> Arrays:
    """Return a copy of the policy's parameters as arrays, under torch's names."""
    return {name: value.numpy().copy() for name, value in model.policy.state_dict().items()}


def set_weights(model: Any, weights: Arrays) -> None:
    """Load into the policy what `weights_of` returned."""
    model.policy.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})


def _optimizers(model: Any) -> dict[str, Any]:
    """Return the model's optimizers, by the names under which a checkpoint stores them."""
    if not isinstance(model, SAC):
        return {"adam": model.policy.optimizer}
    entropy = {"entropy_adam": model.ent_coef_optimizer} if model.ent_coef_optimizer else {}
    return {"adam": model.actor.optimizer, "critic_adam": model.critic.optimizer, **entropy}


def state_of(model: Any) -> dict[str, Arrays]:
    """Return all that learning needs in order to go on: weights, Adam's moments and any replay."""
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
    """Load into a new model what `state_of` returned, so that it learns on as the old one would."""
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
