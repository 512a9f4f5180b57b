"""Turning a task's definition into the object that draws its episodes."""

from geomarket_env.populations.population import Population
from geomarket_env.tasks.cities import CityTask
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.site_tasks import SitesTask
from geomarket_env.tasks.villages import VillageTask


def build_task(definition: TaskDefinition, places: Population | None = None) -> NamedTask:
    """Return the task that draws a definition's episodes, from `places` if there are any."""
    if definition.among_sites:
        return SitesTask(definition, places)
    if definition.recipe.village and places is None:
        return VillageTask(definition)
    return CityTask(definition, places)
