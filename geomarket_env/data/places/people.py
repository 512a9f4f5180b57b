"""From usable rows to a population: cut to an area, then keep one point for each user."""

import dataclasses
from collections import Counter

import numpy as np

from geomarket_env.data.columns.rows import SWAPPED, Batch, Rows
from geomarket_env.data.crs import is_meant_for, mirrored
from geomarket_env.data.doubts import Doubt, swapping
from geomarket_env.data.globe import area_around, is_peopled, median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.areas import (
    Cut,
    count_swapped,
    cut_of,
    nothing_inside,
    part_that_fits,
)
from geomarket_env.data.places.tracts import overlapping, spread, usual_width
from geomarket_env.populations.population import Population, check_users
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

_POINT_STREAM, _ORDER_STREAM, _SPREAD_STREAM = 1, 2, 3


def settle(rows: Rows, options: DataOptions) -> tuple[Population, dict[str, int]]:
    """The users in the order of their first rows, and how many rows were left out, by reason."""
    cut = cut_of(rows, options)
    inside, projection = cut.holds(rows.usable.x, rows.usable.y), cut.projection
    if options.spread and cut.area is not None:
        inside |= overlapping(rows.usable, projection, cut.area)
    kept, outside = rows.usable.take(inside), np.flatnonzero(~inside)
    if not inside.any():
        raise GeoMarketError(f"{rows.name}: {nothing_inside(rows, cut, options)}")

    notes = list(rows.notes)
    if projection is not None:
        notes.append(_whereabouts(*median_place(kept.x, kept.y), rows, options))
    if swapped := count_swapped(rows, outside, cut):
        remedies = [swapping(options, "to read those instead")] * (swapped > len(kept.x))
        cause = f"Left out {counted(swapped, 'row')} with {SWAPPED}"
        notes.append(Doubt(cause, remedies, sure=True).note())
    if len(outside) > swapped:
        notes.append(f"Left out {counted(len(outside) - swapped, 'row')} {cut.why}.")
    chosen = one_row_each(kept, options.data_seed)
    _check_size(chosen, rows, options)
    if len(chosen.x) < len(kept.x):
        notes.append(
            f"Kept one point for each of {counted(len(chosen.x), 'user')}, drawn from "
            f"{len(kept.x):,} rows with data seed {options.data_seed}"
            f"{'' if options.user_per else ' (--user-column none keeps every row)'}."
        )
    row, ids = np.arange(len(chosen.x)), chosen.users
    if chosen.weights is not None:
        notes.append(_weighing(chosen.weights))
        row, ids = np.repeat(row, _whole_numbers(chosen.weights)), None  # Copies are not one user.
    points = chosen.on_map(projection)[row]
    if options.spread:
        points, row, said = _spread_within(cut, points, row, chosen, options.data_seed)
        notes += said
        if not len(row):
            raise GeoMarketError(f"{rows.name}: {nothing_inside(rows, cut, options)}")
    population = Population(
        points,
        cut.area or area_around(points if options.spread else kept.on_map(projection)),
        rows.name,
        valuations=None if chosen.valuations is None else chosen.valuations[row],
        ids=ids[row] if ids is not None and ids.min() >= 0 else None,
        projection=projection,
        notes=tuple(notes),
        tract_width=None if rows.tracts is None else _tract_width(rows.tracts, cut),
    )
    return population, dict(+Counter({cut.reason: len(outside) - swapped, SWAPPED: swapped}))


def _check_size(chosen: Batch, rows: Rows, options: DataOptions) -> None:
    try:
        check_users(len(chosen.x) if chosen.weights is None else round(chosen.weights.sum()))
    except GeoMarketError as error:
        instead = " in place of that area" * (options.area is not None and not rows.in_metres)
        advice = f"For its busiest part{instead}, give {part_that_fits(rows)}"
        raise GeoMarketError(f"{rows.name}: {error}. {advice}") from None


def _spread_within(
    cut: Cut, points: Floats, row: Ints, rows: Batch, seed: int
) -> tuple[Floats, Ints, list[str]]:
    """The points and rows of the users who are in the area once they are spread, with notes."""
    projection, rng = cut.projection, np.random.default_rng([seed, _SPREAD_STREAM])
    points, unmoved = spread(points, row, rows, projection, rng)
    notes = [f"Spread each polygon's users evenly over it, with data seed {seed}."]
    notes += [f"Kept {counted(unmoved, 'user')} at a point, for want of a polygon."] * bool(unmoved)
    if cut.area is None:
        return points, row, notes
    held = cut.holds(*(projection.to_degrees(points) if projection else points).T)
    notes += [f"Left out {counted(int(np.sum(~held)), 'user')} {cut.why}."] * (not held.all())
    return points[held], row[held], notes


def _tract_width(sample: Batch, cut: Cut) -> float | None:
    """Of the sampled polygons in the area, or of them all if none is."""
    inside = cut.holds(sample.x, sample.y)
    return usual_width(sample.take(inside) if inside.any() else sample, cut.projection)


def shuffled(population: Population, seed: int) -> Population:
    """The same people renumbered, by a permutation that depends on their number alone."""
    order = np.random.default_rng([seed, _ORDER_STREAM]).permutation(len(population))
    return dataclasses.replace(
        population,
        points=population.points[order],
        valuations=None if population.valuations is None else population.valuations[order],
        ids=None if population.ids is None else population.ids[order],
    )


def _whole_numbers(weights: Floats) -> Ints:
    # Rounding the running total keeps the sum, where rounding each weight would lose small ones.
    totals = np.rint(np.cumsum(weights))
    if totals[-1] == 0:
        raise GeoMarketError(f"the weights add up to {weights.sum():g}, less than one user")
    return np.diff(totals, prepend=0).astype(np.int64)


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
    order = np.argsort(by_user[starts], kind="stable")
    drawn = np.random.default_rng([seed, _POINT_STREAM]).integers(counts[order])
    return rows.take(by_user[starts[order] + drawn])
