"""JSON and GeoJSON, whole or a record to a line."""

import json
import re
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.files import limits
from geomarket_env.data.files.limits import MAX_JSON_DEPTH, check_rows
from geomarket_env.data.files.text import Text
from geomarket_env.data.formats import gis
from geomarket_env.data.formats.cells.shapes import PackedShape, corners_in, is_shape
from geomarket_env.data.formats.json_lists import GEOMETRY, TOP, Listed, Record, find_lists
from geomarket_env.data.formats.nested_columns import flattened
from geomarket_env.data.formats.table import Table, Tables, thinned
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

# What may lie around a document: space, record separators, comment lines and code fences.
_GAP = re.compile(r"(?:[\s\x1e]++|(?://|```).*+)*+")
# Delimited text may open with a {GUID}, a [title] or a [lat, lon].
_START = re.compile(_GAP.pattern + r"(\{(?![0-9a-fA-F]{8}-)|\[\s*[\[{\]])")
_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_ESRI_SHAPES = ("esriGeometryMultipoint", "esriGeometryPolyline", "esriGeometryPolygon")
# Among lists that lie equally deep, one with such a name is the data.
_HOLDERS = ("features", "geometries", "data", "results", "records", "items", "elements")
_OUTLINE = re.compile("shell|outline|boundary|polygon|ring|vertices|corners|catchment", re.I)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def is_json(sample: str) -> bool:
    """Whether a text starts as JSON does."""
    return bool(_START.match(sample))


def read(text: Text, options: DataOptions) -> AbstractContextManager[Table | Tables]:
    """The lists of records in a text."""
    _check_depth(text.sample)
    hook = _outlined if options.keeps_shapes() else _simplified
    documents = _documents(text.whole(), json.JSONDecoder(object_hook=hook, strict=False))
    top = documents[0] if documents and isinstance(documents[0], dict) else {}
    if top.get("type") == "Topology":
        raise GeoMarketError("this is TopoJSON; convert it to GeoJSON")
    # Esri's points are plain records, but only GDAL knows how its rings make polygons.
    if top.get("geometryType") in _ESRI_SHAPES and "features" in top and len(documents) == 1:
        return gis.read_esri(text, _declared_crs(top), options)
    return nullcontext(_Lists(find_lists(documents), top, text.notes))


class _Lists(Tables):
    def __init__(self, lists: dict[str, Listed], top: Record, notes: tuple[str, ...]) -> None:
        super().__init__("layer", {n: partial(_table, each.sample) for n, each in lists.items()})
        self._lists, self._top, self._notes = lists, top, notes

    def likeliest(self, located: list[str]) -> list[str]:
        lists = self._lists
        if not located:
            # The longest, and any others that columns given by name would fit as well.
            names = list(lists)[lists[TOP].wraps :] or [TOP]
            keys = {name: list(map(set, lists[name].sample[:1])) for name in names}
            return [name for name in names if keys[name] == keys[self._longest(names)]]
        nearest = [name for name in located if lists[name].depth == lists[located[0]].depth]
        if nearest == [TOP] and lists[TOP].wraps and len(located) > 1:
            return [self._longest(located[1:])]
        return [name for name in _HOLDERS if name in nearest][:1] or nearest

    def whole(self, name: str, located: list[str]) -> Table:
        chosen, notes = self._lists[name], list(self._notes)
        others = [repr(other) for other in located if other not in (name, TOP)]
        if others or name not in (TOP, "features"):
            also = f"; other layers with coordinates are {', '.join(others)}" * bool(others)
            notes.append(f"Read the records of the layer {name!r}{also}.")
        declared = filter(None, map(_declared_crs, [chosen.holder, self._top, *chosen.sample[:1]]))
        return replace(_table(chosen.records()), crs=next(declared, None), notes=notes)

    def _longest(self, names: list[str]) -> str:
        return max(names, key=lambda name: len(self._lists[name].sample))


def _table(records: list[Record]) -> Table:
    check_rows(len(records))
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_columns(len(names))

    def frame(rows: list[Record], positions: list[int]) -> pd.DataFrame:
        cells = {i: [row.get(names[i]) for row in rows] for i in positions}
        return pd.DataFrame(cells, dtype=object)

    shapes = (record.get(GEOMETRY) for record in records)
    located = any(isinstance(shape, dict | PackedShape) and is_shape(shape) for shape in shapes)
    table = Table(
        None if names[:1] == ["0"] else names,
        frame(thinned(records), list(range(len(names)))),
        lambda wanted: iter([frame(records, wanted.positions)]),
        names.index(GEOMETRY) if located else None,
    )
    return flattened(table)


def _check_depth(text: str) -> None:
    """Measure the nesting without parsing, since the parser recurses."""
    marks = text.encode("ascii", "ignore").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = marks.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = re.sub(rb'"[^"]*"?', b"", marks).translate(_STEPS)
    if np.frombuffer(brackets, np.int8).cumsum(dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise GeoMarketError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")


def _documents(text: str, decoder: json.JSONDecoder) -> list[Any]:
    _check_depth(text)
    documents, end = [], 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except ValueError as error:
        raise GeoMarketError(f"this is not valid JSON: {error}") from None
    return documents


def _simplified(item: Record) -> Record | PackedShape:
    """A feature as one record, and a shape packed small, which saves memory while parsing."""
    kind = item.get("type")
    if kind in _SHAPES and isinstance(item.get("coordinates"), list):
        return PackedShape(kind, item["coordinates"])
    if GEOMETRY not in item or not (
        kind == "Feature" or "properties" in item or "attributes" in item
    ):
        return item
    properties = item.get("properties", item.get("attributes"))
    record = properties if isinstance(properties, dict) else {}
    record[GEOMETRY] = item[GEOMETRY]
    for name in ("id", "crs"):
        if name in item:
            record.setdefault(name, item[name])
    return record


def _outlined(item: Record) -> Record | PackedShape:
    """A member that lists an outline's corners is a polygon, with its holes."""
    for key in filter(_OUTLINE.fullmatch, list(item)):
        if shell := corners_in(item[key]):
            holes = item.pop("holes") if isinstance(item.get("holes"), list) else []
            item[key] = PackedShape("Polygon", [shell, *filter(None, map(corners_in, holes))])
    return _simplified(item)


def _declared_crs(item: Record) -> str | None:
    """The "crs" member, which GeoJSON had until 2016 and many programs still write, or Esri's."""
    for holder in (item, item.get(GEOMETRY)):
        match holder:
            case {"crs": {"properties": {"name": name} | {"code": name}}}:
                return str(name)
            case {"spatialReference": {"wkt": str(name)}}:
                return name
            case {"spatialReference": {"latestWkid": int() | float() | str() as code}} | {
                "spatialReference": {"wkid": int() | float() | str() as code}
            }:
                code = str(code).removesuffix(".0")  # Some writers give it as text or as a float.
                return f"{'ESRI' if code.isdecimal() and float(code) > 32767 else 'EPSG'}:{code}"
    return None
