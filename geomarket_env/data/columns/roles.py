"""The roles that a table's columns play, and how a user names a column."""

import difflib
from typing import NamedTuple

from geomarket_env.data.doubts import Doubt, NoCoordinatesError, Remedy
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.marks import Marks, decimal_mark, mark_among
from geomarket_env.data.formats.table import Table, Wanted
from geomarket_env.data.options import COLUMN_OPTIONS, DECIMAL_MARKS, NO_COLUMN, DataOptions

Pair = tuple[int, int]
_LISTED_COLUMNS = 30
_GLANCE = 200


class Columns(NamedTuple):
    """The positions of the columns in each role. Points that sit in one column have x == y.

    Attributes:
        swapped: Whether such a column gives y first.
        spares: Further columns (x, y), for the rows in which the first are empty.
        scale: What the degrees have been multiplied by.
        user_if_repeated: Whether the user column counts only if some id in it recurs.
        outline: The column whose lines and polygons are kept, if any are.
        hemispheres: The columns that give the signs of x and y, if any do.
        decimal: The decimal mark of the coordinates, or else of the table.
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
    outline: int | None = None
    hemispheres: tuple[int | None, int | None] = (None, None)
    decimal: str = "."
    doubts: tuple[Doubt, ...] = ()

    @property
    def wanted(self) -> Wanted:
        places = (self.x, self.y, *sum(self.spares, ()), *self.hemispheres)
        read = (*places, self.outline, self.user, self.valuation, self.weight)
        positions = sorted({position for position in read if position is not None})
        return Wanted(positions, self.user, decimal=self.decimal)

    def doubting(self, *doubts: Doubt) -> "Columns":
        return self._replace(doubts=(*self.doubts, *doubts))


def position_of(table: Table, option: str, wanted: str | int | None) -> int | None:
    """The column that an option names."""
    if wanted is None:
        return None
    if isinstance(wanted, str):
        for spelling in (str, headings.plain):
            spelt = [spelling(name) for name in table.names or []]
            if spelling(wanted) and spelling(wanted) in spelt:
                return spelt.index(spelling(wanted))
        if wanted.lower() == NO_COLUMN and option not in COLUMN_OPTIONS[:2]:
            return None
    if str(wanted).isdecimal() and int(wanted) < table.width:
        return int(wanted)
    flag = f"--{option.replace('_', '-')}" if table.is_file else option
    close = difflib.get_close_matches(str(wanted), table.names or [], n=1)
    remedies = [Remedy("if you meant the nearest", {option: name}) for name in close]
    raise NoCoordinatesError(
        f"{flag} {wanted!r} is not a column; {describe_columns(table)}", remedies
    )


def marks_of(table: Table, position: int, columns: Columns, options: DataOptions) -> Marks:
    """What is known of the decimal mark of a column of amounts, before its own cells are seen."""
    elsewhere = None
    if columns.x != columns.y:
        elsewhere = decimal_mark([*table.column(columns.x), *table.column(columns.y)])
    others = table.sample.drop(columns=position).iloc[:_GLANCE, :_GLANCE].to_numpy().flat
    given = DECIMAL_MARKS.get(options.decimal_mark or "")
    return Marks(elsewhere or mark_among(others), table.separator, given)


def describe_columns(table: Table) -> str:
    """The table's columns, for a message."""
    shown = range(min(table.width, _LISTED_COLUMNS))
    if table.names is None:
        first = table.sample.iloc[0].tolist() if len(table.sample) else [""] * table.width
        cells = ", ".join(f"{i}: {str(first[i])[:30]!r}" for i in shown)
        return f"there is no header, so columns go by position ({cells})"
    more = ", ..." if table.width > len(shown) else ""
    return f"the columns are {', '.join(repr(table.label(i)) for i in shown)}{more}"
