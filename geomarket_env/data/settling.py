"""From usable rows to a population: cut to an area, then keep one point for each user."""

import dataclasses
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geomarket_env.data import areas
from geomarket_env.data.crs import is_meant_for, mirrored
from geomarket_env.data.globe import busiest_box, distances, is_peopled, median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.remedies import Doubt, swapping
from geomarket_env.data.rows import SWAPPED, Batch, Rows
from geomarket_env.populations.population import Population, check_users
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

OUTSIDE = "outside the area"
STRAY = "stray"
_POINT_STREAM, _ORDER_STREAM = 1, 2
_GLANCE = 10_000


class _Cut(NamedTuple):
    """Which places belong to the market, and why the others do not. No area means one is drawn."""

    holds: Callable[[Floats, Floats], Bools]
    projection: Projection | None
    area: Region | None
    reason: str = OUTSIDE
    why: str = OUTSIDE


def settle(rows: Rows, options: DataOptions) -> tuple[Population, dict[str, int]]:
    """The users in the order of their first rows, and how many rows were left out, by reason."""
    x, y = rows.usable.x, rows.usable.y
    cut = _cut(x, y, options)
    inside, projection = cut.holds(x, y), cut.projection
    kept, outside = rows.usable.take(inside), np.flatnonzero(~inside)
    if not inside.any():
        raise GeoMarketError(f"{rows.name}: {_nothing_inside(rows, cut, options)}")
    area = cut.area or areas.area_around(_flattened(kept, projection))

    notes = list(rows.notes)
    if projection is not None:
        notes.append(_whereabouts(*median_place(kept.x, kept.y), rows, options))
    # In a worldwide file some rows lie at a city's mirror image by right, but they are few.
    glance = outside[:: 1 + len(outside) // _GLANCE]
    swapped = 0
    if len(outside) and (cut.reason == STRAY or _swap_helps(rows, glance, cut).mean() > 0.5):
        swapped = int(_swap_helps(rows, outside, cut).sum())
    if swapped:
        remedies = [swapping(options, "to read those instead")] * (swapped > len(kept.x))
        cause = f"Left out {counted(swapped, 'row')} with {SWAPPED}"
        notes.append(Doubt(cause, remedies, sure=True).note())
    if len(outside) > swapped:
        notes.append(f"Left out {counted(len(outside) - swapped, 'row')} {cut.why}.")
    chosen = one_row_each(kept, options.data_seed)
    check_users(len(chosen.x))
    if len(chosen.x) < len(kept.x):
        notes.append(
            f"Kept one point for each of {counted(len(chosen.x), 'user')}, drawn from "
            f"{len(kept.x):,} rows with data seed {options.data_seed}"
            f"{'' if options.user_per else ' (--user-column none keeps every row)'}."
        )
    if chosen.weights is not None:
        notes.append(_weighing(chosen.weights))
        chosen = _multiplied(chosen, chosen.weights)
    numbered = chosen.users is not None and chosen.users.min() >= 0
    population = Population(
        _flattened(chosen, projection),
        area,
        rows.name,
        valuations=chosen.valuations,
        ids=chosen.users if numbered else None,
        projection=projection,
        notes=tuple(notes),
    )
    return population, dict(+Counter({cut.reason: len(outside) - swapped, SWAPPED: swapped}))


def shuffled(population: Population, seed: int) -> Population:
    """The same people renumbered, by a permutation that depends on their number alone."""
    order = np.random.default_rng([seed, _ORDER_STREAM]).permutation(len(population))
    return dataclasses.replace(
        population,
        points=population.points[order],
        valuations=None if population.valuations is None else population.valuations[order],
        ids=None if population.ids is None else population.ids[order],
    )


def _cut(x: Floats, y: Floats, options: DataOptions) -> _Cut:
    if (plane := options.plane()) is not None:
        return _Cut(lambda *xy: plane.contains(np.column_stack(xy)), None, plane)
    if (locale := options.locale()) is not None:
        return _Cut(locale.box.contains, locale.projection, locale.area)
    middle, projection, reach = areas.city_of(x, y)
    why = (
        f"as stray: more than {reach / areas.KILOMETRE:,.0f} km from the median place (the "
        f"greater of {areas.STRAY_FLOOR / areas.KILOMETRE:g} km and {areas.STRAY_FACTOR} times "
        f"the radius that holds {areas.STRAY_QUANTILE:.0%} of the rows; a bbox overrides this)"
    )
    return _Cut(lambda lon, lat: distances(lon, lat, middle) <= reach, projection, None, STRAY, why)


def _swap_helps(rows: Rows, which: Ints, cut: _Cut) -> Bools:
    """Which of these rows would belong to the market if their coordinates were swapped."""
    x, y = mirrored(rows.usable.x[which], rows.usable.y[which], rows.crs)
    with np.errstate(invalid="ignore"):
        return cut.holds(x, y) & (rows.in_metres | (np.abs(y) <= 90))


def _nothing_inside(rows: Rows, cut: _Cut, options: DataOptions) -> str:
    x, y = rows.usable.x, rows.usable.y
    edges = (
        f"X0,Y0,X1,Y1 = {tuple(cut.area or ())}" if rows.in_metres else f"W,S,E,N = {options.box()}"
    )
    cause = f"no row lies inside the area ({edges})"
    if _swap_helps(rows, np.arange(len(x)), cut).any():
        cause += " unless the two coordinates are swapped, in the data or in the area"
        return str(Doubt(cause, [swapping(options, "if it is the data")], sure=True))
    if rows.in_metres:
        return f"{cause}; the data lies around x = {np.median(x):g}, y = {np.median(y):g}"
    return (
        f"{cause}; the data lies around {place_name(*median_place(x, y))}. "
        f"In place of that area, try --bbox={busiest_box(x, y)}"
    )


def _flattened(rows: Batch, projection: Projection | None) -> Floats:
    if projection is None:
        return np.column_stack([rows.x, rows.y])
    return projection.to_metres(rows.x, rows.y)


def _multiplied(rows: Batch, weights: Floats) -> Batch:
    """Each row as many times as its weight. The copies have no ids, since they are not one user."""
    # Rounding the running total keeps the sum, where rounding each weight would lose small ones.
    totals = np.rint(np.cumsum(weights))
    check_users(int(totals[-1]))
    if totals[-1] == 0:
        raise GeoMarketError(f"the weights add up to {weights.sum():g}, less than one user")
    counts = np.diff(totals, prepend=0).astype(np.int64)
    return rows._replace(users=None, weights=None).take(np.repeat(np.arange(len(counts)), counts))


def _weighing(weights: Floats) -> str:
    rounded = " Fractions were rounded up or down so as to keep the total." * bool(
        np.any(weights % 1)
    )
    users = counted(round(weights.sum()), "user")
    return f"The weights of {counted(len(weights), 'row')} make {users}.{rounded}"


def _whereabouts(lon: float, lat: float, rows: Rows, options: DataOptions) -> str:
    said = f"The users lie around {place_name(lon, lat)}"
    if not is_meant_for(rows.crs, lon, lat):
        said += ". Their reference system is not meant for that part of the Earth"
    elif not is_peopled(lat):
        said += ". Few people live there"
    else:
        return f"{said}."
    (x,), (y,) = mirrored(np.array([lon]), np.array([lat]), rows.crs)
    if options.locale() is None and is_peopled(y) and is_meant_for(rows.crs, x, y):
        return Doubt(said, [swapping(options)._replace(place=place_name(x, y))], sure=True).note()
    return f"{said}."


def one_row_each(rows: Batch, seed: int) -> Batch:
    """A row drawn for each user, in the order of their first rows."""
    if rows.users is None:
        return rows
    by_user: Ints = np.argsort(rows.users, kind="stable")
    _, starts, counts = np.unique(rows.users[by_user], return_index=True, return_counts=True)
    # Drawing in order of first appearance makes the draw independent of how users are named.
    order = np.argsort(by_user[starts])
    drawn = np.random.default_rng([seed, _POINT_STREAM]).integers(counts[order])
    return rows.take(by_user[starts[order] + drawn])
