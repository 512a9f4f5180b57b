"""The one shape that every form of file is brought into."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from geomarket_env.data.doubts import Doubt, NoCoordinatesError, Remedy
from geomarket_env.data.formats.cells.headings import plain
from geomarket_env.data.formats.cells.numbers import is_missing, numbers
from geomarket_env.data.formats.cells.shapes import points
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import unknown

SAMPLE_ROWS = 2000
CHUNK_ROWS = 100_000
# The system of data that could have declared one, and did not.
UNKNOWN_CRS = "unknown"


class Wanted(NamedTuple):
    """The positions of the columns to read, and how to parse those that are text.

    Attributes:
        user: A column of ids, which may be parsed as numbers if that loses nothing.
        texts: Columns to be left just as they are written.
    """

    positions: list[int]
    user: int | None = None
    texts: tuple[int, ...] = ()
    decimal: str = "."


@dataclass(frozen=True)
class Table:
    """Rows and columns, of which only the chosen columns are ever read in full.

    Attributes:
        names: The header, or None if there is none.
        sample: Some rows, from which to choose columns. Its columns are labelled by position.
        chunks: Yields all rows of the chosen columns, labelled in the same way.
        geometry: The position of the column that the data itself declares as its geometry.
        crs: The reference system that the data declares for that column.
        notes: What was assumed in finding the table, and in reading its chunks.
        user: The position of the column that the form itself declares as the user.
        paths: For each column that was taken out of objects, their column and the keys inside.
        separator: What parts the cells, in delimited text.
        trial: Whether the chunks hold just the sample, on which some advice is being tried.
        memory: The sample's columns that have been parsed so far.
    """

    names: list[str] | None
    sample: pd.DataFrame
    chunks: Callable[[Wanted], Iterator[pd.DataFrame]]
    geometry: int | None = None
    crs: str | None = None
    notes: list[str] = field(default_factory=list)
    user: int | None = None
    paths: dict[int, tuple[int, tuple[Any, ...]]] = field(default_factory=dict)
    separator: str | None = None
    is_file: bool = True
    trial: bool = False
    memory: dict[Any, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, names: list[str] | None, frame: pd.DataFrame, **facts: Any) -> "Table":
        """The table of rows that are in memory already."""
        frame = frame.set_axis(range(len(frame.columns)), axis="columns")
        return cls(names, thinned(frame), lambda some: iter([frame[some.positions]]), **facts)

    @property
    def width(self) -> int:
        return len(self.sample.columns)

    def column(self, position: int) -> "pd.Series[Any]":
        """The sample's cells in one column."""
        return self.sample[position]

    def filled(self, position: int) -> list[Any]:
        """Those of them that are not empty."""
        return [cell for cell in self.sample[position].tolist() if not is_missing(cell)]

    def numbers(self, position: int) -> Floats:
        """The sample's cells in one column, as numbers."""
        return self._parsed(numbers, position)

    def points(self, position: int) -> Floats:
        """The sample's cells in one column, as (n, 2) points."""
        return self._parsed(points, position)

    def label(self, position: int) -> str:
        """A column's name, or its position if it has none."""
        return (self.names and self.names[position].strip()[:60]) or str(position)

    def option(self, position: int) -> str | int:
        """What to give as an option to choose a column."""
        name = self.names[position] if self.names else ""
        typable = name.isprintable() and name.strip() and name == self.label(position)
        return name if typable and (self.names or []).count(name) == 1 else position

    def unused(self, position: int, role: str, **more: bool) -> Doubt:
        """The doubt about a column that looks as if it could play a role."""
        cause = f"Column {self.label(position)!r} looks like a {role}, and was not used"
        changes = {f"{role}_column": self.option(position), **more}
        return Doubt(cause, [Remedy("to use it", changes)], sure=True)

    def depth(self, position: int) -> int:
        """How far inside objects a column lay."""
        return len(self.paths[position][1]) if position in self.paths else 0

    def sampled(self) -> "Table":
        """The sample alone, as a table."""
        return replace(self, chunks=lambda _: iter([self.sample]), trial=True)

    def _parsed(self, parse: Callable[[Any], Floats], position: int) -> Floats:
        if (parse, position) not in self.memory:
            self.memory[parse, position] = parse(self.sample[position])
        return self.memory[parse, position]


class Tables:
    """The sheets or lists of a file. Only a look at their columns can tell which is meant.

    Attributes:
        option: The option that names one.
        tables: Makes each table, or enough of it for that look.
    """

    def __init__(self, option: str, tables: Mapping[str, Callable[[], Table]]) -> None:
        self.option, self.tables = option, tables

    def likeliest(self, located: list[str]) -> list[str]:
        """Those that may be meant, given those that have coordinates."""
        return located

    def whole(self, name: str, located: list[str]) -> Table:
        """The chosen table."""
        return self.tables[name]()


def choose_name(option: str, wanted: str | None, names: Collection[str], likely: list[str]) -> str:
    """The sheet or layer that is wanted, or else the only likely one or the only one there is."""
    if wanted is not None:
        alike = [wanted] if wanted in names else [n for n in names if plain(n) == plain(wanted)]
        if len(alike) != 1:
            raise unknown(option, wanted, names)
        return alike[0]
    names = likely or list(names)
    if not names:
        raise NoCoordinatesError("there are no rows of data")
    if len(names) > 1:
        remedies = (Remedy("to choose one", {option: name}) for name in names)
        raise Doubt(f"there are several {option}s ({', '.join(names[:30])})", remedies)
    return names[0]


def thinned(rows: Any) -> Any:
    """About a sample's worth of a sequence, evenly spread."""
    return rows[:: max(1, len(rows) // SAMPLE_ROWS)]
