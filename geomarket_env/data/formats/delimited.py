"""Read delimited text such as CSV. A sample shows its layout, and pandas reads it in chunks."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from geomarket_env.data.files import archives, limits
from geomarket_env.data.files.source import Source
from geomarket_env.data.files.text import Text
from geomarket_env.data.files.text_stream import Lines
from geomarket_env.data.formats.cells.headings import degree_pairs, plane_pairs
from geomarket_env.data.formats.cells.numbers import WHOLE
from geomarket_env.data.formats.header import (
    TOP_ROWS,
    TableTop,
    coordinate_score,
    find_table_top,
    is_decimal,
    names_coordinates,
)
from geomarket_env.data.formats.table import CHUNK_ROWS, SAMPLE_ROWS, ColumnRequest, Table
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

# Where several fit equally well, the first is the least likely to be there by chance.
DELIMITERS = "\t;|, "
CHUNK_CHARACTERS = 32_000_000
CHUNK_CELLS = 4_000_000
SHORT_SAMPLE_ROWS = 24
_QUOTING: dict[bool, Literal[0, 3]] = {True: csv.QUOTE_MINIMAL, False: csv.QUOTE_NONE}
_R_HEADER_AND_FIRST_ROW = re.compile(r'".*\n"\d+"')


class StrayQuoteError(GeoMarketError):
    """A quotation mark is never closed, and so would swallow the rows after it.

    Attributes:
        unquoted: The same table, read with quotation marks as ordinary text.
    """

    unquoted: Table


@contextmanager
def read(text: Text, options: DataOptions) -> Iterator[Table]:
    """Open the table of a delimited text file."""
    with Lines.of(text) as stream:
        sample = stream.first(SHORT_SAMPLE_ROWS if text.source.short_sample else SAMPLE_ROWS)
    usual_limit = csv.field_size_limit(limits.MAX_LINE_LENGTH)
    try:
        delimiter = _guess_delimiter(sample[:TOP_ROWS], options)
        try:
            table = _table(text, sample, delimiter, True, options)
        except StrayQuoteError as error:
            table = error.unquoted
        yield replace(table, crs=_sidecar_crs(text.source))
    finally:
        csv.field_size_limit(usual_limit)


def _sidecar_crs(source: Source) -> str | None:
    """Return the system in a .prj file beside a text file, as QGIS and GDAL write one."""
    prj = archives.sidecar(source, ".prj")
    if prj is None or archives.sidecar(source, ".shp"):  # Then it describes the shapefile.
        return None
    return prj.read_all().decode("utf-8-sig", "replace").strip() or None


def _csv_reader(lines: Iterable[str], delimiter: str, quoted: bool = True, **rules: Any) -> Any:
    """Return a `csv.reader` of some lines. The delimiter " " stands for any run of white space."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(
        lines, delimiter=delimiter, quoting=_QUOTING[quoted], skipinitialspace=True, **rules
    )


def _guess_delimiter(lines: list[str], options: DataOptions) -> str:
    """Return the delimiter that best splits the first lines of a file."""
    # Those that do not occur all leave the lines whole, so the first can stand for the rest.
    absent = [each for each in DELIMITERS.strip(" ") if not any(each in line for line in lines)]
    tried = (each for each in DELIMITERS if each not in absent[1:])
    return max(tried, key=lambda each: _delimiter_score(lines, each, options))


def _delimiter_score(
    lines: list[str], delimiter: str, options: DataOptions
) -> tuple[float, bool, int]:
    """Return how well a delimiter splits some lines, as a tuple in which larger is better.

    Its parts say how many coordinates appear as cells, whether a row names the coordinate columns,
    and how many rows have several cells.
    """
    rows = [row[:500] for row in _csv_reader((line[:20_000] for line in lines), delimiter)]
    named = any(names_coordinates(row, options) for row in rows[:30])
    # Spaces also split whatever tabs split, so they must do clearly better to be chosen.
    weight = 0.75 if delimiter == " " else 1
    return weight * sum(map(coordinate_score, rows)), named, sum(len(row) > 1 for row in rows)


