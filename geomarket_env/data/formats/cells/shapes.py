"""Parse a location that sits in one cell: WKT, WKB, GeoJSON, a Shapely object or a bare pair."""

import itertools
import json
import marshal
import math
import re
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.formats.cells import well_known
from geomarket_env.data.formats.cells.numbers import is_missing, number
from geomarket_env.data.formats.cells.well_known import Geometries, is_wkb, is_wkt
from geomarket_env.support.arrays import Floats

_NUMBER = r"[-+−]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
# A row split at the wrong delimiter leaves its other cells behind the point.
_RUNS_ON = re.compile(r"[^()]*\([^()]*\)\s*\S")
_JSON_POINT = re.compile(rf"""["']coordinates["']\s*:\s*[\[(]\s*({_NUMBER})\s*,\s*({_NUMBER})""")
_JSON_SHAPE = re.compile(r"""["']coordinates["']\s*:\s*[\[(]""")
_DEGREES = r"[-+−]?\d+\.\d+°? ?[NSEW]?"
_ANGLE = r"\d{1,3}(?:[.,]\d+)?(?: ?(?:[°º'′’\"″”]|deg)+ ?| )?(?:\d\d?(?:[.,]\d+)?[ '′’\"″”]*){0,2}"
_PAIRS = (
    # (48.86, 2.34). Open-data portals put a street address on the lines above it.
    re.compile(rf"(?:[^()]*\n)?\s*[(\[]\s*({_NUMBER})\s*[,; ]\s*({_NUMBER})\s*[)\]]\s*"),
    # 48.86 N, 2.34 E
    re.compile(rf"\s*\(?({_DEGREES})\s*[,; ]\s*({_DEGREES})\)?\s*"),
    # 48,86 2,34
    re.compile(r"\s*\(?([-+−]?\d+,\d+)[,;]? +([-+−]?\d+,\d+)\)?\s*"),
    # geo:48.86,2.34
    re.compile(rf"\s*geo:(?:0,0\?q=)?({_NUMBER}),({_NUMBER})(?:[,;?(].*)?\s*", re.I),
    # 48°51′N 2°20′E, with the letters after or before the angles, or with signs.
    re.compile(rf"\s*\(?({_ANGLE}[NSEWO])[\s,;/]*({_ANGLE}[NSEWO])\)?\s*"),
    re.compile(rf"\s*\(?([NSEWO] ?{_ANGLE})[\s,;/]*([NSEWO] ?{_ANGLE})\)?\s*"),
    re.compile(rf"\s*\(?([-+−]?(?=\d+[°º]){_ANGLE})[\s,;/]+([-+−]?(?=\d+[°º]){_ANGLE})\)?\s*"),
    # ISO 6709, as phones write it into videos.
    re.compile(r"\s*([-+]\d\d\.\d+)([-+]\d{3}\.\d+)(?:[-+][\d.]+)?/?\s*"),
)
# A list of positions, which is a line.
_POSITIONS = re.compile(rf"(?:\s*\[){{2,4}}\s*{_NUMBER}\s*,\s*{_NUMBER}[-+\d\s.,eE\[\]]*+")
_COORDINATE_MEMBERS = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
_LONGEST_POINT = 400
_LISTS = (list, tuple, np.ndarray)
# Shapely's numbers for the kinds of line.
_LINE_TYPES = (1, 2, 5)
# Python prints a mapping with other quotes and brackets than JSON has.
_AS_JSON = str.maketrans("'()", '"[]')
_DAMAGE = (AttributeError, LookupError, RecursionError, TypeError, ValueError)
_EMPTY, _NOT_A_POINT = (math.nan, math.nan), (math.inf, math.inf)


class PackedShape:
    """A GeoJSON line or polygon, packed into a fraction of the memory that its lists would take.

    Attributes:
        crs: The reference system that the geometry itself declares, if it declares one.
    """

    __slots__ = ("_kind", "_packed", "crs")

    def __init__(self, kind: str, coordinates: list[Any], crs: str | None = None) -> None:
        self._kind, self._packed, self.crs = kind, marshal.dumps(coordinates), crs

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return {"type": self._kind, "coordinates": marshal.loads(self._packed)}


def is_shape(cell: Any) -> bool:
    """Return whether a cell is a geometry, in which x comes first, as opposed to a bare pair."""
    if isinstance(cell, str):
        return bool(
            (is_wkt(cell) and not _RUNS_ON.match(cell))
            or is_wkb(cell)
            or (cell.startswith("{") and cell.rstrip().endswith("}") and _JSON_SHAPE.search(cell))
            or _POSITIONS.fullmatch(cell)
        )
    if isinstance(cell, bytes):
        return is_wkb(cell)
    if isinstance(cell, dict):
        return is_geojson(cell) or _named_pair(cell) is not None
    if isinstance(cell, _LISTS):
        return bool(_nesting_depth(cell))
    return hasattr(type(cell), "__geo_interface__")


