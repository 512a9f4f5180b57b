"""The usable rows of some data, and the rules that drop the others."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geomarket_env.data.crs import Crs, to_degrees
from geomarket_env.data.doubts import Doubt, Remedy
from geomarket_env.data.files.limits import check_rows
from geomarket_env.data.globe import CITY_DEGREES
from geomarket_env.data.options import NO_COLUMN
from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

if TYPE_CHECKING:  # They load pandas, which arrays do without.
    from geomarket_env.data.columns.roles import Columns
    from geomarket_env.data.formats.table import Table

NO_USER = -1
# Geocoders write 0,0 or ±1,±1 for a place they cannot find. No land lies that near to 0°N 0°E.
NEAR_ZERO = 1.0

EMPTY = "empty"
NOT_A_NUMBER = "not a number"
NOT_A_POINT = "not a point"
AT_ZERO = "at or next to 0,0"
OUT_OF_RANGE = "out of range"
SWAPPED = "latitude and longitude swapped"
USER_MISSING = "no user"
VALUATION_MISSING = "no valid valuation"
WEIGHT_MISSING = "no valid weight"
WEIGHTLESS = "weight of 0"
_DOING_WITHOUT = {
    USER_MISSING: Remedy("to count each row as a user", {"user_column": NO_COLUMN}),
    VALUATION_MISSING: Remedy("to have valuations drawn", {"valuation_column": NO_COLUMN}),
    WEIGHT_MISSING: Remedy("to count each row once", {"weight_column": NO_COLUMN}),
    WEIGHTLESS: Remedy("to count each row once", {"weight_column": NO_COLUMN}),
}


class UnusableError(Doubt):
    """Too few rows are usable. `dropped` counts the others by reason."""

    def __init__(self, message: str, dropped: dict[str, int]) -> None:
        super().__init__(message, (_DOING_WITHOUT[why] for why in dropped if why in _DOING_WITHOUT))
        self.dropped = dropped


class Batch(NamedTuple):
    """Some rows, column by column. NaN is an empty cell, and infinity one that was unreadable.

    Attributes:
        x: Longitudes, or metres east.
        y: Latitudes, or metres north.
        users: The users' own numbers, a key below NO_USER for a name, or NO_USER.
        valuations: Dollars.
        weights: How many users each row stands for.
        shapes: The Shapely geometries that x and y lie on, where they are needed.
        numbers: Each row's place among all the rows, where it is needed.
    """

    x: Floats
    y: Floats
    users: Ints | None = None
    valuations: Floats | None = None
    weights: Floats | None = None
    shapes: Any = None
    numbers: Any = None

    def take(self, which: Bools | Ints) -> "Batch":
        """The chosen rows."""
        return Batch._make(None if column is None else column[which] for column in self)

    def on_map(self, projection: Projection | None) -> Floats:
        """(n, 2) metres."""
        x, y = self.x, self.y
        return np.column_stack([x, y]) if projection is None else projection.to_metres(x, y)


@dataclass
class Rows:
    """What was read from some data, before any cut to an area.

    Attributes:
        name: What reports call the data.
        usable: The usable rows, in degrees unless `in_metres`.
        dropped: How many rows were not usable, by reason.
        crs: The reference system that the rows were converted from.
        columns: The columns taken, by their role.
        notes: What was taken and assumed.
        doubts: What is to join the notes, once its remedies have been tried.
        tracts: A sample with its polygons, if the rows are weighted and stand for such.
        whole: For sites, a table whose sample is every cell of every row, and its columns' roles.
    """

    name: str
    usable: Batch
    dropped: dict[str, int]
    in_metres: bool = False
    crs: Crs = None
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    tracts: Batch | None = None
    whole: "tuple[Table, Columns] | None" = None

    def __len__(self) -> int:
        return len(self.usable.x) + sum(self.dropped.values())


def moved(shapes: Any, move: Callable[[Floats, Floats], tuple[Floats, Floats]]) -> Any:
    """Shapes with a function of x and y applied to all their corners."""
    import shapely

    return shapely.transform(shapes, lambda corners: np.column_stack(move(*corners.T)))


def gather(
    batches: Iterable[Batch], crs: Crs, in_metres: bool = False, in_one_column: bool = False
) -> Rows:
    """Keep the usable rows, converted from `crs` to degrees, and count the rest by reason."""
    dropped: Counter[str] = Counter()
    kept, total = [], 0
    for batch in batches:
        total += len(batch.x)
        check_rows(total)
        faults = {
            NOT_A_POINT if in_one_column else NOT_A_NUMBER: np.isinf(batch.x) | np.isinf(batch.y),
            EMPTY: np.isnan(batch.x) | np.isnan(batch.y),
        }
        if in_metres:
            faults[OUT_OF_RANGE] = ~_within(batch, MAX_COORDINATE, MAX_COORDINATE)
        else:
            faults[AT_ZERO] = _within(batch, NEAR_ZERO, NEAR_ZERO)
            x, y = to_degrees(batch.x, batch.y, crs)
            batch = batch._replace(x=x, y=y)
            if batch.shapes is not None:
                batch = batch._replace(shapes=moved(batch.shapes, partial(to_degrees, crs=crs)))
            # What could be degrees in some other way is judged once all rows are known.
            faults[OUT_OF_RANGE] = ~(
                (x >= -180) & _within(batch, 360, 90) | _within(batch, 90, 180)
            )
        if batch.users is not None:
            faults[USER_MISSING] = batch.users == NO_USER
        if batch.valuations is not None:
            faults[VALUATION_MISSING] = ~(np.isfinite(batch.valuations) & (batch.valuations >= 0))
        if batch.weights is not None:
            faults[WEIGHT_MISSING] = ~((batch.weights >= 0) & (batch.weights < 2**53))
            faults[WEIGHTLESS] = batch.weights == 0
        good = np.ones(len(batch.x), dtype=bool)
        for reason, faulty in faults.items():
            dropped += Counter({reason: int(np.count_nonzero(good & faulty))})
            good &= ~faulty
        kept.append(batch.take(good))

    if total == 0:
        raise GeoMarketError("there are no rows of data")
    usable, notes = _joined(kept), []
    kept.clear()
    if not (in_metres or _within(usable, 180, 90).all()):
        past = usable.x > 180
        if past.sum() > dropped[OUT_OF_RANGE] and _run_to_360(usable.x, past):
            usable = usable._replace(x=wrapped(usable.x))
            notes.append("Took the longitudes to run from 0 to 360.")
        valid = _within(usable, 180, 90)
        usable, reversible = usable.take(valid), usable.take(np.abs(usable.y) > 90)
        swapped = _count_swapped(reversible, usable)
        dropped += Counter({SWAPPED: swapped, OUT_OF_RANGE: int(np.sum(~valid)) - swapped})

    count = len(usable.x)
    reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in dropped.most_common())
    # A few projected coordinates fall within the range of degrees by chance.
    if count == 0 or dropped[OUT_OF_RANGE] + dropped[SWAPPED] > 10 * count:
        raise UnusableError(f"{count:,} of {counted(total, 'row')} usable ({reasons})", dropped)
    if dropped:
        notes.append(f"Dropped {total - count:,} of {total:,} rows: {reasons}.")
    return Rows("points", usable, dict(dropped), in_metres, crs, notes=notes)


def _joined(batches: list[Batch]) -> Batch:
    columns = zip(*batches, strict=True)
    return Batch._make(None if parts[0] is None else np.concatenate(parts) for parts in columns)


def _run_to_360(lon: Floats, past: Bools) -> bool:
    """Whether the longitudes past 180 are no slips: they are many, or they adjoin the others."""
    if np.mean(lon < 0) > 0.01:
        return False
    return bool(
        past.mean() > 0.25
        or abs(wrapped(np.median(lon[past]) - np.median(lon[~past]))) < CITY_DEGREES
    )


def _count_swapped(reversible: Batch, valid: Batch) -> int:
    """How many rows that are degrees only when swapped would then lie among the valid ones."""
    if len(reversible.x) > len(valid.x):
        return len(reversible.x)
    near = [
        (among.min() - CITY_DEGREES <= these) & (these <= among.max() + CITY_DEGREES)
        for these, among in ((reversible.y, valid.x), (reversible.x, valid.y))
        if len(among)
    ]
    return int(np.sum(np.all(near, axis=0))) if near else 0


def _within(batch: Batch, x: float, y: float) -> Bools:
    return (-x <= batch.x) & (batch.x <= x) & (-y <= batch.y) & (batch.y <= y)
