"""Trained policies: reading their folders, and running their networks without torch.

A policy plays a market in which it buys noisy locations, and then opens a restaurant or cancels. It
sees the market through a *view*, which gives it a vector of features and a list of numbered moves.
Loading a policy never unpickles, so a stranger's folder cannot run code.
"""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from geomarket_agents.learned.sum_networks import choose, networks_of
from geomarket_agents.learned.training_range import TrainingRange
from geomarket_agents.learned.unrecorded_range import unrecorded_range
from geomarket_env.belief.views import VIEW_OPTIONS, view_named
from geomarket_env.belief.views.points import PointsView
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support import folders
from geomarket_env.support.errors import GeoMarketError, unknown

FORMAT = 1
MANIFEST, WEIGHTS = "policy.json", "weights.npz"
SHIPPED = {path.parent.name: path.parent for path in Path(__file__).parent.glob(f"*/{MANIFEST}")}
"""The folders of the trained policies that come with the package, by name."""

Array = NDArray[Any]
Memory = Any
"""What a policy carries from step to step. It is None at an episode's start, and always for a
policy without memory. Otherwise a stored policy's is an array, with any batch axis first."""
ACTIVATIONS: dict[str, Callable[[Any], Any]] = {
    "Tanh": np.tanh,
    "ReLU": lambda signal: np.maximum(signal, 0),
    "LeakyReLU": lambda signal: np.maximum(signal, 0.01 * signal),
    "ELU": lambda signal: np.maximum(signal, np.expm1(np.minimum(signal, 0))),
    "SiLU": lambda signal: signal * expit(signal),
}
"""The activation functions that a stored policy may use, by their names in torch.nn."""


class Architecture(NamedTuple):
    """How to run the actor that one of Stable-Baselines3's algorithms trains.

    Attributes:
        layers: A regular expression for the names of the actor's linear layers.
        activation: The default function between those layers, as a key of `ACTIVATIONS`.
        masked: Whether the actor chooses among the unmasked moves alone.
        recurrent: Whether an LSTM comes before the layers.
        squashed: Whether a continuous action passes through tanh, instead of being clipped.
    """

    layers: str = r"mlp_extractor\.policy_net\.\d+|action_net"
    activation: str = "Tanh"
    masked: bool = False
    recurrent: bool = False
    squashed: bool = False


ARCHITECTURES = {
    "ppo": Architecture(),
    "maskable-ppo": Architecture(masked=True),
    "recurrent-ppo": Architecture(recurrent=True),
    "dqn": Architecture(r"q_net\.q_net\.\d+", "ReLU"),
    "sac": Architecture(r"actor\.latent_pi\.\d+|actor\.mu(\.0)?", "ReLU", squashed=True),
}


@dataclass(eq=False)
class Policy:
    """A trained network that acts greedily. Call it as `policy(obs, masks, memory)`.

    Attributes:
        algo: The algorithm that trained it, such as "ppo".
        view: The name of the view that it observes. The view does all the scaling that it needs.
        weights: The parameters, under Stable-Baselines3's own names and in its order.
        options: The view's `observation` and `continuous`, where they are not the defaults.
        activation: A key of `ACTIVATIONS`, where it is not the algorithm's default.
        training_range: The markets that it was trained on, if they are known.
        sizes: The number of features that it observes, and of moves or of an action's parts.
    """

    algo: str
    view: str
    weights: dict[str, Array] = field(repr=False)
    options: dict[str, Any] = field(default_factory=dict)
    activation: str | None = None
    training_range: TrainingRange | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.architecture = ARCHITECTURES[self.algo]
        self.view_class = view_named(self.view, **self.options)
        pattern = re.compile(rf"({self.architecture.layers})\.weight")
        names = [match[1] for match in map(pattern.fullmatch, self.weights) if match]
        self.layers = [(self.weights[f"{n}.weight"], self.weights[f"{n}.bias"]) for n in names]
        self.lstm_layers = sum(name.startswith("lstm_actor.weight_ih") for name in self.weights)
        first = self._lstm("weight_ih", 0) if self.architecture.recurrent else self.layers[0][0]
        self.sizes = first.shape[1], len(self.layers[-1][1])

    def __call__(self, obs: Any, masks: Any = None, memory: Memory = None) -> tuple[Array, Memory]:
        """Return an action for each episode of a batch, and the memory to pass in next time.

        Args:
            obs: (B, features) observations of the policy's view. One observation with no batch
                axis gives one action.
            masks: (B, moves), true for the moves that are allowed. None allows every move. Only
                the algorithms that were trained with masks read them.
            memory: None on the first step, and then what the last call returned. To begin a new
                episode in one row, set that row to zero.

        Returns:
            The actions are (B,) whole numbers, or (B, 3) where they are continuous.
        """
        obs = np.asarray(obs, np.float32)
        features, moves = self.sizes
        if obs.shape[-1:] != (features,):
            raise GeoMarketError(
                f"this policy observes the {features} features of the {self.view} view, and "
                f"cannot take observations of shape {obs.shape}"
            )
        shape = (*obs.shape[:-1], moves)
        allowed = np.ones(shape, bool) if masks is None else np.asarray(masks, bool)
        if allowed.shape != shape and not self.view_class.continuous:
            raise GeoMarketError(f"masks must have the shape {shape}, not {allowed.shape}")
        return self.choose(obs, lambda: allowed, memory)

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        """Return the greedy action and the next memory, for one observation or for a batch.

        `masks` is a function, so that a policy that does not need them never pays for them.
        """
        outputs, memory = self.outputs(features, memory)
        if self.view_class.continuous:
            return np.tanh(outputs) if self.architecture.squashed else outputs.clip(-1, 1), memory
        if self.architecture.masked:
            outputs = np.where(masks(), outputs, -np.inf)
        return outputs.argmax(axis=-1), memory

    def fingerprint(self) -> tuple[Any, ...]:
        """Return all that decides the policy's moves, by which a results folder tells a change."""
        weights = b"".join(w.tobytes() for w in self.weights.values())
        return self.algo, self.view, weights, *filter(None, (self.options, self.activation))

    def check_layers(self) -> None:
        """Raise a `ValueError` unless an observation passes through all of the layers."""
        if self.outputs(np.zeros(self.sizes[0], np.float32))[0].shape != self.sizes[1:]:
            raise ValueError("its layers do not fit together")

    def outputs(self, features: Array, memory: Memory = None) -> tuple[Array, Memory]:
        """Return the actor's last layer, which has a logit or Q-value a move, and the memory."""
        activate = ACTIVATIONS[self.activation or self.architecture.activation]
        signal = features
        if self.architecture.recurrent:
            signal, memory = self._step_lstm(features, memory)
        for weight, bias in self.layers[:-1]:
            signal = activate(signal @ weight.T + bias)
        weight, bias = self.layers[-1]
        return signal @ weight.T + bias, memory

    def _step_lstm(self, signal: Array, memory: Memory) -> tuple[Array, Memory]:
        """Take one step of torch.nn.LSTM, and return its top layer's output and the new memory.

        The memory is (..., 2, layers, size): the hidden state, and then the cell state.
        """
        size = self._lstm("weight_hh", 0).shape[1]
        shape = (*signal.shape[:-1], 2, self.lstm_layers, size)
        memory = np.zeros(shape, np.float32) if memory is None else np.array(memory, np.float32)
        if memory.shape != shape:
            raise GeoMarketError(f"the memory must have the shape {shape}, not {memory.shape}")
        for layer in range(self.lstm_layers):
            hidden, cell = memory[..., 0, layer, :], memory[..., 1, layer, :]
            gates = signal @ self._lstm("weight_ih", layer).T + self._lstm("bias_ih", layer)
            gates += hidden @ self._lstm("weight_hh", layer).T + self._lstm("bias_hh", layer)
            input_gate, forget_gate, candidate, output_gate = (
                gates[..., k * size : (k + 1) * size] for k in range(4)
            )
            cell[:] = expit(forget_gate) * cell + expit(input_gate) * np.tanh(candidate)
            signal = hidden[:] = expit(output_gate) * np.tanh(cell)
        return signal, memory

    def _lstm(self, name: str, layer: int) -> Array:
        """Return one of the parameters of a layer of the actor's LSTM, by torch's name for it."""
        return self.weights[f"lstm_actor.{name}_l{layer}"]


