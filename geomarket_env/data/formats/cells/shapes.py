"""Points and shapes that sit in one cell: WKT, WKB, GeoJSON, Shapely objects or a bare pair."""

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
from numpy.typing import NDArray

from geomarket_env.data.formats.cells.numbers import is_missing, number
from geomarket_env.support.arrays import Floats

_N = r"[-+−]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_WKT = re.compile(
    r"\s*(?:SRID=(?P<srid>\d+);)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)"
    r"\s*(?:[ZM]{1,2}\s*)?(?:\(|EMPTY)",
    re.I,
)
# A row split at the wrong delimiter leaves its other cells behind the point.
_RUNS_ON = re.compile(r"[^()]*\([^()]*\)\s*\S")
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
_MEMBERS = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
_LONGEST_POINT = 400
_LISTS = (list, tuple, np.ndarray)
# Shapely's numbers for the kinds of line.
_LINES = (1, 2, 5)
# Python prints a mapping with other quotes and brackets than JSON has.
_AS_JSON = str.maketrans("'()", '"[]')
_DAMAGE = (AttributeError, LookupError, RecursionError, TypeError, ValueError)
_EMPTY, _OTHER = (math.nan, math.nan), (math.inf, math.inf)


class PackedShape:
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
    if isinstance(cell, _LISTS):
        return bool(_depth(cell))
    return hasattr(type(cell), "__geo_interface__")


def is_geojson(item: dict[Any, Any]) -> bool:
    """Whether an object is a GeoJSON geometry."""
    inside = item.get("coordinates", item.get("geometries"))
    return (
        "type" in item
        and isinstance(inside, _LISTS)
        and str(item["type"]).strip().lower().endswith(("point", "string", "polygon", "collection"))
    )


def stated_crs(column: "pd.Series[Any]") -> str | None:
    """The system that PostGIS's extended WKT or WKB names, in the first cell that has a shape."""
    cell = next(filter(is_shape, column), None)
    if isinstance(cell, str) and (text := _WKT.match(cell)):
        code = int(text["srid"] or 0)
    else:
        code = _shapely().get_srid(shapes([cell])[0]) if _is_wkb(cell) else 0
    return f"EPSG:{code}" if code > 0 else None


def bare_pair(cell: Any) -> tuple[float, float] | None:
    """The two numbers of a cell like "(48.86, 2.34)", whose order it does not state."""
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
    found = np.full((len(cells), 2), math.inf)
    # The commonest kind of cell goes straight to Shapely, for speed.
    usual = [cell if isinstance(cell, str) and cell[:5] == "POINT" else None for cell in cells]
    if any(usual):
        found = _middles(_shapely().from_wkt(usual, on_invalid="ignore"), False)
    if others := np.flatnonzero(np.isinf(found[:, 0])).tolist():
        found[others] = [_point(cells[i]) for i in others]
    others = np.flatnonzero(np.isinf(found[:, 0])).tolist()
    if others := others if reduce else [i for i in others if _may_be_a_point(cells[i])]:
        found[others] = _middles(shapes([cells[i] for i in others]), reduce)
    return found


def shapes(cells: list[Any]) -> NDArray[Any]:
    """Each cell as a Shapely geometry, with its numbers as written, or None if it holds none."""
    shapely = _shapely()
    packed = np.array([cell if _is_wkb(cell) else None for cell in cells], dtype=object)
    found: NDArray[Any] = shapely.from_wkb(packed, on_invalid="ignore")
    texts = {}
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and _WKT.match(cell):
            texts[i] = cell.rpartition(";")[2].replace("−", "-").replace("\xa0", " ")
        elif found[i] is None and is_shape(cell):
            with suppress(shapely.errors.ShapelyError, *_DAMAGE):
                found[i] = cell if _is_shapely(cell) else shapely.geometry.shape(_geo(cell))
    found[list(texts)] = shapely.from_wkt(list(texts.values()), on_invalid="ignore")
    return found


