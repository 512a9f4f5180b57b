"""The built-in tasks, and the one way from a name to a task's definition.

A released task never changes. A change gets a new name, or a new suite.
"""

from collections.abc import Iterable
from typing import Any

from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.support.user_code import is_object_name, load_object
from geomarket_env.tasks.definition import Recipe, TaskDefinition
from geomarket_env.tasks.tiers import TIERS

TaskLike = str | TaskDefinition
"""A task is given as a built-in name, as `file.py:NAME`, or as what `make_task` returned."""

WHOLE_SUITE = "suite"
"""This name stands for all seven tasks of the suite."""
SUITE_NAME = "v1"
SUITE = {
    "close": Recipe({"trust": 10}, concentration=300),
    "dear": Recipe({"trust": 500}),
    "budget": Recipe({"budget": 1, "trust": 5}),
    "blurry": Recipe({"noise_scale": 2000, "trust": 15}),
    "tied": Recipe({"trust": 250}, tie=0.8),
    "private": Recipe({"private": True, "fee": 0.5, "reserve": 0.05, "trust": 60}, tie=0.5),
    "exact": Recipe(
        {"reserve": 1, "margin": 10}, users=60, shares=(0.4, 0.6), concentration=8, village=True
    ),
}
RECIPES = SUITE | TIERS

SITES_SUITE_NAME = "sites-v1"
_COVER = Recipe({"trust": 100}, shares=(0.04, 0.08), concentration=40, max_sites=4)
SITES_SUITE = {
    "pick": _COVER._replace(settings={"trust": 10}, concentration=300, max_sites=1),
    "cover": _COVER,
    "cover-tied": _COVER._replace(tie=0.8),
    "cover-private": _COVER._replace(settings=SUITE["private"].settings, tie=0.5),
}

_DESCRIPTIONS = {
    "close": "The count is close to the threshold, so the buyer needs many points.",
    "dear": "Locations are expensive, so the buyer must stop buying early.",
    "budget": "The buyer may spend only $1 in all.",
    "blurry": "Any offer below a user's full valuation buys a very noisy point.",
    "tied": "Prices depend on where users are, so the cheapest users are a biased sample.",
    "private": "Valuations are hidden, low offers are refused, and every offer costs a fee.",
    "exact": "Each of 60 users sells an exact point or nothing, so the best policy is known.",
    "village-easy": "Forty users live in and around the region, and a few points decide it.",
    "village-medium": "Two hundred users live in and around the region, and the count is nearer "
    "the threshold.",
    "village-hard": "A thousand users live in and around the region, and the buyer must remember "
    "many points.",
    "pick": "The buyer opens at most one of 30 sites, whose counts are close to each other.",
    "cover": "The buyer opens up to four of 30 overlapping sites, and locations are expensive.",
    "cover-tied": "The buyer opens up to four of 30 sites, and prices depend on where users are.",
    "cover-private": "The buyer opens up to four of 30 sites, with hidden valuations, refusals "
    "and a fee for every offer.",
}
BUILT_IN = {
    name: TaskDefinition(
        name=name,
        base=name,
        recipe=recipe,
        description=_DESCRIPTIONS[name],
        draws=name,
        among_sites=name in SITES_SUITE,
        is_built_in=True,
    )
    for name, recipe in (RECIPES | SITES_SUITE).items()
}


def task_definition(task: Any) -> TaskDefinition:
    """Return the definition of one task that is given by name, as `file.py:NAME`, or itself."""
    if isinstance(task, TaskDefinition):
        return task
    if isinstance(task, str) and task in BUILT_IN:
        return BUILT_IN[task]
    if isinstance(task, str) and is_object_name(task):
        loaded = load_object(task, "task")
        if not isinstance(loaded, TaskDefinition):
            raise GeoMarketError(
                f"{task} must be a task that make_task returned, not {type(loaded).__name__}"
            )
        return loaded
    raise unknown("task", task, [*BUILT_IN, "a task from make_task", "file.py:NAME"])


def task_definitions(tasks: Any) -> list[TaskDefinition]:
    """Return the definitions of one or more tasks, in the order given.

    `tasks` is one task, a list of them, or a text with commas between them. Wherever it stands,
    "suite" means the seven tasks of the suite.
    """
    if isinstance(tasks, str):
        given = [name.strip() for name in tasks.split(",") if name.strip()]
    else:
        given = list(tasks) if isinstance(tasks, Iterable) else [tasks]
    if not given:
        raise GeoMarketError(
            f"task must be a name, a task from make_task, a list of those or 'suite', not {tasks!r}"
        )
    definitions = []
    for task in given:
        if isinstance(task, str) and task == WHOLE_SUITE:
            definitions += [BUILT_IN[name] for name in SUITE]
        else:
            definitions.append(task_definition(task))
    return definitions
