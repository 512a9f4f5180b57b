"""The tasks by name. A released one never changes: a change is a new name, or a new suite."""

from collections.abc import Mapping
from typing import Any

from geomarket_env.populations.population import Population
from geomarket_env.support.errors import unknown
from geomarket_env.tasks.cities import CityTask
from geomarket_env.tasks.named import NamedTask, Recipe
from geomarket_env.tasks.tiers import TIERS
from geomarket_env.tasks.villages import VillageTask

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


def named_task(name: str, changes: Mapping[str, Any], places: Population | None) -> NamedTask:
    """A task with some of its settings changed, drawn from `places` if there are any."""
    if not isinstance(name, str) or name not in RECIPES:
        raise unknown("task", name, RECIPES)
    recipe = RECIPES[name]
    if recipe.village and places is None:
        return VillageTask(name, recipe, changes)
    return CityTask(name, recipe, changes, places)
