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
    """A checkpoint's mean profit in validation, and the time that learning took since the last.

    On the whole suite, the overall score stands in for the profit.
    """

    step: int
    profit: float
    seconds: float
    env_seconds: float


@dataclass
class Run:
    """How training went.

    Attributes:
        references: The mean profit of the Oracle and of two other agents in the same validation.
        state: Groups of arrays: the model's, and the `best` weights so far.
    """

    references: dict[str, float]
    curve: list[Point] = field(default_factory=list)
    state: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    @property
    def best(self) -> Point:
        return max(self.curve, key=lambda point: point.profit)

    @property
    def seconds(self) -> float:
        """The time spent learning, without validation."""
        return sum(point.seconds for point in self.curve)

    @property
    def env_share(self) -> float:
        """The share of that time spent in the environment."""
        return sum(point.env_seconds for point in self.curve) / self.seconds

    def save(self, folder: Path) -> None:
        groups: dict[str, Any] = {"references": self.references, "curve": {"points": self.curve}}
        groups |= self.state
        arrays = {f"{group}:{k}": v for group, part in groups.items() for k, v in part.items()}
        folders.write_arrays(folder / CHECKPOINT, arrays)

    @classmethod
    def load(cls, folder: Path) -> "Run":
        try:
            return cls._of(folders.read_arrays(folder / CHECKPOINT, MAX_CHECKPOINT_BYTES))
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(folder, error) from None

    @classmethod
    def _of(cls, arrays: dict[str, Any]) -> "Run":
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
    path = folder / CHECKPOINT
    cause = error if isinstance(error, GeoMarketError) else f"{path} is damaged: {error}"
    return GeoMarketError(
        f"{cause}. Only resuming needs it, so the folder still plays as an agent. Delete "
        f"{CHECKPOINT} to train there again from the start, or choose a new folder"
    )
