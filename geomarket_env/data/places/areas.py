"""Decide which rows belong to the market: those in the given area, or else those of one city."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, swap_suggestion
from geomarket_env.data.crs import with_axes_swapped
from geomarket_env.data.globe import (
    KILOMETRE,
    Box,
    area_around,
    distances,
    median_place,
    place_name,
)
from geomarket_env.data.options import NO_COLUMN, DataOptions
from geomarket_env.data.rows import Batch, Rows
from geomarket_env.populations import population
from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError

# Data that reaches further than this from its median place is not one city.
MAX_SPREAD = 300 * KILOMETRE
# A stray is a row further from the median place than both the floor and the factor times the
# quantile of all rows' distances.
STRAY_FLOOR = 50 * KILOMETRE
STRAY_QUANTILE = 0.9
STRAY_FACTOR = 3
OUTSIDE = "outside the area"
STRAY = "stray"
_MAX_SHRINKING_STEPS = 20
_SAMPLED_ROWS = 10_000
# The box that is suggested for one city reaches this many degrees east and north of its middle.
_CITY_REACH = (0.3, 0.25)
_SQUARE_DEGREES = 0.5
_CANDIDATES_PER_GRID = 3


class TooWidespreadError(GeoMarketError):
    """The data covers far more than a city, and no area says which part is meant."""


class AreaFilter(NamedTuple):
    """Says which places belong to the market, and on what map.

    Attributes:
        contains: Takes the x and y of some rows, and returns a mask of those that belong.
        projection: Converts degrees to the map's metres. It is None if the rows are metres.
        area: The study area, or None if it is to be drawn around the users.
        reason: The key under which the other rows are counted.
        explanation: The phrase that follows "Left out 3 rows" in a note.
    """

    contains: Callable[[Floats, Floats], Bools]
    projection: Projection | None
    area: Region | None
    reason: str = OUTSIDE
    explanation: str = OUTSIDE

    @classmethod
    def of(cls, area: Region, projection: Projection | None) -> "AreaFilter":
        """Return the filter that keeps the places inside an area of a map."""
        return cls(lambda x, y: area.contains(Batch(x, y).on_map(projection)), projection, area)


def area_filter_for(rows: Rows, options: DataOptions) -> AreaFilter:
    """Return the filter for the area in the options, or else the one that leaves out strays."""
    if (plane := options.plane()) is not None:
        return AreaFilter.of(plane, None)
    if (map_area := options.map_area()) is not None:
        return AreaFilter(map_area.box.contains, map_area.projection, map_area.area)
    lon, lat = rows.usable.x, rows.usable.y
    middle = median_place(lon, lat)
    away = distances(lon, lat, middle)
    core_radius = float(np.quantile(away, STRAY_QUANTILE, method="lower"))
    reach = max(STRAY_FLOOR, STRAY_FACTOR * core_radius)
    if away[away <= reach].max() > MAX_SPREAD:
        box = most_populous_box(rows.usable)
        swapped, hint = int(box.contains(lat, lon).sum()), ""
        if 20 * swapped > len(lon):
            hint = f" ({swapped:,} rows would lie there if latitude and longitude were swapped)"
        raise TooWidespreadError(
            f"the data is spread far wider than a city, up to {away.max() / KILOMETRE:,.0f} km "
            "from its middle, so a market needs --area or --bbox. For the part with the most users"
            f"{hint}, give {suggest_area(rows, box)}"
        )
    explanation = (
        f"as stray: more than {reach / KILOMETRE:,.0f} km from the median place (the greater of "
        f"{STRAY_FLOOR / KILOMETRE:g} km and {STRAY_FACTOR} times the radius that holds "
        f"{STRAY_QUANTILE:.0%} of the rows; a bbox overrides this)"
    )
    # The median may be one user's own place, so the map's midpoint is rounded.
    projection = Projection(round(middle[0], 1), round(middle[1], 1), "stereographic")
    return AreaFilter(
        lambda x, y: distances(x, y, middle) <= reach, projection, None, STRAY, explanation
    )


def most_populous_box(rows: Batch) -> Box:
    """Return a box the size of a city, around the place that has the most users.

    A user with many rows counts once. The candidates are the fullest squares of four grids, each
    shifted by half a square, so that a city which one grid splits is whole in another.
    """
    # One row of a user in each small square says as much as all of them, and is quicker.
    rows = _once_per_user(rows, _squares(rows, _SQUARE_DEGREES / 10))[0]
    boxes = []
    for shift in itertools.product([0, 0.5], repeat=2):
        counted, squares = _once_per_user(rows, _squares(rows, _SQUARE_DEGREES, shift))
        users = np.bincount(squares, counted.weights)
        for square in np.argsort(-users, kind="stable")[:_CANDIDATES_PER_GRID]:
            if users[square]:
                boxes.append(_city_box(counted.take(squares == square)))
    return max(boxes, key=lambda box: _count_users(rows.take(box.contains(rows.x, rows.y))))


def _squares(rows: Batch, side: float, shift: Sequence[float] = (0, 0)) -> Ints:
    """Return the number of each row's square, in a grid that is shifted by parts of a square."""
    column = np.floor((rows.x + 180) / side + shift[0])
    row = np.floor((rows.y + 90) / side + shift[1])
    return np.asarray(column * (round(180 / side) + 2) + row, dtype=np.int64)


