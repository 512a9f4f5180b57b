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
BYTES_PER_WEIGHT, LSTM_GATES = 4, 4
OVERHEAD_BYTES = 2**20  # For the files' headers and the learning curve.
COPIES_IN_CHECKPOINT = 5  # The latest weights, the best, and at most three moments of Adam.

Rule = Callable[[str, Any], None]
"""Given a name and a value, it raises a `GeoMarketError` if the value will not do."""


def _count(most: float | None = None) -> Rule:
    """Return the rule for a whole number from 1 up to `most`."""
    return partial(check_number, at_least=1, at_most=most, whole=True)


def _or(special: Any, rule: Rule) -> Rule:
    """Return a rule that accepts one `special` value besides those that `rule` accepts."""
    return lambda name, value: None if value == special else rule(name, value)


def _switch(name: str, value: Any) -> None:
    """Refuse anything but True, False, 1 or 0."""
    if value not in (0, 1):
        check_flag(name, value)


def _activation(name: str, value: Any) -> None:
    """Refuse an activation function that a stored policy cannot run."""
    if value not in list(ACTIVATIONS):
        raise unknown(name, value, ACTIVATIONS)


def _entropy(name: str, value: Any) -> None:
    """Refuse a negative entropy bonus. SAC also takes "auto" or "auto_0.1", to learn the bonus."""
    if not (isinstance(value, str) and value.startswith("auto")):
        check_number(name, value, at_least=0)


def _frequency(name: str, value: Any) -> None:
    """Refuse a `train_freq` that is not a count of steps, or a list of a count and its unit."""
    _count()(name, value[0] if isinstance(value, list) and value else value)


def _layers(name: str, value: Any) -> None:
    """Refuse a `net_arch` with a width that is not a whole number from 1 up."""
    for widths in _stacks(value):
        for width in widths:
            _count()(f"each width in {name}", width)


def _stacks(net_arch: Any) -> list[list[Any]]:
    """Return the hidden widths of each network that a `net_arch` describes, such as pi and vf."""
    if isinstance(net_arch, list) and len(net_arch) == 1 and isinstance(net_arch[0], dict):
        net_arch = net_arch[0]  # Stable-Baselines3's older form.
    if isinstance(net_arch, dict):
        for part in net_arch.keys() - {"pi", "vf", "qf"}:
            raise unknown("part of net_arch", part, ["pi", "vf", "qf"])
    stacks = net_arch.values() if isinstance(net_arch, dict) else [net_arch] * 2
    return [stack if isinstance(stack, list) else [stack] for stack in stacks]


def _options(name: str, value: Any) -> None:
    """Refuse anything but a dict of keywords."""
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
"""The rules for building any model. A stored policy opens if it meets these alone."""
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
"""The rules for a new training run."""


def check_values(given: Mapping[str, Any], rules: Mapping[str, Rule]) -> None:
    """Raise an error for the first of the given hyperparameters that breaks its rule."""
    for name, value in given.items():
        if name in rules:  # A later Stable-Baselines3 may have more, and judges those itself.
            rules[name](name, value)


def check_scale(chosen: Mapping[str, Any]) -> None:
    """Refuse what is plainly too large, before minutes and memory go into building it."""
    rollout = chosen["n_envs"] * chosen.get("n_steps", 1)
    check_number("n_envs × n_steps", rollout, at_most=MAX_ROLLOUT, whole=True)
    stacks = _stacks(chosen.get("net_arch") or [])
    hidden = sum(math.prod(pair) for widths in stacks for pair in itertools.pairwise([1, *widths]))
    # Each LSTM layer has a square matrix a gate for its state, and all but the first for its input.
    square_matrices = LSTM_GATES * (2 * chosen.get("n_lstm_layers", 1) - 1)
    lstm = square_matrices * chosen.get("lstm_hidden_size", 0) ** 2
    check_bytes(weights=BYTES_PER_WEIGHT * (hidden + lstm))


def check_bytes(weights: int, replay: int = 0) -> None:
    """Refuse a run whose files could not be read again, given the bytes of its two large parts."""
    if weights + OVERHEAD_BYTES > MAX_ARRAY_BYTES:
        raise GeoMarketError(
            f"the network's weights would pass the limit of {MAX_ARRAY_BYTES // 2**20} MB for a "
            "policy: choose a smaller net_arch or LSTM"
        )
    if COPIES_IN_CHECKPOINT * weights + replay + OVERHEAD_BYTES > MAX_CHECKPOINT_BYTES:
        raise GeoMarketError(
            f"a checkpoint would pass the limit of {MAX_CHECKPOINT_BYTES // 2**20:,} MB, with a "
            f"replay of {replay // 2**20:,} MB: choose a smaller buffer_size"
        )
