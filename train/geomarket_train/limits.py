"""What each hyperparameter may be. The libraries accept much that can only learn nothing."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from geomarket_agents.learned.policy import ACTIVATIONS
from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown
from geomarket_env.support.folders import MAX_ARRAY_BYTES

MAX_CHECKPOINT_BYTES = 2**32
MAX_ROLLOUT = 10_000_000

Rule = Callable[[str, Any], None]
"""Given a name and a value, it raises a `GeoMarketError` if the value will not do."""


def _count(most: float | None = None) -> Rule:
    return partial(check_number, at_least=1, at_most=most, whole=True)


def _or(special: Any, rule: Rule) -> Rule:
    return lambda name, value: None if value == special else rule(name, value)


def _switch(name: str, value: Any) -> None:
    if value not in (0, 1):
        check_flag(name, value)


def _activation(name: str, value: Any) -> None:
    if value not in list(ACTIVATIONS):
        raise unknown(name, value, ACTIVATIONS)


def _entropy(name: str, value: Any) -> None:
    """SAC can learn it, from 1 with "auto" or from 0.1 with "auto_0.1"."""
    if not (isinstance(value, str) and value.startswith("auto")):
        check_number(name, value, at_least=0)


def _frequency(name: str, value: Any) -> None:
    """A number of steps, or a number and its unit."""
    _count()(name, value[0] if isinstance(value, list) and value else value)


def _layers(name: str, value: Any) -> None:
    for widths in _stacks(value):
        for width in widths:
            _count()(f"each width in {name}", width)


def _stacks(net_arch: Any) -> list[list[Any]]:
    """The widths of the actor's hidden layers, and of the critic's or the target's."""
    if isinstance(net_arch, list) and len(net_arch) == 1 and isinstance(net_arch[0], dict):
        net_arch = net_arch[0]  # Stable-Baselines3's older form.
    if isinstance(net_arch, dict):
        for part in net_arch.keys() - {"pi", "vf", "qf"}:
            raise unknown("part of net_arch", part, ["pi", "vf", "qf"])
    stacks = net_arch.values() if isinstance(net_arch, dict) else [net_arch] * 2
    return [stack if isinstance(stack, list) else [stack] for stack in stacks]


def _options(name: str, value: Any) -> None:
    if not isinstance(value, dict):
        raise GeoMarketError(f"{name} must be a dict, not {value!r}")


_positive = partial(check_number, above=0)
_not_negative = partial(check_number, at_least=0)
_share = partial(check_number, at_least=0, at_most=1)
_positive_share = partial(check_number, above=0, at_most=1)

TO_BUILD: dict[str, Rule] = {
    "n_envs": _count(10_000),
    "n_steps": _count(1_000_000),
    "n_epochs": _count(10_000),
    "batch_size": _count(1_000_000),
    "buffer_size": _count(1_000_000),
    "lstm_hidden_size": _count(10_000),
    "n_lstm_layers": _count(100),
    "activation_fn": _activation,
    "learning_rate": _positive,
    "decay": check_flag,
    "regret": check_flag,
}
"""The rules that a stored policy must meet too. It opens whatever else it was trained with."""
TO_LEARN: dict[str, Rule] = TO_BUILD | {
    "net_arch": _or(None, _layers),
    "n_critics": _count(100),
    "shared_lstm": _switch,
    "enable_critic_lstm": _switch,
    "ortho_init": _switch,
    "log_std_init": partial(check_number, at_least=-20, at_most=20),
    "patience": check_number,
    "optimizer_kwargs": _or(None, _options),
    "max_grad_norm": _positive,
    "gamma": _share,
    "gae_lambda": _share,
    "normalize_advantage": _switch,
    "clip_range": _positive,
    "clip_range_vf": _or(None, _positive),
    "target_kl": _or(None, _positive),
    "ent_coef": _entropy,
    "vf_coef": _not_negative,
    "count_coef": _not_negative,
    "inside_coef": _not_negative,
    "whims": _not_negative,
    "value_lambda": _share,
    "both_endings": _switch,
    "memory": _switch,
    "target_entropy": _or("auto", check_number),
    "learning_starts": _not_negative,
    "train_freq": _frequency,
    "gradient_steps": _or(-1, _count()),
    "tau": _positive_share,
    "target_update_interval": partial(check_number, at_least=1),
    "exploration_fraction": _positive_share,
    "exploration_initial_eps": _share,
    "exploration_final_eps": _share,
    "use_sde": _switch,
    "use_sde_at_warmup": _switch,
    "sde_sample_freq": partial(check_number, at_least=-1, whole=True),
    "stats_window_size": _count(),
}


def check_values(given: Mapping[str, Any], rules: Mapping[str, Rule]) -> None:
    for name, value in given.items():
        if name in rules:  # A later Stable-Baselines3 may have more, and judges those itself.
            rules[name](name, value)


def check_scale(chosen: Mapping[str, Any]) -> None:
    """Refuse what is plainly too large, before minutes and memory go into building it."""
    rollout = chosen["n_envs"] * chosen.get("n_steps", 1)
    check_number("n_envs × n_steps", rollout, at_most=MAX_ROLLOUT, whole=True)
    stacks = _stacks(chosen.get("net_arch") or [])
    inner = sum(math.prod(pair) for widths in stacks for pair in itertools.pairwise([1, *widths]))
    lstm = 4 * chosen.get("lstm_hidden_size", 0) ** 2 * (2 * chosen.get("n_lstm_layers", 1) - 1)
    check_bytes(weights=4 * (inner + lstm))


def check_bytes(weights: int, replay: int = 0) -> None:
    """Refuse a run whose files could not be read again."""
    room = 2**20  # For the files' headers and the curve.
    if weights + room > MAX_ARRAY_BYTES:
        raise GeoMarketError(
            f"the network's weights would pass the limit of {MAX_ARRAY_BYTES // 2**20} MB for a "
            "policy: choose a smaller net_arch or LSTM"
        )
    # A checkpoint has the latest weights, the best, and Adam's moments, which are at most three.
    if 5 * weights + replay + room > MAX_CHECKPOINT_BYTES:
        raise GeoMarketError(
            f"a checkpoint would pass the limit of {MAX_CHECKPOINT_BYTES // 2**20:,} MB, with a "
            f"replay of {replay // 2**20:,} MB: choose a smaller buffer_size"
        )