def _once_per_user(rows: Batch, squares: Ints) -> tuple[Batch, Ints]:
    """Return the first row of each user in each square, and those rows' squares."""
    if rows.users is None:
        return rows, squares
    user_numbers = np.unique(rows.users, return_inverse=True)[1]
    first = np.unique(user_numbers * (squares.max(initial=0) + 1) + squares, return_index=True)[1]
    return rows.take(first), squares[first]


def _count_users(rows: Batch) -> float:
    """Return the number of users in some rows, with their weights, counting each user once."""
    return _once_per_user(rows, np.zeros(len(rows.x), dtype=np.int64))[0].total_weight()


def _city_box(rows: Batch) -> Box:
    """Return a box the size of a city around the median place of some rows."""
    lon, lat = median_place(rows.x, rows.y)
    west, east = wrapped([lon - _CITY_REACH[0], lon + _CITY_REACH[0]])
    south, north = max(lat - _CITY_REACH[1], -90), min(lat + _CITY_REACH[1], 90)
    return Box(*np.round([west, south, east, north], 2).tolist())


def suggest_area(rows: Rows, box: Box | None = None) -> str:
    """Return a flag that chooses the most populous part, shrunk until a market can hold its users.

    `box` is the result of `most_populous_box`, if that is known already.
    """
    x, y, weights = rows.usable.x, rows.usable.y, rows.usable.weights
    if rows.in_metres:
        edges = np.array(area_around(np.column_stack([x, y])))
    else:
        box = box or most_populous_box(rows.usable)
        edges = np.array([box.west, box.south, box.west + box.width, box.north])
    flag = ""
    for _ in range(_MAX_SHRINKING_STEPS):
        if rows.in_metres:
            inside = Region(*edges).contains(np.column_stack([x, y]))
            flag = "--area=" + ",".join(f"{edge:.12g}" for edge in edges)
        else:
            box = Box(*np.round(wrapped(edges), 6).tolist())
            inside, flag = box.contains(x, y), f"--bbox={box}"
        if _count_users(rows.usable.take(inside)) <= population.MAX_USERS:
            return flag
        # Shrinking towards one of its rows keeps the part from being empty.
        row = np.flatnonzero(inside)[np.argsort(x[inside], kind="stable")[inside.sum() // 2]]
        east = x[row] if rows.in_metres else edges[0] + (x[row] - edges[0]) % 360
        edges = 0.7 * edges + 0.3 * np.array([east, y[row]] * 2)
    return flag if weights is None else f"{flag} --weight-column {NO_COLUMN}"


def count_swapped(rows: Rows, outside: Ints, area_filter: AreaFilter) -> int:
    """Return how many of the rows numbered `outside` would belong if x and y were swapped."""
    # In a worldwide file some rows lie at a city's mirror image by chance, but they are few.
    sample = outside[:: 1 + len(outside) // _SAMPLED_ROWS]
    if len(outside) and (
        area_filter.reason == STRAY or inside_if_swapped(rows, area_filter, sample).mean() > 0.5
    ):
        return int(inside_if_swapped(rows, area_filter, outside).sum())
    return 0


def inside_if_swapped(
    rows: Rows, area_filter: AreaFilter, which: Ints | slice = slice(None)
) -> Bools:
    """Return, for the rows `which`, whether each would belong with its coordinates swapped."""
    x, y = with_axes_swapped(rows.usable.x[which], rows.usable.y[which], rows.crs)
    with np.errstate(invalid="ignore"):
        return area_filter.contains(x, y) & (rows.in_metres | (np.abs(y) <= 90))


def explain_empty_area(rows: Rows, area_filter: AreaFilter, options: DataOptions) -> str:
    """Return the error message for an area without rows, which says where the data lies."""
    x, y = rows.usable.x, rows.usable.y
    edges = (
        f"X0,Y0,X1,Y1 = {tuple(area_filter.area or ())}"
        if rows.in_metres
        else f"W,S,E,N = {options.box()}"
    )
    cause = f"no row lies inside the area ({edges})"
    if inside_if_swapped(rows, area_filter).any():
        cause += " unless the two coordinates are swapped, in the data or in the area"
        return str(Ambiguity(cause, [swap_suggestion(options, "if it is the data")], verified=True))
    if rows.in_metres:
        return f"{cause}; the data lies around x = {np.median(x):g}, y = {np.median(y):g}"
    return (
        f"{cause}; the data lies around {place_name(*median_place(x, y))}. "
        f"In place of that area, try {suggest_area(rows)}"
    )
