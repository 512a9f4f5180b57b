"""Excel workbooks."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers.columns import choose_columns
from geomarket_env.data.readers.coordinates import NoCoordinatesError
from geomarket_env.data.readers.header import find_top
from geomarket_env.data.readers.names import plain
from geomarket_env.data.readers.table import CHUNK_ROWS, SAMPLE_ROWS, Columns, Result, Table
from geomarket_env.data.readers.unpacking import Source
from geomarket_env.support.errors import GeoMarketError, require, unknown

# What openpyxl lets through from a damaged workbook. XML errors are SyntaxErrors.
_DAMAGE = (LookupError, SyntaxError, TypeError, ValueError)


def read(source: Source, options: DataOptions, use: Callable[[Table], Result]) -> Result:
    """Use the table of the chosen sheet, or of the only one that has coordinates."""
    openpyxl = require("openpyxl", "geo")
    with source.open_seekable() as stream, warnings.catch_warnings():
        # Its warnings are about styles and extensions, which do not touch the cells' values.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                sheet = _choose({sheet.title: sheet for sheet in book.worksheets}, options)
                return use(_table(sheet, options))
        except GeoMarketError:
            raise
        except _DAMAGE as error:
            raise GeoMarketError(f"this is not a sound Excel workbook: {error}") from error


def _choose(sheets: dict[str, Any], options: DataOptions) -> Any:
    if options.sheet is not None:
        alike = [title for title in sheets if plain(title) == plain(options.sheet)]
        if options.sheet not in sheets and len(alike) != 1:
            raise unknown("sheet", options.sheet, sheets)
        return sheets[options.sheet if options.sheet in sheets else alike[0]]
    titles = list(sheets)
    if len(titles) > 1:
        titles = [title for title in titles if _has_coordinates(sheets[title], options)] or titles
    if len(titles) > 1:
        raise GeoMarketError(
            f"there are several sheets ({', '.join(titles)}); choose one with --sheet"
        )
    return sheets[titles[0]]


def _has_coordinates(sheet: Any, options: DataOptions) -> bool:
    try:
        choose_columns(_table(sheet, options), options)
    except GeoMarketError as error:
        return not isinstance(error, NoCoordinatesError)
    return True


def _filled_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    return (row for row in rows if any(cell is not None and str(cell).strip() for cell in row))


def _table(sheet: Any, options: DataOptions) -> Table:
    first = itertools.islice(_filled_rows(sheet), SAMPLE_ROWS)
    top = find_top([["" if cell is None else str(cell) for cell in row] for row in first], options)

    def chunks(columns: Columns) -> Iterator[pd.DataFrame]:
        positions = columns.positions
        rows = itertools.islice(_filled_rows(sheet), top.start, None)
        cells = ([row[i] if i < len(row) else None for i in positions] for row in rows)
        while chunk := list(itertools.islice(cells, CHUNK_ROWS)):
            yield pd.DataFrame(chunk, columns=positions, dtype=object)

    return Table(top.names, top.sample, chunks, notes=(f"Read the sheet {sheet.title!r}.",))
