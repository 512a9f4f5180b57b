"""GeoJSON, whole or a feature to a line, and JSON lists of records."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import limits
from geomarket_env.data.readers.table import SAMPLE_ROWS, Columns, Result, Table
from geomarket_env.data.readers.text import Text
from geomarket_env.data.rows import check_rows
from geomarket_env.support.errors import GeoMarketError

GEOMETRY = "geometry"

# What may lie around a document: space, record separators, comment lines and code fences.
_GAP = re.compile(r"(?:[\s\x1e]++|(?://|```).*+)*+")
# Delimited text may open with a {GUID}, a [title] or a [lat, lon].
_START = re.compile(_GAP.pattern + r"(\{(?![0-9a-fA-F]{8}-)|\[\s*[\[{\]])")
_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_BLOCK = 1 << 20


def is_json(sample: str) -> bool:
    """Whether a text starts as JSON does."""
    return bool(_START.match(sample))


def read(text: Text, options: DataOptions, use: Callable[[Table], Result]) -> Result:
    """Use the table that has one row for each feature or record."""
    _check_depth(text.sample)
    documents = _documents(text.whole())
    records = [record for document in documents for record in _records(document)]
    check_rows(len(records))
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) > limits.MAX_COLUMNS:
        raise GeoMarketError(f"the limit is {limits.MAX_COLUMNS:,} different properties")

    def frame(rows: list[dict[str, Any]], positions: list[int]) -> pd.DataFrame:
        cells = {i: [row.get(names[i]) for row in rows] for i in positions}
        return pd.DataFrame(cells, dtype=object)

    def chunks(columns: Columns) -> Iterator[pd.DataFrame]:
        yield frame(records, columns.positions)

    located = any(isinstance(record.get(GEOMETRY), dict) for record in records)
    table = Table(
        None if names[:1] == ["0"] else names,
        frame(records[:: max(1, len(records) // SAMPLE_ROWS)], list(range(len(names)))),
        chunks,
        names.index(GEOMETRY) if located else None,
        _declared_crs(documents[0]),
        text.notes,
    )
    return use(table)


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
    decoder = json.JSONDecoder(object_hook=_flattened, strict=False)
    documents, end = [], 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except ValueError as error:
        raise GeoMarketError(f"this is not valid JSON: {error}") from None
    return documents


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    """A feature as one record."""
    kind = item.get("type")
    if kind in _SHAPES and "coordinates" in item:
        return item
    if GEOMETRY not in item or not (kind == "Feature" or "properties" in item):
        return item
    properties = item.get("properties")
    record = properties if isinstance(properties, dict) else {}
    record[GEOMETRY] = item[GEOMETRY]
    for name in ("id", "crs"):
        if name in item:
            record.setdefault(name, item[name])
    return record


def _records(item: Any) -> Iterator[dict[str, Any]]:
    if isinstance(item, list) and any(isinstance(each, dict | list) for each in item):
        for each in item:
            yield from _records(each)
    elif isinstance(item, list):
        if item:
            yield {str(position): cell for position, cell in enumerate(item)}
    elif not isinstance(item, dict):
        yield {}
    elif GEOMETRY in item:
        yield item
    elif item.get("type") == "Topology":
        raise GeoMarketError("this is TopoJSON; convert it to GeoJSON")
    elif inner := _holder(item):
        yield from _records(item[inner])
    elif item.get("type") == "MultiPoint" and isinstance(item.get("coordinates"), list):
        yield from ({GEOMETRY: {"type": "Point", "coordinates": p}} for p in item["coordinates"])
    else:
        yield {GEOMETRY: item} if item.get("type") in ("Point", *_SHAPES) else item


def _holder(item: dict[str, Any]) -> str | None:
    """The member of a collection that lists its rows."""
    holders = ("features", "geometries", "data", "results", "records", "items", "elements")
    return next((key for key in holders if isinstance(item.get(key), list)), None)


def _declared_crs(document: Any) -> str | None:
    """The "crs" member, which GeoJSON had until 2016 and many programs still write."""
    try:
        properties = document["crs"]["properties"]
        return str(properties["name"] if "name" in properties else properties["code"])
    except (KeyError, TypeError):
        return None
