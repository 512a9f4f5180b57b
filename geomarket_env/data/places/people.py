"""Turn usable rows into a population: cut them to an area, and keep one point for each user."""

import dataclasses

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, swap_suggestion
from geomarket_env.data.crs import is_meant_for, with_axes_swapped
from geomarket_env.data.globe import area_around, is_inhabited_latitude, median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.areas import (
    AreaFilter,
    area_filter_for,
    count_swapped,
    explain_empty_area,
    suggest_area,
)
from geomarket_env.data.places.tracts import may_overlap, median_width, spread_users
from geomarket_env.data.rows import SWAPPED, Batch, Rows
from geomarket_env.populations.population import Population, check_users
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

# Each use of `data_seed` has its own random stream.
_POINT_STREAM, _ORDER_STREAM, _SPREAD_STREAM = 1, 2, 3


def build_population(rows: Rows, options: DataOptions) -> tuple[Population, dict[str, int]]:
    """Return the users in the order of their first rows, and the rows left out, by reason."""
    area_filter = area_filter_for(rows, options)
    projection, area = area_filter.projection, area_filter.area
    inside = area_filter.contains(rows.usable.x, rows.usable.y)
    if options.spread and area is not None:
        inside |= may_overlap(rows.usable, projection, area)
    kept, outside = rows.usable.take(inside), np.flatnonzero(~inside)
    if not inside.any():
        raise GeoMarketError(f"{rows.name}: {explain_empty_area(rows, area_filter, options)}")

    notes = list(rows.notes)
    if projection is not None:
        notes.append(_note_on_location(*median_place(kept.x, kept.y), rows, options))
    if swapped := count_swapped(rows, outside, area_filter):
        are_most = swapped > len(kept.x)
        suggestions = [swap_suggestion(options, "to read those instead")] if are_most else []
        cause = f"Left out {counted(swapped, 'row')} with {SWAPPED}"
        notes.append(Ambiguity(cause, suggestions, verified=True).note())
    if len(outside) > swapped:
        notes.append(
            f"Left out {counted(len(outside) - swapped, 'row')} {area_filter.explanation}."
        )
    left_out = {area_filter.reason: len(outside) - swapped, SWAPPED: swapped}

    chosen = one_row_each(kept, options.data_seed)
    _check_size(chosen, rows, options)
    if len(chosen.x) < len(kept.x):
        notes.append(
            f"Kept one point for each of {counted(len(chosen.x), 'user')}, drawn from "
            f"{len(kept.x):,} rows with data seed {options.data_seed}"
            f"{'' if options.user_per else ' (--user-column none keeps every row)'}."
        )
    row_of_user, ids = np.arange(len(chosen.x)), chosen.users
    if chosen.weights is not None:
        notes.append(_note_on_weights(chosen.weights))
        row_of_user = np.repeat(row_of_user, _rounded_weights(chosen.weights))
        ids = None  # The copies of a row are different users, so they cannot share its id.
    points = chosen.on_map(projection)[row_of_user]
    if options.spread:
        points, row_of_user, spreading_notes = _spread_within(
            area_filter, points, row_of_user, chosen, options.data_seed
        )
        notes += spreading_notes
        if not len(points):
            raise GeoMarketError(f"{rows.name}: {explain_empty_area(rows, area_filter, options)}")
    population = Population(
        points,
        area or area_around(points if options.spread else kept.on_map(projection)),
        rows.name,
        valuations=None if chosen.valuations is None else chosen.valuations[row_of_user],
        ids=ids[row_of_user] if ids is not None and ids.min() >= 0 else None,
        projection=projection,
        notes=tuple(notes),
        tract_width=None if rows.tracts is None else _tract_width(rows.tracts, area_filter),
    )
    return population, {reason: count for reason, count in left_out.items() if count}


def _check_size(chosen: Batch, rows: Rows, options: DataOptions) -> None:
    """Refuse more users than a market can hold, and suggest a smaller area."""
    try:
        check_users(round(chosen.total_weight()))
    except GeoMarketError as error:
        instead = (
            " in place of that area" if options.area is not None and not rows.in_metres else ""
        )
        advice = f"For the part with the most users{instead}, give {suggest_area(rows)}"
        raise GeoMarketError(f"{rows.name}: {error}. {advice}") from None


