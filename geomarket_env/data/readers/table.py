"""The one shape that every form of file is brought into."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from geomarket_env.data.rows import check_rows

SAMPLE_ROWS = 2000
CHUNK_ROWS = 100_000

Result = TypeVar("Result")


class Columns(NamedTuple):
    """The positions of the columns to read. Points that sit in one column have x == y.

    Attributes:
        swapped: Whether such a column gives y first.
        label: A column to be read as text, just as it is written.
        hemispheres: The columns that give the signs of x and y, if any do.
        decimal: The table's decimal mark.
        notes: What was assumed in choosing them.
    """

    x: int
    y: int
    swapped: bool = False
    user: int | None = None
    valuation: int | None = None
    weight: int | None = None
    label: int | None = None
    hemispheres: tuple[int | None, int | None] = (None, None)
    decimal: str = "."
    notes: tuple[str, ...] = ()

    @property
    def positions(self) -> list[int]:
        read = (
            self.x,
            self.y,
            self.user,
            self.valuation,
            self.weight,
            self.label,
            *self.hemispheres,
        )
        return sorted({position for position in read if position is not None})


@dataclass(frozen=True)
class Table:
    """Rows and columns, of which only the chosen columns are ever read in full.

    Attributes:
        names: The header, or None if there is none.
        sample: Some rows, from which to choose columns. Its columns are labelled by position.
        chunks: Yields all rows of the chosen columns, labelled in the same way.
        geometry: The position of the column that the data itself declares as its geometry.
        crs: The reference system that the data declares for that column.
        notes: What was assumed in finding the table.
    """

    names: list[str] | None
    sample: pd.DataFrame
    chunks: Callable[[Columns], Iterator[pd.DataFrame]]
    geometry: int | None = None
    crs: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.sample.columns)

    def column(self, position: int) -> "pd.Series[Any]":
        """The sample's cells in one column."""
        return self.sample[position]

    def label(self, position: int) -> str:
        """A column's name, or its position if it has none."""
        return (self.names and self.names[position].strip()[:60]) or str(position)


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
        frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS)],
        lambda columns: iter([frame[columns.positions]]),
        labels.index(geometry) if geometry is not None and geometry in labels else None,
        crs,
    )
