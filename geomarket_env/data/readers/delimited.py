"""Delimited text. Its layout is worked out from a sample, and pandas reads it in chunks."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import limits
from geomarket_env.data.readers.header import (
    TOP_ROWS,
    Top,
    find_top,
    is_decimal,
    names_coordinates,
    place_score,
)
from geomarket_env.data.readers.lines import Lines
from geomarket_env.data.readers.names import degree_pairs, plane_pairs
from geomarket_env.data.readers.table import CHUNK_ROWS, SAMPLE_ROWS, Result, Table, Use, Wanted
from geomarket_env.data.readers.text import Text
from geomarket_env.data.readers.users import plainly_numbered
from geomarket_env.support.errors import GeoMarketError

# Where several fit equally well, the first is the least likely to be there by chance.
DELIMITERS = "\t;|, "
CHUNK_CHARACTERS = 32_000_000
CHUNK_CELLS = 4_000_000
BRIEF_ROWS = 24
_R_TOP = re.compile(r'".*\n"\d+"')


class _OpenQuoteError(GeoMarketError):
    """A quotation mark would swallow the rows after it."""


def read(text: Text, options: DataOptions, use: Use[Result]) -> Result:
    """Use the table of a text file."""
    with Lines.of(text) as stream:
        sample = stream.first(BRIEF_ROWS if text.source.brief else SAMPLE_ROWS)
    with _long_fields():
        delimiter = _delimiter(sample[:TOP_ROWS], options)
        try:
            return use(_table(text, sample, delimiter, True, options))
        except _OpenQuoteError:
            # Tab-separated dumps often quote nothing, so a quotation mark in them is just text.
            if delimiter not in "\t|":
                raise
            return use(_table(text, sample, delimiter, False, options))


def _quoting(quoted: bool) -> Literal[0, 3]:
    return csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE


def _reader(lines: Iterable[str], delimiter: str, quoted: bool = True, **rules: Any) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(
        lines, delimiter=delimiter, quoting=_quoting(quoted), skipinitialspace=True, **rules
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
    reader = _reader(sample, delimiter, quoted)
    rows, ends = [], [0]
    for row in reader:
        rows.append(row[1:] if delimiter == " " and row[:1] == ["#"] else row)
        ends.append(reader.line_num)
    if quoted and len(rows) < len(sample):
        _check_quotes(text, delimiter)
    top = find_top(rows, options)
    notes = []
    if top.start and _has_row_names(rows[top.start - 1 :], sample[ends[top.start - 1] :]):
        rows[top.start - 1].insert(0, "")
        top, notes = (
            find_top(rows, options),
            ["Took the header to leave out the first column, as R does."],
        )
    _check_width(top, rows[top.start :])
    width = max(1, len(top.sample.columns))
    line_length = max(1, sum(map(len, sample)) // max(1, len(rows)))

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        count = 0
        named = wanted.user is not None and not plainly_numbered(top.sample[wanted.user])
        texts = (wanted.label, wanted.user if named else None)
        # A gap would turn the users' numbers into floats, which lose digits.
        gaps = {
            str(i): ["", "NA", "NaN"]
            for i in wanted.positions
            if i not in (wanted.user, wanted.label)
        }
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
                    na_values=gaps,
                    decimal=wanted.decimal,
                    quoting=_quoting(quoted),
                    skipinitialspace=True,
                    low_memory=False,
                    chunksize=min(
                        CHUNK_ROWS, CHUNK_CELLS // width, 1 + CHUNK_CHARACTERS // line_length
                    ),
                ):
                    count += len(chunk)
                    yield chunk.rename(columns=int)
            except pd.errors.ParserError as error:
                _check_quotes(text, delimiter)
                raise GeoMarketError(f"the table is malformed: {str(error).strip()}") from None
        if quoted and stream.saw_quotes and count < stream.count - ends[top.start]:
            _check_quotes(text, delimiter)

    return Table(top.names, top.sample, chunks, notes=[*text.notes, *notes])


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


def _check_quotes(text: Text, delimiter: str) -> None:
    """Tell values that truly span lines from a stray quotation mark, which pandas cannot."""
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
            raise _OpenQuoteError(
                f"line {start:,} opens a quotation mark that is not properly closed"
            ) from None


@contextmanager
def _long_fields() -> Iterator[None]:
    before = csv.field_size_limit(limits.MAX_LINE_LENGTH)
    try:
        yield
    finally:
        csv.field_size_limit(before)
