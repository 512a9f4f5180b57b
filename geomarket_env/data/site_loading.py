"""Turn whatever the keyword `sites=` holds into candidate sites on a population's map."""

import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geomarket_env.data.ambiguities import Ambiguity, OptionFormatter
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
# A flag for users' data that a message mentions. For sites, it is given through --site-option.
_DATA_FLAG = re.compile(r"(?<!\S)--(crs|encoding|layer|[a-z]+-column)\b")


def load_sites(
    sites: Any,
    population: Population,
    radius: float | None,
    region_size: float,
    options: Mapping[str, Any],
    existing: bool = False,
) -> Sites:
    """Return the candidate sites. The catchment of each reaches into the study area.

    Args:
        sites: "grid", a file's path, a DataFrame or GeoDataFrame, (sites, 2) metres, or `Sites`.
        population: The users, whose map and study area the sites share.
        radius: The radius in metres of the catchment of each site that is a point.
        region_size: The side in metres of the grid's cells, for "grid".
        options: How to read a table: the fields of `SiteOptions`.
        existing: Whether these are stores that are open already, and so have no cost.
    """
    is_grid = isinstance(sites, str) and sites == GRID
    if options and (is_grid or not is_table(sites)):
        what = "existing" if existing else "site"
        raise GeoMarketError(
            f"{what}_site_options say how to read a file of sites, and none was given"
        )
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
    has_circles = any(isinstance(shape, Circle) for shape in found.catchments)
    notes = [] if existing else candidates.note_on_large_tracts(found, population)
    if radius is not None and (found is sites or not has_circles):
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
    """Return the stores that a table describes, and the notes on how it was read.

    With `people`, stores outside their study area and points without a radius are left out. The
    `given` options all come through one flag, such as --site-option, so notes and errors name that.
    """
    flag = "--existing-option" if existing else "--site-option"

    def format_options(changes: dict[str, Any]) -> str:
        """Return options as they are typed for sites, such as "--site-option crs=4326"."""
        return " ".join(f"{flag} {shlex.quote(f'{name}={to}')}" for name, to in changes.items())

    def with_site_flags(text: str) -> str:
        """Return a message with each flag like "--crs" written as "--site-option crs"."""
        return _DATA_FLAG.sub(lambda found: f"{flag} {found[1].replace('-', '_')}", text)

    try:
        stores = _stores_on_map(
            data, people, _site_options(given, people, radius, existing), format_options
        )
    except GeoMarketError as error:
        message = error.message(format_options) if isinstance(error, Ambiguity) else str(error)
        what = "existing stores" if existing else "sites"
        raise GeoMarketError(f"cannot read the {what}: {with_site_flags(message)}") from None
    notes = stores.rows.notes + [ambiguity.note(format_options) for ambiguity in stores.ambiguities]
    return stores, list(map(with_site_flags, notes))


def _site_options(
    given: Mapping[str, Any], people: Population | None, radius: float | None, existing: bool
) -> SiteOptions:
    """Return the `SiteOptions` for a user's keywords, refusing those that do not apply."""
    for name in given.keys() & ({"bbox"} if people is None else {"area", "bbox"}):
        raise GeoMarketError(f"{name} does not apply to sites: they share the users' study area")
    options = SiteOptions.of({"radius": radius, **given})
    if existing:
        options.refuse("stores that are open already", "cost_column")
    return replace(options, cost_column=NO_COLUMN) if existing else options


def _stores_on_map(
    data: Any, people: Population | None, options: SiteOptions, format_options: OptionFormatter
) -> "Stores":
    """Read a table of stores, on the users' map if there are users."""
    from geomarket_env.data.places.stores import Stores
    from geomarket_env.data.reading import read_rows  # Loads pandas and Shapely.

    if people is None or people.projection:
        rows = read_rows(data, options, format_options)
    else:
        try:
            rows = read_rows(data, replace(options, area=tuple(people.area)), format_options)
        except GeoMarketError as error:
            # If the sites can be read as places on Earth, that is the mismatch to report.
            clearest = error
            with suppress(GeoMarketError):
                clearest = candidates.degrees_on_a_plane_error(
                    read_rows(data, options).name, people
                )
            raise clearest from None
    stores = Stores(rows, people.projection if people else None, options)
    if people is None:
        candidates.note_far_stores(stores)
    else:
        candidates.keep_usable(stores, people)
    return stores
