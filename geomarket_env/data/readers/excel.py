"""Excel workbooks."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers.header import find_top
from geomarket_env.data.readers.parts import choose_part, has_coordinates
from geomarket_env.data.readers.source import Source
from geomarket_env.data.readers.table import CHUNK_ROWS, SAMPLE_ROWS, Result, Table, Use, Wanted
from geomarket_env.support.errors import GeoMarketError, require

# What openpyxl lets through from a damaged workbook. XML errors are SyntaxErrors.
_DAMAGE = (LookupError, SyntaxError, TypeError, ValueError)


def read(source: Source, options: DataOptions, use: Use[Result]) -> Result:
    """Use the table of the chosen sheet, or of the only one that has coordinates."""
    openpyxl = require("openpyxl", "geo")
    with source.open_seekable() as stream, warnings.catch_warnings():
        # Its warnings are about styles and extensions, which do not touch the cells' values.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                return use(_chosen({sheet.title: sheet for sheet in book.worksheets}, options))
        except GeoMarketError:
            raise
        except _DAMAGE as error:
            raise GeoMarketError(f"this is not a sound Excel workbook: {error}") from error


def _chosen(sheets: dict[str, Any], options: DataOptions) -> Table:
    def likely() -> list[str]:
        return [
            t for t, sheet in sheets.items() if has_coordinates(_table(sheet, options), options)
        ]

    return _table(sheets[choose_part("sheet", sheets, options, likely)], options)


def _filled_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    return (row for row in rows if any(cell is not None and str(cell).strip() for cell in row))


def _table(sheet: Any, options: DataOptions) -> Table:
    first = itertools.islice(_filled_rows(sheet), SAMPLE_ROWS)
    top = find_top([["" if cell is None else str(cell) for cell in row] for row in first], options)

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        positions = wanted.positions
        rows = itertools.islice(_filled_rows(sheet), top.start, None)
        cells = ([row[i] if i < len(row) else None for i in positions] for row in rows)
        while chunk := list(itertools.islice(cells, CHUNK_ROWS)):
            yield pd.DataFrame(chunk, columns=positions, dtype=object)

    return Table(top.names, top.sample, chunks, notes=[f"Read the sheet {sheet.title!r}."])
