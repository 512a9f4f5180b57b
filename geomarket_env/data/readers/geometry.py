"""Points and shapes that sit in one cell: WKT, WKB, GeoJSON, Shapely objects or a bare pair."""

import json
import marshal
import math
import re
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.readers.cells import is_missing, number
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import require

_N = r"[-+−]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_WKT = re.compile(
    r"\s*(?:SRID=\d+;)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)"
    r"\s*(?:[ZM]{1,2}\s*)?(?:\(|(?P<empty>EMPTY))",
    re.I,
)
# A row split at the wrong delimiter leaves its other cells behind the point.
_RUNS_ON = re.compile(r"[^()]*\([^()]*\)\s*\S")
_WKT_POINT = re.compile(
    rf"\s*(?:SRID=\d+;)?(?:MULTI)?POINT[\sZM]*\([(\s]*({_N})\s+({_N})(?:\s+{_N})*[\s)]*", re.I
)
_JSON_POINT = re.compile(rf"""["']coordinates["']\s*:\s*[\[(]\s*({_N})\s*,\s*({_N})""")
_JSON_SHAPE = re.compile(r"""["']coordinates["']\s*:\s*[\[(]""")
# PostGIS exports WKB as hexadecimal: a byte order, and then a geometry type from 1 to 7.
_HEX_WKB = re.compile(r"(010[1-7]0000[02468ACE]0|00[02468ACE]000000[1-7])[0-9A-F]{32,}", re.I)
_DEGREES = r"[-+−]?\d+\.\d+°? ?[NSEW]?"
# Open-data portals put a street address on the lines above the pair.
_ANGLE = r"\d{1,3}(?:[.,]\d+)?(?: ?(?:[°º'′’\"″”]|deg)+ ?| )?(?:\d\d?(?:[.,]\d+)?[ '′’\"″”]*){0,2}"
_PAIRS = (
    re.compile(rf"(?:[^()]*\n)?\s*[(\[]\s*({_N})\s*[,; ]\s*({_N})\s*[)\]]\s*"),
    re.compile(rf"\s*\(?({_DEGREES})\s*[,; ]\s*({_DEGREES})\)?\s*"),
    re.compile(r"\s*\(?([-+−]?\d+,\d+)[,;]? +([-+−]?\d+,\d+)\)?\s*"),
    re.compile(rf"\s*geo:(?:0,0\?q=)?({_N}),({_N})(?:[,;?(].*)?\s*", re.I),
    re.compile(rf"\s*\(?({_ANGLE}[NSEWO])[\s,;/]*({_ANGLE}[NSEWO])\)?\s*"),
    re.compile(rf"\s*\(?([NSEWO] ?{_ANGLE})[\s,;/]*([NSEWO] ?{_ANGLE})\)?\s*"),
    re.compile(rf"\s*\(?([-+−]?(?=\d+[°º]){_ANGLE})[\s,;/]+([-+−]?(?=\d+[°º]){_ANGLE})\)?\s*"),
    # ISO 6709, as phones write it into videos.
    re.compile(r"\s*([-+]\d\d\.\d+)([-+]\d{3}\.\d+)(?:[-+][\d.]+)?/?\s*"),
)
# A list of positions, which is a line.
_POSITIONS = re.compile(rf"(?:\s*\[){{2,4}}\s*{_N}\s*,\s*{_N}[-+\d\s.,eE\[\]]*+")
_SRID = re.compile(r"\s*SRID=([1-9]\d*);|01.{6}20((?!0{8}).{8})", re.I)
_MEMBERS = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
_LONGEST_POINT = 400
# Shapely's numbers for the kinds of line.
_LINES = (1, 2, 5)
# Python prints a mapping with other quotes and brackets than JSON has.
_AS_JSON = str.maketrans("'()", '"[]')
_EMPTY, _OTHER = (math.nan, math.nan), (math.inf, math.inf)


class Outline:
    """A GeoJSON line or polygon, packed into a fraction of the memory that its lists would take."""

    __slots__ = ("_kind", "_packed")

    def __init__(self, kind: str, coordinates: list[Any]) -> None:
        self._kind, self._packed = kind, marshal.dumps(coordinates)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return {"type": self._kind, "coordinates": marshal.loads(self._packed)}


