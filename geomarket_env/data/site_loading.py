"""From whatever `sites=` holds to candidate sites on a population's map."""

import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geomarket_env.data.doubts import Doubt, Spell
from geomarket_env.data.loading import is_table
from geomarket_env.data.options import NO_COLUMN, SiteOptions
from geomarket_env.data.places import candidates
from geomarket_env.populations.population import Population
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import Circle
from geomarket_env.rules.regions import Grid
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

if TYPE_CHECKING:
    from geomarket_env.data.places.stores import Stores

GRID = "grid"
NO_RADIUS = "The radius was not used: no site is a point."
_MENTION = re.compile(r"(?<!\S)--(crs|encoding|layer|[a-z]+-column)\b")


def load_sites(
    sites: Any,
    population: Population,
    radius: float | None,
    region_size: float,
    options: Mapping[str, Any],
    existing: bool = False,
) -> Sites:
    """Candidates, each of which reaches into the population's study area.

    Args:
        sites: "grid", a file's path, a DataFrame or GeoDataFrame, (sites, 2) metres, or `Sites`.
        radius: Of the catchment of each site that is a point, in metres.
        region_size: The side of the grid's cells.
        options: How to read a table: the fields of `SiteOptions`.
        existing: Whether these are stores that are open already, and so have no cost.
    """
    is_grid = isinstance(sites, str) and sites == GRID
    if options and (is_grid or not is_table(sites)):
        what = "existing" if existing else "site"
        raise GeoMarketError(f"{what}_options say how to read a file of sites, and none was given")
    if is_grid:
        found = candidates.of_grid(Grid(population.area, region_size))
    elif isinstance(sites, Sites):
        found = sites
    elif is_table(sites):
        stores, notes = read_stores(sites, population, radius, options, existing)
        read = f"Read {counted(len(stores.found), 'site')} from {stores.rows.name}."
        notes = notes if existing else [f"Sites: {note}" for note in notes]
        found = candidates.of_stores(stores).noting([read, *notes])
    else:
        found = candidates.of_centres(sites, radius)
    candidates.check_within(found, population.area)
    circles = any(isinstance(shape, Circle) for shape in found.catchments)
    notes = [] if existing else candidates.large_tracts(found, population)
    if radius is not None and (found is sites or not circles):
        notes.append(NO_RADIUS)
    notes = [note for note in notes if note not in found.notes]
    return found.noting([*found.notes, *notes]) if notes else found


def read_stores(
    data: Any,
    people: Population | None,
    radius: float | None,
    given: Mapping[str, Any],
    existing: bool = False,
) -> "tuple[Stores, list[str]]":
    """The stores of a table, with notes. Without users, none is too far away or needs a radius.

    Their options are all given through one flag, so notes and refusals are worded with that.
    """
    flag = "--existing-option" if existing else "--site-option"

    def spell(changes: dict[str, Any]) -> str:
        return " ".join(f"{flag} {shlex.quote(f'{name}={to}')}" for name, to in changes.items())

    def reworded(text: str) -> str:
        return _MENTION.sub(lambda found: f"{flag} {found[1].replace('-', '_')}", text)

    try:
        stores = _stores(data, people, _options(given, people, radius, existing), spell)
    except GeoMarketError as error:
        message = error.spelled(spell) if isinstance(error, Doubt) else str(error)
        what = "existing stores" if existing else "sites"
        raise GeoMarketError(f"cannot read the {what}: {reworded(message)}") from None
    notes = stores.rows.notes + [doubt.note(spell) for doubt in stores.doubts]
    return stores, list(map(reworded, notes))


def _options(
    given: Mapping[str, Any], people: Population | None, radius: float | None, existing: bool
) -> SiteOptions:
    for name in given.keys() & ({"bbox"} if people is None else {"area", "bbox"}):
        raise GeoMarketError(f"{name} is not for the sites: they share the users' study area")
    options = SiteOptions.of({"radius": radius, **given})
    if existing:
        options.refuse("stores that are open already", "cost_column")
    return replace(options, cost_column=NO_COLUMN) if existing else options


def _stores(data: Any, people: Population | None, options: SiteOptions, spell: Spell) -> "Stores":
    from geomarket_env.data.advice import read_rows  # Loads pandas and Shapely.
    from geomarket_env.data.places.stores import Stores

    if people is None or people.projection:
        rows = read_rows(data, options, spell)
    else:
        try:
            rows = read_rows(data, replace(options, area=tuple(people.area)), spell)
        except GeoMarketError as error:
            mistake = error
            with suppress(GeoMarketError):
                mistake = candidates.off_the_plane(read_rows(data, options).name, people)
            raise mistake from None
    stores = Stores(rows, people.projection if people else None, options)
    if people is None:
        candidates.note_far(stores)
    else:
        candidates.keep_usable(stores, people)
    return stores
