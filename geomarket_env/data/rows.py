"""The usable rows of some data, and the rules that drop the others."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geomarket_env.data.crs import to_degrees
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

MAX_ROWS = 50_000_000
NO_USER = -1
# Geocoders write 0,0 or ±1,±1 for a place they cannot find. No land lies that near to 0°N 0°E.
NEAR_ZERO = 1.0

EMPTY = "empty"
NOT_A_NUMBER = "not a number"
NOT_A_POINT = "not a point"
AT_ZERO = "at or next to 0,0"
OUT_OF_RANGE = "out of range"
USER_MISSING = "no user"
VALUATION_MISSING = "no valid valuation"
WEIGHT_MISSING = "no valid weight"
WEIGHTLESS = "weight of 0"
_REMEDIES = {
    OUT_OF_RANGE: "If the coordinates are metres or feet, give their system with --crs, as in "
    "--crs EPSG:32610, or for a local plane give --area X0,Y0,X1,Y1; "
    "if latitude and longitude are swapped, give --lat-column and --lon-column",
    NOT_A_NUMBER: "Degrees are written like -74.1, 74.1 W or 74°06′W; if the wrong columns were "
    "read, give --lat-column and --lon-column",
    USER_MISSING: "Give --user-column none to count each row as a user",
    VALUATION_MISSING: "Give --valuation-column none to have valuations drawn",
    WEIGHT_MISSING: "Give --weight-column none to count each row once",
    WEIGHTLESS: "Give --weight-column none to count each row once",
}


class Batch(NamedTuple):
    """Some rows, column by column. NaN is an empty cell, and infinity one that was unreadable.

    Attributes:
        x: Longitudes, or metres east.
        y: Latitudes, or metres north.
        users: The users' own numbers, a key below NO_USER for a name, or NO_USER.
        valuations: Dollars.
        weights: How many users each row stands for.
    """

    x: Floats
    y: Floats
    users: Ints | None = None
    valuations: Floats | None = None
    weights: Floats | None = None

    def take(self, which: Bools | Ints) -> "Batch":
        """The chosen rows."""
        return Batch._make(None if column is None else column[which] for column in self)


@dataclass
class Rows:
    """What was read from some data, before any cut to an area.

    Attributes:
        name: What reports call the data.
        usable: The usable rows, in degrees unless `in_metres`.
        dropped: How many rows were not usable, by reason.
        columns: The columns taken, by their role.
        notes: What was taken and assumed.
    """

    name: str
    usable: Batch
    dropped: dict[str, int]
    in_metres: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.usable.x) + sum(self.dropped.values())


def check_rows(rows: int) -> None:
    """Refuse more rows than are ever read."""
    if rows > MAX_ROWS:
        raise GeoMarketError(f"the limit is {MAX_ROWS:,} rows; cut the data down first")


def gather(
    name: str,
    batches: Iterable[Batch],
    crs: str | int | None = None,
    in_metres: bool = False,
    unreadable: str = NOT_A_NUMBER,
) -> Rows:
    """Keep the usable rows, converted from `crs` to degrees, and count the rest by reason."""
    dropped: Counter[str] = Counter()
    kept, total = [], 0
    for batch in batches:
        total += len(batch.x)
        check_rows(total)
        faults = {
            unreadable: np.isinf(batch.x) | np.isinf(batch.y),
            EMPTY: np.isnan(batch.x) | np.isnan(batch.y),
        }
        if in_metres:
            faults[OUT_OF_RANGE] = ~_within(batch, MAX_COORDINATE, MAX_COORDINATE)
        else:
            faults[AT_ZERO] = _within(batch, NEAR_ZERO, NEAR_ZERO)
            x, y = to_degrees(batch.x, batch.y, crs)
            batch = batch._replace(x=x, y=y)
            faults[OUT_OF_RANGE] = ~_within(batch, 180, 90)
        if batch.users is not None:
            faults[USER_MISSING] = batch.users == NO_USER
        if batch.valuations is not None:
            faults[VALUATION_MISSING] = ~(np.isfinite(batch.valuations) & (batch.valuations >= 0))
        if batch.weights is not None:
            faults[WEIGHT_MISSING] = ~((batch.weights >= 0) & (batch.weights < 2**53))
            faults[WEIGHTLESS] = batch.weights == 0
        good = np.ones(len(batch.x), dtype=bool)
        for reason, faulty in faults.items():
            dropped += Counter({reason: int(np.sum(good & faulty))})
            good &= ~faulty
        kept.append(batch.take(good))

    usable = total - dropped.total()
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.most_common())
    if total == 0:
        raise GeoMarketError("there are no rows of data")
    # A few projected coordinates fall within the range of degrees by chance.
    if usable == 0 or dropped[OUT_OF_RANGE] > 10 * usable:
        remedy = next((text for reason, text in _REMEDIES.items() if dropped[reason]), None)
        raise GeoMarketError(
            f"{usable:,} of {counted(total, 'row')} usable ({reasons}). "
            + (remedy or "Name the columns of points with --lat-column and --lon-column")
        )
    columns = zip(*kept, strict=True)
    joined = Batch._make(None if parts[0] is None else np.concatenate(parts) for parts in columns)
    notes = [f"Dropped {total - usable:,} of {total:,} rows: {reasons}."] if dropped else []
    return Rows(name, joined, dict(dropped), in_metres, notes=notes)


def _within(batch: Batch, x: float, y: float) -> Bools:
    return (np.abs(batch.x) <= x) & (np.abs(batch.y) <= y)
