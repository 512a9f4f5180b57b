"""From whatever `sites=` holds to candidate sites on a population's map."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from geomarket_env.data.loading import is_table
from geomarket_env.data.options import NO_COLUMN, SiteOptions
from geomarket_env.data.places.sites import (
    check_within,
    circle,
    grid_sites,
    large_tracts,
    off_the_plane,
)
from geomarket_env.populations.population import Population, as_pairs
from geomarket_env.rules.catchments import Circle
from geomarket_env.rules.regions import Grid
from geomarket_env.rules.sites import Sites, check_sites
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

GRID = "grid"
NO_RADIUS = "The radius was not used: no site is a point."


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
        found = grid_sites(Grid(population.area, region_size))
    elif isinstance(sites, Sites):
        found = sites
    elif is_table(sites):
        found = _read_sites(sites, population, site_options(options, radius, existing), existing)
    else:
        centres = as_pairs("sites", sites)
        check_sites(len(centres))
        found = Sites(circle(str(k), xy, radius) for k, xy in enumerate(centres.tolist()))
    check_within(found, population.area)
    circles = any(isinstance(shape, Circle) for shape in found.catchments)
    notes = [] if existing else large_tracts(found, population)
    if radius is not None and (found is sites or not circles):
        notes.append(NO_RADIUS)
    notes = [note for note in notes if note not in found.notes]
    return found.noting([*found.notes, *notes]) if notes else found


def site_options(
    given: Mapping[str, Any], radius: float | None, existing: bool = False
) -> SiteOptions:
    """A user's options for a table of sites, checked and completed."""
    for name in given.keys() & {"area", "bbox"}:
        raise GeoMarketError(f"{name} is not for the sites: they share the users' study area")
    options = SiteOptions.of({"radius": radius, **given})
    options.refuse(
        "sites", "user_per", "user_column", "valuation_column", "weight_column", "spread"
    )
    if existing:
        options.refuse("stores that are open already", "cost_column")
        options = replace(options, cost_column=NO_COLUMN)
    return replace(
        options, user_column=NO_COLUMN, valuation_column=NO_COLUMN, weight_column=NO_COLUMN
    )


def _read_sites(data: Any, people: Population, options: SiteOptions, existing: bool) -> Sites:
    from geomarket_env.data.advice import SiteAdvice, read_rows  # Loads pandas and Shapely.
    from geomarket_env.data.places.candidates import notes_of, sites_of
    from geomarket_env.data.places.stores import Stores

    advice, plane = SiteAdvice(existing), None if people.projection else tuple(people.area)
    with advice.wording():
        try:
            rows = read_rows(data, replace(options, area=plane), advice.spell)
        except GeoMarketError as error:
            mistake = error
            if plane:
                with suppress(GeoMarketError):
                    mistake = off_the_plane(read_rows(data, options).name, people)
            raise mistake from None
        stores = Stores(rows, people.projection, options)
        sites = sites_of(rows, stores, people, options)
    heading = "" if existing else "Sites: "
    notes = [heading + advice.reworded(note) for note in notes_of(rows, stores, advice.spell)]
    return sites.noting([f"Read {counted(len(sites), 'site')} from {rows.name}.", *notes])
