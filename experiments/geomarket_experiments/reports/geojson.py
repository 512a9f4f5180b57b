"""Writing shapes, given in metres, as GeoJSON (RFC 7946).

GeoJSON is drawn on the rectangle of longitude and latitude. The *border* of that rectangle is the
180th meridian, twice, and the two poles. A shape that meets the border must be cut there.
"""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.rules.catchments import Catchment, outline_of
from geomarket_env.support.arrays import Bools, Floats
from geomarket_env.support.folders import write_atomically

DECIMALS = 7  # Of a degree, which is about a centimetre.
POLE = 90 - 1e-6  # From this latitude on, 11 cm from a pole, a longitude means nothing.
MAX_EDGE_DEGREES = 0.5  # An edge that spans more longitude than this is halved,
SHORTEST_EDGE = 0.05  # unless it is already shorter than this, in metres.
BORDER_CORNERS = np.array([(180.0, -90.0), (180.0, 90.0), (-180.0, 90.0), (-180.0, -90.0)])
"""The border's corners as longitude and latitude, anticlockwise from the south-east."""
BORDER_LENGTH = 2 * (360 + 180)  # In degrees.


def write_features(path: Path, geometries: Iterable[Any], properties: Iterable[Any]) -> None:
    """Write a FeatureCollection, with one dict of properties for each geometry."""
    features = [
        {"type": "Feature", "geometry": geometry, "properties": facts}
        for geometry, facts in zip(geometries, properties, strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    write_atomically(path, json.dumps(collection, allow_nan=False))


def catchment_geometry(catchment: Catchment, projection: Projection) -> dict[str, Any]:
    """Return the area that a site serves, with any holes, as a GeoJSON geometry."""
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
    """Return a simple (n, 2) ring in metres, open or closed and wound either way, as a geometry.

    The standard wants rings anticlockwise, and cut at the 180th meridian. So a ring that meets the
    border is cut into arcs, which are then joined along the border into one or more rings.
    """
    ring = np.asarray(ring, dtype=np.float64)
    x, y = (ring - ring[0]).T
    is_clockwise = x @ np.roll(y, -1) < y @ np.roll(x, -1)  # By the shoelace formula.
    if is_clockwise:
        ring = ring[::-1]
    places = _with_meridian_crossings(_in_degrees(ring, projection))
    on_border = (np.abs(places[:, 0]) >= 180) | (np.abs(places[:, 1]) >= POLE)
    rings = _join_along_border(_arcs(places, on_border)) if on_border.any() else [places]
    polygons = []
    for piece in rings:
        points = _without_repeats(piece).tolist()
        polygons.append([[*points, points[0]]])
    return _geometry(polygons)


def _geometry(polygons: list[Any]) -> dict[str, Any]:
    """Return the coordinates of one polygon as a Polygon, or of several as a MultiPolygon."""
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _in_degrees(ring: Floats, projection: Projection) -> Floats:
    """Return a ring as (n, 2) longitudes and latitudes, with points added where an edge bends.

    Near a pole, an edge that is straight in metres is curved in degrees.
    """
    while True:
        places = projection.to_degrees(ring)
        edges = np.roll(ring, -1, axis=0) - ring
        spans = np.abs(wrapped(np.roll(places[:, 0], -1) - places[:, 0]))
        bent = np.flatnonzero((spans > MAX_EDGE_DEGREES) & (np.hypot(*edges.T) > SHORTEST_EDGE))
        if not len(bent):
            return _without_repeats(places.round(DECIMALS))
        ring = np.insert(ring, bent + 1, ring[bent] + edges[bent] / 2, axis=0)


def _without_repeats(ring: Floats) -> Floats:
    """Return a ring without any point that equals the next, unless all its points are equal."""
    differs_from_next = (ring != np.roll(ring, -1, axis=0)).any(axis=1)
    return ring[differs_from_next] if differs_from_next.any() else ring


def _with_meridian_crossings(places: Floats) -> Floats:
    """Return a ring in degrees with a point added wherever an edge crosses the 180th meridian."""
    lon, lat = places.T
    next_lon, next_lat = np.roll(places, -1, axis=0).T
    before, after = 180 - np.abs(lon), 180 - np.abs(next_lon)  # Degrees from that meridian.
    edges = np.flatnonzero((np.abs(next_lon - lon) > 180) & (before > 0) & (after > 0))
    latitudes = lat[edges] + (next_lat - lat)[edges] * before[edges] / (before + after)[edges]
    crossings = np.column_stack([np.full(len(edges), 180), latitudes])
    return np.insert(places, edges + 1, crossings, axis=0)


def _arcs(places: Floats, on_border: Bools) -> list[Floats]:
    """Return the stretches of a ring that lie off the border, each with both ends on it."""
    stops = np.flatnonzero(on_border)
    twice_round = np.vstack([places, places])  # So that the last arc can pass the ring's start.
    arcs = []
    for first, last in itertools.pairwise([*stops, stops[0] + len(places)]):
        inner = twice_round[first + 1 : last]
        if len(inner):
            start = _end_on_border(twice_round[first], inner[0])
            end = _end_on_border(twice_round[last], inner[-1])
            arcs.append(np.vstack([start, inner, end]))
    return arcs


def _end_on_border(place: Floats, neighbour: Floats) -> tuple[float, float]:
    """Return the longitude and latitude of a place on the border, as seen from its neighbour.

    A pole takes the neighbour's longitude, and the 180th meridian takes the neighbour's sign.
    """
    lon, lat = neighbour[0], place[1]
    if abs(lat) >= POLE:
        return lon, np.copysign(90, lat)
    return np.copysign(180, lon), lat


def _join_along_border(arcs: list[Floats]) -> list[Floats]:
    """Return the rings made by following the border anticlockwise from each arc to the next."""
    rings = []
    while arcs:
        ring = arcs.pop()
        while True:
            # The ring's own start is the last candidate. Reaching it first closes the ring.
            gaps = [_gap_between(ring, arc) for arc in (*arcs, ring)]
            nearest = int(np.argmin(gaps))
            corners = sorted(
                (_along_border(ring[-1], corner), *corner) for corner in BORDER_CORNERS
            )
            passed = [corner for distance, *corner in corners if distance < gaps[nearest]]
            ring = np.vstack([ring, *passed])
            if nearest == len(arcs):
                break
            ring = np.vstack([ring, arcs.pop(nearest)])
        rings.append(ring)
    return rings


def _gap_between(arc: Floats, following: Floats) -> float:
    """Return the degrees along the border from the end of one arc to the start of another.

    If they touch and the path turns right, that point is the tip of a notch, which separates them.
    They then count as the border's whole length apart.
    """
    if distance := _along_border(arc[-1], following[0]):
        return distance
    (x0, y0), (x1, y1) = arc[-1] - arc[-2], following[1] - following[0]
    turns_left = x0 * y1 > y0 * x1
    return 0 if turns_left else BORDER_LENGTH


def _along_border(start: Floats, stop: Floats) -> float:
    """Return the degrees from one point of the border to another, going anticlockwise."""

    def from_south_east(lon: float, lat: float) -> float:
        shorter_way = (lat + 90) + (180 - lon)
        return shorter_way if lon == 180 or lat == 90 else BORDER_LENGTH - shorter_way

    return (from_south_east(*stop) - from_south_east(*start)) % BORDER_LENGTH
