"""Which rows belong to the market: those in the area that is given, or else those of one city."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geomarket_env.data.columns.rows import Batch, Rows
from geomarket_env.data.crs import mirrored
from geomarket_env.data.doubts import Doubt, swapping
from geomarket_env.data.globe import (
    KILOMETRE,
    Box,
    area_around,
    busiest_box,
    distances,
    median_place,
    place_name,
)
from geomarket_env.data.options import NO_COLUMN, DataOptions
from geomarket_env.populations import population
from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError

MAX_SPREAD = 300 * KILOMETRE
STRAY_FLOOR = 50 * KILOMETRE
STRAY_QUANTILE = 0.9
STRAY_FACTOR = 3
OUTSIDE = "outside the area"
STRAY = "stray"
_SHRINKINGS = 20
_GLANCE = 10_000


class SpreadError(GeoMarketError):
    """The data covers far more than a city, and no area says which part is meant."""


class Cut(NamedTuple):
    """Which places belong to the market, and why the others do not. No area means one is drawn."""

    holds: Callable[[Floats, Floats], Bools]
    projection: Projection | None
    area: Region | None
    reason: str = OUTSIDE
    why: str = OUTSIDE

    @classmethod
    def to(cls, area: Region, projection: Projection | None) -> "Cut":
        """The cut to an area of a map."""
        return cls(lambda x, y: area.contains(Batch(x, y).on_map(projection)), projection, area)


def cut_of(rows: Rows, options: DataOptions) -> Cut:
    """The cut that the options give, or else the one about the median place."""
    if (plane := options.plane()) is not None:
        return Cut.to(plane, None)
    if (locale := options.locale()) is not None:
        return Cut(locale.box.contains, locale.projection, locale.area)
    lon, lat = rows.usable.x, rows.usable.y
    middle = median_place(lon, lat)
    away = distances(lon, lat, middle)
    core = float(np.quantile(away, STRAY_QUANTILE, method="lower"))
    reach = max(STRAY_FLOOR, STRAY_FACTOR * core)
    if away[away <= reach].max() > MAX_SPREAD:
        box = busiest_box(lon, lat, rows.usable.weights)
        mirrored = int(box.contains(lat, lon).sum())
        swapped = f" ({mirrored:,} rows would lie there if latitude and longitude were swapped)"
        raise SpreadError(
            f"the data is spread far wider than a city, up to {away.max() / KILOMETRE:,.0f} km "
            "from its middle, so a market needs --area or --bbox. For its busiest part"
            f"{swapped * (20 * mirrored > len(lon))}, give {part_that_fits(rows)}"
        )
    why = (
        f"as stray: more than {reach / KILOMETRE:,.0f} km from the median place (the greater of "
        f"{STRAY_FLOOR / KILOMETRE:g} km and {STRAY_FACTOR} times the radius that holds "
        f"{STRAY_QUANTILE:.0%} of the rows; a bbox overrides this)"
    )
    # The median may be one user's own place, so the midpoint is rounded.
    projection = Projection(round(middle[0], 1), round(middle[1], 1), "stereographic")
    return Cut(lambda x, y: distances(x, y, middle) <= reach, projection, None, STRAY, why)


def part_that_fits(rows: Rows) -> str:
    """The flag for the busiest part of the data, made smaller until a market can hold its users."""
    x, y, weights = rows.usable.x, rows.usable.y, rows.usable.weights
    if rows.in_metres:
        edges = np.array(area_around(np.column_stack([x, y])))
    else:
        box = busiest_box(x, y, weights)
        edges = np.array([box.west, box.south, box.west + box.width, box.north])
    flag = ""
    for _ in range(_SHRINKINGS):
        if rows.in_metres:
            inside = Region(*edges).contains(np.column_stack([x, y]))
            flag = "--area=" + ",".join(f"{edge:.12g}" for edge in edges)
        else:
            box = Box(*np.round(wrapped(edges), 6).tolist())
            inside, flag = box.contains(x, y), f"--bbox={box}"
        counts = np.ones(inside.sum()) if weights is None else weights[inside]
        if counts.sum() <= population.MAX_USERS:
            return flag
        # Shrinking towards one of its rows keeps the part from being empty.
        row = np.flatnonzero(inside)[np.argsort(x[inside], kind="stable")[len(counts) // 2]]
        east = x[row] if rows.in_metres else edges[0] + (x[row] - edges[0]) % 360
        edges = 0.7 * edges + 0.3 * np.array([east, y[row]] * 2)
    return flag if weights is None else f"{flag} --weight-column {NO_COLUMN}"


def count_swapped(rows: Rows, outside: Ints, cut: Cut) -> int:
    """How many of the rows outside are there because their coordinates are swapped."""
    # In a worldwide file some rows lie at a city's mirror image by right, but they are few.
    glance = outside[:: 1 + len(outside) // _GLANCE]
    if len(outside) and (cut.reason == STRAY or swap_helps(rows, cut, glance).mean() > 0.5):
        return int(swap_helps(rows, cut, outside).sum())
    return 0


def swap_helps(rows: Rows, cut: Cut, which: Ints | slice = slice(None)) -> Bools:
    """Which of these rows would belong to the market if their coordinates were swapped."""
    x, y = mirrored(rows.usable.x[which], rows.usable.y[which], rows.crs)
    with np.errstate(invalid="ignore"):
        return cut.holds(x, y) & (rows.in_metres | (np.abs(y) <= 90))


def nothing_inside(rows: Rows, cut: Cut, options: DataOptions) -> str:
    """Why the cut leaves no row, and what would."""
    x, y = rows.usable.x, rows.usable.y
    edges = (
        f"X0,Y0,X1,Y1 = {tuple(cut.area or ())}" if rows.in_metres else f"W,S,E,N = {options.box()}"
    )
    cause = f"no row lies inside the area ({edges})"
    if swap_helps(rows, cut).any():
        cause += " unless the two coordinates are swapped, in the data or in the area"
        return str(Doubt(cause, [swapping(options, "if it is the data")], sure=True))
    if rows.in_metres:
        return f"{cause}; the data lies around x = {np.median(x):g}, y = {np.median(y):g}"
    return (
        f"{cause}; the data lies around {place_name(*median_place(x, y))}. "
        f"In place of that area, try {part_that_fits(rows)}"
    )
