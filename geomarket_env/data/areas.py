"""Study areas: named ones, those of a box, and those drawn around the data."""

from typing import NamedTuple

import numpy as np

from geomarket_env.data.globe import Box, busiest_box, distances, median_place
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

KILOMETRE = 1000.0
MAX_BOX_SIDE = 1000 * KILOMETRE
MAX_SPREAD = 300 * KILOMETRE
STRAY_FLOOR = 50 * KILOMETRE
STRAY_QUANTILE = 0.9
STRAY_FACTOR = 3


class SpreadError(GeoMarketError):
    """The data covers far more than a city, and no area says which part is meant."""


class Locale(NamedTuple):
    """A part of the Earth: who belongs to it, how it is flattened, and its study area."""

    box: Box
    projection: Projection
    area: Region


_LOS_ANGELES = Box(-118.684687, 33.699675, -118.144458, 34.342324)
NAMED_AREAS = {
    "los-angeles": Locale(
        _LOS_ANGELES, Projection(*_LOS_ANGELES.middle), Region(-25e3, -35e3, 25e3, 35e3)
    )
}


def area_around(points: Floats) -> Region:
    """The smallest area that holds the points and has its edges on whole kilometres.

    The area is public, so an edge must not sit on the outermost user.
    """
    low, high = np.floor(points.min(axis=0) / KILOMETRE), np.floor(points.max(axis=0) / KILOMETRE)
    return Region.of(KILOMETRE * np.concatenate([low, high + 1]), "area")


def locale_of(box: Box) -> Locale:
    """The locale that a user's `bbox` marks out."""
    projection = Projection(*box.middle, "stereographic")
    area = area_around(box.outline(projection)) if box.width < 180 else None
    if area is None or max(area.width, area.height) > MAX_BOX_SIDE:
        hint = "; west is east of east, so it circles the globe" if box.west > box.east else ""
        raise GeoMarketError(
            f"bbox {box} is more than {MAX_BOX_SIDE / KILOMETRE:,.0f} km across, the limit for "
            f"one flat map{hint}. Give W,S,E,N around one city"
        )
    return Locale(box, projection, area)


def city_of(lon: Floats, lat: Floats) -> tuple[tuple[float, float], Projection, float]:
    """The median place, a projection for the city about it, and the metres that make a stray."""
    middle = median_place(lon, lat)
    away = distances(lon, lat, middle)
    core = float(np.quantile(away, STRAY_QUANTILE, method="lower"))
    reach = max(STRAY_FLOOR, STRAY_FACTOR * core)
    if away[away <= reach].max() > MAX_SPREAD:
        box = busiest_box(lon, lat)
        mirrored = int(box.contains(lat, lon).sum())
        swapped = f" ({mirrored:,} rows would lie there if latitude and longitude were swapped)"
        raise SpreadError(
            f"the data is spread far wider than a city, up to {away.max() / KILOMETRE:,.0f} km "
            "from its middle, so a market needs --area or --bbox. For its busiest part"
            f"{swapped * (20 * mirrored > len(lon))}, give --bbox={box}"
        )
    # The median may be one user's own place, so the midpoint is rounded.
    return middle, Projection(round(middle[0], 1), round(middle[1], 1), "stereographic"), reach
