"""From stores to candidates: `Sites` on a population's map."""

import math

import numpy as np

from geomarket_env.data.columns.rows import Batch, Rows
from geomarket_env.data.crs import mirrored
from geomarket_env.data.doubts import Doubt, Spell, swapping
from geomarket_env.data.options import SiteOptions
from geomarket_env.data.places.outlines import polygon_of
from geomarket_env.data.places.sites import needs_a_radius, off_the_plane, outside_the_area, reaches
from geomarket_env.data.places.stores import Stores
from geomarket_env.populations.population import Population
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Catchment, Circle
from geomarket_env.rules.sites import Sites
from geomarket_env.support.errors import GeoMarketError

_SHAPING = {"radius_column", "corners"}


def catchments_of(stores: Stores, projection: Projection | None) -> list[Catchment]:
    """Each store's catchment in metres. A point without a radius is a circle of radius NaN."""
    x, y = np.array([(store.x, store.y) for store in stores.found]).reshape(-1, 2).T
    centres = Batch(x, y).on_map(projection).tolist()
    return [
        Circle(x, y, stores.radius(store))
        if store.area is None
        else polygon_of(store.area, projection)
        for store, (x, y) in zip(stores.found, centres, strict=True)
    ]


def sites_of(rows: Rows, stores: Stores, people: Population, options: SiteOptions) -> Sites:
    """The stores that have a catchment and reach the study area. The others are noted."""
    corners = np.column_stack([rows.usable.x, rows.usable.y])
    # Degrees taken for metres would huddle at the origin, which may well be in the area.
    small = np.all(np.abs(corners) <= (180, 90)) and np.any(corners % 1)
    if people.projection is None and small and people.area.width > 2000:
        raise off_the_plane(rows.name, people)
    kept, bare, outside = {}, [], []
    for store, shape in zip(stores.found, catchments_of(stores, people.projection), strict=True):
        if isinstance(shape, Circle) and math.isnan(shape.radius):
            bare.append(store.name)
        elif not reaches(shape, people.area):
            outside.append(store.name)
        else:
            kept[store.row] = store.name, shape, store.cost
    if not kept:
        raise _none_usable(rows, stores, people, options, bare, outside)
    stores.note("Left out {} with only a point and no --radius", bare)
    stores.note("Left out {} outside the study area", outside)
    names, shapes, costs = zip(*kept.values(), strict=True)
    return Sites(shapes, names, costs=costs, columns=stores.said.others(list(kept)))


def notes_of(rows: Rows, stores: Stores, spell: Spell) -> list[str]:
    """How the sites were read."""
    taken = [f"each {role} from column {header!r}" for role, header in stores.said.taken.items()]
    notes = rows.notes + [f"Took {', '.join(taken)}."] * bool(taken)
    return notes + [doubt.note(spell) for doubt in stores.doubts]


def _none_usable(
    rows: Rows,
    stores: Stores,
    people: Population,
    options: SiteOptions,
    bare: list[str],
    outside: list[str],
) -> GeoMarketError:
    if bare:
        offers = [r for d in stores.doubts for r in d.remedies if r.changes.keys() & _SHAPING]
        instead = (offer._replace(when="instead") for offer in offers)
        return Doubt(needs_a_radius(bare[0]), instead, sure=True)
    x, y = mirrored(rows.usable.x, rows.usable.y, rows.crs)
    with np.errstate(invalid="ignore"):
        if people.area.contains(Batch(x, y).on_map(people.projection)).any():
            cause = "no site lies in the study area unless the two coordinates are swapped"
            return Doubt(cause, [swapping(options, "to swap them")], sure=True)
    return outside_the_area(outside)
