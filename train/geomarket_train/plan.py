"""What to train, on which task and for how long.

A policy learns to buy noisy locations of users, and then to open a restaurant or cancel. A *task*
draws its episodes, and the *suite* is the benchmark's seven tasks. A *view* turns an episode into
features and numbered moves. The two views *of points* show the raw noisy locations, one at a time.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown
from geomarket_train.algorithms import ALGORITHMS, Algorithm

VIEWS = ("compact", "small", "points", "city-points")
DEFAULT_TASKS = {"points": "village-easy", "city-points": "suite"}
"""The two views of raw points always play a task, and these are their defaults."""
STEPS = 100_000
"""The default length of a run in the other two views."""


@dataclass(frozen=True)
class Plan:
    """The choices of a training run, apart from the market's settings and data.

    None leaves a choice to its default. Defaults are filled in when the plan is made, so that one
    run has one description, however it was asked for.

    Attributes:
        view: "city-points" trains on `GeoMarketPoints-v0`, "points" on a village's points id,
            "compact" on `GeoMarketCompact-v0` and "small" on `GeoMarketSmall-v0`. `observation` and
            `continuous` are the keywords of those ids. The default is "city-points" for `sum-ppo`
            and for several tasks, and otherwise "compact".
        task: What to train on, in any view but "small": a task's name, a task from `make_task`,
            `file.py:NAME`, a list of those, or "suite". Built-in tasks are kept as text.
        steps: Environment steps. A run ends with the first whole rollout that reaches them.
        checkpoints: How many times on the way to validate and save.
        validation_episodes: With a task, how many episodes each of those validations plays.
        hyperparameters: Stable-Baselines3's, of the algorithm or its network, by their own names,
            and `n_envs`, `decay`, `regret` and `patience`.
    """

    algo: str = "ppo"
    view: str | None = None
    steps: int | None = None
    seed: int = 0
    checkpoints: int = 12
    task: Any = None
    observation: str | None = None
    continuous: bool | None = None
    validation_episodes: int | None = None
    hyperparameters: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.algo, str) or self.algo not in ALGORITHMS:
            raise unknown("algo", self.algo, ALGORITHMS)
        self._settle_view_and_task()
        self._settle_actions()
        if self.observation == "points":
            self._fill(observation=None)
        given = self.hyperparameters
        self._fill(steps=self.total_steps, hyperparameters=_as_json(given) if given else None)
        check_number("steps", self.steps, at_least=1, whole=True)
        check_number("seed", self.seed, at_least=0, at_most=2**32 - 1, whole=True)
        check_number("checkpoints", self.checkpoints, at_least=1, at_most=10_000, whole=True)
        if (episodes := self.validation_episodes) is not None:
            if self.task is None:
                raise GeoMarketError("validation_episodes needs a task")
            check_number("validation_episodes", episodes, at_least=1, at_most=100_000, whole=True)

    def _fill(self, **fields: Any) -> None:
        """Set fields of this frozen plan, while it is being made."""
        vars(self).update(fields)

    def _settle_view_and_task(self) -> None:
        """Fill in the default view and task, and refuse a view that cannot serve."""
        if self.task is not None:
            self._fill(task=_simplest_form(self.task))
        if self.view is None:
            in_cities = self.algorithm.needs_points or self.has_several_tasks
            self._fill(view="city-points" if in_cities else "compact")
        if self.view not in VIEWS:
            raise unknown("view", self.view, VIEWS)
        if self.algorithm.needs_points and not self.on_points:
            raise GeoMarketError(f"{self.algo} adds up points, and view {self.view} shows none")
        if self.has_several_tasks and self.view != "city-points":
            raise GeoMarketError(
                f"training on several tasks needs view city-points, not {self.view}"
            )
        if self.task is None:
            self._fill(task=DEFAULT_TASKS.get(self.view))
        elif self.view == "small":
            raise GeoMarketError("view small has its own villages, so task cannot be set")

    def _settle_actions(self) -> None:
        """Set `continuous` to True or None, and refuse actions that the algorithm cannot learn."""
        if self.continuous is not None:
            check_flag("continuous", self.continuous)
        only_continuous = not self.algorithm.takes_numbered
        if only_continuous and (self.view != "points" or self.continuous is False):
            raise GeoMarketError(
                f"{self.algo} needs continuous actions, which only view points has"
            )
        if self.continuous and not self.algorithm.takes_continuous:
            raise GeoMarketError(f"{self.algo} needs numbered moves, so continuous cannot be set")
        self._fill(continuous=self.continuous or only_continuous or None)

    @property
    def algorithm(self) -> Algorithm:
        """The algorithm's row in the table of algorithms."""
        return ALGORITHMS[self.algo]

    @property
    def total_steps(self) -> int:
        """The number of environment steps that the run must reach."""
        default = self.algorithm.points_steps if self.on_points else STEPS
        return default if self.steps is None else self.steps

    @property
    def on_points(self) -> bool:
        """Whether the view shows raw points."""
        return self.view in DEFAULT_TASKS

    @property
    def has_several_tasks(self) -> bool:
        """Whether tasks take turns. Validation then gives a score in place of a profit."""
        return self.task is not None and len(_definitions(self.task)) > 1

    @property
    def measure(self) -> str:
        """A label for what validation gives. Several tasks count alike, whatever their dollars."""
        return "Score in validation" if self.has_several_tasks else "Mean profit in validation ($)"

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of the points view that are not at their defaults."""
        given = {"observation": self.observation, "continuous": self.continuous}
        return {name: value for name, value in given.items() if value is not None}


def _definitions(task: Any) -> list[Any]:
    """Return the `TaskDefinition` of each task that is given."""
    # That module loads numba, which the command's --help has no time for.
    from geomarket_env.tasks.catalogue import task_definitions

    return task_definitions(task)


def _simplest_form(task: Any) -> Any:
    """Return "suite", or built-in names joined by commas, or else one definition or a tuple."""
    definitions = _definitions(task)
    if definitions == _definitions("suite"):
        return "suite"
    if all(definition.is_built_in for definition in definitions):
        return ",".join(definition.name for definition in definitions)
    return definitions[0] if len(definitions) == 1 else tuple(definitions)


def _as_json(hyperparameters: Any) -> dict[str, Any]:
    """Return hyperparameters as a folder records them: as JSON, with `policy_kwargs` flattened."""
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
