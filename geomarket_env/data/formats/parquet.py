"""Parquet and GeoParquet."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from geomarket_env.data.files import limits
from geomarket_env.data.files.limits import check_rows, check_whole
from geomarket_env.data.files.source import Source
from geomarket_env.data.formats.nested_columns import flattened
from geomarket_env.data.formats.table import CHUNK_ROWS, SAMPLE_ROWS, UNKNOWN_CRS, Table, Wanted
from geomarket_env.support.errors import GeoMarketError, require

_BATCH_BYTES = 64 * limits.MEGABYTE


@contextmanager
def read(source: Source) -> Iterator[Table]:
    """The table of a Parquet file."""
    arrow, parquet = require("pyarrow", "geo"), require("pyarrow.parquet", "geo")
    with source.open_seekable() as stream:
        try:
            yield _table(parquet, stream, source)
        except (arrow.ArrowException, json.JSONDecodeError, UnicodeError) as error:
            raise GeoMarketError(f"the Parquet file is damaged or cut off: {error}") from None


def frame_of(batch: Any) -> pd.DataFrame:
    """An Arrow batch as a DataFrame."""
    cells = [c.dictionary_decode() if hasattr(c, "dictionary") else c for c in batch.columns]
    batch = type(batch).from_arrays(cells, batch.schema.names)
    # Long ids would lose digits as the floats that pandas makes of a column with gaps.
    frame: pd.DataFrame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return frame


def _table(parquet: Any, stream: Any, source: Source) -> Table:
    """A table whose cells are measured before they are spelt out.

    Parquet stores a repeated value once, so a small file may hold far more than it declares.
    """
    plain = parquet.ParquetFile(stream)
    metadata, names = plain.metadata, list(plain.schema_arrow.names)
    check_rows(metadata.num_rows)
    limits.check_columns(metadata.num_columns)
    shared, widest = _survey(metadata, source)
    file = parquet.ParquetFile(stream, metadata=metadata, read_dictionary=shared)

    def batches(positions: list[int], rows: int) -> Iterator[Any]:
        wanted = [names[i] for i in positions]
        width = sum(size for path, size in widest.items() if path.startswith(tuple(wanted)))
        for group in range(metadata.num_row_groups):
            most = min(rows, 1 + _BATCH_BYTES // max(1, width))
            yield from file.iter_batches(most, [group], wanted)

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        total = 0
        for batch in batches(wanted.positions, CHUNK_ROWS):
            if batch.num_columns != len(wanted.positions):
                raise GeoMarketError("two columns have the same name")
            size = sum(map(_text_size, batch.columns))
            check_whole(size)
            source.check_size(total := total + size)
            yield frame_of(batch).set_axis(wanted.positions, axis="columns")

    def sample(position: int) -> "pd.Series[Any]":
        parts, rows, room = [pd.DataFrame({0: []})], 0, _BATCH_BYTES // len(names)
        for batch in batches([position], SAMPLE_ROWS):
            while len(batch) > 1 and _text_size(batch.column(0)) > room:
                batch, rows = batch.slice(0, len(batch) // 2), SAMPLE_ROWS
            parts.append(frame_of(batch.select([0])))
            rows, room = rows + len(batch), room - _text_size(batch.column(0))
            if rows >= SAMPLE_ROWS // 2 or room < 0:
                break
        return pd.concat(parts[1:] or parts, ignore_index=True).iloc[:, 0]

    cells = pd.DataFrame({position: sample(position) for position in range(len(names))})
    return flattened(Table(names, cells, chunks, *_geometry(metadata.metadata or {}, names)))


def _survey(metadata: Any, source: Source) -> tuple[list[str], dict[str, int]]:
    """The columns whose repeats can stay shared, and the bytes that another's cell may take."""
    texts, widest, declared = [], {}, 0
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    for leaf in range(metadata.num_columns):
        column, parts = metadata.schema.column(leaf), [group.column(leaf) for group in groups]
        declared += sum(part.total_uncompressed_size for part in parts)
        if column.max_repetition_level:
            declared += max(8, column.length) * sum(part.num_values for part in parts)
        encodings = {encoding for part in parts for encoding in part.encodings}
        if "DELTA_BYTE_ARRAY" in encodings:
            widest[column.path] = max(part.total_uncompressed_size for part in parts)
        elif column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            widest[column.path] = column.length
        elif column.physical_type == "BYTE_ARRAY" and any("DICTIONARY" in e for e in encodings):
            texts.append(column.path)
    source.check_size(declared)
    return texts, widest


def _text_size(array: Any) -> int:
    """The bytes of text in an Arrow array, with every repeat counted."""
    compute, array = require("pyarrow.compute", "geo"), getattr(array, "storage", array)
    if array.type.num_fields:
        inner = array.flatten() if hasattr(array, "field") else [array.values]
        return sum(map(_text_size, inner))
    values = getattr(array, "dictionary", array)
    if not re.search("string|binary", str(values.type)):
        return 0
    lengths = compute.binary_length(values.cast("large_binary"))
    return compute.sum(lengths if values is array else lengths.take(array.indices)).as_py() or 0


def _geometry(metadata: dict[bytes, bytes], names: list[str]) -> tuple[int | None, str | None]:
    """The primary geometry column and its reference system, as GeoParquet declares them."""
    if b"geo" not in metadata:
        return None, None
    try:
        geo = json.loads(metadata[b"geo"])
        # No "crs" means WGS 84, and a null one means that the system is not known.
        crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84") or UNKNOWN_CRS
        return names.index(geo["primary_column"]), json.dumps(crs) if isinstance(crs, dict) else crs
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        # Tools that drop or rename columns leave stale metadata behind.
        return None, None
