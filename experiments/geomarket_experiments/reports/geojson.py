"""Shapes in metres as GeoJSON (RFC 7946)."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.rules.catchments import Catchment, outline_of
from geomarket_env.support.arrays import Floats
from geomarket_env.support.folders import write_atomically

DECIMALS = 7  # A centimetre.
POLE = 90 - 1e-6  # From this latitude on, 11 cm from a pole, a longitude means nothing.
MAX_TURN = 0.5  # The degrees of longitude that one straight line may span.
WORLD = np.array([(180.0, -90.0), (180.0, 90.0), (-180.0, 90.0), (-180.0, -90.0)])
"""The corners of the map of longitude and latitude, anticlockwise."""
RIM = 1080  # The way round that map, in degrees.


def write_features(path: Path, geometries: Iterable[Any], properties: Iterable[Any]) -> None:
    features = [
        {"type": "Feature", "geometry": geometry, "properties": facts}
        for geometry, facts in zip(geometries, properties, strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    write_atomically(path, json.dumps(collection, allow_nan=False))


def catchment_geometry(catchment: Catchment, projection: Projection) -> dict[str, Any]:
    parts = [[geometry_of(ring, projection) for ring in part] for part in outline_of(catchment)]
    if len(parts) == len(parts[0]) == 1:
        return parts[0][0]
    # Rings may have been cut at the 180th meridian, so holes are taken out afterwards.
    shapes = [[shapely.make_valid(shapely.geometry.shape(ring)) for ring in part] for part in parts]
    whole = shapely.union_all([shell - shapely.union_all(holes) for shell, *holes in shapes])
    polygons = [
        shapely.geometry.polygon.orient(part).__geo_interface__["coordinates"]
        for part in shapely.get_parts(whole)
        if part.geom_type == "Polygon"
    ]
    return _geometry(polygons)


def geometry_of(ring: Floats, projection: Projection) -> dict[str, Any]:
    """A simple (n, 2) ring in metres, open or closed and wound either way, as a geometry.

    The standard wants rings anticlockwise, and cut at the 180th meridian. So a ring that meets the
    rim of the map, at that meridian or at a pole, is cut into arcs, which are joined along the rim.
    """
    ring = np.asarray(ring, dtype=np.float64)
    x, y = (ring - ring[0]).T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):
        ring = ring[::-1]
    places = _with_crossings(_traced(ring, projection))
    on_rim = (np.abs(places) >= (180, POLE)).any(axis=1)
    rings = _joined(_arcs(places, on_rim)) if on_rim.any() else [places]
    polygons = [[[*points, points[0]]] for points in (_distinct(one).tolist() for one in rings)]
    return _geometry(polygons)


def _geometry(polygons: list[Any]) -> dict[str, Any]:
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _traced(ring: Floats, projection: Projection) -> Floats:
    """The ring in degrees. Near a pole a straight edge bends, so it is halved until it does not."""
    while True:
        places, edges = projection.to_degrees(ring), np.roll(ring, -1, axis=0) - ring
        turns = wrapped(np.roll(places[:, 0], -1) - places[:, 0])
        bent = np.flatnonzero((np.abs(turns) > MAX_TURN) & (np.hypot(*edges.T) > 0.05))
        if not len(bent):
            return _distinct(places.round(DECIMALS))
        ring = np.insert(ring, bent + 1, ring[bent] + edges[bent] / 2, axis=0)


def _distinct(ring: Floats) -> Floats:
    return ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)] if np.ptp(ring, 0).any() else ring


def _with_crossings(places: Floats) -> Floats:
    """The ring with a point wherever an edge crosses the 180th meridian."""
    (lon, lat), (next_lon, next_lat) = places.T, np.roll(places, -1, axis=0).T
    before, after = 180 - np.abs(lon), 180 - np.abs(next_lon)
    at = np.flatnonzero((np.abs(next_lon - lon) > 180) & (before > 0) & (after > 0))
    crossed = lat[at] + (next_lat - lat)[at] * before[at] / (before + after)[at]
    return np.insert(places, at + 1, np.column_stack([np.full(len(at), 180), crossed]), axis=0)


def _arcs(places: Floats, on_rim: Any) -> list[Floats]:
    """The stretches of a ring that run inside the map, each from the rim to the rim."""

    def end(place: Floats, neighbour: Floats) -> tuple[float, float]:
        if abs(place[1]) >= POLE:
            return neighbour[0], np.copysign(90, place[1])
        return np.copysign(180, neighbour[0]), place[1]

    stops, twice = np.flatnonzero(on_rim), np.vstack([places, places])
    return [
        np.vstack([end(twice[a], twice[a + 1]), twice[a + 1 : b], end(twice[b], twice[b - 1])])
        for a, b in itertools.pairwise([*stops, stops[0] + len(places)])
        if b > a + 1
    ]


def _joined(arcs: list[Floats]) -> list[Floats]:
    """Rings, made by going anticlockwise along the rim from each arc's end to the next start."""
    rings = []
    while arcs:
        ring = arcs.pop()
        while True:
            ways = [_way_between(ring, arc) for arc in (*arcs, ring)]
            nearest = int(np.argmin(ways))
            corners = sorted((_way(ring[-1], corner), *corner) for corner in WORLD)
            ring = np.vstack([ring, *(corner for way, *corner in corners if way < ways[nearest])])
            if nearest == len(arcs):
                break
            ring = np.vstack([ring, arcs.pop(nearest)])
        rings.append(ring)
    return rings


def _way_between(arc: Floats, following: Floats) -> float:
    """The way from one arc to another. The tip of a notch that touches the rim parts the two."""
    (x0, y0), (x1, y1) = arc[-1] - arc[-2], following[1] - following[0]
    return _way(arc[-1], following[0]) or (0 if x0 * y1 > y0 * x1 else RIM)


def _way(start: Floats, stop: Floats) -> float:
    """The degrees from one point of the rim to another, anticlockwise."""

    def position(lon: float, lat: float) -> float:
        from_corner = (lat + 90) + (180 - lon)  # From the south-east one, by the shorter way.
        return from_corner if lon == 180 or lat == 90 else RIM - from_corner

    return (position(*stop) - position(*start)) % RIM
