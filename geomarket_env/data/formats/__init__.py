"""Stage 2: parse one file into a `Table`. The content decides the format, never the name."""

import re
from contextlib import AbstractContextManager
from typing import Any

import pandas as pd

from geomarket_env.data.ambiguities import NoCoordinatesError
from geomarket_env.data.files.limits import check_rows
from geomarket_env.data.files.source import Source
from geomarket_env.data.files.text import Text
from geomarket_env.data.formats import delimited, excel, gis, json_file, parquet
from geomarket_env.data.formats.cells.headings import LATITUDE, LONGITUDE
from geomarket_env.data.formats.nested_columns import flattened
from geomarket_env.data.formats.table import UNKNOWN_CRS, Table, Tables
from geomarket_env.data.options import COLUMN_OPTIONS, DataOptions

# By a file's first bytes.
_UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}
# By the pattern of a file's start. A raster is a picture-like grid of values without coordinates.
_RASTERS = {
    rb"(\xef\xbb\xbf)?\s*(?i:n(cols|rows)[ \t]+\d+\s+(n(cols|rows)|[xy]ll))": "an Esri ASCII grid",
    rb"(proj:.*\s+zone:.*\s+)?north:.*\s+south:": "a GRASS ASCII grid",
    rb"DS(AA\s|BB|RB).*[\r\n\0]": "a Surfer grid",
    rb"II[*+]\0|MM\0[*+]": "a TIFF or GeoTIFF file",
    rb"CDF[\x01\x02\x05]|\x89HDF": "a NetCDF or HDF5 file",
    rb"EHFA_HEADER_TAG": "an ERDAS Imagine file",
    rb"\0\0\0\x0cjP  ": "a JPEG 2000 file",
    rb"(\xef\xbb\xbf)?\s*<VRTDataset": "a GDAL virtual raster",
}
_MARKUP = re.compile(r"\s*<([?!]|html|[\w:]+(\s+[\w:]+=|>\s*<))", re.I)


def open_file(source: Source, options: DataOptions) -> AbstractContextManager[Table | Tables]:
    """Open the table or tables of an unpacked file. Chunks can be read inside the context."""
    head = source.head()
    for start, name in _UNSUPPORTED_FORMATS.items():
        if head.startswith(start):
            raise NoCoordinatesError(f"this is {name}; save it as CSV, GeoJSON, .xlsx or Parquet")
    for pattern, name in _RASTERS.items():
        if re.match(pattern, head):
            raise gis.raster_error(name)
    if head.startswith(b"PK\x03\x04"):
        options.refuse("an Excel workbook", "encoding", "layer")
        return excel.read(source, options)
    options.refuse("a file that is not an Excel workbook", "sheet")
    if head.startswith(b"PAR1"):
        options.refuse("a Parquet file", "encoding", "layer")
        return parquet.read(source)
    if gis.is_binary(head):
        return gis.read_binary(source, options)
    column_names = [str(getattr(options, name)) for name in COLUMN_OPTIONS]
    text = Text.of(source, options.encoding, [*column_names, *LATITUDE, *LONGITUDE])
    if gis.is_xml(text.sample):
        return gis.read_xml(text, options)
    if _MARKUP.match(text.sample):
        raise NoCoordinatesError("this is a web page, or XML other than KML and GPX")
    if json_file.is_json(text.sample):
        return json_file.read(text, options)
    options.refuse("delimited text", "layer")
    return delimited.read(text, options)


def frame_table(data: Any, options: DataOptions) -> Table:
    """Return the table of a DataFrame, a GeoDataFrame or a series of points."""
    options.refuse("a DataFrame", "sheet", "encoding", "member", "layer", "user_per")
    frame = pd.DataFrame(data)
    check_rows(len(frame))
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    labels: list[Any] = list(frame.columns)
    # Columns that are merely numbered count as having no header.
    names = None if labels == list(range(len(labels))) else [str(label) for label in labels]
    # Each of GeoPandas's geometry columns has its own system, also in a plain DataFrame.
    systems = (getattr(column.array, "crs", None) for _, column in frame.items())
    column_crs = {position: str(crs) for position, crs in enumerate(systems) if crs}
    geometry = None
    # Only GeoPandas has `to_crs`. A GeoDataFrame whose geometry is not set has no such attribute.
    if hasattr(type(data), "to_crs") and hasattr(data, "geometry"):
        geometry = labels.index(data.geometry.name or 0)
        column_crs[geometry] = str(data.crs or UNKNOWN_CRS)
    return flattened(
        Table.of(names, frame, geometry=geometry, column_crs=column_crs, is_file=False)
    )
