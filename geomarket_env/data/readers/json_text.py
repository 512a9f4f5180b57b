"""JSON and GeoJSON, whole or a record to a line."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import gis, limits
from geomarket_env.data.readers.geometry import Outline, is_shape
from geomarket_env.data.readers.nesting import flattened
from geomarket_env.data.readers.parts import choose_part, has_coordinates
from geomarket_env.data.readers.records import GEOMETRY, TOP, Record, find_lists
from geomarket_env.data.readers.table import Result, Table, Use, Wanted, thinned
from geomarket_env.data.readers.text import Text
from geomarket_env.data.rows import check_rows
from geomarket_env.support.errors import GeoMarketError

# What may lie around a document: space, record separators, comment lines and code fences.
_GAP = re.compile(r"(?:[\s\x1e]++|(?://|```).*+)*+")
# Delimited text may open with a {GUID}, a [title] or a [lat, lon].
_START = re.compile(_GAP.pattern + r"(\{(?![0-9a-fA-F]{8}-)|\[\s*[\[{\]])")
_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_ESRI_SHAPES = ("esriGeometryMultipoint", "esriGeometryPolyline", "esriGeometryPolygon")
# Among lists that lie equally deep, one with such a name is the data.
_HOLDERS = ("features", "geometries", "data", "results", "records", "items", "elements")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_BLOCK = 1 << 20


def is_json(sample: str) -> bool:
    """Whether a text starts as JSON does."""
    return bool(_START.match(sample))


def read(text: Text, options: DataOptions, use: Use[Result]) -> Result:
    """Use the list of records that has coordinates, or the one that `layer` names."""
    _check_depth(text.sample)
    documents = _documents(text.whole())
    top = documents[0] if documents and isinstance(documents[0], dict) else {}
    if top.get("type") == "Topology":
        raise GeoMarketError("this is TopoJSON; convert it to GeoJSON")
    # Esri's points are plain records, but only GDAL knows how its rings make polygons.
    if top.get("geometryType") in _ESRI_SHAPES and "features" in top and len(documents) == 1:
        del documents, top
        return gis.read_esri(text, options, use)

    lists = find_lists(documents)
    located: list[str] = []

    def likely() -> list[str]:
        located.extend(n for n in lists if has_coordinates(_table(lists[n].sample), options))
        if not located:
            return _longest({name: each.sample for name, each in lists.items()}, lists[TOP].wraps)
        nearest = [name for name in located if lists[name].depth == lists[located[0]].depth]
        if nearest == [TOP] and lists[TOP].wraps and len(located) > 1:
            return [max(located[1:], key=lambda name: len(lists[name].sample))]
        return [name for name in _HOLDERS if name in nearest][:1] or nearest

    name = choose_part("layer", lists, options, likely)
    table, notes = _table(lists[name].records()), list(text.notes)
    others = [repr(other) for other in located if other not in (name, TOP)]
    if others or name not in (TOP, "features"):
        also = f"; other layers with coordinates are {', '.join(others)}" * bool(others)
        notes.append(f"Read the records of the layer {name!r}{also}.")
    declared = map(_declared_crs, [lists[name].holder, top, *lists[name].sample[:1]])
    return use(replace(table, crs=next(filter(None, declared), None), notes=notes))


def _longest(samples: dict[str, list[Record]], wrapped: bool) -> list[str]:
    """The longest list, and any others that columns given by name would fit as well."""
    names = list(samples)[wrapped:] or [TOP]
    longest = max(names, key=lambda name: len(samples[name]))
    return [
        n for n in names if list(map(set, samples[n][:1])) == list(map(set, samples[longest][:1]))
    ]


def _table(records: list[Record]) -> Table:
    check_rows(len(records))
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_columns(len(names))

    def frame(rows: list[Record], positions: list[int]) -> pd.DataFrame:
        cells = {i: [row.get(names[i]) for row in rows] for i in positions}
        return pd.DataFrame(cells, dtype=object)

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        yield frame(records, wanted.positions)

    shapes = (record.get(GEOMETRY) for record in records)
    located = any(isinstance(shape, dict | Outline) and is_shape(shape) for shape in shapes)
    table = Table(
        None if names[:1] == ["0"] else names,
        frame(thinned(records), list(range(len(names)))),
        chunks,
        names.index(GEOMETRY) if located else None,
    )
    return flattened(table)


def _check_depth(text: str) -> None:
    """Measure the nesting without parsing, since the parser recurses."""
    marks = text.encode("ascii", "ignore").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = marks.translate(None, _NOT_STRUCTURE)
    depth = quotes = 0
    for start in range(0, len(marks), _BLOCK):
        block = np.frombuffer(marks[start : start + _BLOCK], dtype=np.uint8)
        seen = quotes + np.cumsum(block == ord('"'))
        steps = np.isin(block, list(b"[{")).astype(int) - np.isin(block, list(b"]}"))
        depths = depth + np.cumsum(steps * (seen % 2 == 0))
        if depths.max() > limits.MAX_JSON_DEPTH:
            raise GeoMarketError(
                f"the JSON is nested deeper than the limit of {limits.MAX_JSON_DEPTH} levels"
            )
        depth, quotes = depths[-1], seen[-1]


def _documents(text: str) -> list[Any]:
    _check_depth(text)
    decoder = json.JSONDecoder(object_hook=_simplified, strict=False)
    documents, end = [], 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except ValueError as error:
        raise GeoMarketError(f"this is not valid JSON: {error}") from None
    return documents


def _simplified(item: Record) -> Record | Outline:
    """A feature as one record, and a shape packed small, which saves memory while parsing."""
    kind = item.get("type")
    if kind in _SHAPES and isinstance(item.get("coordinates"), list):
        return Outline(kind, item["coordinates"])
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
