"""`make_task`, which derives a custom task from a built-in one."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.support.errors import GeoMarketError, check_number, unknown
from geomarket_env.support.words import name_of
from geomarket_env.tasks.building import build_task
from geomarket_env.tasks.catalogue import BUILT_IN, WHOLE_SUITE, TaskLike, task_definition
from geomarket_env.tasks.definition import Recipe, TaskDefinition, sentence_of_changes
from geomarket_env.tasks.site_tasks import CANDIDATES

RECIPE_NAMES = ("users", "shares", "concentration", "tie", "max_sites")
MIN_USERS, MAX_USERS = 2, 100_000
MAX_CONCENTRATION = 1e6
_RESERVED_NAMES = (*BUILT_IN, WHOLE_SUITE, "overall")


def make_task(base: TaskLike, name: str | None = None, **changes: Any) -> TaskDefinition:
    """Return a variant of a task, which works wherever the name of a built-in task does.

    A task draws episodes. Each has a *count* of users inside a region, and a *threshold* that the
    count must pass for opening to pay. The task's *recipe* says how these are drawn.

    If only market settings are changed, episode n of the variant has the same city, count and
    noise as episode n of the base task, so the two can be compared in pairs.

    Args:
        base: The task to start from, such as "dear", or another task from `make_task`.
        name: The variant's label in tables. By default it is made from the changes.
        **changes: Any field of `Settings` that a task leaves open, such as `pricing` or `fee`, and
            these parts of the recipe:

            - `users`: the number of users in each episode, from 2 to 100,000.
            - `shares`: the least and the greatest threshold, as shares of the users.
            - `concentration`: from 1 to 1,000,000. The greater it is, the nearer the count lies
              to the threshold.
            - `tie`: from 0 to 1, the correlation of valuations with position along a random
              direction.
            - `max_sites`: in a task with 30 candidate sites, such as "cover", how many may open.

    Raises:
        GeoMarketError: A setting or a rule is faulty, or no episode can be drawn by the recipe.
    """
    original = task_definition(base)
    known = (*RECIPE_NAMES, *SETTING_NAMES)
    for setting in sorted(changes.keys() - set(known)):
        raise unknown("setting", setting, known)
    if name is None:
        name = _name_from(original, changes)
    _check_name(name)

    recipe_changes = {key: value for key, value in changes.items() if key in RECIPE_NAMES}
    settings = {key: value for key, value in changes.items() if key not in RECIPE_NAMES}
    recipe = _changed_recipe(original, recipe_changes)
    variant = dataclasses.replace(
        original,
        name=name,
        recipe=recipe,
        draws=_draws_of(original.base, recipe),
        is_built_in=False,
    ).changed(**settings)
    description = f"A variant of {original.name}. {original.description}"
    if changes:
        description += f" {sentence_of_changes(changes)}"
    variant = dataclasses.replace(variant, description=description)

    # Beginning one episode shows a faulty recipe, strategy or rule now, before any work is done.
    build_task(variant).try_an_episode()
    return variant


def _name_from(original: TaskDefinition, changes: Mapping[str, Any]) -> str:
    """Return a name such as "dear+fee=0.1"."""
    parts = [f"{setting}={name_of(value)}" for setting, value in changes.items()] or ["copy"]
    return "+".join([original.name, *parts]).replace(", ", "-")


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise GeoMarketError(f"a task's name must be one line of text, not {name!r}")
    if name.strip().lower() in _RESERVED_NAMES:
        raise GeoMarketError(
            f"the name {name!r} already has a meaning in GeoMarket, so give your task another"
        )


def _changed_recipe(original: TaskDefinition, changes: Mapping[str, Any]) -> Recipe:
    """Return the original's recipe with these changes, or raise an error if it is impossible."""
    recipe = original.recipe._replace(**changes)
    check_number("users", recipe.users, at_least=MIN_USERS, at_most=MAX_USERS, whole=True)
    check_number("concentration", recipe.concentration, at_least=1, at_most=MAX_CONCENTRATION)
    check_number("tie", recipe.tie, at_least=0, at_most=1)
    check_number("max_sites", recipe.max_sites, at_least=1, at_most=CANDIDATES, whole=True)
    if "max_sites" in changes and not original.among_sites:
        raise GeoMarketError(f"task {original.name!r} has one region, so max_sites cannot be set")
    if recipe.village and recipe.tie:
        raise GeoMarketError(
            f"task {original.name!r} draws villages, where valuations never depend on place, so "
            "tie cannot be set; start from a task in a city, such as 'tied'"
        )
    return recipe._replace(
        users=int(recipe.users),
        shares=_checked_shares(recipe.shares, int(recipe.users)),
        concentration=float(recipe.concentration),
        tie=float(recipe.tie),
        max_sites=int(recipe.max_sites),
    )


def _checked_shares(shares: Any, users: int) -> tuple[float, float]:
    """Return the range of thresholds as two floats, or raise an error if it is impossible."""
    try:
        least, most = shares
    except (TypeError, ValueError):
        raise GeoMarketError(
            f"shares must be the least and the greatest threshold, as in (0.1, 0.2), not {shares!r}"
        ) from None
    check_number("the first of the shares", least, above=0, at_most=1)
    check_number("the second of the shares", most, at_least=least, at_most=1)
    if round(least * users) < 1 or round(most * users) >= users:
        raise GeoMarketError(
            f"with {users:,} users, shares of {least:g} to {most:g} allow a threshold of nobody or "
            f"of everybody; every threshold must lie from 1 to {users - 1:,}"
        )
    return float(least), float(most)


def _draws_of(base: str, recipe: Recipe) -> str:
    """Return the text that seeds a variant's episodes. Tasks with equal texts get equal cities.

    It is the base task's name, unless the recipe has changed.
    """
    drawn = [getattr(recipe, part) for part in RECIPE_NAMES]
    unchanged = drawn == [getattr(BUILT_IN[base].recipe, part) for part in RECIPE_NAMES]
    return base if unchanged else f"{base} {drawn}"
