"""The shapes of sites as they are written, made into sound polygons on a flat map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Polygon
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Floats

LONGEST_EDGE = 0.02  # Degrees. An edge is straight in degrees, and bends a little on the map.
# Routing services draw each band on its own, so an inner one may stick out a little.
_NESTED = 0.95


def area_of(shape: Any, projection: Projection | None, close: bool) -> tuple[Any, bool]:
    """What a shape's polygons and closed lines enclose, or None, and whether it needed repair.

    Points beside them are labels. With `close`, an open line is closed too.
    """
    polygons, repaired = [], False
    for part in _parts(shape):
        rings = _rings(part) if part.geom_type == "Polygon" else [shapely.get_coordinates(part)]
        closed = close or part.geom_type == "Polygon" or part.is_closed
        if closed and rings and len(rings[0]) >= 3 and all(_on_earth(r, projection) for r in rings):
            shell, *holes = (_unwrapped(ring, projection) for ring in rings)
            polygon = shapely.Polygon(shell, holes)
            repaired |= not polygon.is_valid
            polygons += [p for p in _parts(shapely.make_valid(polygon)) if p.area > 0]
    return (joined(polygons) if polygons else None), repaired


def joined(areas: list[Any]) -> Any:
    """All that lies in any of some areas."""
    return shapely.union_all(areas) if len(areas) > 1 else areas[0]


def outer_of(areas: list[Any]) -> list[int]:
    """For each area, the largest whose outer edge goes round it, which may be itself."""
    filled = np.array([joined([shapely.Polygon(p.exterior) for p in _parts(a)]) for a in areas])
    sizes, boxes = shapely.area(filled), shapely.envelope(filled)
    tree, outer = shapely.STRtree(boxes), np.full(len(areas), -1)
    for large in np.argsort(-sizes, kind="stable"):
        if outer[large] < 0:
            # Overlaps are slow to measure, so first their bounds must nearly fit.
            near = tree.query(boxes[large].buffer(np.sqrt(sizes[large]) / 10), "contains")
            near = near[outer[near] < 0]
            shared = shapely.area(shapely.intersection(filled[near], filled[large]))
            outer[near[shared >= _NESTED * sizes[near]]] = large
    return list(outer.tolist())


def polygon_of(area: Any, projection: Projection | None) -> Polygon:
    """An area as a catchment, in metres."""
    if projection is not None:
        area = shapely.transform(
            shapely.segmentize(area, LONGEST_EDGE), lambda lonlat: projection.to_metres(*lonlat.T)
        )
    return Polygon([_rings(part) for part in shapely.get_parts(area)])


def _parts(shape: Any) -> Iterator[Any]:
    for part in shapely.get_parts(shape):
        yield from _parts(part) if hasattr(part, "geoms") else [part]


def _on_earth(ring: Floats, projection: Projection | None) -> bool:
    return bool(np.all(np.abs(ring) <= ((360, 90) if projection else MAX_COORDINATE)))


def _rings(polygon: Any) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _unwrapped(corners: Floats, projection: Projection | None) -> Floats:
    """A ring whose longitudes run on past the 180th meridian, on the side of the study area."""
    if projection is not None and np.abs(corners[:, 1]).max() < 90:  # A polar cap spans them all.
        lon = np.unwrap(corners[:, 0], period=360)
        corners[:, 0] += 360 * np.round((lon - corners[:, 0]) / 360)
        corners[:, 0] -= 360 * np.round((corners[0, 0] - projection.lon) / 360)
    return corners
