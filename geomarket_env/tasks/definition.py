"""The definition of a task, as a value that can be varied, pickled and recorded."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.rules.prior import Prior
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.support.fingerprints import describe
from geomarket_env.support.words import name_of

DECIDED_BY_THE_TASK = ("threshold", "region_size", "correlation", "valuation_model", "replicate")
"""A task decides these market settings for itself, since its prior depends on them."""


class Recipe(NamedTuple):
    """A recipe says how a task's episodes are drawn.

    The threshold is drawn first, and then the count is drawn around it. So opening without buying
    earns nothing on average, whatever the public terms are.

    Attributes:
        settings: The market's settings, where they are not the defaults.
        users: The number of users in each episode.
        shares: The least and the greatest threshold, as shares of the users.
        concentration: The a + b of the beta-binomial count. The greater it is, the nearer the
            count lies to the threshold, and the harder the decision is.
        tie: The correlation of valuations with position along a random direction.
        village: Without data, spread users evenly in and around the region, not over a city.
        max_sites: In a task among sites, how many may be opened.
    """

    settings: Mapping[str, Any]
    users: int = 1000
    shares: tuple[float, float] = (0.1, 0.2)
    concentration: float = 24
    tie: float = 0.0
    village: bool = False
    max_sites: int = 1

    def prior(self, threshold: float) -> Prior:
        """Return the public prior of the count in an episode with this threshold."""
        return Prior.of(self.users, threshold, self.concentration, self.tie)


@dataclasses.dataclass(frozen=True)
class TaskDefinition:
    """A task as `make_task` returns it. It works wherever the name of a built-in task does.

    Attributes:
        name: The label of the task in tables and reports.
        base: The name of the built-in task that this one derives from, or is.
        recipe: How its episodes are drawn.
        description: A sentence that says what the task is, for reports.
        draws: A text from which the random numbers of its episodes derive. Tasks that differ only
            in market settings share it.
        among_sites: Whether the buyer chooses among sites, in place of deciding on one region.
        is_built_in: Whether this is one of the library's own tasks, with nothing changed.
    """

    name: str
    base: str
    recipe: Recipe = dataclasses.field(hash=False)
    description: str
    draws: str
    among_sites: bool = False
    is_built_in: bool = False

    def __str__(self) -> str:
        return self.name

    def changed(self, **settings: Any) -> "TaskDefinition":
        """Return the task with these market settings changed, under the same name."""
        if not settings:
            return self
        for setting in sorted(settings.keys() - set(SETTING_NAMES)):
            raise unknown("setting", setting, SETTING_NAMES)
        merged = {**self.recipe.settings, **settings}
        chosen = Settings.of(**merged)
        for setting in DECIDED_BY_THE_TASK:
            if setting in settings or getattr(chosen, setting) != getattr(Settings, setting):
                raise GeoMarketError(
                    f"task {self.name!r} decides {setting} itself, so it cannot be set"
                )
        if chosen == Settings.of(**self.recipe.settings):
            return self
        return dataclasses.replace(
            self,
            recipe=self.recipe._replace(settings=merged),
            description=f"{self.description} {sentence_of_changes(settings)}",
            is_built_in=False,
        )

    def is_paired_with(self, other: "TaskDefinition") -> bool:
        """Return whether episode n of both tasks has the same city, count and noise."""
        return self.draws == other.draws

    def describe(self) -> dict[str, Any]:
        """Return the definition as JSON values. Editing it, or a rule's code, changes them."""
        recipe = self.recipe._replace(settings=dict(sorted(self.recipe.settings.items())))
        return {"name": self.name, "base": self.base, **describe(recipe._asdict())}


def sentence_of_changes(changes: Mapping[str, Any]) -> str:
    """Return a sentence that lists changed settings, such as "Changed here: fee=0.1."."""
    listed = ", ".join(f"{setting}={name_of(value)}" for setting, value in changes.items())
    return f"Changed here: {listed}."
