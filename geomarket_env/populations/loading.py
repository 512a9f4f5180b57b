"""From whatever `data=` holds to a population."""

from typing import Any

import numpy as np

from geomarket_env.populations.options import DataOptions
from geomarket_env.populations.population import Population
from geomarket_env.populations.projection import Projection
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.regions import Region


def load_population(data: Any = None, **options: Any) -> Population:
    """The built-in city, an array of metres, or a SNAP-layout file of Los Angeles."""
    chosen = DataOptions(**options)
    if data is None:
        return synthetic_city()
    if isinstance(data, Population):
        return data
    if isinstance(data, np.ndarray):
        return Population(data, Region.of(chosen.area, "area"))
    ids, lat, lon = np.loadtxt(data, usecols=(0, 2, 3), unpack=True)
    projection = Projection((-118.684687 - 118.144458) / 2, (33.699675 + 34.342324) / 2)
    area = Region(-25e3, -35e3, 25e3, 35e3)
    points = projection.to_metres(lon, lat)
    return Population(points, area, str(data), ids=ids.astype(np.int64), projection=projection)
