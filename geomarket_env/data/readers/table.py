"""The one shape that every form of file is brought into."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers.cells import numbers
from geomarket_env.data.readers.geometry import points
from geomarket_env.data.remedies import Doubt
from geomarket_env.data.rows import check_rows
from geomarket_env.support.arrays import Floats

SAMPLE_ROWS = 2000
CHUNK_ROWS = 100_000
# The system of data that could have declared one, and did not.
UNKNOWN_CRS = "unknown"

Pair = tuple[int, int]


class NoCoordinatesError(Doubt):
    """Nothing in a file or a table looks like coordinates."""


class Wanted(NamedTuple):
    """The positions of the columns to read, and how to parse those that are text.

    Attributes:
        user: A column of ids, which may be parsed as numbers if that loses nothing.
        label: A column to be left just as it is written.
    """

    positions: list[int]
    user: int | None = None
    label: int | None = None
    decimal: str = "."


class Columns(NamedTuple):
    """The positions of the columns in each role. Points that sit in one column have x == y.

    Attributes:
        swapped: Whether such a column gives y first.
        spares: Further columns (x, y), for the rows in which the first are empty.
        scale: What the degrees have been multiplied by.
        user_if_repeated: Whether the user column counts only if some id in it recurs.
        label: The column of the rows' names.
        hemispheres: The columns that give the signs of x and y, if any do.
        decimal: The table's decimal mark.
        doubts: What was assumed in choosing them.
    """

    x: int
    y: int
    swapped: bool = False
    spares: tuple[Pair, ...] = ()
    scale: float = 1
    user: int | None = None
    user_if_repeated: bool = False
    valuation: int | None = None
    weight: int | None = None
    label: int | None = None
    hemispheres: tuple[int | None, int | None] = (None, None)
    decimal: str = "."
    doubts: tuple[Doubt, ...] = ()

    @property
    def wanted(self) -> Wanted:
        places = (self.x, self.y, *sum(self.spares, ()), *self.hemispheres)
        read = (*places, self.user, self.valuation, self.weight, self.label)
        positions = sorted({position for position in read if position is not None})
        return Wanted(positions, self.user, self.label, self.decimal)

    def doubting(self, *doubts: Doubt) -> "Columns":
        return self._replace(doubts=(*self.doubts, *doubts))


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
    is_file: bool = True
    trial: bool = False
    memory: dict[Any, Floats] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.sample.columns)

    def column(self, position: int) -> "pd.Series[Any]":
        """The sample's cells in one column."""
        return self.sample[position]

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


Result = TypeVar("Result")
Use = Callable[[Table], Result]
Reading = Callable[[Table, DataOptions], Result]


def thinned(rows: Any) -> Any:
    """About a sample's worth of a sequence, evenly spread."""
    return rows[:: max(1, len(rows) // SAMPLE_ROWS)]


def frame_table(
    frame: pd.DataFrame, geometry: Hashable | None = None, crs: str | None = None
) -> Table:
    """The table of a DataFrame. Columns that are merely numbered count as having no header."""
    check_rows(len(frame))
    labels: list[Hashable] = list(frame.columns)
    positions = list(range(len(labels)))
    frame = frame.set_axis(positions, axis="columns")
    return Table(
        None if labels == positions else [str(label) for label in labels],
        thinned(frame),
        lambda wanted: iter([frame[wanted.positions]]),
        labels.index(geometry) if geometry is not None and geometry in labels else None,
        crs,
        is_file=False,
    )