def holds_areas(column: "pd.Series[Any]") -> bool:
    """Whether the first shapes in a column include a polygon, or a line around something."""
    cells = list(itertools.islice(filter(is_shape, column.tolist()), 20))
    return bool(cells) and bool(np.any(_shapely().get_num_coordinates(shapes(cells)) > 3))


def corners_in(cell: Any) -> list[tuple[float, float]] | None:
    """The (x, y) of a list of three or more objects like {"lat": 48.86, "lng": 2.34}."""
    if not isinstance(cell, list) or len(cell) < 3:
        return None
    corners = [pair for item in cell if isinstance(item, dict) and (pair := _named_pair(item))]
    return corners if len(corners) == len(cell) else None


def _shapely() -> Any:
    import shapely  # Only now, since most files hold no shapes.

    return shapely


def _is_wkb(cell: Any) -> bool:
    return isinstance(cell, bytes) or (isinstance(cell, str) and bool(_HEX_WKB.fullmatch(cell)))


def _is_shapely(cell: Any) -> bool:
    return type(cell).__module__.startswith("shapely")


def _may_be_a_point(cell: Any) -> bool:
    short = isinstance(cell, str | bytes) and len(cell) <= _LONGEST_POINT
    return _is_shapely(cell) or (short and (_is_wkb(cell) or bool(_WKT.match(cell))))


def _geo(cell: Any) -> Any:
    """As GeoJSON. Bare lists of positions, as GeoArrow has them, tell their kind by their depth."""

    def plain(item: Any) -> Any:
        if isinstance(item, _LISTS):
            return [plain(part) for part in item]
        return list(_named_pair(item) or ()) if isinstance(item, dict) else item

    cell = json.loads(cell.translate(_AS_JSON)) if isinstance(cell, str) else cell
    if not isinstance(cell, _LISTS):
        return cell
    nested = plain(cell)
    kind = ("LineString", "MultiLineString", "MultiPolygon")[min(3, _depth(nested) or 1) - 1]
    if kind == "MultiLineString" and nested[0][0] == nested[0][-1]:
        kind = "Polygon"
    if kind == "LineString" and len(nested) == 1:
        kind = "MultiPoint"
    return {"type": kind, "coordinates": nested}


def _depth(item: Any) -> int | None:
    """How many lists lie around the first position in some, or None if there is none."""
    for depth in range(4):
        if isinstance(item, dict) and item.keys() <= set("xyzm") and _named_pair(item):
            return depth
        if not isinstance(item, _LISTS) or not len(item):
            return None
        if bare_pair(item):
            return depth
        item = item[0]
    return None


def _middles(shapes: Any, reduce: bool) -> Floats:
    shapely = _shapely()
    single = (shapely.get_num_coordinates(shapes) == 1) | shapely.is_empty(shapes)
    middles: Any = np.where(single, shapes, None)
    if reduce:
        lines = np.isin(shapely.get_type_id(shapes), _LINES) & ~single
        areas = ~(single | lines)
        with np.errstate(invalid="ignore"):
            middles[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
            middles[areas] = shapely.centroid(shapes[areas])
            astray = areas & (shapely.distance(shapes, middles) > 0)
            middles[astray] = shapely.point_on_surface(shapes[astray])
    return np.where(shapely.is_missing(middles)[:, None], math.inf, shapely.bounds(middles)[:, :2])


def _point(cell: Any) -> tuple[float, float]:
    """The point of a cell that needs no Shapely."""
    if isinstance(cell, bytes) or _is_shapely(cell) or (isinstance(cell, str) and _WKT.match(cell)):
        return _OTHER
    if is_missing(cell) or (isinstance(cell, str) and cell.strip() == "[]"):
        return _EMPTY
    if isinstance(cell, str) and len(cell) <= _LONGEST_POINT and (xy := _JSON_POINT.search(cell)):
        return number(xy[1]), number(xy[2])
    cell = getattr(cell, "__geo_interface__", cell)
    return _from_mapping(cell) if isinstance(cell, dict) else bare_pair(cell) or _OTHER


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
    if not isinstance(place, _LISTS) or len(place) < 2:
        return _EMPTY
    return number(place[0]), number(place[1])
