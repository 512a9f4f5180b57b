"""Read JSON and GeoJSON, as one document or as one record on each line."""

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
from geomarket_env.data.formats.cells.embedded_crs import crs_of_object
from geomarket_env.data.formats.cells.shapes import PackedShape, corners_in, is_shape
from geomarket_env.data.formats.json_lists import GEOMETRY, TOP, Record, RecordList, find_lists
from geomarket_env.data.formats.nested_columns import flattened
from geomarket_env.data.formats.table import Table, Tables, even_sample
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

# What may lie around a document: space, record separators, comment lines and code fences.
_GAP = re.compile(r"(?:[\s\x1e]++|(?://|```).*+)*+")
# Delimited text may open with a {GUID}, a [title] or a [lat, lon].
_START = re.compile(_GAP.pattern + r"(\{(?![0-9a-fA-F]{8}-)|\[\s*[\[{\]])")
_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_ESRI_SHAPES = ("esriGeometryMultipoint", "esriGeometryPolyline", "esriGeometryPolygon")
# Among lists that lie equally deep, one with such a name is the data.
_USUAL_LIST_NAMES = ("features", "geometries", "data", "results", "records", "items", "elements")
_OUTLINE = re.compile("shell|outline|boundary|polygon|ring|vertices|corners|catchment", re.I)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
# As signed bytes, an opening bracket becomes +1 and a closing one -1.
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def is_json(sample: str) -> bool:
    """Return whether a text starts as JSON does."""
    return bool(_START.match(sample))


def read(text: Text, options: DataOptions) -> AbstractContextManager[Table | Tables]:
    """Open the lists of records in a JSON text, each as a table."""
    _check_depth(text.sample)
    hook = _compacted_with_outlines if options.keeps_shapes() else _compacted
    documents = _parse_documents(text.read_all(), json.JSONDecoder(object_hook=hook, strict=False))
    top = documents[0] if documents and isinstance(documents[0], dict) else {}
    if top.get("type") == "Topology":
        raise GeoMarketError("this is TopoJSON; convert it to GeoJSON")
    # Esri's points are plain records, but only GDAL knows how its rings make polygons.
    if top.get("geometryType") in _ESRI_SHAPES and "features" in top and len(documents) == 1:
        first_features = top["features"][:1] if isinstance(top["features"], list) else []
        declared = filter(None, map(crs_of_object, [top, *first_features]))
        return gis.read_esri(text, next(declared, None), options)
    return nullcontext(_JsonTables(find_lists(documents), top, text.notes))


class _JsonTables(Tables):
    """The lists of records in a JSON file, of which the option `layer` chooses one."""

    def __init__(self, lists: dict[str, RecordList], top: Record, notes: tuple[str, ...]) -> None:
        super().__init__("layer", {n: partial(_table, each.sample) for n, each in lists.items()})
        self._lists, self._top, self._notes = lists, top, notes

    def likeliest(self, with_coordinates: list[str]) -> list[str]:
        """Return the outermost of the lists that have coordinates, or the longest if none has."""
        lists = self._lists
        if not with_coordinates:
            # Lists with the same members as the longest would fit columns given by name as well.
            names = [name for name in lists if name != TOP or not lists[TOP].is_lone_object] or [
                TOP
            ]
            members = {name: list(map(set, lists[name].sample[:1])) for name in names}
            return [name for name in names if members[name] == members[self._longest(names)]]
        depth = lists[with_coordinates[0]].depth
        outermost = [name for name in with_coordinates if lists[name].depth == depth]
        # A lone object's own coordinates, such as the centre of a search, are not the data.
        if outermost == [TOP] and lists[TOP].is_lone_object and len(with_coordinates) > 1:
            return [self._longest(with_coordinates[1:])]
        return [name for name in _USUAL_LIST_NAMES if name in outermost][:1] or outermost

    def full_table(self, name: str, with_coordinates: list[str]) -> Table:
        """Return all records of one list, with a note on which list it is and what others exist."""
        chosen, notes = self._lists[name], list(self._notes)
        others = ", ".join(repr(other) for other in with_coordinates if other not in (name, TOP))
        if others:
            also = f"other layers with coordinates are {others}"
            notes.append(f"Read the records of the layer {name!r}; {also}.")
        elif name not in (TOP, "features"):
            notes.append(f"Read the records of the layer {name!r}.")
        declared = filter(None, map(crs_of_object, [chosen.parent, self._top, *chosen.sample[:1]]))
        table, crs = _table(chosen.records()), next(declared, None)
        if table.geometry is None or crs is None:
            return replace(table, crs=crs, notes=notes)
        return replace(table, column_crs={table.geometry: crs}, notes=notes)

    def _longest(self, names: list[str]) -> str:
        """Return the name of the list with the most records in its sample."""
        return max(names, key=lambda name: len(self._lists[name].sample))


def _table(records: list[Record]) -> Table:
    """Return the table of some records, with a column for each member that any of them has."""
    check_rows(len(records))
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_columns(len(names))

    def frame(rows: list[Record], positions: list[int]) -> pd.DataFrame:
        cells = {i: [row.get(names[i]) for row in rows] for i in positions}
        return pd.DataFrame(cells, dtype=object)

    shapes = (record.get(GEOMETRY) for record in records)
    has_geometry = any(
        isinstance(shape, dict | PackedShape) and is_shape(shape) for shape in shapes
    )
    table = Table(
        names=None if names[:1] == ["0"] else names,  # Bare rows have members "0", "1" and so on.
        sample=frame(even_sample(records), list(range(len(names)))),
        chunks=lambda request: iter([frame(records, request.positions)]),
        geometry=names.index(GEOMETRY) if has_geometry else None,
    )
    return flattened(table)


def _check_depth(text: str) -> None:
    """Refuse JSON that is nested too deeply. It is not parsed for this, as the parser recurses."""
    structure = text.encode("ascii", "ignore").replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = structure.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = re.sub(rb'"[^"]*"?', b"", structure).translate(_STEPS)
    if np.frombuffer(brackets, np.int8).cumsum(dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise GeoMarketError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")


def _parse_documents(text: str, decoder: json.JSONDecoder) -> list[Any]:
    """Return each of the JSON documents that follow one another in a text."""
    _check_depth(text)
    documents, end = [], 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except ValueError as error:
        raise GeoMarketError(f"this is not valid JSON: {error}") from None
    return documents


def _compacted(item: Record) -> Record | PackedShape:
    """Return a parsed JSON object in a form that takes less memory.

    A GeoJSON or Esri feature becomes one flat record, and a line or polygon becomes a
    `PackedShape`. Any other object is returned as it is.
    """
    kind = item.get("type")
    if kind in _SHAPES and isinstance(item.get("coordinates"), list):
        return PackedShape(kind, item["coordinates"], crs_of_object(item))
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


def _compacted_with_outlines(item: Record) -> Record | PackedShape:
    """Return a compacted object, in which a member that lists corners has become a polygon."""
    for key in filter(_OUTLINE.fullmatch, list(item)):
        if shell := corners_in(item[key]):
            holes = item.pop("holes") if isinstance(item.get("holes"), list) else []
            item[key] = PackedShape("Polygon", [shell, *filter(None, map(corners_in, holes))])
    return _compacted(item)
