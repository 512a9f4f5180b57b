"""From usable rows to a population: cut to an area, then keep one point for each user."""

import dataclasses

import numpy as np

from geomarket_env.data import areas
from geomarket_env.data.globe import busiest_box, median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.rows import Batch, Rows
from geomarket_env.populations.population import Population, check_users
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

OUTSIDE = "outside the area"
STRAY = "stray"
_POINT_STREAM, _ORDER_STREAM = 1, 2


def settle(rows: Rows, options: DataOptions) -> tuple[Population, dict[str, int]]:
    """The users in the order of their first rows, and how many rows were left out, by reason."""
    x, y = rows.usable.x, rows.usable.y
    site, area, projection = options.site(), options.plane(), None
    reason, why = OUTSIDE, OUTSIDE
    if area is not None:
        inside = area.contains(np.column_stack([x, y]))
        if not inside.any():
            raise GeoMarketError(
                f"{rows.name}: no row lies inside the area {tuple(area)}; "
                f"the data lies around x = {np.median(x):g}, y = {np.median(y):g}"
            )
    elif site is not None:
        inside, projection, area = site.box.contains(x, y), site.projection, site.area
        if not inside.any():
            raise GeoMarketError(
                f"{rows.name}: no row lies inside the area (W,S,E,N = {site.box}); the data lies "
                f"around {place_name(*median_place(x, y))}. Try --bbox={busiest_box(x, y)}"
            )
    else:
        inside, projection, reach = areas.city_of(x, y)
        area = areas.area_around(projection.to_metres(x[inside], y[inside]))
        reason = STRAY
        why = (
            f"as stray: more than {reach / areas.KILOMETRE:,.0f} km from the median place (the "
            f"greater of {areas.STRAY_FLOOR / areas.KILOMETRE:g} km and {areas.STRAY_FACTOR} times "
            f"the radius that holds {areas.STRAY_QUANTILE:.0%} of the rows; --bbox overrides this)"
        )

    notes, kept = list(rows.notes), rows.usable.take(inside)
    if projection is not None:
        notes.append(_whereabouts(*median_place(kept.x, kept.y)))
    left_out = len(x) - len(kept.x)
    if left_out:
        notes.append(f"Left out {counted(left_out, 'row')} {why}.")
    chosen = one_row_each(kept, options.data_seed)
    check_users(len(chosen.x))
    if len(chosen.x) < len(kept.x):
        notes.append(
            f"Kept one point for each of {counted(len(chosen.x), 'user')}, drawn from "
            f"{len(kept.x):,} rows with data seed {options.data_seed} "
            "(--user-column none keeps every row)."
        )
    if chosen.weights is not None:
        notes.append(_weighing(chosen.weights))
        chosen = _multiplied(chosen, chosen.weights)
    flatten = (lambda *xy: np.column_stack(xy)) if projection is None else projection.to_metres
    numbered = chosen.users is not None and chosen.users.min() >= 0
    population = Population(
        flatten(chosen.x, chosen.y),
        area,
        rows.name,
        valuations=chosen.valuations,
        ids=chosen.users if numbered else None,
        projection=projection,
        notes=tuple(notes),
    )
    return population, {reason: left_out} if left_out else {}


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


def _whereabouts(lon: float, lat: float) -> str:
    doubt = " Few people live there: are latitude and longitude swapped?" * (not -56 < lat < 72)
    return f"The users lie around {place_name(lon, lat)}.{doubt}"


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
