"""Rows that are polygons full of users: how wide they are, and their users spread over them."""

from typing import Any

import numpy as np

from geomarket_env.data.columns.rows import Batch, moved
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.regions import MAX_COORDINATE, Region
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError

# Of a sliver that fills a thousandth of its bounds, nearly all users are placed by then.
_ROUNDS = 5000


def usual_width(rows: Batch, projection: Projection | None) -> float | None:
    """The metres across the median user's polygon, were it square. None if that user has none."""
    import shapely

    widths = np.sqrt(np.nan_to_num(shapely.area(_on_map(rows, projection))))
    return float(np.quantile(widths, 0.5, weights=rows.weights, method="inverted_cdf")) or None


def overlapping(rows: Batch, projection: Projection | None, area: Region) -> Bools:
    """Which rows' shapes may reach into an area."""
    import shapely

    west, south, east, north = shapely.bounds(_on_map(rows, projection)).T
    return np.asarray((west < area.x1) & (area.x0 < east) & (south < area.y1) & (area.y0 < north))


def spread(
    points: Floats, row: Ints, rows: Batch, projection: Projection | None, rng: np.random.Generator
) -> tuple[Floats, int]:
    """(users, 2) points drawn evenly in their rows' polygons, and how many have none and stay."""
    import shapely

    valid = shapely.make_valid(_on_map(rows, projection))
    members, member_of = shapely.get_parts(valid, return_index=True)
    parts, part_of = shapely.get_parts(members, return_index=True)
    # Whole square metres add up exactly, so no last bit decides a user's part.
    surfaces = np.ceil(shapely.area(parts))
    totals = np.bincount(member_of[part_of], surfaces, len(rows.x))
    waiting = np.flatnonzero(totals[row] > 0)
    if (unmoved := len(row) - len(waiting)) == len(row):
        raise GeoMarketError("spread needs polygons that lie where the data does, and found none")
    draws = (totals.cumsum() - totals)[row[waiting]] + rng.integers(totals[row[waiting]])
    part = np.searchsorted(surfaces.cumsum(), draws, side="right")
    bounds, points = shapely.bounds(parts), points.copy()
    shapely.prepare(parts)
    for _ in range(_ROUNDS):
        if not len(waiting):
            break
        low, high = bounds[part, :2], bounds[part, 2:]
        tries = low + (high - low) * rng.random(low.shape)
        hit = shapely.contains_xy(parts[part], *tries.T)
        points[waiting[hit]] = tries[hit]
        waiting, part = waiting[~hit], part[~hit]
    return points, unmoved


def _on_map(rows: Batch, projection: Projection | None) -> Any:
    """The shapes in metres, or None where a corner has no place."""
    import shapely

    most = (360, 90, 360, 90) if projection else MAX_COORDINATE
    shapes = np.where(np.all(np.abs(shapely.bounds(rows.shapes)) <= most, 1), rows.shapes, None)
    return moved(shapes, lambda x, y: tuple(Batch(x, y).on_map(projection).T))
