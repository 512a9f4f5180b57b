"""The `Table`, which every file format is parsed into."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from geomarket_env.data.ambiguities import Ambiguity, NoCoordinatesError, Suggestion
from geomarket_env.data.formats.cells.headings import normalised
from geomarket_env.data.formats.cells.numbers import is_missing, numbers
from geomarket_env.data.formats.cells.shapes import points
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import unknown

SAMPLE_ROWS = 2000
CHUNK_ROWS = 100_000
# The reference system of data whose format could have declared one, and did not.
UNKNOWN_CRS = "unknown"


class ColumnRequest(NamedTuple):
    """Which columns of a table to read, and how to parse those that are text.

    Attributes:
        positions: The positions of the columns, in increasing order.
        user: A column of ids, which may be parsed as numbers if that loses nothing.
        texts: The columns to leave just as they are written.
        decimal: The decimal mark of the other columns.
    """

    positions: list[int]
    user: int | None = None
    texts: tuple[int, ...] = ()
    decimal: str = "."


@dataclass(frozen=True)
class Table:
    """A table of which a sample is in memory, and only the chosen columns are ever read in full.

    Attributes:
        names: The header, or None if there is none.
        sample: Some rows, from which to choose columns. Its columns are labelled by position.
        chunks: A function that yields all rows of the requested columns, labelled in the same way.
        geometry: The position of the column that the format declares as the geometry.
        crs: The reference system that the file declares for the table as a whole.
        column_crs: The reference systems that it declares for single columns, by position.
        notes: What was assumed in finding the table, and in reading its chunks.
        user: The position of the column that is known to hold the users, as with `user_per`.
        paths: For each column that was taken out of objects, the position of the objects' column
            and the keys that lead to it.
        separator: The delimiter between cells, for delimited text.
        is_file: Whether the table comes from a file, as opposed to a DataFrame.
        is_sample: Whether the chunks hold only the sample, on which a suggestion is being tried.
        cache: The sample's columns that have been parsed so far.
    """

    names: list[str] | None
    sample: pd.DataFrame
    chunks: Callable[[ColumnRequest], Iterator[pd.DataFrame]]
    geometry: int | None = None
    crs: str | None = None
    column_crs: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    user: int | None = None
    paths: dict[int, tuple[int, tuple[Any, ...]]] = field(default_factory=dict)
    separator: str | None = None
    is_file: bool = True
    is_sample: bool = False
    cache: dict[Any, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, names: list[str] | None, frame: pd.DataFrame, **fields: Any) -> "Table":
        """Return the table of rows that are in memory, with any other `fields` of `Table`."""
        frame = frame.set_axis(range(len(frame.columns)), axis="columns")
        return cls(names, even_sample(frame), lambda some: iter([frame[some.positions]]), **fields)

    @property
    def width(self) -> int:
        return len(self.sample.columns)

    def column(self, position: int) -> "pd.Series[Any]":
        """Return the sample's cells in one column."""
        return self.sample[position]

    def filled(self, position: int) -> list[Any]:
        """Return the sample's cells in one column, without the empty ones."""
        return [cell for cell in self.sample[position].tolist() if not is_missing(cell)]

    def numbers(self, position: int) -> Floats:
        """Return one column of the sample as numbers: NaN if empty, and infinity if unreadable."""
        return self._parsed(numbers, position)

    def points(self, position: int) -> Floats:
        """Return a sampled column as (n, 2) points: NaN where empty, infinity where unreadable."""
        return self._parsed(points, position)

    def header(self, position: int) -> str:
        """Return a column's name, with any unit at its end, or its position if it has none."""
        return (self.names and self.names[position].strip()[:200]) or str(position)

    def label(self, position: int) -> str:
        """Return a column's name cut short for a message, or its position if it has none."""
        return self.header(position)[:60]

    def option(self, position: int) -> str | int:
        """Return what an option calls this column: its name if usable, or else its position."""
        name = self.names[position] if self.names else ""
        typable = name.isprintable() and name.strip() and name == self.label(position)
        return name if typable and (self.names or []).count(name) == 1 else position

    def unused(self, position: int, role: str, **more_changes: bool) -> Ambiguity:
        """Return the note that suggests an unused column for a role, such as "cost"."""
        cause = f"Column {self.label(position)!r} looks like a {role}, and was not used"
        changes = {f"{role}_column": self.option(position), **more_changes}
        return Ambiguity(cause, [Suggestion("to use it", changes)], verified=True)

    def crs_of(self, position: int) -> str | None:
        """Return the system that the file declares for a column, or else for the whole table."""
        return self.column_crs.get(position, self.crs)

    def depth(self, position: int) -> int:
        """Return how many objects a column was nested in: 0 for "id", and 1 for "user.id"."""
        return len(self.paths[position][1]) if position in self.paths else 0

    def sampled(self) -> "Table":
        """Return a table whose only rows are this one's sample."""
        return replace(self, chunks=lambda _: iter([self.sample]), is_sample=True)

    def _parsed(self, parse: Callable[[Any], Floats], position: int) -> Floats:
        """Return one column of the sample as `parse` reads it, parsing it only once."""
        if (parse, position) not in self.cache:
            self.cache[parse, position] = parse(self.sample[position])
        return self.cache[parse, position]


class Tables:
    """The sheets or lists of one file. Only their columns can show which one is meant.

    Attributes:
        option: The name of the option that chooses one, "sheet" or "layer".
        tables: For each name, a function that returns the table, or at least a sample of it.
    """

    def __init__(self, option: str, tables: Mapping[str, Callable[[], Table]]) -> None:
        self.option, self.tables = option, tables

    def likeliest(self, with_coordinates: list[str]) -> list[str]:
        """Return the names of the tables that may be meant, given those that have coordinates."""
        return with_coordinates

    def full_table(self, name: str, with_coordinates: list[str]) -> Table:
        """Return the chosen table with all its rows, given the names of those with coordinates."""
        return self.tables[name]()


def choose_name(option: str, wanted: str | None, names: Collection[str], likely: list[str]) -> str:
    """Return the sheet or layer that is `wanted`, or else the only likely one, or the only one.

    If several remain, an `Ambiguity` is raised that suggests each as the value of `option`.
    """
    if wanted is not None:
        matches = (
            [wanted]
            if wanted in names
            else [n for n in names if normalised(n) == normalised(wanted)]
        )
        if len(matches) != 1:
            raise unknown(option, wanted, names)
        return matches[0]
    names = likely or list(names)
    if not names:
        raise NoCoordinatesError("there are no rows of data")
    if len(names) > 1:
        suggestions = (Suggestion("to choose one", {option: name}) for name in names)
        raise Ambiguity(f"there are several {option}s ({', '.join(names[:30])})", suggestions)
    return names[0]


def even_sample(rows: Any) -> Any:
    """Return about SAMPLE_ROWS of the items of a list or the rows of a frame, evenly spaced."""
    return rows[:: max(1, len(rows) // SAMPLE_ROWS)]
