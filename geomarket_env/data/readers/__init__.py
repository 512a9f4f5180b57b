"""Readers of users' files and DataFrames. A file's content decides its form, never its name."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.data.datasets import DATASETS, fetch
from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import delimited, excel, geojson, parquet
from geomarket_env.data.readers.table import Result, Table, frame_table
from geomarket_env.data.readers.text import Text
from geomarket_env.data.readers.unpacking import DAMAGE, Source, unpack
from geomarket_env.support.errors import GeoMarketError

_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"SQLite format": "a GeoPackage or SQLite database",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


def read(data: Any, options: DataOptions, use: Callable[[Table], Result]) -> tuple[str, Result]:
    """What reports call a file or a DataFrame, and what `use` makes of its table."""
    if hasattr(data, "iloc"):
        return "DataFrame", _read_frame(data, options, use)
    path, credit = Path(data), []
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    if isinstance(data, str) and data in DATASETS and not path.is_file():
        path, credit = fetch(data), [DATASETS[data].credit]
    try:
        _check_is_file(path)
        source = unpack(path, options.member)
        notes = (*credit, *source.notes)
        return path.name, _read(
            source, options, lambda table: use(replace(table, notes=notes + table.notes))
        )
    except GeoMarketError as error:
        raise GeoMarketError(f"{data}: {error}") from None
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut off ({error})"
        raise GeoMarketError(f"{data}: cannot be read: {cause}") from error


def _read_frame(data: Any, options: DataOptions, use: Callable[[Table], Result]) -> Result:
    options.refuse("a DataFrame", "sheet", "encoding", "member")
    # Only GeoPandas has `to_crs`; on a plain DataFrame these attributes could be columns.
    geometry, crs = (
        (data.geometry.name, data.crs) if hasattr(type(data), "to_crs") else (None, None)
    )
    frame = pd.DataFrame(data)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    table = frame_table(frame, geometry, None if crs is None else str(crs))
    try:
        return use(table)
    except GeoMarketError as error:
        # A DataFrame comes from Python, where the flags are keywords.
        message = re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), str(error))
        raise GeoMarketError(f"DataFrame: {message}") from None


def _check_is_file(path: Path) -> None:
    if not path.exists():
        raise GeoMarketError(f"no such file, nor one of the data sets {', '.join(DATASETS)}")
    if not path.is_file():
        raise GeoMarketError(f"this is a {'folder' if path.is_dir() else 'pipe'}; give a file")


def _read(source: Source, options: DataOptions, use: Callable[[Table], Result]) -> Result:
    head = source.head()
    for start, form in _OTHER_FORMS.items():
        if head.startswith(start):
            raise GeoMarketError(f"this is {form}; save it as CSV, GeoJSON, .xlsx or Parquet")
    if head.startswith(b"PK\x03\x04"):
        options.refuse("an Excel workbook", "encoding")
        return excel.read(source, options, use)
    options.refuse("a file that is not an Excel workbook", "sheet")
    if head.startswith(b"PAR1"):
        options.refuse("a Parquet file", "encoding")
        return parquet.read(source, options, use)
    text = Text.of(source, options)
    return (geojson.read if geojson.is_json(text.sample) else delimited.read)(text, options, use)
