"""Turn geometries, as a file has them, into valid polygons on a flat map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from geomarket_env.data.places.repair import repaired
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Polygon
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Floats

# One Shapely geometry. Shapely's own class is not known to the type checker.
Geometry = Any

# An edge that is straight in degrees bends on the map, so longer ones are divided first.
LONGEST_EDGE_DEGREES = 0.02
# An area counts as nested if this share of it lies inside another. Routing services draw the
# isochrone of each travel time separately, so an inner one may stick out a little.
_NESTED_SHARE = 0.95


def enclosed_area(
    shape: Geometry, projection: Projection | None, close_lines: bool
) -> tuple[Geometry | None, bool]:
    """Return the area inside a geometry's polygons and closed lines, and whether it was repaired.

    The area is None if they enclose nothing. Points are ignored, since they only label the area.
    With `close_lines`, an open line is closed too.
    """
    polygons, was_repaired = [], False
    for part in _parts(shape):
        rings = _rings(part) if part.geom_type == "Polygon" else [shapely.get_coordinates(part)]
        is_closed = close_lines or part.geom_type == "Polygon" or part.is_closed
        has_shell = is_closed and rings and len(rings[0]) >= 3
        if has_shell and all(_is_in_range(ring, projection) for ring in rings):
            shell, *holes = (_unwrapped(ring, projection) for ring in rings)
            polygon = shapely.Polygon(shell, holes)
            was_repaired |= not polygon.is_valid
            (valid,) = repaired(np.array([polygon]))
            polygons += [piece for piece in _parts(valid) if piece.area > 0]
    return (union_of(polygons) if polygons else None), was_repaired


def union_of(areas: list[Geometry]) -> Geometry:
    """Return one geometry that covers all of some areas."""
    return shapely.union_all(areas) if len(areas) > 1 else areas[0]


def enclosing_areas(areas: list[Geometry]) -> list[int]:
    """Return, for each area, the index of the largest area whose outer edge surrounds it.

    An area that lies inside no other gets its own index.
    """
    filled = np.array([union_of([shapely.Polygon(p.exterior) for p in _parts(a)]) for a in areas])
    sizes, boxes = shapely.area(filled), shapely.envelope(filled)
    tree, outer = shapely.STRtree(boxes), np.full(len(areas), -1)
    for large in np.argsort(-sizes, kind="stable"):
        if outer[large] < 0:
            # Overlaps are slow to measure, so first their bounds must nearly fit.
            near = tree.query(boxes[large].buffer(np.sqrt(sizes[large]) / 10), "contains")
            near = near[outer[near] < 0]
            shared = shapely.area(shapely.intersection(filled[near], filled[large]))
            outer[near[shared >= _NESTED_SHARE * sizes[near]]] = large
    return list(outer.tolist())


def polygon_of(area: Geometry, projection: Projection | None) -> Polygon:
    """Return an area as a catchment in metres. Without a projection it is in metres already."""
    if projection is not None:
        area = shapely.transform(
            shapely.segmentize(area, LONGEST_EDGE_DEGREES),
            lambda lonlat: projection.to_metres(*lonlat.T),
        )
    return Polygon([_rings(part) for part in shapely.get_parts(area)])


def _parts(shape: Geometry) -> Iterator[Geometry]:
    """Yield the single points, lines and polygons of a geometry, at any depth."""
    for part in shapely.get_parts(shape):
        yield from _parts(part) if hasattr(part, "geoms") else [part]


def _is_in_range(ring: Floats, projection: Projection | None) -> bool:
    """Return whether a ring's vertices are valid degrees, or valid metres without a projection."""
    return bool(np.all(np.abs(ring) <= ((360, 90) if projection else MAX_COORDINATE)))


def _rings(polygon: Geometry) -> list[Floats]:
    """Return the (n, 2) vertices of a polygon's shell, and then those of each hole."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _unwrapped(corners: Floats, projection: Projection | None) -> Floats:
    """Return a ring whose longitudes do not jump at the 180th meridian, and lie near the map's."""
    # A ring that touches a pole spans every longitude, so it is left alone.
    if projection is not None and np.abs(corners[:, 1]).max() < 90:
        lon = np.unwrap(corners[:, 0], period=360)
        corners[:, 0] += 360 * np.round((lon - corners[:, 0]) / 360)
        corners[:, 0] -= 360 * np.round((corners[0, 0] - projection.lon) / 360)
    return corners
