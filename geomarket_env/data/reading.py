"""Read a file or a DataFrame into `Rows`, and test each suggested option before showing it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from geomarket_env.data.ambiguities import (
    PLACE,
    Ambiguity,
    OptionFormatter,
    Suggestion,
    as_flags,
    as_keywords,
)
from geomarket_env.data.columns.extraction import extract_rows
from geomarket_env.data.files.downloads import locate
from geomarket_env.data.files.source import errors_prefixed_with
from geomarket_env.data.formats.delimited import StrayQuoteError
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.rows import Rows
from geomarket_env.data.tables import open_table
from geomarket_env.support.errors import GeoMarketError

MAX_SUGGESTIONS = 6
# Resolving one ambiguity may reveal another: first the file, then its layer, then its axes.
MAX_CHAINED_SUGGESTIONS = 3


def read_rows(data: Any, options: DataOptions, format_options: OptionFormatter = as_flags) -> Rows:
    """Return the usable rows of a file or a DataFrame, with notes on how they were read.

    `format_options` writes the options that a note or an error suggests.
    """
    reader = _Reader(data)
    try:
        rows = reader.read(options)
    except Ambiguity as error:
        verified = reader.verify(error, options, MAX_CHAINED_SUGGESTIONS)
        message = verified.message(format_options if reader.is_file else as_keywords)
        raise GeoMarketError(message) from None
    path = reader.data.path if reader.is_file else Path(reader.name)
    rows.name = path.name or path.resolve().name
    for ambiguity in rows.ambiguities:
        verified = reader.verify(ambiguity, options)
        # If every suggestion fails, the data can be read in one way only, and no note is needed.
        # A note that explains dropped rows is kept all the same.
        has_one_reading = ambiguity.suggestions and not verified.suggestions
        if (ambiguity.usable_share or not has_one_reading) and verified.note():
            rows.notes.append(verified.note(format_options))
    return rows


class _Reader:
    """Reads some data once in full, and then reads a sample of it under other options."""

    def __init__(self, data: Any) -> None:
        self.is_file = not hasattr(data, "iloc")
        self.name = str(data) if self.is_file else "DataFrame"
        self.data: Any = locate(data) if self.is_file else data
        self._samples: dict[tuple[str | None, ...], Table] = {}

    def read(self, options: DataOptions, sample_only: bool = False) -> Rows:
        """Return the rows of the whole data, or only those of its sample."""
        # These are the options that decide which table is opened.
        key = (options.member, options.sheet, options.layer, options.encoding, options.user_per)
        with errors_prefixed_with(self.name):
            if sample_only and key in self._samples:
                return extract_rows(self._samples[key], options)
            with open_table(self.data, options) as table:
                self._samples[key] = table.sampled()
                try:
                    return extract_rows(self._samples[key] if sample_only else table, options)
                except StrayQuoteError as error:
                    unquoted = replace(error.unquoted, notes=table.notes, crs=table.crs)
                    return extract_rows(unquoted, options)

    def verify(self, ambiguity: Ambiguity, options: DataOptions, depth: int = 1) -> Ambiguity:
        """Return the ambiguity with only those suggestions under which the sample can be read.

        A suggestion that leads to a further ambiguity is combined with that one's suggestions, up
        to `depth` in a chain. Suggestions that put the data inside the user's box are preferred.
        """
        if ambiguity.verified:
            return ambiguity
        working: list[Suggestion] = []
        outside_the_box: list[Suggestion] = []
        cause, box = ambiguity.cause, options.box()
        for suggestion in ambiguity.suggestions[:MAX_SUGGESTIONS]:
            try:
                changed = replace(options, **suggestion.changes)
                rows = self.read(changed, sample_only=True)
            except Ambiguity as further:
                if depth > 1:
                    working += self._chain(suggestion, further, changed, depth - 1)
            except GeoMarketError as error:
                if isinstance(error.__cause__, ImportError):
                    missing_package = str(error).removeprefix(f"{self.name}: ")
                    cause = f"{ambiguity.cause}; {missing_package}"
            else:
                x, y = rows.usable.x, rows.usable.y
                is_inside = rows.in_metres or box is None or box.contains(x, y).any()
                if not rows.in_metres:
                    suggestion = suggestion._replace(place=place_name(*median_place(x, y)))
                if len(x) / len(rows) > ambiguity.usable_share:
                    (working if is_inside else outside_the_box).append(suggestion)
        return Ambiguity(cause, (working or outside_the_box)[:MAX_SUGGESTIONS], verified=True)

    def _chain(
        self, first: Suggestion, further: Ambiguity, options: DataOptions, depth: int
    ) -> list[Suggestion]:
        """Return `first` combined with each working suggestion of the ambiguity it leads to."""
        further.suggestions = [
            second
            for second in further.suggestions
            if set(second.changes).isdisjoint(first.changes)
        ]
        condition = first.condition.replace(f" around {PLACE}", "")
        return [
            Suggestion(
                f"{condition}, and {second.condition}", first.changes | second.changes, second.place
            )
            for second in self.verify(further, options, depth).suggestions[:2]
        ]
