"""From usable rows to a population: cut to an area, then keep one point for each user."""

import dataclasses
from collections import Counter

import numpy as np

from geomarket_env.data.columns.rows import SWAPPED, Batch, Rows
from geomarket_env.data.crs import is_meant_for, mirrored
from geomarket_env.data.doubts import Doubt, swapping
from geomarket_env.data.globe import area_around, is_peopled, median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.areas import count_swapped, cut_of, nothing_inside
from geomarket_env.populations.population import Population, check_users
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

_POINT_STREAM, _ORDER_STREAM = 1, 2


def settle(rows: Rows, options: DataOptions) -> tuple[Population, dict[str, int]]:
    """The users in the order of their first rows, and how many rows were left out, by reason."""
    cut = cut_of(rows, options)
    inside, projection = cut.holds(rows.usable.x, rows.usable.y), cut.projection
    kept, outside = rows.usable.take(inside), np.flatnonzero(~inside)
    if not inside.any():
        raise GeoMarketError(f"{rows.name}: {nothing_inside(rows, cut, options)}")
    area = cut.area or area_around(kept.on_map(projection))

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
        chosen.on_map(projection),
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
    order = np.argsort(by_user[starts], kind="stable")
    drawn = np.random.default_rng([seed, _POINT_STREAM]).integers(counts[order])
    return rows.take(by_user[starts[order] + drawn])