def _spread_within(
    area_filter: AreaFilter, points: Floats, row_of_user: Ints, rows: Batch, seed: int
) -> tuple[Floats, Ints, list[str]]:
    """Spread the users over their polygons, and keep those who are then inside the area.

    Returns:
        Their (users, 2) points in metres, the index of each one's row, and notes.
    """
    projection, rng = area_filter.projection, np.random.default_rng([seed, _SPREAD_STREAM])
    points, unmoved = spread_users(points, row_of_user, rows, projection, rng)
    notes = [f"Spread each polygon's users evenly over it, with data seed {seed}."]
    if unmoved:
        notes.append(f"Kept {counted(unmoved, 'user')} at a point, as their rows have no polygon.")
    if area_filter.area is None:
        return points, row_of_user, notes
    inside = area_filter.contains(*(projection.to_degrees(points) if projection else points).T)
    if not inside.all():
        notes.append(f"Left out {counted(int(np.sum(~inside)), 'user')} {area_filter.explanation}.")
    return points[inside], row_of_user[inside], notes


def _tract_width(sample: Batch, area_filter: AreaFilter) -> float | None:
    """Return the median width in metres of the sampled polygons in the area, or else of all."""
    inside = area_filter.contains(sample.x, sample.y)
    return median_width(sample.take(inside) if inside.any() else sample, area_filter.projection)


def shuffled(population: Population, seed: int) -> Population:
    """Return the same users in a random order, which depends only on the seed and their number."""
    order = np.random.default_rng([seed, _ORDER_STREAM]).permutation(len(population))
    return dataclasses.replace(
        population,
        points=population.points[order],
        valuations=None if population.valuations is None else population.valuations[order],
        ids=None if population.ids is None else population.ids[order],
    )


def _rounded_weights(weights: Floats) -> Ints:
    """Return weights as whole numbers of users, each within 1 of its weight, keeping the total."""
    # Rounding the running total keeps the sum, where rounding each weight would lose small ones.
    totals = np.rint(np.cumsum(weights))
    if totals[-1] == 0:
        raise GeoMarketError(f"the weights add up to {weights.sum():g}, less than one user")
    return np.diff(totals, prepend=0).astype(np.int64)


def _note_on_weights(weights: Floats) -> str:
    """Return the note that says how many users the weights add up to."""
    users = counted(round(weights.sum()), "user")
    note = f"The weights of {counted(len(weights), 'row')} make {users}."
    if np.any(weights % 1):
        note += " Fractions were rounded up or down so as to keep the total."
    return note


def _note_on_location(lon: float, lat: float, rows: Rows, options: DataOptions) -> str:
    """Return the note that says where the users lie, with a warning if the place is implausible."""
    note = f"The users lie around {place_name(lon, lat)}"
    if not is_meant_for(rows.crs, lon, lat):
        note += ". Their reference system is not meant for that part of the Earth"
    elif not is_inhabited_latitude(lat):
        note += ". Few people live there"
    else:
        return f"{note}."
    (x,), (y,) = with_axes_swapped(np.array([lon]), np.array([lat]), rows.crs)
    if options.map_area() is None and is_inhabited_latitude(y) and is_meant_for(rows.crs, x, y):
        return Ambiguity(
            note, [swap_suggestion(options)._replace(place=place_name(x, y))], verified=True
        ).note()
    return f"{note}."


def one_row_each(rows: Batch, seed: int) -> Batch:
    """Return one row drawn at random for each user, in the order of the users' first rows."""
    if rows.users is None:
        return rows
    by_user: Ints = np.argsort(rows.users, kind="stable")
    _, starts, counts = np.unique(rows.users[by_user], return_index=True, return_counts=True)
    # Drawing in order of first appearance makes the draw independent of how users are named.
    order = np.argsort(by_user[starts], kind="stable")
    drawn = np.random.default_rng([seed, _POINT_STREAM]).integers(counts[order])
    return rows.take(by_user[starts[order] + drawn])
