"""A site's shape, checked and put on a flat map."""

from typing import Any

import numpy as np
import shapely

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Polygon
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

MAX_VERTICES = 1_000_000
LONGEST_EDGE = 0.02  # Degrees. An edge is straight in degrees, and bends a little on the map.


def polygon_of(name: str, shape: Any, projection: Projection | None) -> Polygon:
    """The catchment that a Shapely geometry stands for. Parts that touch or overlap are joined."""
    polygons = []
    for part in shapely.get_parts(shapely.get_parts(shape)):
        if part.geom_type != "Polygon":
            raise GeoMarketError(
                f"site {name!r} has a {part.geom_type}: a site is one point, or polygons"
            )
        shell, *holes = (_unwrapped(ring, projection) for ring in _rings(part))
        polygons.append(shapely.Polygon(shell, holes))
        if not polygons[-1].is_valid:
            flaw = shapely.is_valid_reason(polygons[-1])
            raise GeoMarketError(f"site {name!r} is not a valid polygon: {flaw}")
    whole = shapely.union_all(polygons) if len(polygons) > 1 else polygons[0]
    if projection is not None:
        whole = shapely.transform(
            shapely.segmentize(whole, LONGEST_EDGE), lambda lonlat: projection.to_metres(*lonlat.T)
        )
    return Polygon([_rings(part) for part in shapely.get_parts(whole)])


def _rings(polygon: Any) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _unwrapped(corners: Floats, projection: Projection | None) -> Floats:
    """A ring whose longitudes run on past the 180th meridian, on the side of the study area."""
    if projection is not None and np.abs(corners[:, 1]).max() < 90:  # A polar cap spans them all.
        lon = np.unwrap(corners[:, 0], period=360)
        corners[:, 0] += 360 * np.round((lon - corners[:, 0]) / 360)
        corners[:, 0] -= 360 * np.round((corners[0, 0] - projection.lon) / 360)
    return corners
