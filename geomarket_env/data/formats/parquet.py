"""Read Parquet and GeoParquet, through pyarrow."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd

from geomarket_env.data.crs import crs_of_code
from geomarket_env.data.files import limits
from geomarket_env.data.files.limits import check_rows, check_whole
from geomarket_env.data.files.source import Source
from geomarket_env.data.formats.nested_columns import flattened
from geomarket_env.data.formats.table import (
    CHUNK_ROWS,
    SAMPLE_ROWS,
    UNKNOWN_CRS,
    ColumnRequest,
    Table,
)
from geomarket_env.support.errors import GeoMarketError, require

_BATCH_BYTES = 64 * limits.MEGABYTE
_WGS84 = "OGC:CRS84"
_BAD_METADATA = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


@contextmanager
def read(source: Source) -> Iterator[Table]:
    """Open the table of a Parquet file."""
    arrow, parquet = require("pyarrow", "geo"), require("pyarrow.parquet", "geo")
    with source.open_seekable() as stream:
        try:
            yield _table(parquet, stream, source)
        except (arrow.ArrowException, json.JSONDecodeError, UnicodeError) as error:
            raise GeoMarketError(f"the Parquet file is damaged or cut off: {error}") from None


def frame_of(batch: Any) -> pd.DataFrame:
    """Return an Arrow record batch as a DataFrame."""
    cells = [c.dictionary_decode() if hasattr(c, "dictionary") else c for c in batch.columns]
    batch = type(batch).from_arrays(cells, batch.schema.names)
    # Long ids would lose digits as the floats that pandas makes of a column with gaps.
    frame: pd.DataFrame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return frame


def _table(parquet: Any, stream: Any, source: Source) -> Table:
    """Return the table of an open Parquet file. `parquet` is the module `pyarrow.parquet`.

    Parquet stores a repeated value once, so a small file may expand to far more than it declares.
    Each batch is therefore measured before its repeats are expanded.
    """
    plain = parquet.ParquetFile(stream)
    metadata, names = plain.metadata, list(plain.schema_arrow.names)
    check_rows(metadata.num_rows)
    limits.check_columns(metadata.num_columns)
    dictionary_columns, max_cell_bytes = _survey_columns(metadata, source)
    file = parquet.ParquetFile(stream, metadata=metadata, read_dictionary=dictionary_columns)

    def batches(positions: list[int], rows: int) -> Iterator[Any]:
        """Yield some columns in Arrow batches of `rows` rows, or fewer if cells are large."""
        wanted = [names[i] for i in positions]
        width = sum(size for path, size in max_cell_bytes.items() if path.startswith(tuple(wanted)))
        for group in range(metadata.num_row_groups):
            batch_rows = min(rows, 1 + _BATCH_BYTES // max(1, width))
            yield from file.iter_batches(batch_rows, [group], wanted)

    def chunks(request: ColumnRequest) -> Iterator[pd.DataFrame]:
        """Yield the table's rows a chunk at a time, with only the columns that were asked for."""
        total = 0
        for batch in batches(request.positions, CHUNK_ROWS):
            if batch.num_columns != len(request.positions):
                raise GeoMarketError("two columns have the same name")
            size = sum(map(_text_size, batch.columns))
            check_whole(size)
            source.check_size(total := total + size)
            yield frame_of(batch).set_axis(request.positions, axis="columns")

    def sample(position: int) -> "pd.Series[Any]":
        """Return the first cells of one column, within that column's share of the memory."""
        parts, rows, bytes_left = [pd.DataFrame({0: []})], 0, _BATCH_BYTES // len(names)
        for batch in batches([position], SAMPLE_ROWS):
            while len(batch) > 1 and _text_size(batch.column(0)) > bytes_left:
                batch, rows = batch.slice(0, len(batch) // 2), SAMPLE_ROWS
            parts.append(frame_of(batch.select([0])))
            rows, bytes_left = rows + len(batch), bytes_left - _text_size(batch.column(0))
            if rows >= SAMPLE_ROWS // 2 or bytes_left < 0:
                break
        return pd.concat(parts[1:] or parts, ignore_index=True).iloc[:, 0]

    cells = pd.DataFrame({position: sample(position) for position in range(len(names))})
    # GeoParquet's metadata is the most specific, so it comes last and overrides the others.
    primary, geoparquet_crs = _geoparquet_systems(metadata.metadata or {}, names)
    column_crs = _geoarrow_systems(plain.schema_arrow) | _native_systems(metadata, names)
    column_crs |= geoparquet_crs
    if primary is None and len(column_crs) == 1:
        (primary,) = column_crs
    return flattened(Table(names, cells, chunks, geometry=primary, column_crs=column_crs))


def _survey_columns(metadata: Any, source: Source) -> tuple[list[str], dict[str, int]]:
    """Check the size that a file declares, and return what is needed to read it in little memory.

    Returns:
        The text columns that can be read as dictionaries, with each repeated value held once. And
            for each column whose cells may be large, the most bytes that one cell can take.
    """
    dictionary_columns, max_cell_bytes, declared = [], {}, 0
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    for leaf in range(metadata.num_columns):
        column, parts = metadata.schema.column(leaf), [group.column(leaf) for group in groups]
        declared += sum(part.total_uncompressed_size for part in parts)
        if column.max_repetition_level:
            declared += max(8, column.length) * sum(part.num_values for part in parts)
        encodings = {encoding for part in parts for encoding in part.encodings}
        if "DELTA_BYTE_ARRAY" in encodings:
            max_cell_bytes[column.path] = max(part.total_uncompressed_size for part in parts)
        elif column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            max_cell_bytes[column.path] = column.length
        elif column.physical_type == "BYTE_ARRAY" and any("DICTIONARY" in e for e in encodings):
            dictionary_columns.append(column.path)
    source.check_size(declared)
    return dictionary_columns, max_cell_bytes


def _text_size(array: Any) -> int:
    """Return the bytes of text in an Arrow array, with every repeat counted."""
    compute, array = require("pyarrow.compute", "geo"), getattr(array, "storage", array)
    if array.type.num_fields:
        inner = array.flatten() if hasattr(array, "field") else [array.values]
        return sum(map(_text_size, inner))
    values = getattr(array, "dictionary", array)
    if not re.search("string|binary", str(values.type)):
        return 0
    lengths = compute.binary_length(values.cast("large_binary"))
    return compute.sum(lengths if values is array else lengths.take(array.indices)).as_py() or 0


def _geoparquet_systems(
    key_values: dict[bytes, bytes], names: list[str]
) -> tuple[int | None, dict[int, str]]:
    """Return the position of GeoParquet's primary geometry, and each geometry column's system."""
    # Tools that drop or rename columns leave stale metadata behind.
    with suppress(*_BAD_METADATA):
        geo = json.loads(key_values[b"geo"])
        systems = {
            # No "crs" means WGS 84, and a null one means that the system is not known.
            names.index(name): _as_text(column.get("crs", _WGS84))
            for name, column in geo["columns"].items()
            if name in names
        }
        primary = geo.get("primary_column")
        return names.index(primary) if primary in names else None, systems
    return None, {}


def _native_systems(metadata: Any, names: list[str]) -> dict[int, str]:
    """Return the system of each column of Parquet's own types GEOMETRY and GEOGRAPHY."""
    systems = {}
    for leaf in range(metadata.num_columns):
        column = metadata.schema.column(leaf)
        if column.logical_type.type not in ("GEOMETRY", "GEOGRAPHY") or column.path not in names:
            continue
        crs = json.loads(column.logical_type.to_json()).get("crs") or _WGS84
        scheme, _, value = crs.partition(":")
        if scheme == "srid":
            crs = UNKNOWN_CRS if value == "0" else crs_of_code(value)
        elif scheme == "projjson":  # The value is a key of the file's metadata.
            stored = (metadata.metadata or {}).get(value.encode(), b"")
            crs = stored.decode() or UNKNOWN_CRS
        systems[names.index(column.path)] = crs
    return systems


def _geoarrow_systems(schema: Any) -> dict[int, str]:
    """Return the system of each column that is marked with one of GeoArrow's extension types."""
    systems = {}
    for position, field in enumerate(schema):
        markers = field.metadata or {}
        if markers.get(b"ARROW:extension:name", b"").startswith(b"geoarrow."):
            systems[position] = UNKNOWN_CRS
            with suppress(*_BAD_METADATA):
                systems[position] = _as_text(
                    json.loads(markers[b"ARROW:extension:metadata"])["crs"]
                )
    return systems


def _as_text(crs: Any) -> str:
    """Return a system from JSON metadata, which may be a PROJJSON object or null, as text."""
    if not crs:
        return UNKNOWN_CRS
    return json.dumps(crs) if isinstance(crs, dict) else str(crs)
