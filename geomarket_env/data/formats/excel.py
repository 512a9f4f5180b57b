"""Read the sheets of Excel workbooks, through openpyxl."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import pandas as pd

from geomarket_env.data.files.source import Source
from geomarket_env.data.formats.header import find_table_top
from geomarket_env.data.formats.table import CHUNK_ROWS, SAMPLE_ROWS, ColumnRequest, Table, Tables
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError, require

# What openpyxl lets through from a damaged workbook. XML errors are SyntaxErrors.
_DAMAGE = (LookupError, SyntaxError, TypeError, ValueError)


@contextmanager
def read(source: Source, options: DataOptions) -> Iterator[Tables]:
    """Open the sheets of a workbook."""
    openpyxl = require("openpyxl", "geo")
    with source.open_seekable() as stream, warnings.catch_warnings():
        # Its warnings are about styles and extensions, which do not touch the cells' values.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                sheets = {each.title: partial(_table, each, options) for each in book.worksheets}
                yield Tables("sheet", sheets)
        except GeoMarketError:
            raise
        except _DAMAGE as error:
            raise GeoMarketError(f"this is not a valid Excel workbook: {error}") from error


def _filled_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the values of each row of a sheet that is not blank."""
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    return (row for row in rows if any(cell is not None and str(cell).strip() for cell in row))


def _table(sheet: Any, options: DataOptions) -> Table:
    """Return the table of one sheet. Its sample holds every cell as text."""
    first = itertools.islice(_filled_rows(sheet), SAMPLE_ROWS)
    top = find_table_top(
        [["" if cell is None else str(cell) for cell in row] for row in first], options
    )

    def chunks(request: ColumnRequest) -> Iterator[pd.DataFrame]:
        positions = request.positions
        rows = itertools.islice(_filled_rows(sheet), top.start, None)
        cells = ([row[i] if i < len(row) else None for i in positions] for row in rows)
        while chunk := list(itertools.islice(cells, CHUNK_ROWS)):
            yield pd.DataFrame(chunk, columns=positions, dtype=object)

    return Table(top.names, top.sample, chunks, notes=[f"Read the sheet {sheet.title!r}."])