class SummedPolicy(Policy):
    """A policy that `sum-ppo` trained. `sum_networks` runs it in compiled code."""

    def __post_init__(self) -> None:
        self.view_class = view_named(self.view, **self.options)
        self.networks = networks = networks_of(self.weights)
        self.sizes = len(networks.encoder[0]) - 1, FIRST_PURCHASE + networks.actor[-1].shape[1]
        if self.view_class.continuous or not issubclass(self.view_class, PointsView):
            raise ValueError(f"{self.algo} cannot play the view {self.view}")

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        """Return the move and the next memory, for one observation or for a batch."""
        return choose(self.networks, features, masks(), memory)

    def check_layers(self) -> None:
        """Do nothing, since `networks_of` checked the layers when this policy was made."""


def policy_of(manifest: Mapping[str, Any], weights: dict[str, Array]) -> Policy:
    """Return the policy that has these weights, for the run that a `policy.json` describes."""
    # A manifest leaves out, or has null for, the options that a run did not use.
    options = {name: manifest[name] for name in VIEW_OPTIONS if manifest.get(name) is not None}
    activation = dict(manifest.get("hyperparameters") or {}).get("activation_fn")
    kind = SummedPolicy if manifest["algo"] == "sum-ppo" else Policy
    return kind(manifest["algo"], manifest["view"], weights, options, activation)


def folder_of(name_or_folder: str | os.PathLike[str]) -> Path:
    """Return the folder of a shipped policy's name, or else the path that was given."""
    if not isinstance(name_or_folder, str | os.PathLike):
        raise GeoMarketError(f"a trained policy is a name or a folder, not {name_or_folder!r}")
    if isinstance(name_or_folder, str):
        if name_or_folder in SHIPPED:
            return SHIPPED[name_or_folder]
        if not Path(name_or_folder).exists():
            raise unknown("trained policy", name_or_folder, [*sorted(SHIPPED), "a trained folder"])
    return Path(name_or_folder)


def load_policy(name_or_folder: str | os.PathLike[str]) -> Policy:
    """Return a trained policy as a batched function, `(obs, masks, memory) -> (actions, memory)`.

    Use it to step an environment by hand, or to collect demonstrations. It needs no torch.

    Args:
        name_or_folder: "sum-ppo", "recurrent-ppo" or "ppo", which come with the package, or a
            folder that `geomarket train` wrote.

    Returns:
        A function of (B, features) observations, (B, moves) masks and a memory, which is None on
        the first step. It returns (B,) actions and the next memory, which has the batch first, or
        is None for a policy without one. Its attribute `view` names the view that it observes.
    """
    folder = folder_of(name_or_folder)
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
        if "training_range" in manifest:
            policy.training_range = TrainingRange.from_json(manifest["training_range"])
        else:
            with suppress(GeoMarketError):  # Settings that are now refused must not close a folder.
                policy.training_range = unrecorded_range(manifest)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise GeoMarketError(
            f"{folder} is damaged, or its {WEIGHTS} does not match its {MANIFEST}: "
            f"{type(error).__name__}: {error}"
        ) from None
    return policy
