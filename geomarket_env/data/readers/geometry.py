"""Points that sit in one cell: WKT, WKB, GeoJSON, Shapely objects or a bare pair."""

import math
import re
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
# PostGIS exports WKB as hexadecimal: a byte order, and then a geometry type from 1 to 7.
_HEX_WKB = re.compile(r"(010[1-7]0000[02468ACE]0|00[02468ACE]000000[1-7])[0-9A-F]{32,}", re.I)
_DEGREES = r"[-+−]?\d+\.\d+°? ?[NSEW]?"
# Open-data portals put a street address on the lines above the pair.
_PAIRS = (
    re.compile(rf"(?:[^()]*\n)?\s*[(\[]\s*({_N})\s*[,; ]\s*({_N})\s*[)\]]\s*"),
    re.compile(rf"\s*\(?({_DEGREES})\s*[,; ]\s*({_DEGREES})\)?\s*"),
    re.compile(r"\s*\(?([-+−]?\d+,\d+)[,;]? +([-+−]?\d+,\d+)\)?\s*"),
)
_MEMBERS = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
_LONGEST_POINT = 400
_EMPTY, _OTHER = (math.nan, math.nan), (math.inf, math.inf)


def is_shape(cell: Any) -> bool:
    """Whether a cell is a geometry, in which x always comes first."""
    if isinstance(cell, str):
        return bool(
            (_WKT.match(cell) and not _RUNS_ON.match(cell))
            or _HEX_WKB.fullmatch(cell)
            or (cell.startswith("{") and cell.rstrip().endswith("}") and _JSON_POINT.search(cell))
        )
    if isinstance(cell, bytes):
        return len(cell) >= 21 and cell[0] in (0, 1)
    if isinstance(cell, dict):
        return "coordinates" in cell or _named_pair(cell) is not None
    return hasattr(cell, "__geo_interface__")


def bare_pair(cell: Any) -> tuple[float, float] | None:
    """The two numbers of a cell like "(48.86, 2.34)", whose order it does not state."""
    if isinstance(cell, str) and len(cell) <= _LONGEST_POINT:
        found = next(filter(None, (pattern.fullmatch(cell) for pattern in _PAIRS)), None)
        return None if found is None else (number(found[1]), number(found[2]))
    if isinstance(cell, tuple | list | np.ndarray) and len(cell) == 2:
        return number(cell[0]), number(cell[1])
    return None


def letters_say_longitude_first(cell: Any) -> bool | None:
    """The order of a bare pair like "2.35E 48.86N", if its letters give one."""
    letters = (
        "".join(re.findall("[NSEW](?![-+\\d])", cell.splitlines()[-1]))
        if isinstance(cell, str)
        else ""
    )
    return letters[0] in "EW" if re.fullmatch("[NS][EW]|[EW][NS]", letters) else None


def points(column: "pd.Series[Any]") -> Floats:
    """(n, 2) numbers as written: NaN for an empty cell, and infinity for what is not a point."""
    return np.array([point(cell) for cell in column.tolist()], dtype=np.float64).reshape(-1, 2)


def point(cell: Any) -> tuple[float, float]:
    """One row of `points`."""
    if is_missing(cell):
        return _EMPTY
    if isinstance(cell, str) and not _HEX_WKB.fullmatch(cell):
        return _from_text(cell)
    if isinstance(cell, str | bytes):
        cell = require("shapely", "geo").from_wkb(cell, on_invalid="ignore")
    cell = getattr(cell, "__geo_interface__", cell)
    return _from_mapping(cell) if isinstance(cell, dict) else bare_pair(cell) or _OTHER


def geometry(cell: Any) -> dict[str, Any] | None:
    """A cell as a GeoJSON geometry, with its numbers as written, or None if it holds none."""
    x, y = point(cell)
    if math.isfinite(x) and math.isfinite(y):
        return {"type": "Point", "coordinates": [x, y]}
    if not is_shape(cell):
        return None
    if isinstance(cell, bytes) or (isinstance(cell, str) and _HEX_WKB.fullmatch(cell)):
        cell = require("shapely", "geo").from_wkb(cell, on_invalid="ignore")
    elif isinstance(cell, str):
        cell = require("shapely", "geo").from_wkt(cell.rpartition(";")[2], on_invalid="ignore")
    shape = getattr(cell, "__geo_interface__", cell)
    return shape if isinstance(shape, dict) else None


def _from_text(cell: str) -> tuple[float, float]:
    if len(cell) > _LONGEST_POINT:
        return _OTHER
    if found := _WKT_POINT.fullmatch(cell) or _JSON_POINT.search(cell):
        return number(found[1]), number(found[2])
    shape = _WKT.match(cell)
    return _EMPTY if shape and shape["empty"] else bare_pair(cell) or _OTHER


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
