"""Geometry in longitude and latitude: boxes, distances, and the flat map of a box."""

from typing import Any, NamedTuple

import numpy as np

from geomarket_env.populations.projection import EARTH_RADIUS, Projection, wrapped
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Bools, Floats
from geomarket_env.support.errors import GeoMarketError

# Places that differ by more degrees than this do not belong to one city.
CITY_DEGREES = 5
KILOMETRE = 1000.0
MAX_BOX_SIDE = 1000 * KILOMETRE
# The southernmost and northernmost latitudes at which there are cities.
_INHABITED_LATITUDES = (-56, 72)


class Box(NamedTuple):
    """A closed box of longitude and latitude. With west > east it crosses the 180th meridian."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, edges: Any) -> "Box":
        """Return the box of a user's `bbox`, which is four numbers or the text "W,S,E,N"."""
        try:
            box = cls(*map(float, edges.split(",") if isinstance(edges, str) else edges))
        except (TypeError, ValueError):
            raise GeoMarketError(
                f"bbox must be four numbers W,S,E,N in degrees, not {edges!r}"
            ) from None
        in_range = abs(box.west) <= 180 and abs(box.east) <= 180 and box.west != box.east
        if not (in_range and -90 <= box.south < box.north <= 90):
            raise GeoMarketError(
                "bbox must be W,S,E,N, with two different longitudes within ±180 and "
                f"south < north within ±90, not {edges!r}"
            )
        return box

    def __str__(self) -> str:
        return ",".join(f"{edge:.9g}" for edge in self)

    @property
    def width(self) -> float:
        """The degrees of longitude that the box covers."""
        return self.east - self.west + 360 * (self.west > self.east)

    @property
    def middle(self) -> tuple[float, float]:
        """The longitude and latitude halfway between the edges."""
        lon = (self.west + self.east) / 2 + 180 * (self.west > self.east)
        return float(wrapped(lon)), (self.south + self.north) / 2

    def contains(self, lon: Floats, lat: Floats) -> Bools:
        """Return, for each place, whether it lies inside the box."""
        inside = (self.south <= lat) & (lat <= self.north)
        inside[inside] = (lon[inside] - self.west) % 360 <= self.width  # Remainders are slow.
        return inside


class MapArea(NamedTuple):
    """A part of the Earth with its flat map.

    Attributes:
        box: Users inside this box of degrees belong to the market.
        projection: Converts degrees to metres on the map.
        area: The study area, in metres on the map.
    """

    box: Box
    projection: Projection
    area: Region


_LOS_ANGELES = Box(-118.684687, 33.699675, -118.144458, 34.342324)
NAMED_AREAS = {
    "los-angeles": MapArea(
        _LOS_ANGELES, Projection(*_LOS_ANGELES.middle), Region(-25e3, -35e3, 25e3, 35e3)
    )
}


def area_around(points: Floats) -> Region:
    """Return the smallest rectangle with edges on whole kilometres that holds (n, 2) metres.

    Agents see the study area, so an edge must not sit on the outermost user.
    """
    low, high = np.floor(points.min(axis=0) / KILOMETRE), np.floor(points.max(axis=0) / KILOMETRE)
    return Region.of(KILOMETRE * np.concatenate([low, high + 1]), "area")


def map_area_of(box: Box) -> MapArea:
    """Return the flat map and the study area for a user's `bbox`, or refuse a box too large."""
    projection = Projection(*box.middle, "stereographic")
    # A projection bends the edges, so the corners alone do not bound them.
    lon = box.west + np.linspace(0, box.width, 101)
    lon, lat = np.meshgrid(lon, np.linspace(box.south, box.north, 101))
    area = area_around(projection.to_metres(lon.ravel(), lat.ravel())) if box.width < 180 else None
    if area is None or max(area.width, area.height) > MAX_BOX_SIDE:
        hint = "; west is east of east, so it circles the globe" if box.west > box.east else ""
        raise GeoMarketError(
            f"bbox {box} is more than {MAX_BOX_SIDE / KILOMETRE:,.0f} km across, the limit for "
            f"one flat map{hint}. Give W,S,E,N around one city"
        )
    return MapArea(box, projection, area)


def median_place(lon: Floats, lat: Floats) -> tuple[float, float]:
    """Return the median longitude and latitude, also for a city on the 180th meridian."""
    if np.mean(np.abs(lon) > 170) > 0.5:
        lon = lon % 360
    return float(wrapped(np.median(lon))), float(np.median(lat))


def distances(lon: Floats, lat: Floats, origin: tuple[float, float]) -> Floats:
    """Return each place's great-circle distance in metres from a (longitude, latitude)."""
    haversine = np.sin(np.radians(lon - origin[0]) / 2) ** 2
    haversine *= np.cos(np.radians(lat)) * np.cos(np.radians(origin[1]))
    haversine += np.sin(np.radians(lat - origin[1]) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def place_name(lon: float, lat: float) -> str:
    """Return a place as people write it, such as "48.8618°N 2.3375°E"."""
    return f"{abs(lat):.4f}°{'S' if lat < 0 else 'N'} {abs(lon):.4f}°{'W' if lon < 0 else 'E'}"


def looks_like_a_city(pairs: Floats) -> bool:
    """Return whether most of some (n, 2) pairs are valid degrees that lie close together."""
    pairs = pairs[np.isfinite(pairs).all(axis=1) & pairs.any(axis=1)]
    if not len(pairs):
        return False
    middle = np.quantile(pairs, 0.5, axis=0, method="lower")
    close = (np.abs(pairs) <= 180) & (np.abs(wrapped(pairs - middle)) < CITY_DEGREES)
    return bool(np.abs(middle).min() <= 90 and close.all(axis=1).mean() > 0.5)


def is_inhabited_latitude(lat: float) -> bool:
    """Return whether any city on Earth lies at this latitude."""
    return _INHABITED_LATITUDES[0] < lat < _INHABITED_LATITUDES[1]


def latitude_is_first(first: Floats, second: Floats, box: Box | None) -> bool | None:
    """Return whether unnamed pairs of numbers are (latitude, longitude), or None if unclear.

    A number beyond ±90 must be a longitude. Failing that, the order that puts more of the pairs
    inside `box` is taken.
    """
    known = np.isfinite(first) & np.isfinite(second) & (first != 0)
    first, second = first[known], second[known]
    if not len(first):
        return None
    first_fits, second_fits = (bool(np.mean(np.abs(v) <= 90) > 0.9) for v in (first, second))
    if first_fits != second_fits:
        return first_fits
    if box is not None:
        votes = int(box.contains(second, first).sum()) - int(box.contains(first, second).sum())
        if votes:
            return votes > 0
    return None
