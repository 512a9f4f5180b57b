"""What to train, and for how long."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown

ALGOS = ("ppo", "maskable-ppo", "dqn", "recurrent-ppo", "sac", "sum-ppo")
VIEWS = ("compact", "small", "points", "city-points")
USUAL_TASKS = {"points": "village-easy", "city-points": "suite"}
"""Of the views of points, which have no other markets."""
STEPS = 100_000
POINTS_STEPS = dict.fromkeys(ALGOS, 1_000_000) | {"dqn": 150_000, "sac": 200_000}
POINTS_STEPS["sum-ppo"] = 40_000_000


class _Usual(str):
    """A default, told apart from the same word when it is given."""


USUAL_VIEW = _Usual("compact")


@dataclass(frozen=True)
class Plan:
    """The choices of a training run, apart from the market. None leaves a choice to its default.

    Attributes:
        view: "city-points" trains on `GeoMarketPoints-v0`, "points" on a village's points id,
            "compact" on `GeoMarketCompact-v0` and "small" on `GeoMarketSmall-v0`. `observation` and
            `continuous` are the keywords of those ids. The default is "city-points" for `sum-ppo`
            and for the task "suite", and otherwise "compact".
        task: The name of one to train on, in any view but "small".
        steps: Environment steps. A run ends with the first whole rollout that reaches them.
        checkpoints: How many times on the way to validate and save.
        validation_episodes: With a task, how many episodes each of those validations plays.
        hyperparameters: Stable-Baselines3's, of the algorithm or its network, by their own names,
            and `n_envs`, `decay`, `regret` and `patience`.
    """

    algo: str = "ppo"
    view: str = USUAL_VIEW
    steps: int | None = None
    seed: int = 0
    checkpoints: int = 12
    task: str | None = None
    observation: str | None = None
    continuous: bool | None = None
    validation_episodes: int | None = None
    hyperparameters: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.algo not in ALGOS:
            raise unknown("algo", self.algo, ALGOS)
        if isinstance(self.view, _Usual):
            whole = self.algo == "sum-ppo" or self.task == "suite"
            vars(self)["view"] = "city-points" if whole else "compact"
        if self.view not in VIEWS:
            raise unknown("view", self.view, VIEWS)
        if self.algo == "sum-ppo" and not self.on_points:
            raise GeoMarketError(f"sum-ppo adds up points, and view {self.view} shows none")
        if self.task == "suite" and self.view != "city-points":
            raise GeoMarketError(f"the whole suite needs view city-points, not {self.view}")
        if self.task is not None and (self.view == "small" or not isinstance(self.task, str)):
            raise GeoMarketError(
                f"task must be a name, and view small has its own villages; not {self.task!r}"
            )
        if self.validation_episodes is not None and self.task is None and not self.on_points:
            raise GeoMarketError("validation_episodes needs a task")
        if self.continuous is not None:
            check_flag("continuous", self.continuous)
        if self.algo == "sac" and (self.view != "points" or self.continuous is False):
            raise GeoMarketError("sac needs continuous actions, which only view points has")
        if self.continuous and self.algo in ("dqn", "maskable-ppo", "sum-ppo"):
            raise GeoMarketError(f"{self.algo} needs numbered moves, so continuous cannot be set")
        # One run has one description, however its defaults were written.
        usual = POINTS_STEPS[self.algo] if self.on_points else STEPS
        settled = {
            "steps": usual if self.steps is None else self.steps,
            "task": USUAL_TASKS.get(self.view) if self.task is None else self.task,
            "observation": None if self.observation == "points" else self.observation,
            "continuous": self.continuous or self.algo == "sac" or None,
            "hyperparameters": _plain(self.hyperparameters) if self.hyperparameters else None,
        }
        vars(self).update(settled)
        check_number("steps", self.steps, at_least=1, whole=True)
        check_number("seed", self.seed, at_least=0, at_most=2**32 - 1, whole=True)
        check_number("checkpoints", self.checkpoints, at_least=1, at_most=10_000, whole=True)
        if (episodes := self.validation_episodes) is not None:
            check_number("validation_episodes", episodes, at_least=1, at_most=100_000, whole=True)

    @property
    def on_points(self) -> bool:
        """Whether the view shows raw points."""
        return self.view in USUAL_TASKS

    @property
    def measure(self) -> str:
        """What a validation gives. The suite's tasks count alike, whatever their dollars."""
        return "Score in validation" if self.task == "suite" else "Mean profit in validation ($)"

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of the points view that are not at their defaults."""
        given = {"observation": self.observation, "continuous": self.continuous}
        return {name: value for name, value in given.items() if value is not None}


def _plain(hyperparameters: Any) -> dict[str, Any]:
    """As the folder will record them: JSON, with those of `policy_kwargs` beside the others."""
    try:
        flat = dict(hyperparameters)
        flat |= flat.pop("policy_kwargs", None) or {}
        if isinstance(activation := flat.get("activation_fn"), type):
            flat["activation_fn"] = activation.__name__
        return dict(json.loads(json.dumps(flat, allow_nan=False, default=lambda x: x.tolist())))
    except (AttributeError, TypeError, ValueError):
        raise GeoMarketError(
            "hyperparameters must be a dict of finite numbers, text, lists and dicts, which a "
            f"folder can record, not {hyperparameters!r}"
        ) from None
