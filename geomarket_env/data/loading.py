"""From whatever `data=` holds to a population, and from whatever `sites=` holds to its sites."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from geomarket_env.data.columns.rows import Rows
from geomarket_env.data.options import NO_COLUMN, DataOptions, SiteOptions
from geomarket_env.data.places.arrays import read_pairs
from geomarket_env.data.places.people import settle, shuffled
from geomarket_env.data.places.sites import check_within, circle, grid_sites, off_the_plane
from geomarket_env.populations.population import Population, as_pairs
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.catchments import Circle
from geomarket_env.rules.regions import Grid
from geomarket_env.rules.sites import Sites, check_sites
from geomarket_env.support.errors import GeoMarketError

GRID = "grid"
NO_RADIUS = "The radius was not used: no site is a point."


def load_population(data: Any = None, **options: Any) -> Population:
    """The people of a market.

    Args:
        data: None for the built-in city, a file's or folder's path, the name of a known data set, a
            DataFrame or GeoDataFrame, (users, 2) metres, or a `Population`.
        **options: The fields of `DataOptions`.
    """
    chosen = DataOptions.of(options)
    found = read_data(data, chosen)
    population = found if isinstance(found, Population) else settle(found, chosen)[0]
    # Tables are often sorted by place or time, and agents see the users' order.
    shuffle = is_table(data) if chosen.shuffle is None else chosen.shuffle
    return shuffled(population, chosen.data_seed) if shuffle else population


def read_data(data: Any, options: DataOptions) -> Population | Rows:
    """The rows of `data`, or its population if it has no rows to choose from."""
    if data is None:
        options.allow_only("the built-in city; give a file with --data")
        return synthetic_city(options.data_seed)
    if isinstance(data, Population):
        options.allow_only("a Population, which is already read")
        if options.data_seed and not options.shuffle:
            raise GeoMarketError("data_seed applies to a Population only with shuffle=True")
        return data
    return _read_table(data, options) if is_table(data) else read_pairs(data, options)


def load_sites(
    sites: Any,
    population: Population,
    radius: float | None,
    region_size: float,
    options: Mapping[str, Any],
) -> Sites:
    """Candidates, each of which reaches into the population's study area.

    Args:
        sites: "grid", a file's path, a DataFrame or GeoDataFrame, (sites, 2) metres, or `Sites`.
        radius: Of the catchment of each site that is a point, in metres.
        region_size: The side of the grid's cells.
        options: How to read a table: `name_column`, and the fields of `DataOptions`.
    """
    is_grid = isinstance(sites, str) and sites == GRID
    if options and (is_grid or not is_table(sites)):
        raise GeoMarketError("site_options say how to read a file of sites, and none was given")
    if is_grid:
        found = grid_sites(Grid(population.area, region_size))
    elif isinstance(sites, Sites):
        found = sites
    elif is_table(sites):
        found = _read_sites(sites, population, radius, dict(options))
    else:
        centres = as_pairs("sites", sites)
        check_sites(len(centres))
        found = Sites(circle(str(k), xy, radius) for k, xy in enumerate(centres.tolist()))
    check_within(found, population.area)
    used = found is not sites and any(isinstance(shape, Circle) for shape in found.catchments)
    return found if used or radius is None else found.noting([*found.notes, NO_RADIUS])


def _read_sites(
    data: Any, people: Population, radius: float | None, given: dict[str, Any]
) -> Sites:
    from geomarket_env.data.places.stores import sites_of  # Loads pandas and Shapely.

    for name in given.keys() & {"area", "bbox"}:
        raise GeoMarketError(f"{name} is not for the sites: they share the users' study area")
    options = SiteOptions.of(given)
    options.refuse("sites", "user_per", "user_column", "valuation_column", "weight_column")
    options = replace(
        options, user_column=NO_COLUMN, valuation_column=NO_COLUMN, weight_column=NO_COLUMN
    )
    plane = None if people.projection else tuple(people.area)
    try:
        rows = _read_table(data, replace(options, area=plane))
    except GeoMarketError as error:
        hint = " (an option for the sites' file is given as --site-option NAME=VALUE)"
        mistake = GeoMarketError(f"cannot read the sites: {error}{hint * ('--' in str(error))}")
        if plane:
            with suppress(GeoMarketError):
                mistake = off_the_plane(_read_table(data, options).name, people)
        raise mistake from None
    return sites_of(rows, people, radius, options)


def _read_table(data: Any, options: DataOptions) -> Rows:
    from geomarket_env.data.advice import read_rows  # Loads pandas.

    return read_rows(data, options)


def is_table(data: Any) -> bool:
    """Whether `data` is a file's path, a data set's name or a DataFrame."""
    return isinstance(data, str | os.PathLike) or hasattr(data, "iloc")
