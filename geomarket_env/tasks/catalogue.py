"""The tasks by name. A released one never changes: a change is a new name, or a new suite."""

from collections.abc import Mapping
from typing import Any

from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.tasks.cities import CityTask
from geomarket_env.tasks.named import NamedTask, Recipe
from geomarket_env.tasks.site_tasks import SitesTask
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

SITES_SUITE_NAME = "sites-v1"
_COVER = Recipe({"trust": 100}, shares=(0.04, 0.08), concentration=40, max_sites=4)
SITES_SUITE = {
    "pick": _COVER._replace(settings={"trust": 10}, concentration=300, max_sites=1),
    "cover": _COVER,
    "cover-tied": _COVER._replace(tie=0.8),
    "cover-private": _COVER._replace(settings=SUITE["private"].settings, tie=0.5),
}


def named_task(name: str, changes: Mapping[str, Any], places: Population | None) -> NamedTask:
    """A task with some of its settings changed, drawn from `places` if there are any."""
    if str(name) in SITES_SUITE:
        raise GeoMarketError(f"task {name!r} is among sites: play it in GeoMarketSites-v0")
    if not isinstance(name, str) or name not in RECIPES:
        raise unknown("task", name, RECIPES)
    recipe = RECIPES[name]
    if recipe.village and places is None:
        return VillageTask(name, recipe, changes)
    return CityTask(name, recipe, changes, places)


def sites_task(name: str, changes: Mapping[str, Any], places: Population | None) -> SitesTask:
    """As `named_task`, among sites."""
    if str(name) in RECIPES:
        raise GeoMarketError(
            f"the named task {name!r} draws a region, not sites; these do: {', '.join(SITES_SUITE)}"
        )
    if not isinstance(name, str) or name not in SITES_SUITE:
        raise unknown("task among sites", name, SITES_SUITE)
    return SitesTask(name, SITES_SUITE[name], changes, places)
