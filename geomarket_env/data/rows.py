"""The usable rows of some data, and the rules by which the others are dropped."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, Suggestion
from geomarket_env.data.crs import Crs, to_degrees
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
    from geomarket_env.data.formats.cells.well_known import Geometries
    from geomarket_env.data.formats.table import Table

NO_USER = -1
# Geocoders write 0,0 or ±1,±1 for a place they cannot find. No land lies that near to 0°N 0°E.
NEAR_ZERO = 1.0
_MAX_WEIGHT = 2**53  # Larger floats are not exact whole numbers.

# The reasons for dropping a row. They are keys of the JSON that `inspect_data` returns.
EMPTY = "empty"
NOT_A_NUMBER = "not a number"
NOT_A_POINT = "not a point"
AT_ZERO = "at or next to 0,0"
OUT_OF_RANGE = "out of range"
SWAPPED = "latitude and longitude swapped"
USER_MISSING = "no user"
VALUATION_MISSING = "no valid valuation"
WEIGHT_MISSING = "no valid weight"
ZERO_WEIGHT = "weight of 0"
_IGNORE_THE_COLUMN = {
    USER_MISSING: Suggestion("to count each row as a user", {"user_column": NO_COLUMN}),
    VALUATION_MISSING: Suggestion("to have valuations drawn", {"valuation_column": NO_COLUMN}),
    WEIGHT_MISSING: Suggestion("to count each row once", {"weight_column": NO_COLUMN}),
    ZERO_WEIGHT: Suggestion("to count each row once", {"weight_column": NO_COLUMN}),
}


class TooFewUsableRowsError(Ambiguity):
    """Too few rows are usable. `dropped` counts the others by reason."""

    def __init__(self, message: str, dropped: dict[str, int]) -> None:
        super().__init__(
            message, (_IGNORE_THE_COLUMN[why] for why in dropped if why in _IGNORE_THE_COLUMN)
        )
        self.dropped = dropped


class Batch(NamedTuple):
    """Some rows, as one array for each role. NaN is an empty cell, and infinity an unreadable one.

    Attributes:
        x: Longitudes, or metres east.
        y: Latitudes, or metres north.
        users: Each row's user: an id that is a whole number, a key below NO_USER for any other id,
            or NO_USER for none.
        valuations: Each row's valuation in dollars.
        weights: How many users each row stands for.
        shapes: The Shapely geometry that each (x, y) lies on, if geometries are kept.
        row_numbers: Each row's index among all rows, dropped ones included. Only sites have it.
    """

    x: Floats
    y: Floats
    users: Ints | None = None
    valuations: Floats | None = None
    weights: Floats | None = None
    shapes: Any = None
    row_numbers: Any = None

    def take(self, which: Bools | Ints) -> "Batch":
        """Return the rows that a mask or an array of indices selects."""
        return Batch._make(None if column is None else column[which] for column in self)

    def total_weight(self) -> float:
        """Return the sum of the weights, or the number of rows if they have none."""
        return len(self.x) if self.weights is None else float(self.weights.sum())

    def on_map(self, projection: Projection | None) -> Floats:
        """Return the rows' (n, 2) points in metres. With no projection, they are unchanged."""
        x, y = self.x, self.y
        return np.column_stack([x, y]) if projection is None else projection.to_metres(x, y)


@dataclass
class Rows:
    """What was read from some data, before it is cut to a study area. Its length counts all rows.

    Attributes:
        name: What reports call the data.
        usable: The usable rows, in WGS 84 degrees unless `in_metres`.
        dropped: How many rows were not usable, by reason.
        in_metres: Whether the rows are metres on a local plane.
        crs: The reference system that the rows were converted from.
        columns: The name of the column in each role.
        notes: What was taken and assumed.
        ambiguities: What is to join the notes, once its suggestions have been tried.
        tracts: A sample of the rows with their polygons, if they are weighted and have polygons.
        full_table: For sites, a table whose sample is every cell of every row, and its columns'
            roles.
    """

    name: str
    usable: Batch
    dropped: dict[str, int]
    in_metres: bool = False
    crs: Crs = None
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    tracts: Batch | None = None
    full_table: "tuple[Table, Columns] | None" = None

    def __len__(self) -> int:
        return len(self.usable.x) + sum(self.dropped.values())


def transform_shapes(
    shapes: "Geometries", transform: Callable[[Floats, Floats], tuple[Floats, Floats]]
) -> "Geometries":
    """Return geometries with a function of x and y applied to all their vertices."""
    import shapely

    return np.asarray(shapely.transform(shapes, lambda xy: np.column_stack(transform(*xy.T))))