def is_geojson(item: dict[Any, Any]) -> bool:
    """Return whether an object is a GeoJSON geometry."""
    inside = item.get("coordinates", item.get("geometries"))
    return (
        "type" in item
        and isinstance(inside, _LISTS)
        and str(item["type"]).strip().lower().endswith(("point", "string", "polygon", "collection"))
    )


def bare_pair(cell: Any) -> tuple[float, float] | None:
    """Return the two numbers of a cell like "(48.86, 2.34)" as written, or else None."""
    if isinstance(cell, str) and len(cell) <= _LONGEST_POINT:
        found = next(filter(None, (pattern.fullmatch(cell) for pattern in _PAIRS)), None)
        return None if found is None else (number(found[1]), number(found[2]))
    if isinstance(cell, _LISTS) and len(cell) == 2:
        if not all(isinstance(part, Number | str | None) for part in cell):
            return None
        pair = number(cell[0]), number(cell[1])
        return None if math.inf in pair else pair
    return None


def says_longitude_first(cell: Any) -> bool | None:
    """Return whether a pair's spelling puts longitude first, or None if it gives no order.

    "2.35E 48.86N" does, and "geo:48.86,2.35" does not.
    """
    if not isinstance(cell, str) or is_shape(cell):
        return None
    if re.match(r"\s*(geo:|[-+][\d.]+[-+]\d)", cell, re.I):
        return False
    letters = "".join(
        re.findall("[NSEWO]", re.sub(r"(?<=\d)E[-+]?\d+(?![\d.°])", "", cell.splitlines()[-1]))
    )
    return letters[0] not in "NS" if re.fullmatch("[NS][EWO]|[EWO][NS]", letters) else None


def points(column: "pd.Series[Any]", reduce_shapes: bool = False) -> Floats:
    """Return each cell's two numbers in the order written, with shape (n, 2).

    They are NaN for an empty cell, and infinite for one that is not a point. With `reduce_shapes`,
    a line gives its midpoint and a polygon its centroid, or a point inside if the centroid is not.
    """
    cells = column.tolist()
    found = np.full((len(cells), 2), math.inf)
    # The commonest kind of cell goes straight to Shapely, for speed.
    usual = [cell if isinstance(cell, str) and cell[:5] == "POINT" else None for cell in cells]
    if any(usual):
        parsed = _import_shapely().from_wkt(usual, on_invalid="ignore")
        found = _representative_points(parsed, reduce_shapes=False)
    remaining = np.flatnonzero(np.isinf(found[:, 0])).tolist()
    if remaining:
        found[remaining] = [_simple_point(cells[i]) for i in remaining]
    remaining = np.flatnonzero(np.isinf(found[:, 0])).tolist()
    if not reduce_shapes:
        remaining = [i for i in remaining if _may_be_a_point(cells[i])]
    if remaining:
        parsed = shapes([cells[i] for i in remaining])
        found[remaining] = _representative_points(parsed, reduce_shapes)
    return found


def shapes(cells: list[Any]) -> Geometries:
    """Return each cell as a Shapely geometry with its numbers as written, or None if it is none."""
    shapely = _import_shapely()
    found = well_known.parse(cells)
    for i, cell in enumerate(cells):
        if found[i] is None and is_shape(cell):
            with suppress(shapely.errors.ShapelyError, *_DAMAGE):
                found[i] = cell if _is_shapely(cell) else shapely.geometry.shape(_as_geojson(cell))
    return found


def holds_areas(column: "pd.Series[Any]") -> bool:
    """Return whether the first geometries in a column include one with over three vertices.

    Such a geometry is a polygon, or a line that may enclose an area.
    """
    cells = list(itertools.islice(filter(is_shape, column.tolist()), 20))
    return bool(cells) and bool(np.any(_import_shapely().get_num_coordinates(shapes(cells)) > 3))


def corners_in(cell: Any) -> list[tuple[float, float]] | None:
    """Return the (x, y) of a list of three or more objects like {"lat": 48.86, "lng": 2.34}.

    The result is None for any other cell.
    """
    if not isinstance(cell, list) or len(cell) < 3:
        return None
    corners = [pair for item in cell if isinstance(item, dict) and (pair := _named_pair(item))]
    return corners if len(corners) == len(cell) else None


def _import_shapely() -> Any:
    """Return the module `shapely`. It is imported late because most files hold no geometries."""
    import shapely

    return shapely


def _is_shapely(cell: Any) -> bool:
    """Return whether a cell is a Shapely geometry, without importing Shapely."""
    return type(cell).__module__.startswith("shapely")


def _may_be_a_point(cell: Any) -> bool:
    """Return whether a geometry is short enough to be a point, and so is worth parsing."""
    is_short = isinstance(cell, str | bytes) and len(cell) <= _LONGEST_POINT
    return _is_shapely(cell) or (
        is_short and (isinstance(cell, bytes) or is_wkb(cell) or is_wkt(cell))
    )


