"""What a training folder's `policy.json` says about its run, and how to rebuild the run from it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from geomarket_agents.learned.training_range import TrainingRange
from geomarket_agents.learned.unrecorded_range import check_inert, own_functions
from geomarket_env.belief.views import view_named
from geomarket_env.support.errors import unknown
from geomarket_env.support.fingerprints import describe
from geomarket_env.tasks.catalogue import BUILT_IN, task_definitions
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_env.tasks.variants import make_task
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan


def description_of(plan: Plan, markets: Markets) -> dict[str, Any]:
    """Return the JSON that identifies a run. A folder resumes only the run that has the same.

    Tasks from `make_task` are recorded under `task_definitions`, with a hash of any rule's code.
    """
    data = markets.data
    description = vars(plan) | {
        "view_version": view_named(markets.view).version,
        "users": markets.task.market.users if plan.view == "small" else 0,
        "settings": describe(markets.settings),
        "data": None if data is None else {"name": data.name, "sha256": data.digest()},
        "task_definitions": None,
    }
    if plan.task is not None and not isinstance(plan.task, str):
        definitions = task_definitions(plan.task)
        description["task"] = ",".join(definition.name for definition in definitions)
        description["task_definitions"] = [definition.describe() for definition in definitions]
    return description


def facts_of(markets: Markets) -> dict[str, Any]:
    """Return what a new folder records besides its description: the range of its markets."""
    return {"training_range": TrainingRange.of_tasks(markets.training_task()).as_json()}


def recorded_run(
    manifest: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[Plan, dict[str, Any], list[str]]:
    """Rebuild a folder's run as far as can be done without a researcher's own data and code.

    Args:
        manifest: The content of the folder's `policy.json`.
        given: Keywords of `train` that replace the recorded ones: `task`, `data` and any settings.

    Returns:
        The plan, the market's keywords, and the names of what is missing from them, such as "data"
        or "pricing".
    """
    choices = {f.name: manifest[f.name] for f in fields(Plan) if f.name in manifest}
    own_tasks = manifest.get("task_definitions")
    check_inert({**manifest, "task": None} if own_tasks else manifest)
    settings = dict(manifest.get("settings") or {})
    missing = own_functions(settings)
    keywords = {name: value for name, value in settings.items() if name not in missing} | dict(
        given
    )
    if "task" in keywords:
        choices["task"] = keywords.pop("task")
    elif own_tasks:
        choices["task"] = [_task_from(recorded) for recorded in own_tasks]
        missing += [name for recorded in own_tasks for name in own_functions(recorded["settings"])]
    if manifest.get("data"):
        missing.append("data")
    return Plan(**choices), keywords, [name for name in dict.fromkeys(missing) if name not in given]


def _task_from(recorded: Mapping[str, Any]) -> TaskDefinition:
    """Return the task that `TaskDefinition.describe` recorded, less any functions that it had."""
    if recorded["base"] not in BUILT_IN:  # Any other text could name a file to run.
        raise unknown("base of a task", recorded["base"], BUILT_IN)
    base, functions = BUILT_IN[recorded["base"]], own_functions(recorded["settings"])
    settings = {
        name: value for name, value in recorded["settings"].items() if name not in functions
    }
    if recorded["name"] == base.name:
        return base.changed(**settings)
    recipe = {part: recorded[part] for part in ("users", "shares", "concentration", "tie")}
    return make_task(base, recorded["name"], **recipe, **settings)
