"""The roles of a table's columns, and how an option names a column."""

import difflib
from itertools import chain
from typing import NamedTuple

from geomarket_env.data.ambiguities import Ambiguity, NoCoordinatesError, Suggestion
from geomarket_env.data.crs import Crs
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.decimal_marks import (
    DecimalMarkEvidence,
    decimal_mark,
    mark_among,
)
from geomarket_env.data.formats.table import ColumnRequest, Table
from geomarket_env.data.options import (
    COORDINATE_OPTIONS,
    DECIMAL_MARKS,
    NO_COLUMN,
    DataOptions,
)

# The positions of the columns of x and y. They are equal if one column holds whole locations.
Pair = tuple[int, int]
_LISTED_COLUMNS = 30
_SEARCHED_CELLS = 200


class Columns(NamedTuple):
    """The positions of the columns in each role, and how to parse them. None means no such column.

    Attributes:
        x: The column of longitudes or eastings, or of whole locations.
        y: The column of latitudes or northings, or the same column of whole locations.
        swapped: Whether a column of whole locations gives y first.
        grid: "H3 ids" or "geohashes", if the locations are the ids of a grid's cells.
        fallbacks: Further columns (x, y), for the rows in which the first are empty.
        unused_coordinates: Other columns that could have been read as the coordinates.
        hemispheres: The columns that give the signs of x and y.
        crs: The reference system of the coordinates.
        factors: What to multiply x and y by, to convert the units that their headers name.
        scale: What the degrees have been multiplied by, such as 1e7.
        user_if_repeated: Whether the user column counts only if some id in it recurs.
        outline: The column whose lines and polygons are kept.
        outline_crs: The reference system of that column.
        decimal: The decimal mark of the coordinates, or else of the table.
        ambiguities: What was assumed in choosing the columns.
    """

    x: int
    y: int
    swapped: bool = False
    grid: str | None = None
    fallbacks: tuple[Pair, ...] = ()
    unused_coordinates: "tuple[Columns, ...]" = ()
    hemispheres: tuple[int | None, int | None] = (None, None)
    crs: Crs = None
    factors: tuple[float, float] = (1, 1)
    scale: float = 1
    user: int | None = None
    user_if_repeated: bool = False
    valuation: int | None = None
    weight: int | None = None
    outline: int | None = None
    outline_crs: Crs = None
    decimal: str = "."
    ambiguities: tuple[Ambiguity, ...] = ()

    @property
    def in_one_column(self) -> bool:
        """Whether one column holds whole locations, such as geometries or pairs."""
        return self.x == self.y

    @property
    def request(self) -> ColumnRequest:
        """The request that reads every column with a role from a table."""
        coordinates = (self.x, self.y, *chain.from_iterable(self.fallbacks), *self.hemispheres)
        used = (*coordinates, self.outline, self.user, self.valuation, self.weight)
        positions = sorted({position for position in used if position is not None})
        # Some cell ids look like numbers, and would lose digits if they were parsed as such.
        texts = () if self.grid is None else (self.x,)
        return ColumnRequest(positions, self.user, texts, self.decimal)

    def with_ambiguities(self, *more: Ambiguity) -> "Columns":
        """Return these columns with further ambiguities to report."""
        return self._replace(ambiguities=(*self.ambiguities, *more))


def position_of(table: Table, option: str, wanted: str | int | None) -> int | None:
    """Return the position of the column that an option's value names, or None for no column.

    A name may differ in case and punctuation. One that matches no column raises an error.
    """
    if wanted is None:
        return None
    if isinstance(wanted, str):
        for spelling in (str, headings.normalised):
            names = [spelling(name) for name in table.names or []]
            if spelling(wanted) and spelling(wanted) in names:
                return names.index(spelling(wanted))
        if wanted.lower() == NO_COLUMN and option not in COORDINATE_OPTIONS:
            return None
    if str(wanted).isdecimal() and int(wanted) < table.width:
        return int(wanted)
    flag = f"--{option.replace('_', '-')}" if table.is_file else option
    close = difflib.get_close_matches(str(wanted), table.names or [], n=1)
    suggestions = [Suggestion("if you meant the nearest", {option: name}) for name in close]
    raise NoCoordinatesError(
        f"{flag} {wanted!r} is not a column; {describe_columns(table)}", suggestions
    )


def decimal_mark_evidence(
    table: Table, position: int, columns: Columns, options: DataOptions
) -> DecimalMarkEvidence:
    """Return what the rest of the table shows about the decimal mark of one column of amounts."""
    table_mark = None
    if not columns.in_one_column:
        table_mark = decimal_mark([*table.column(columns.x), *table.column(columns.y)])
    others = (
        table.sample.drop(columns=position).iloc[:_SEARCHED_CELLS, :_SEARCHED_CELLS].to_numpy().flat
    )
    given = DECIMAL_MARKS.get(options.decimal_mark or "")
    return DecimalMarkEvidence(table_mark or mark_among(others), table.separator, given)


def describe_columns(table: Table) -> str:
    """Return a phrase that lists the table's columns, for an error message."""
    shown = range(min(table.width, _LISTED_COLUMNS))
    if table.names is None:
        first = table.sample.iloc[0].tolist() if len(table.sample) else [""] * table.width
        cells = ", ".join(f"{i}: {str(first[i])[:30]!r}" for i in shown)
        return f"there is no header, so columns go by position ({cells})"
    more = ", ..." if table.width > len(shown) else ""
    return f"the columns are {', '.join(repr(table.label(i)) for i in shown)}{more}"
