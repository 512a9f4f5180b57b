"""Stage 2, bytes to a `Table`. A file's content decides its reader, never its name."""

import re
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import pandas as pd

from geomarket_env.data.doubts import NoCoordinatesError
from geomarket_env.data.files.limits import check_rows
from geomarket_env.data.files.source import Source
from geomarket_env.data.files.text import Text
from geomarket_env.data.formats import delimited, excel, gis, json_file, parquet
from geomarket_env.data.formats.cells.headings import LATITUDE, LONGITUDE
from geomarket_env.data.formats.nested_columns import flattened
from geomarket_env.data.formats.table import UNKNOWN_CRS, Table, Tables
from geomarket_env.data.options import COLUMN_OPTIONS, DataOptions

_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}
_MARKUP = re.compile(r"\s*<([?!]|html|[\w:]+(\s+[\w:]+=|>\s*<))", re.I)


def open_file(source: Source, options: DataOptions) -> AbstractContextManager[Table | Tables]:
    """What an unpacked file holds. Its chunks can be read until the context ends."""
    head = source.head()
    for start, form in _OTHER_FORMS.items():
        if head.startswith(start):
            raise NoCoordinatesError(f"this is {form}; save it as CSV, GeoJSON, .xlsx or Parquet")
    if head.startswith(b"PK\x03\x04"):
        options.refuse("an Excel workbook", "encoding", "layer")
        return excel.read(source, options)
    options.refuse("a file that is not an Excel workbook", "sheet")
    if head.startswith(b"PAR1"):
        options.refuse("a Parquet file", "encoding", "layer")
        return parquet.read(source)
    if gis.is_binary(head):
        return gis.read_binary(source, options)
    given = [str(getattr(options, name)) for name in COLUMN_OPTIONS]
    text = Text.of(source, options.encoding, [*given, *LATITUDE, *LONGITUDE])
    if gis.is_xml(text.sample):
        return gis.read_xml(text, options)
    if _MARKUP.match(text.sample):
        raise NoCoordinatesError("this is a web page, or XML other than KML and GPX")
    if json_file.is_json(text.sample):
        return json_file.read(text, options)
    options.refuse("delimited text", "layer")
    return delimited.read(text, options)


def frame_table(data: Any, options: DataOptions) -> Table:
    """The table of a DataFrame, a GeoDataFrame, or a series of points."""
    options.refuse("a DataFrame", "sheet", "encoding", "member", "layer", "user_per")
    frame = pd.DataFrame(data)
    check_rows(len(frame))
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    labels: list[Any] = list(frame.columns)
    # Columns that are merely numbered count as having no header.
    names = None if labels == list(range(len(labels))) else [str(label) for label in labels]
    table = Table.of(names, frame, is_file=False)
    # Only GeoPandas has `to_crs`. A GeoDataFrame whose geometry is not set has no such attribute.
    if hasattr(type(data), "to_crs") and hasattr(data, "geometry"):
        geometry = labels.index(data.geometry.name or 0)
        table = replace(table, geometry=geometry, crs=str(data.crs or UNKNOWN_CRS))
    return flattened(table)
