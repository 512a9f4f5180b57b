"""From whatever `data=` holds to a population."""

import os
from typing import Any

from geomarket_env.data.columns.rows import Rows
from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.arrays import read_pairs
from geomarket_env.data.places.people import settle, shuffled
from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError


def load_population(data: Any = None, **options: Any) -> Population:
    """The people of a market.

    A DataFrame or GeoDataFrame is read as a file is. An array of shape (users, 2) is metres (x, y),
    and keeps its numbering unless `shuffle=True`. `area=(x0, y0, x1, y1)` gives its study area, and
    users outside that are kept.

    An array that looks like the degrees of one city is read as degrees if `lat_column`,
    `lon_column`, `bbox`, a named `area`, `crs` or a value beyond ±90 settles the order, and is
    refused otherwise. Its rows are then dropped and cut as a file's are, and `ids` holds the
    numbers of those that remain.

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
    from geomarket_env.data.advice import read_rows  # Loads pandas.

    return read_rows(data, options)


def is_table(data: Any) -> bool:
    """Whether `data` is a file's path, a data set's name or a DataFrame."""
    return isinstance(data, str | os.PathLike) or hasattr(data, "iloc")
