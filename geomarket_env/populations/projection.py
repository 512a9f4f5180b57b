"""Longitude and latitude to local metres, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geomarket_env.arrays import Floats

EARTH_RADIUS = 6_371_008.7714


@dataclass(frozen=True)
class Projection:
    """The paper's equirectangular projection about a midpoint, given in degrees."""

    lon: float
    lat: float

    def to_metres(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """(n, 2) metres east and north of the midpoint."""
        x = np.radians(np.subtract(lon, self.lon)) * np.cos(np.radians(self.lat))
        return EARTH_RADIUS * np.column_stack([x, np.radians(np.subtract(lat, self.lat))])

    def to_degrees(self, points: Floats) -> Floats:
        """(n, 2) longitudes and latitudes."""
        east, north = np.degrees(points / EARTH_RADIUS).T
        return np.column_stack([self.lon + east / np.cos(np.radians(self.lat)), self.lat + north])
