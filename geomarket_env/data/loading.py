"""Turn whatever the keyword `data=` holds into a `Population`."""

import os
from typing import Any

from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.arrays import read_pairs
from geomarket_env.data.places.people import build_population, shuffled
from geomarket_env.data.rows import Rows
from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError


def load_population(data: Any = None, **options: Any) -> Population:
    """Return the users of a market, read from a file, a table or an array.

    A DataFrame or GeoDataFrame is read as a file is. An array of shape (users, 2) is taken as
    metres (x, y), and keeps its order unless `shuffle=True`. For such an array, `area=(x0, y0, x1,
    y1)` gives the study area, and users outside it are kept.

    An array that looks like the degrees of one city is read as degrees if something says which
    column is the latitude: `lat_column`, `lon_column`, `bbox`, a named `area`, `crs` or a value
    beyond ±90. Otherwise it is refused. Its unusable and outlying rows are left out as a file's
    are, and the population's `ids` holds the row numbers of those that remain.

    Args:
        data: None for the built-in city, the path of a file or folder, the name of a known data
            set, a DataFrame or GeoDataFrame, an array of shape (users, 2), or a `Population`.
        **options: The fields of `DataOptions`.
    """
    chosen = DataOptions.of(options)
    found = read_data(data, chosen)
    population = found if isinstance(found, Population) else build_population(found, chosen)[0]
    # Tables are often sorted by place or time, and agents see the users' order.
    shuffle = is_table(data) if chosen.shuffle is None else chosen.shuffle
    return shuffled(population, chosen.data_seed) if shuffle else population


def read_data(data: Any, options: DataOptions) -> Population | Rows:
    """Return the rows of `data`, or a population if `data` needs no cleaning or projecting."""
    if data is None:
        from geomarket_env.populations.synthetic import synthetic_city  # Loads Numba.

        options.allow_only("the built-in city; give a file with --data")
        return synthetic_city(options.data_seed)
    if isinstance(data, Population):
        options.allow_only("a Population, which is already read")
        if options.data_seed and not options.shuffle:
            raise GeoMarketError("data_seed applies to a Population only with shuffle=True")
        return data
    if not is_table(data):
        return read_pairs(data, options)
    from geomarket_env.data.reading import read_rows  # Loads pandas.

    return read_rows(data, options)


def is_table(data: Any) -> bool:
    """Return whether `data` is a file's path, a data set's name or a DataFrame."""
    return isinstance(data, str | os.PathLike) or hasattr(data, "iloc")
