"""Delimited text. Its layout is worked out from a sample, and pandas reads it in chunks."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import pandas as pd

from geomarket_env.data.files import limits
from geomarket_env.data.files.text import Text
from geomarket_env.data.files.text_stream import Lines
from geomarket_env.data.formats.cells.headings import degree_pairs, plane_pairs
from geomarket_env.data.formats.cells.numbers import WHOLE
from geomarket_env.data.formats.header import (
    TOP_ROWS,
    Top,
    find_top,
    is_decimal,
    names_coordinates,
    place_score,
)
from geomarket_env.data.formats.table import CHUNK_ROWS, SAMPLE_ROWS, Table, Wanted
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

# Where several fit equally well, the first is the least likely to be there by chance.
DELIMITERS = "\t;|, "
CHUNK_CHARACTERS = 32_000_000
CHUNK_CELLS = 4_000_000
BRIEF_ROWS = 24
_QUOTING: dict[bool, Literal[0, 3]] = {True: csv.QUOTE_MINIMAL, False: csv.QUOTE_NONE}
_R_TOP = re.compile(r'".*\n"\d+"')


class StrayQuoteError(GeoMarketError):
    """A quotation mark would swallow the rows after it. `unquoted` takes such marks as text."""

    unquoted: Table


@contextmanager
def read(text: Text, options: DataOptions) -> Iterator[Table]:
    """The table of a text file."""
    with Lines.of(text) as stream:
        sample = stream.first(BRIEF_ROWS if text.source.brief else SAMPLE_ROWS)
    usual_limit = csv.field_size_limit(limits.MAX_LINE_LENGTH)
    try:
        delimiter = _delimiter(sample[:TOP_ROWS], options)
        try:
            table = _table(text, sample, delimiter, True, options)
        except StrayQuoteError as error:
            table = error.unquoted
        yield table
    finally:
        csv.field_size_limit(usual_limit)


def _reader(lines: Iterable[str], delimiter: str, quoted: bool = True, **rules: Any) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(
        lines, delimiter=delimiter, quoting=_QUOTING[quoted], skipinitialspace=True, **rules
    )


def _delimiter(lines: list[str], options: DataOptions) -> str:
    # Those that do not occur all leave the lines whole, so the first can stand for the rest.
    absent = [each for each in DELIMITERS.strip(" ") if not any(each in line for line in lines)]
    tried = (each for each in DELIMITERS if each not in absent[1:])
    return max(tried, key=lambda each: _fit(lines, each, options))


def _fit(lines: list[str], delimiter: str, options: DataOptions) -> tuple[float, bool, int]:
    """How well a delimiter lays bare coordinates, their names, or at least some columns."""
    rows = [row[:500] for row in _reader((line[:20_000] for line in lines), delimiter)]
    named = any(names_coordinates(row, options) for row in rows[:30])
    # Spaces also split whatever tabs split, so they must do clearly better to be chosen.
    weight = 0.75 if delimiter == " " else 1
    return weight * sum(map(place_score, rows)), named, sum(len(row) > 1 for row in rows)


def _table(
    text: Text, sample: list[str], delimiter: str, quoted: bool, options: DataOptions
) -> Table:
    def check_quotes() -> None:
        if quoted and (line := _open_quote(text, delimiter)):
            cause = f"line {line:,} opens a quotation mark that is not properly closed"
            # Tab-separated dumps often quote nothing, so a quotation mark in them is just text.
            if delimiter not in "\t|":
                raise GeoMarketError(cause)
            error = StrayQuoteError(cause)
            error.unquoted = _table(text, sample, delimiter, False, options)
            raise error

    reader = _reader(sample, delimiter, quoted)
    rows, ends = [], [0]
    for row in reader:
        rows.append(row[1:] if delimiter == " " and row[:1] == ["#"] else row)
        ends.append(reader.line_num)
    if len(rows) < len(sample):
        check_quotes()
    top = find_top(rows, options)
    notes = list(text.notes)
    if top.start and _has_row_names(rows[top.start - 1 :], sample[ends[top.start - 1] :]):
        rows[top.start - 1].insert(0, "")
        top = find_top(rows, options)
        notes.append("Took the header to leave out the first column, as R does.")
    _check_width(top, rows[top.start :])
    width = max(1, len(top.sample.columns))
    line_length = max(1, sum(map(len, sample)) // max(1, len(rows)))

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        count = 0
        named = wanted.user is not None and not _plainly_numbered(top.sample[wanted.user])
        texts = (*wanted.texts, wanted.user if named else None)
        # A gap would turn the users' numbers into floats, which lose digits.
        parsed = set(wanted.positions) - {wanted.user, *wanted.texts}
        with Lines.of(text) as stream:
            stream.start_table(ends[top.start], delimiter, width)
            try:
                for chunk in pd.read_csv(
                    stream,
                    sep=r"\s+" if delimiter == " " else delimiter,
                    usecols=wanted.positions,
                    index_col=False,
                    dtype={str(i): object for i in texts if i is not None},
                    keep_default_na=False,
                    na_values={str(i): ["", "NA", "NaN"] for i in parsed},
                    decimal=wanted.decimal,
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
        if stream.saw_quotes and count < stream.count - ends[top.start]:
            check_quotes()

    return Table(top.names, top.sample, chunks, notes=notes, separator=delimiter)


def _has_row_names(rows: Sequence[Sequence[str]], lines: list[str]) -> bool:
    """Whether each row starts with a name of its own, above which the header has nothing."""
    header, *body = rows
    longer = [row for row in body if len(row) == len(header) + 1]
    first = {row[0] for row in longer}
    if 2 * len(first) <= len(body) or any(map(is_decimal, first)) or not any(r[-1] for r in longer):
        return False
    named = [i for pair in degree_pairs(header) + plane_pairs(header) for i in pair]
    as_it_is, shifted = (sum(is_decimal(r[i + by]) for r in longer for i in named) for by in (0, 1))
    # Where the numbers cannot tell, R's habit of quoting the header and the row numbers does.
    return shifted > as_it_is or (shifted == as_it_is and bool(_R_TOP.match("".join(lines[:2]))))


def _check_width(top: Top, body: Sequence[Sequence[str]]) -> None:
    """Refuse a table whose names sit above the wrong cells."""
    if top.names is not None:
        longer = [row for row in body if any(cell.strip() for cell in row[len(top.names) :])]
        if 2 * len(longer) > len(body):
            raise GeoMarketError(
                f"the header names {len(top.names)} columns but most rows have more, such as "
                f"{str(longer[0])[:200]}; name every column, and quote values that hold a delimiter"
            )


def _open_quote(text: Text, delimiter: str) -> int | None:
    """The line of a stray quotation mark, which to pandas opens a value that spans lines."""
    record: list[str] = []

    def remembered(stream: Lines) -> Iterator[str]:
        # The last blank line makes a quote that opens on the final line span two.
        for line in itertools.chain(stream.each(), ["\n"]):
            record.append(line)
            yield line

    start = 1
    with Lines.of(text) as stream:
        try:
            for _ in _reader(remembered(stream), delimiter):
                if len(record) > 1:
                    list(_reader(io.StringIO("".join(record)), delimiter, strict=True))
                start += len(record)
                record.clear()
        except csv.Error:
            return start
    return None


def _plainly_numbered(column: "pd.Series[Any]") -> bool:
    """Whether cells of text lose nothing by being parsed as integers, as "007" would."""
    return all(cell.isdigit() and WHOLE.fullmatch(cell) for cell in column if cell)