def keep_usable_rows(
    batches: Iterable[Batch], crs: Crs, in_metres: bool = False, in_one_column: bool = False
) -> Rows:
    """Return the usable rows, converted from `crs` to degrees, with the others counted by reason.

    Args:
        in_metres: Whether the rows are metres on a local plane, and so are not converted.
        in_one_column: Whether each location was one cell, which changes the name of one reason.
    """
    dropped: Counter[str] = Counter()
    kept, total = [], 0
    for batch in batches:
        total += len(batch.x)
        check_rows(total)
        batch, is_dropped = _convert_and_check(batch, crs, in_metres, in_one_column)
        is_usable = np.ones(len(batch.x), dtype=bool)
        for reason, mask in is_dropped.items():  # A row counts under its first reason only.
            dropped += Counter({reason: int(np.count_nonzero(is_usable & mask))})
            is_usable &= ~mask
        kept.append(batch.take(is_usable))

    if total == 0:
        raise GeoMarketError("there are no rows of data")
    usable, notes = _concatenated(kept), []
    kept.clear()
    if not (in_metres or _within(usable, 180, 90).all()):
        past_180 = usable.x > 180
        if past_180.sum() > dropped[OUT_OF_RANGE] and _longitudes_run_to_360(usable.x, past_180):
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
        message = f"{count:,} of {counted(total, 'row')} usable ({reasons})"
        raise TooFewUsableRowsError(message, dropped)
    if dropped:
        notes.append(f"Dropped {total - count:,} of {total:,} rows: {reasons}.")
    return Rows("points", usable, dict(dropped), in_metres, crs, notes=notes)


def _convert_and_check(
    batch: Batch, crs: Crs, in_metres: bool, in_one_column: bool
) -> tuple[Batch, dict[str, Bools]]:
    """Return a batch converted to degrees, and for each reason a mask of the rows to drop."""
    is_dropped = {
        NOT_A_POINT if in_one_column else NOT_A_NUMBER: np.isinf(batch.x) | np.isinf(batch.y),
        EMPTY: np.isnan(batch.x) | np.isnan(batch.y),
    }
    if in_metres:
        is_dropped[OUT_OF_RANGE] = ~_within(batch, MAX_COORDINATE, MAX_COORDINATE)
    else:
        is_dropped[AT_ZERO] = _within(batch, NEAR_ZERO, NEAR_ZERO)
        lon, lat = to_degrees(batch.x, batch.y, crs)
        batch = batch._replace(x=lon, y=lat)
        if batch.shapes is not None:
            shapes = transform_shapes(batch.shapes, partial(to_degrees, crs=crs))
            batch = batch._replace(shapes=shapes)
        # Longitudes up to 360 and swapped pairs are kept for now, and judged once all are known.
        valid_up_to_360 = (lon >= -180) & _within(batch, 360, 90)
        is_dropped[OUT_OF_RANGE] = ~(valid_up_to_360 | _within(batch, 90, 180))
    if batch.users is not None:
        is_dropped[USER_MISSING] = batch.users == NO_USER
    if batch.valuations is not None:
        is_dropped[VALUATION_MISSING] = ~(np.isfinite(batch.valuations) & (batch.valuations >= 0))
    if batch.weights is not None:
        is_dropped[WEIGHT_MISSING] = ~((batch.weights >= 0) & (batch.weights < _MAX_WEIGHT))
        is_dropped[ZERO_WEIGHT] = batch.weights == 0
    return batch, is_dropped


def _concatenated(batches: list[Batch]) -> Batch:
    """Return the rows of several batches as one."""
    columns = zip(*batches, strict=True)
    return Batch._make(None if parts[0] is None else np.concatenate(parts) for parts in columns)


def _longitudes_run_to_360(lon: Floats, past: Bools) -> bool:
    """Return whether the longitudes that `past` marks as beyond 180 are meant, and not typos.

    They are meant if they are many, or if they lie next to the others once wrapped.
    """
    if np.mean(lon < 0) > 0.01:
        return False
    return bool(
        past.mean() > 0.25
        or abs(wrapped(np.median(lon[past]) - np.median(lon[~past]))) < CITY_DEGREES
    )


def _count_swapped(reversible: Batch, valid: Batch) -> int:
    """Return how many invalid rows would lie near the valid ones if x and y were swapped."""
    if len(reversible.x) > len(valid.x):
        return len(reversible.x)
    near = [
        (among.min() - CITY_DEGREES <= these) & (these <= among.max() + CITY_DEGREES)
        for these, among in ((reversible.y, valid.x), (reversible.x, valid.y))
        if len(among)
    ]
    return int(np.sum(np.all(near, axis=0))) if near else 0


def _within(batch: Batch, max_x: float, max_y: float) -> Bools:
    """Return, for each row, whether |x| and |y| are within their limits."""
    return (-max_x <= batch.x) & (batch.x <= max_x) & (-max_y <= batch.y) & (batch.y <= max_y)
