"""A trained policy's folder, and its network in NumPy. Loading one never unpickles."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from geomarket_env.belief.views import VIEWS
from geomarket_env.support import folders
from geomarket_env.support.errors import GeoMarketError

FORMAT = 1
MANIFEST, WEIGHTS = "policy.json", "weights.npz"

Memory = tuple[Any, Any] | None
"""An LSTM's hidden and cell state."""


class Network(NamedTuple):
    """Where an algorithm keeps its actor's layers among Stable-Baselines3's parameters."""

    layers: str = r"mlp_extractor\.policy_net\.\d+|action_net"
    relu: bool = False
    masked: bool = False
    recurrent: bool = False


NETWORKS = {
    "ppo": Network(),
    "maskable-ppo": Network(masked=True),
    "recurrent-ppo": Network(recurrent=True),
    "dqn": Network(layers=r"q_net\.q_net\.\d+", relu=True),
}


@dataclass(eq=False)
class Policy:
    """The greedy policy of a network.

    Attributes:
        algo: A key of `NETWORKS`.
        view: A key of `VIEWS`. The view does all the scaling that the network needs.
        weights: The parameters, under Stable-Baselines3's own names and in its order.
    """

    algo: str
    view: str
    weights: dict[str, Any]

    def __post_init__(self) -> None:
        self.network = NETWORKS[self.algo]
        pattern = re.compile(rf"({self.network.layers})\.weight")
        names = [match[1] for match in map(pattern.fullmatch, self.weights) if match]
        self.layers = [(self.weights[f"{n}.weight"], self.weights[f"{n}.bias"]) for n in names]
        first = self._lstm("weight_ih") if self.network.recurrent else self.layers[0][0]
        self.sizes = first.shape[1], len(self.layers[-1][1])

    def fingerprint(self) -> tuple[str, str, bytes]:
        return self.algo, self.view, b"".join(w.tobytes() for w in self.weights.values())

    def scores(self, features: Any, memory: Memory = None) -> tuple[Any, Memory]:
        """A score for each move, of which the best is taken, and the memory for the next call."""
        signal = features
        if self.network.recurrent:
            signal, _ = memory = self._remember(features, memory)
        for weight, bias in self.layers[:-1]:
            signal = weight @ signal + bias
            signal = np.maximum(signal, 0) if self.network.relu else np.tanh(signal)
        weight, bias = self.layers[-1]
        return weight @ signal + bias, memory

    def _remember(self, features: Any, memory: Memory) -> tuple[Any, Any]:
        """One step of torch.nn.LSTM."""
        hidden, cell = memory or (np.zeros(self._lstm("weight_hh").shape[1], np.float32),) * 2
        gates = self._lstm("weight_ih") @ features + self._lstm("bias_ih")
        gates += self._lstm("weight_hh") @ hidden + self._lstm("bias_hh")
        admit, keep, news, show = np.split(gates, 4)
        cell = expit(keep) * cell + expit(admit) * np.tanh(news)
        return expit(show) * np.tanh(cell), cell

    def _lstm(self, name: str) -> Any:
        return self.weights[f"lstm_actor.{name}_l0"]


def load_policy(folder: Path) -> Policy:
    """Read a folder that `geomarket train` wrote, or say what is wrong with it."""
    manifest = folders.read_manifest(folder / MANIFEST, FORMAT)
    weights = folders.read_arrays(folder / WEIGHTS)
    try:
        view = VIEWS[manifest["view"]]
        policy = Policy(manifest["algo"], manifest["view"], weights)
        if manifest["view_version"] != view.version:
            raise ValueError(f"it is for version {manifest['view_version']} of its view")
        if policy.sizes != view.sizes(manifest["users"]):
            raise ValueError(f"its features and moves number {policy.sizes}")
        if not all(w.dtype == np.float32 and np.isfinite(w).all() for w in weights.values()):
            raise ValueError("some weights are not finite float32 numbers")
        if policy.scores(np.zeros(policy.sizes[0], np.float32))[0].shape != policy.sizes[1:]:
            raise ValueError("its layers do not fit together")
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise GeoMarketError(
            f"{folder} is damaged, or its {WEIGHTS} does not match its {MANIFEST}: "
            f"{type(error).__name__}: {error}"
        ) from None
    return policy
