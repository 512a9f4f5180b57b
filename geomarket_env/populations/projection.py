"""Longitude and latitude to local metres, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import check_number, unknown

EARTH_RADIUS = 6_371_008.7714
WGS84_RADIUS = 6_378_137.0
WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3
KINDS = ("equirectangular", "stereographic")


def wrapped(lon: ArrayLike) -> Floats:
    """Return the longitudes within ±180°. Those already there are unchanged to the last bit."""
    degrees = np.asarray(lon, dtype=np.float64)
    return degrees - 360 * np.round(degrees / 360)


@dataclass(frozen=True)
class Projection:
    """A projection makes a flat map around a midpoint, which is given in degrees.

    Attributes:
        kind: "equirectangular" is the paper's, on a sphere. "stereographic" follows the WGS 84
            ellipsoid, and keeps distances within 0.5% up to 700 km from any midpoint.
    """

    lon: float
    lat: float
    kind: str = "equirectangular"

    def __post_init__(self) -> None:
        check_number("lon", self.lon, at_least=-180, at_most=180)
        check_number("lat", self.lat, at_least=-90, at_most=90)
        if self.kind not in KINDS:
            raise unknown("kind of projection", self.kind, KINDS)

    def to_metres(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Return (n, 2) metres east and north of the midpoint, for points given in degrees."""
        turn = np.radians(wrapped(np.subtract(lon, self.lon)))
        if self.kind == "equirectangular":
            x = turn * np.cos(np.radians(self.lat))
            y = np.radians(np.subtract(lat, self.lat))
            return np.asarray(EARTH_RADIUS * np.column_stack([x, y]))
        rise = np.radians(lat)
        north, up = _rotated(np.sin(rise), np.cos(rise) * np.cos(turn), self.lat)
        plane = np.column_stack([np.cos(rise) * np.sin(turn), north])
        return np.asarray(2 * self._radii() * plane / np.reshape(1 + up, (-1, 1)))

    def to_degrees(self, points: Floats) -> Floats:
        """Return (n, 2) longitudes and latitudes, for (n, 2) points given in metres."""
        if self.kind == "equirectangular":
            east, north = np.degrees(points / EARTH_RADIUS).T
            lon = self.lon + east / np.cos(np.radians(self.lat))
            return np.column_stack([wrapped(lon), self.lat + north])
        east, north = (points / self._radii()).T
        polar, outward = _rotated(north, 1 - (east**2 + north**2) / 4, -self.lat)
        lon = self.lon + np.degrees(np.arctan2(east, outward))
        lat = np.degrees(np.arctan2(polar, np.hypot(east, outward)))
        return np.column_stack([wrapped(lon), lat])

    def _radii(self) -> Floats:
        """Return the ellipsoid's east-west and north-south radii of curvature at the midpoint."""
        squash = 1 - WGS84_ECCENTRICITY_SQUARED * np.sin(np.radians(self.lat)) ** 2
        ratio = np.array([1, (1 - WGS84_ECCENTRICITY_SQUARED) / squash])
        return np.asarray(ratio * WGS84_RADIUS / np.sqrt(squash))


def _rotated(north: Floats, up: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Return the north and up components of a direction, as seen from `degrees` further north."""
    sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return north * cos - up * sin, north * sin + up * cos
