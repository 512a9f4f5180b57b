"""A training run's progress, stored whole in one file so that it can resume."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.support import folders
from geomarket_env.support.errors import GeoMarketError
from geomarket_train.limits import MAX_CHECKPOINT_BYTES

CHECKPOINT = "checkpoint.npz"


class Point(NamedTuple):
    """One point of the learning curve, which is the result of one checkpoint.

    Attributes:
        step: The number of environment steps so far.
        profit: The mean profit in validation, in dollars. On several tasks it is the overall score.
        seconds: The time that learning took since the checkpoint before.
        env_seconds: The part of that time which was spent in the environment.
    """

    step: int
    profit: float
    seconds: float
    env_seconds: float


@dataclass
class Run:
    """The record of a training run, which `train` returns.

    Attributes:
        references: The results of three hand-written agents in the same validation, by name. The
            first is the Oracle, which knows the hidden state and gives an upper bound.
        curve: A point for each checkpoint so far.
        state: Groups of arrays, by name: the model's state, and the `best` weights so far.
    """

    references: dict[str, float]
    curve: list[Point] = field(default_factory=list)
    state: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    @property
    def best(self) -> Point:
        """The checkpoint that did best in validation, whose weights the folder's agent has."""
        return max(self.curve, key=lambda point: point.profit)

    @property
    def seconds(self) -> float:
        """The seconds spent learning, without validation."""
        return sum(point.seconds for point in self.curve)

    @property
    def env_share(self) -> float:
        """The share of the learning time that was spent in the environment."""
        return sum(point.env_seconds for point in self.curve) / self.seconds

    def save(self, folder: Path) -> None:
        """Write the run to the folder's checkpoint, with each array named "group:name"."""
        groups: dict[str, Any] = {"references": self.references, "curve": {"points": self.curve}}
        groups |= self.state
        arrays = {f"{group}:{k}": v for group, part in groups.items() for k, v in part.items()}
        folders.write_arrays(folder / CHECKPOINT, arrays)

    @classmethod
    def load(cls, folder: Path) -> "Run":
        """Return the run in a folder's checkpoint, or say that the checkpoint is damaged."""
        try:
            return cls._from_arrays(folders.read_arrays(folder / CHECKPOINT, MAX_CHECKPOINT_BYTES))
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(folder, error) from None

    @classmethod
    def _from_arrays(cls, arrays: dict[str, Any]) -> "Run":
        """Return the run whose arrays `save` wrote."""
        state: dict[str, dict[str, Any]] = {}
        for key, array in arrays.items():
            group, _, name = key.partition(":")
            state.setdefault(group, {})[name] = array
        if not {"references", "curve", "weights", "best"} <= state.keys():
            raise ValueError("it is not a training checkpoint")
        references = {name: float(profit) for name, profit in state.pop("references").items()}
        rows = np.asarray(state.pop("curve")["points"]).tolist()
        return cls(references, [Point(int(step), *rest) for step, *rest in rows], state)


def damaged(folder: Path, error: Exception) -> GeoMarketError:
    """Return the error for a checkpoint that cannot be used, which says what to do about it."""
    path = folder / CHECKPOINT
    cause = error if isinstance(error, GeoMarketError) else f"{path} is damaged: {error}"
    return GeoMarketError(
        f"{cause}. Only resuming needs it, so the folder still plays as an agent. Delete "
        f"{CHECKPOINT} to train there again from the start, or choose a new folder"
    )