def _as_geojson(cell: Any) -> Any:
    """Return a geometry cell as a GeoJSON object that Shapely can read.

    Bare lists of positions, as GeoArrow has them, show their type by how deeply they are nested.
    """
    cell = json.loads(cell.translate(_AS_JSON)) if isinstance(cell, str) else cell
    if not isinstance(cell, _LISTS):
        cell = getattr(cell, "__geo_interface__", cell)
        # Shapely takes a height, but not the measure that ArcGIS writes after it.
        first = cell.get("coordinates", ())
        while len(first) and isinstance(first[0], _LISTS):
            first = first[0]
        return cell | {"coordinates": _as_lists(cell["coordinates"])} if len(first) > 3 else cell
    nested = _as_lists(cell)
    kind = ("LineString", "MultiLineString", "MultiPolygon")[
        min(3, _nesting_depth(nested) or 1) - 1
    ]
    if kind == "MultiLineString" and nested[0][0] == nested[0][-1]:
        kind = "Polygon"
    if kind == "LineString" and len(nested) == 1:
        kind = "MultiPoint"
    return {"type": kind, "coordinates": nested}


def _as_lists(item: Any) -> Any:
    """Return nested arrays of positions as nested lists of [x, y]."""
    if isinstance(item, dict):
        return list(_named_pair(item) or ())
    if not isinstance(item, _LISTS):
        return item
    is_position = len(item) and not isinstance(item[0], (*_LISTS, dict))
    return list(item[:2]) if is_position else [_as_lists(part) for part in item]


def _position(item: Any) -> tuple[float, float] | None:
    """Return the x and y of a list of two numbers and any height and measure, or else None."""
    return bare_pair(item[:2]) if isinstance(item, _LISTS) and len(item) <= 4 else None


def _nesting_depth(item: Any) -> int | None:
    """Return how many lists lie around the first position in a cell, or None if it has none."""
    for depth in range(4):
        if isinstance(item, dict) and item.keys() <= set("xyzm") and _named_pair(item):
            return depth
        if not isinstance(item, _LISTS) or not len(item):
            return None
        if _position(item):
            return depth
        item = item[0]
    return None


def _representative_points(shapes: Geometries, reduce_shapes: bool) -> Floats:
    """Return an (n, 2) point for each geometry, as `points` describes it."""
    shapely = _import_shapely()
    single = (shapely.get_num_coordinates(shapes) == 1) | shapely.is_empty(shapes)
    chosen = np.full(len(shapes), None)
    chosen[single] = shapes[single]
    if reduce_shapes:
        lines = np.isin(shapely.get_type_id(shapes), _LINE_TYPES) & ~single
        areas = ~(single | lines)
        with np.errstate(invalid="ignore"):
            chosen[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
            chosen[areas] = shapely.centroid(shapes[areas])
            off_the_shape = areas & (shapely.distance(shapes, chosen) > 0)
            chosen[off_the_shape] = shapely.point_on_surface(shapes[off_the_shape])
    return np.where(shapely.is_missing(chosen)[:, None], math.inf, shapely.bounds(chosen)[:, :2])


def _simple_point(cell: Any) -> tuple[float, float]:
    """Return the point of a cell that can be read without Shapely, and else infinities."""
    if isinstance(cell, bytes) or _is_shapely(cell) or is_wkt(cell) or is_wkb(cell):
        return _NOT_A_POINT
    if is_missing(cell) or (isinstance(cell, str) and cell.strip() == "[]"):
        return _EMPTY
    if isinstance(cell, str) and len(cell) <= _LONGEST_POINT and (xy := _JSON_POINT.search(cell)):
        return number(xy[1]), number(xy[2])
    cell = getattr(cell, "__geo_interface__", cell)
    if isinstance(cell, dict):
        return _point_of_mapping(cell)
    return bare_pair(cell) or _position(cell) or _NOT_A_POINT


def _named_pair(members: dict[str, Any]) -> tuple[float, float] | None:
    """Return the (x, y) of an object like {"lat": 48.86, "lon": 2.34}, or None for any other."""
    for x, y in _COORDINATE_MEMBERS:
        if x in members and y in members:
            return number(members[x]), number(members[y])
    return None


def _point_of_mapping(shape: dict[str, Any]) -> tuple[float, float]:
    """Return the (x, y) of a GeoJSON point or a named pair, and infinities for other objects."""
    if pair := _named_pair(shape):
        return pair
    kind, place = str(shape.get("type")).strip().lower(), shape.get("coordinates")
    if kind == "multipoint" and isinstance(place, list | tuple) and len(place) == 1:
        kind, place = "point", place[0]
    if kind != "point":
        return _NOT_A_POINT
    if not isinstance(place, _LISTS) or len(place) < 2:
        return _EMPTY
    return number(place[0]), number(place[1])