def is_shape(cell: Any) -> bool:
    """Whether a cell is a geometry, in which x always comes first."""
    if isinstance(cell, str):
        return bool(
            (_WKT.match(cell) and not _RUNS_ON.match(cell))
            or _HEX_WKB.fullmatch(cell)
            or (cell.startswith("{") and cell.rstrip().endswith("}") and _JSON_SHAPE.search(cell))
            or _POSITIONS.fullmatch(cell)
        )
    if isinstance(cell, bytes):
        return len(cell) >= 21 and cell[0] in (0, 1)
    if isinstance(cell, dict):
        return is_geojson(cell) or _named_pair(cell) is not None
    if isinstance(cell, list | tuple | np.ndarray):
        return bool(_depth(cell))
    return hasattr(type(cell), "__geo_interface__")


def is_geojson(item: dict[Any, Any]) -> bool:
    """Whether an object is a GeoJSON geometry."""
    inside = item.get("coordinates", item.get("geometries"))
    return (
        "type" in item
        and isinstance(inside, list | tuple | np.ndarray)
        and str(item["type"]).strip().lower().endswith(("point", "string", "polygon", "collection"))
    )


def stated_crs(column: "pd.Series[Any]") -> str | None:
    """The system that PostGIS's extended WKT or WKB names, in the first cell that has a shape."""
    cell = next(filter(is_shape, column), None)
    found = _SRID.match(
        cell[:9].hex() if isinstance(cell, bytes) else cell if isinstance(cell, str) else ""
    )
    return found and f"EPSG:{found[1] or int.from_bytes(bytes.fromhex(found[2]), 'little')}"


def bare_pair(cell: Any) -> tuple[float, float] | None:
    """The two numbers of a cell like "(48.86, 2.34)", whose order it does not state."""
    if isinstance(cell, str) and len(cell) <= _LONGEST_POINT:
        found = next(filter(None, (pattern.fullmatch(cell) for pattern in _PAIRS)), None)
        return None if found is None else (number(found[1]), number(found[2]))
    if isinstance(cell, tuple | list | np.ndarray) and len(cell) == 2:
        if not all(isinstance(part, Number | str | None) for part in cell):
            return None
        pair = number(cell[0]), number(cell[1])
        return None if math.inf in pair else pair
    return None


def says_longitude_first(cell: Any) -> bool | None:
    """The order of a pair like "2.35E 48.86N" or "geo:48.86,2.35", if its spelling gives one."""
    if not isinstance(cell, str) or is_shape(cell):
        return None
    if re.match(r"\s*(geo:|[-+][\d.]+[-+]\d)", cell, re.I):
        return False
    letters = "".join(
        re.findall("[NSEWO]", re.sub(r"(?<=\d)E[-+]?\d+(?![\d.°])", "", cell.splitlines()[-1]))
    )
    return letters[0] not in "NS" if re.fullmatch("[NS][EWO]|[EWO][NS]", letters) else None


def points(column: "pd.Series[Any]", reduce: bool = False) -> Floats:
    """(n, 2) numbers as written: NaN for an empty cell, and infinity for what is not a point.

    With `reduce`, a line gives its midpoint and any other shape its centroid, or a point on it
    if the centroid is not.
    """
    cells = column.tolist()
    if set(map(type, cells)) - {type(None)} == {bytes}:
        shapes = require("shapely", "geo").from_wkb(cells, on_invalid="ignore")
        found = _middles(shapes, reduce)
        return np.where(column.isna().to_numpy()[:, None], math.nan, found)
    found = np.array([_point(cell) for cell in cells], dtype=np.float64).reshape(-1, 2)
    if reduce and len(others := np.flatnonzero(np.isinf(found[:, 0]))):
        found[others] = _middles(np.array([_shapely(cells[i]) for i in others], dtype=object), True)
    return found


def geometry(cell: Any) -> dict[str, Any] | None:
    """A cell as a GeoJSON geometry, with its numbers as written, or None if it holds none."""
    x, y = _point(cell)
    if math.isfinite(x) and math.isfinite(y):
        return {"type": "Point", "coordinates": [x, y]}
    shape = _decoded(cell) if is_shape(cell) else None
    shape = getattr(shape, "__geo_interface__", shape)
    return shape if isinstance(shape, dict) else None