def _table(
    text: Text, sample: list[str], delimiter: str, quoted: bool, options: DataOptions
) -> Table:
    """Return the table of a text, given its first lines and its delimiter.

    With `quoted=False`, quotation marks are ordinary text.
    """

    def check_quotes() -> None:
        """Raise an error if the text has a quotation mark that is never closed."""
        if quoted and (line := _line_of_stray_quote(text, delimiter)):
            cause = f"line {line:,} opens a quotation mark that is not properly closed"
            # Tab-separated dumps often quote nothing, so a quotation mark in them is just text.
            if delimiter not in "\t|":
                raise GeoMarketError(cause)
            error = StrayQuoteError(cause)
            error.unquoted = _table(text, sample, delimiter, False, options)
            raise error

    reader = _csv_reader(sample, delimiter, quoted)
    rows, lines_before = [], [0]  # A row may span several lines.
    for row in reader:
        rows.append(row[1:] if delimiter == " " and row[:1] == ["#"] else row)
        lines_before.append(reader.line_num)
    if len(rows) < len(sample):
        check_quotes()
    top = find_table_top(rows, options)
    notes = list(text.notes)
    if top.start and _has_row_names(rows[top.start - 1 :], sample[lines_before[top.start - 1] :]):
        rows[top.start - 1].insert(0, "")
        top = find_table_top(rows, options)
        notes.append("Took the header to leave out the first column, as R does.")
    _check_width(top, rows[top.start :])
    width = max(1, len(top.sample.columns))
    line_length = max(1, sum(map(len, sample)) // max(1, len(rows)))

    def chunks(request: ColumnRequest) -> Iterator[pd.DataFrame]:
        """Yield the table's rows a chunk at a time, with only the columns that were asked for."""
        count = 0
        texts = list(request.texts)
        if request.user is not None and not _holds_plain_integers(top.sample[request.user]):
            texts.append(request.user)
        # A gap would turn the users' numbers into floats, which lose digits.
        parsed = set(request.positions) - {request.user, *request.texts}
        with Lines.of(text) as stream:
            stream.start_table(lines_before[top.start], delimiter, width)
            try:
                for chunk in pd.read_csv(
                    stream,
                    sep=r"\s+" if delimiter == " " else delimiter,
                    usecols=request.positions,
                    index_col=False,
                    dtype={str(i): object for i in texts},
                    keep_default_na=False,
                    na_values={str(i): ["", "NA", "NaN"] for i in parsed},
                    decimal=request.decimal,
                    quoting=_QUOTING[quoted],
                    skipinitialspace=True,
                    low_memory=False,
                    chunksize=min(
                        CHUNK_ROWS, CHUNK_CELLS // width, 1 + CHUNK_CHARACTERS // line_length
                    ),
                ):
                    count += len(chunk)
                    yield chunk.rename(columns=int)
            except pd.errors.ParserError as error:
                check_quotes()
                raise GeoMarketError(f"the table is malformed: {str(error).strip()}") from None
        if stream.saw_quotes and count < stream.count - lines_before[top.start]:
            check_quotes()

    return Table(top.names, top.sample, chunks, notes=notes, separator=delimiter)


def _has_row_names(rows: Sequence[Sequence[str]], lines: list[str]) -> bool:
    """Return whether each row starts with a name that has no cell in the header, as R writes it.

    `rows` and `lines` both start at the header.
    """
    header, *body = rows
    longer = [row for row in body if len(row) == len(header) + 1]
    row_names = {row[0] for row in longer}
    if 2 * len(row_names) <= len(body) or any(map(is_decimal, row_names)):
        return False
    if not any(row[-1] for row in longer):  # The lines merely end with a delimiter.
        return False
    coordinates = [i for pair in degree_pairs(header) + plane_pairs(header) for i in pair]
    numbers_in_place = sum(is_decimal(row[i]) for row in longer for i in coordinates)
    numbers_shifted = sum(is_decimal(row[i + 1]) for row in longer for i in coordinates)
    if numbers_shifted != numbers_in_place:
        return numbers_shifted > numbers_in_place
    # Where the numbers cannot tell, R's habit of quoting the header and the row numbers does.
    return bool(_R_HEADER_AND_FIRST_ROW.match("".join(lines[:2])))


def _check_width(top: TableTop, body: Sequence[Sequence[str]]) -> None:
    """Refuse a table in which most rows have more cells than the header has names."""
    if top.names is not None:
        longer = [row for row in body if any(cell.strip() for cell in row[len(top.names) :])]
        if 2 * len(longer) > len(body):
            raise GeoMarketError(
                f"the header names {len(top.names)} columns but most rows have more, such as "
                f"{str(longer[0])[:200]}; name every column, and quote values that hold a delimiter"
            )


def _line_of_stray_quote(text: Text, delimiter: str) -> int | None:
    """Return the number of the line with a quotation mark that is not properly closed, or None.

    pandas would take such a mark to open a value that spans the following lines.
    """
    record: list[str] = []

    def remembered(stream: Lines) -> Iterator[str]:
        """Yield each line, and add it to the lines of the current record."""
        # The last blank line makes a quote that opens on the final line span two.
        for line in itertools.chain(stream.each(), ["\n"]):
            record.append(line)
            yield line

    start = 1
    with Lines.of(text) as stream:
        try:
            for _ in _csv_reader(remembered(stream), delimiter):
                if len(record) > 1:
                    list(_csv_reader(io.StringIO("".join(record)), delimiter, strict=True))
                start += len(record)
                record.clear()
        except csv.Error:
            return start
    return None


def _holds_plain_integers(column: "pd.Series[Any]") -> bool:
    """Return whether cells of text lose nothing by being parsed as integers, as "007" would."""
    return all(cell.isdigit() and WHOLE.fullmatch(cell) for cell in column if cell)
