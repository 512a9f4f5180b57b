"""Parquet and GeoParquet."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers.table import CHUNK_ROWS, SAMPLE_ROWS, Columns, Result, Table
from geomarket_env.data.readers.unpacking import Source
from geomarket_env.data.rows import check_rows
from geomarket_env.support.errors import GeoMarketError, require


def read(source: Source, options: DataOptions, use: Callable[[Table], Result]) -> Result:
    """Use the table of a Parquet file."""
    arrow, parquet = require("pyarrow", "geo"), require("pyarrow.parquet", "geo")
    with source.open_seekable() as stream:
        try:
            return use(_table(parquet.ParquetFile(stream), source))
        except (arrow.ArrowException, json.JSONDecodeError, UnicodeError) as error:
            raise GeoMarketError(f"the Parquet file is damaged or cut off: {error}") from None


def _table(file: Any, source: Source) -> Table:
    metadata, names = file.metadata, list(file.schema_arrow.names)
    check_rows(metadata.num_rows)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    source.check_size(sum(group.total_byte_size for group in groups))

    def frames(positions: list[int], rows: int) -> Iterator[pd.DataFrame]:
        for batch in file.iter_batches(rows, columns=[names[i] for i in positions]):
            # Long ids would lose digits as the floats that pandas makes of a column with gaps.
            frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            if len(frame.columns) != len(positions):
                raise GeoMarketError("two columns have the same name")
            yield frame.set_axis(positions, axis="columns")

    def chunks(columns: Columns) -> Iterator[pd.DataFrame]:
        return frames(columns.positions, CHUNK_ROWS)

    sample = next(frames(list(range(len(names))), SAMPLE_ROWS), pd.DataFrame())
    return Table(names, sample, chunks, *_geometry(file.schema_arrow.metadata or {}, names))


def _geometry(metadata: dict[bytes, bytes], names: list[str]) -> tuple[int | None, str | None]:
    """The primary geometry column and its reference system, as GeoParquet declares them."""
    if b"geo" not in metadata:
        return None, None
    try:
        geo = json.loads(metadata[b"geo"])
        crs = geo["columns"][geo["primary_column"]].get("crs")
        return names.index(geo["primary_column"]), json.dumps(crs) if isinstance(crs, dict) else crs
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        # Tools that drop or rename columns leave stale metadata behind.
        return None, None