def _decoded(cell: Any) -> Any:
    """A shape as an object or a mapping, or None if it is damaged."""
    if isinstance(cell, bytes) or (isinstance(cell, str) and _HEX_WKB.fullmatch(cell)):
        return require("shapely", "geo").from_wkb(cell, on_invalid="ignore")
    if isinstance(cell, str) and _WKT.match(cell):
        return require("shapely", "geo").from_wkt(cell.rpartition(";")[2], on_invalid="ignore")
    if isinstance(cell, str):
        try:
            cell = json.loads(cell.translate(_AS_JSON))
        except (ValueError, RecursionError):
            return None
    if isinstance(cell, list | tuple | np.ndarray):
        return _from_lists(cell)
    return cell


def _from_lists(lists: Any) -> dict[str, Any] | None:
    """Positions in bare lists, as GeoArrow has them. Their depth tells the kind of shape."""

    def plain(item: Any) -> Any:
        if isinstance(item, list | tuple | np.ndarray):
            return [plain(part) for part in item]
        return list(_named_pair(item) or ()) if isinstance(item, dict) else item

    nested = plain(lists)
    kind = ("LineString", "MultiLineString", "MultiPolygon")[min(3, _depth(nested) or 1) - 1]
    if kind == "MultiLineString" and nested[0][0] == nested[0][-1]:
        kind = "Polygon"
    return {
        "type": "MultiPoint" if kind == "LineString" and len(nested) == 1 else kind,
        "coordinates": nested,
    }


def _depth(item: Any) -> int | None:
    """How many lists lie around the first position in some, or None if there is none."""
    for depth in range(4):
        if (
            isinstance(item, str)
            or not isinstance(item, list | tuple | np.ndarray)
            or not len(item)
        ):
            return (
                depth
                if isinstance(item, dict) and item.keys() <= set("xyzm") and _named_pair(item)
                else None
            )
        if bare_pair(item):
            return depth
        item = item[0]
    return None


def _shapely(cell: Any) -> Any:
    library = require("shapely", "geo")
    try:
        shape = _decoded(cell) if is_shape(cell) else None
        return shape if library.is_valid_input(shape) else library.geometry.shape(shape)
    except (library.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        return None


def _middles(shapes: Any, reduce: bool) -> Floats:
    shapely = require("shapely", "geo")
    single = (shapely.get_num_coordinates(shapes) == 1) | shapely.is_empty(shapes)
    with np.errstate(invalid="ignore"):
        middles = shapely.centroid(np.where(single | reduce, shapes, None))
        if reduce:
            lines = np.isin(shapely.get_type_id(shapes), _LINES) & ~single
            middles[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
            astray = ~(single | lines) & (shapely.distance(shapes, middles) > 0)
            middles[astray] = shapely.point_on_surface(shapes[astray])
    return np.where(shapely.is_missing(middles)[:, None], math.inf, shapely.bounds(middles)[:, :2])


def _point(cell: Any) -> tuple[float, float]:
    if is_missing(cell):
        return _EMPTY
    if isinstance(cell, str) and not _HEX_WKB.fullmatch(cell):
        return _from_text(cell)
    cell = _decoded(cell) if isinstance(cell, str | bytes) else cell
    cell = getattr(cell, "__geo_interface__", cell)
    return _from_mapping(cell) if isinstance(cell, dict) else bare_pair(cell) or _OTHER


def _from_text(cell: str) -> tuple[float, float]:
    if len(cell) > _LONGEST_POINT:
        return _OTHER
    if found := _WKT_POINT.fullmatch(cell) or _JSON_POINT.search(cell):
        return number(found[1]), number(found[2])
    shape = _WKT.match(cell)
    return (
        _EMPTY if (shape and shape["empty"]) or cell.strip() == "[]" else bare_pair(cell) or _OTHER
    )


def _named_pair(members: dict[str, Any]) -> tuple[float, float] | None:
    """The (x, y) of an object like {"lat": 48.86, "lon": 2.34}."""
    for x, y in _MEMBERS:
        if x in members and y in members:
            return number(members[x]), number(members[y])
    return None


def _from_mapping(shape: dict[str, Any]) -> tuple[float, float]:
    if pair := _named_pair(shape):
        return pair
    kind, place = str(shape.get("type")).strip().lower(), shape.get("coordinates")
    if kind == "multipoint" and isinstance(place, list | tuple) and len(place) == 1:
        kind, place = "point", place[0]
    if kind != "point":
        return _OTHER
    if not isinstance(place, list | tuple | np.ndarray) or len(place) < 2:
        return _EMPTY
    return number(place[0]), number(place[1])
