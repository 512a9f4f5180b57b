"""A trained policy's folder, and its network in NumPy. Loading one never unpickles."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from geomarket_agents.learned.sum_networks import choose, networks_of
from geomarket_env.belief.views import VIEW_OPTIONS, view_named
from geomarket_env.belief.views.points import PointsView
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support import folders
from geomarket_env.support.errors import GeoMarketError

FORMAT = 1
MANIFEST, WEIGHTS = "policy.json", "weights.npz"

Memory = Any
"""What a policy carries from step to step; None at first. Its last two axes are (..., size),
with a row for each of many observations."""
ACTIVATIONS: dict[str, Callable[[Any], Any]] = {
    "Tanh": np.tanh,
    "ReLU": lambda signal: np.maximum(signal, 0),
    "LeakyReLU": lambda signal: np.maximum(signal, 0.01 * signal),
    "ELU": lambda signal: np.maximum(signal, np.expm1(np.minimum(signal, 0))),
    "SiLU": lambda signal: signal * expit(signal),
}
"""By their names in torch.nn."""


class Network(NamedTuple):
    """Where an algorithm keeps its actor's layers among Stable-Baselines3's parameters."""

    layers: str = r"mlp_extractor\.policy_net\.\d+|action_net"
    activation: str = "Tanh"
    masked: bool = False
    recurrent: bool = False
    squashed: bool = False


NETWORKS = {
    "ppo": Network(),
    "maskable-ppo": Network(masked=True),
    "recurrent-ppo": Network(recurrent=True),
    "dqn": Network(r"q_net\.q_net\.\d+", "ReLU"),
    "sac": Network(r"actor\.latent_pi\.\d+|actor\.mu(\.0)?", "ReLU", squashed=True),
}


@dataclass(eq=False)
class Policy:
    """The greedy policy of a network. It takes one observation, or a row for each of many.

    Attributes:
        algo: A key of `NETWORKS`, or "sum-ppo".
        view: A key of `VIEWS`. The view does all the scaling that the network needs.
        weights: The parameters, under Stable-Baselines3's own names and in its order.
        options: Those of the points view, where they are not the defaults.
        activation: A key of `ACTIVATIONS`, where it is not the algorithm's own.
    """

    algo: str
    view: str
    weights: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    activation: str | None = None

    def __post_init__(self) -> None:
        self.network, self.view_class = NETWORKS[self.algo], view_named(self.view, **self.options)
        pattern = re.compile(rf"({self.network.layers})\.weight")
        names = [match[1] for match in map(pattern.fullmatch, self.weights) if match]
        self.layers = [(self.weights[f"{n}.weight"], self.weights[f"{n}.bias"]) for n in names]
        self.lstms = sum(name.startswith("lstm_actor.weight_ih") for name in self.weights)
        first = self._lstm("weight_ih", 0) if self.network.recurrent else self.layers[0][0]
        self.sizes = first.shape[1], len(self.layers[-1][1])

    def fingerprint(self) -> tuple[Any, ...]:
        weights = b"".join(w.tobytes() for w in self.weights.values())
        return self.algo, self.view, weights, *filter(None, (self.options, self.activation))

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        """The action, and the memory for the next call."""
        scores, memory = self.scores(features, memory)
        if self.view_class.continuous:
            return np.tanh(scores) if self.network.squashed else scores.clip(-1, 1), memory
        if self.network.masked:
            scores = np.where(masks(), scores, -np.inf)
        return scores.argmax(axis=-1), memory

    def check_layers(self) -> None:
        if self.scores(np.zeros(self.sizes[0], np.float32))[0].shape != self.sizes[1:]:
            raise ValueError("its layers do not fit together")

    def scores(self, features: Any, memory: Memory = None) -> tuple[Any, Memory]:
        """The last layer's output, which for numbered moves is a score for each."""
        signal, activate = features, ACTIVATIONS[self.activation or self.network.activation]
        if self.network.recurrent:
            memory = self._remember(features, memory)
            signal = memory[0, -1]
        for weight, bias in self.layers[:-1]:
            signal = activate(signal @ weight.T + bias)
        weight, bias = self.layers[-1]
        return signal @ weight.T + bias, memory

    def _remember(self, signal: Any, memory: Memory) -> Memory:
        """One step of torch.nn.LSTM."""
        size = self._lstm("weight_hh", 0).shape[1]
        shape = 2, self.lstms, *signal.shape[:-1], size
        hidden, cell = memory = np.zeros(shape, np.float32) if memory is None else memory.copy()
        for layer in range(self.lstms):
            gates = signal @ self._lstm("weight_ih", layer).T + self._lstm("bias_ih", layer)
            gates += hidden[layer] @ self._lstm("weight_hh", layer).T + self._lstm("bias_hh", layer)
            admit, keep, news, show = (gates[..., k * size : (k + 1) * size] for k in range(4))
            cell[layer] = expit(keep) * cell[layer] + expit(admit) * np.tanh(news)
            signal = hidden[layer] = expit(show) * np.tanh(cell[layer])
        return memory

    def _lstm(self, name: str, layer: int) -> Any:
        return self.weights[f"lstm_actor.{name}_l{layer}"]


class SummedPolicy(Policy):
    """That of `sum-ppo`."""

    def __post_init__(self) -> None:
        self.view_class = view_named(self.view, **self.options)
        self.networks = networks = networks_of(self.weights)
        self.sizes = len(networks.encoder[0]) - 1, FIRST_PURCHASE + networks.buyer[-1].shape[1]
        if self.view_class.continuous or not issubclass(self.view_class, PointsView):
            raise ValueError(f"{self.algo} cannot play the view {self.view}")

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        return choose(self.networks, features, masks(), memory)

    def check_layers(self) -> None:
        """`networks_of` has."""


def policy_of(manifest: Mapping[str, Any], weights: dict[str, Any]) -> Policy:
    """A manifest leaves out, or has null for, the options that a run did not use."""
    options = {name: manifest[name] for name in VIEW_OPTIONS if manifest.get(name) is not None}
    activation = dict(manifest.get("hyperparameters") or {}).get("activation_fn")
    kind = SummedPolicy if manifest["algo"] == "sum-ppo" else Policy
    return kind(manifest["algo"], manifest["view"], weights, options, activation)


def load_policy(folder: Path) -> Policy:
    """Read a folder that `geomarket train` wrote, or say what is wrong with it."""
    manifest = folders.read_manifest(folder / MANIFEST, FORMAT)
    weights = folders.read_arrays(folder / WEIGHTS)
    try:
        policy = policy_of(manifest, weights)
        view = policy.view_class
        if manifest["view_version"] != view.version:
            raise ValueError(f"it is for version {manifest['view_version']} of its view")
        if policy.sizes != view.sizes(manifest["users"]):
            raise ValueError(f"its features and moves number {policy.sizes}")
        if not all(w.dtype == np.float32 and np.isfinite(w).all() for w in weights.values()):
            raise ValueError("some weights are not finite float32 numbers")
        policy.check_layers()
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise GeoMarketError(
            f"{folder} is damaged, or its {WEIGHTS} does not match its {MANIFEST}: "
            f"{type(error).__name__}: {error}"
        ) from None
    return policy
