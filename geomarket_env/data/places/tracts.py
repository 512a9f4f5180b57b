"""Tracts, which are rows that stand for the users of a polygon: measuring and spreading them.

Shapely is imported late, because limits data has no polygons.
"""

from typing import Any

import numpy as np

from geomarket_env.data.rows import Batch, transform_shapes
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.regions import MAX_COORDINATE, Region
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError

# Rounds of rejection sampling. They place nearly all users of a sliver that fills a thousandth of
# its bounding box.
_MAX_ROUNDS = 5000


def median_width(rows: Batch, projection: Projection | None) -> float | None:
    """Return the square root of the area of the median user's polygon, in metres.

    It is None if that user has no polygon.
    """
    import shapely

    widths = np.sqrt(np.nan_to_num(shapely.area(_on_map(rows, projection))))
    return float(np.quantile(widths, 0.5, weights=rows.weights, method="inverted_cdf")) or None


def may_overlap(rows: Batch, projection: Projection | None, area: Region) -> Bools:
    """Return, for each row, whether its geometry's bounding box overlaps an area of the map."""
    import shapely

    west, south, east, north = shapely.bounds(_on_map(rows, projection)).T
    return np.asarray((west < area.x1) & (area.x0 < east) & (south < area.y1) & (area.y0 < north))


def spread_users(
    points: Floats,
    row_of_user: Ints,
    rows: Batch,
    projection: Projection | None,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Draw each user's point uniformly from the polygon of their row.

    Returns:
        The (users, 2) points in metres, and the number of users who keep their point in `points`
        because their row has no polygon.
    """
    import shapely

    from geomarket_env.data.places.repair import repaired

    # A repaired geometry may be a collection of multi-polygons, so it is taken apart twice.
    members, row_of_member = shapely.get_parts(
        repaired(_on_map(rows, projection)), return_index=True
    )
    parts, member_of_part = shapely.get_parts(members, return_index=True)
    # Whole square metres add up exactly, so no rounding error decides a user's part.
    part_areas = np.ceil(shapely.area(parts))
    row_areas = np.bincount(row_of_member[member_of_part], part_areas, len(rows.x))
    waiting = np.flatnonzero(row_areas[row_of_user] > 0)
    if not len(waiting):
        raise GeoMarketError("spread needs polygons that lie where the data does, and found none")
    unmoved = len(row_of_user) - len(waiting)

    # Each user gets one part of their row, with a chance in proportion to its area.
    area_before_row = row_areas.cumsum() - row_areas
    own_rows = row_of_user[waiting]
    draws = area_before_row[own_rows] + rng.integers(row_areas[own_rows])
    part = np.searchsorted(part_areas.cumsum(), draws, side="right")

    # Points are then drawn in the part's bounding box until one falls inside the part.
    bounds, points = shapely.bounds(parts), points.copy()
    shapely.prepare(parts)
    for _ in range(_MAX_ROUNDS):
        if not len(waiting):
            break
        low, high = bounds[part, :2], bounds[part, 2:]
        tries = low + (high - low) * rng.random(low.shape)
        is_inside = shapely.contains_xy(parts[part], *tries.T)
        points[waiting[is_inside]] = tries[is_inside]
        waiting, part = waiting[~is_inside], part[~is_inside]
    return points, unmoved


def _on_map(rows: Batch, projection: Projection | None) -> Any:
    """Return the rows' geometries in metres, with None for one that has a vertex out of range."""
    import shapely

    limits = (360, 90, 360, 90) if projection else MAX_COORDINATE
    shapes = rows.shapes.copy()
    shapes[~np.all(np.abs(shapely.bounds(shapes)) <= limits, axis=1)] = None
    return transform_shapes(shapes, lambda x, y: tuple(Batch(x, y).on_map(projection).T))
