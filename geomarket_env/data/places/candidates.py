"""`Sites` from a grid, from centres or from a table's stores, checked against the users."""

import math
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from geomarket_env.data.doubts import Doubt, swapping
from geomarket_env.data.globe import distances
from geomarket_env.data.places.areas import MAX_SPREAD, Cut, swap_helps
from geomarket_env.populations.population import Population, as_pairs
from geomarket_env.rules.candidate_sites import MAX_SITES, Sites, check_sites
from geomarket_env.rules.catchments import Catchment, Circle, Polygon
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.support.errors import GeoMarketError

if TYPE_CHECKING:  # It loads pandas and Shapely, which a grid does without.
    from geomarket_env.data.places.stores import Stores

_SHAPING = {"radius_column", "corners"}
_NO_RADIUS = "site {!r} is a point, so its catchment needs a radius: give --radius METRES"
# Tracts are too coarse for catchments that are not twice as wide.
_COARSE = 0.5


def of_grid(grid: Grid) -> Sites:
    if len(grid) > MAX_SITES:
        raise GeoMarketError(
            f"the grid has {len(grid):,} cells and the limit is {MAX_SITES:,} sites; "
            "choose a larger region_size"
        )
    return Sites(grid, (f"Cell {cell}" for cell in range(len(grid))))


def of_centres(given: Any, radius: float | None) -> Sites:
    centres = as_pairs("sites", given)
    check_sites(len(centres))
    if radius is None:
        raise GeoMarketError(_NO_RADIUS.format("0"))
    return Sites(Circle(x, y, radius) for x, y in centres.tolist())


def of_stores(stores: "Stores") -> Sites:
    names, rows, costs = zip(*((s.name, s.row, s.cost) for s in stores.found), strict=True)
    return Sites(stores.catchments(), names, costs=costs, columns=stores.said.others(list(rows)))


def keep_usable(stores: "Stores", people: Population) -> None:
    """Leave out, with a note, the stores that have no catchment or do not reach the study area."""
    rows = stores.rows
    corners = np.column_stack([rows.usable.x, rows.usable.y])
    # Degrees taken for metres would huddle at the origin, which may well be in the area.
    small = np.all(np.abs(corners) <= (180, 90)) and np.any(corners % 1)
    if people.projection is None and small and people.area.width > 2000:
        raise off_the_plane(rows.name, people)
    kept, bare, outside = [], [], []
    for store, shape in zip(stores.found, stores.catchments(), strict=True):
        if isinstance(shape, Circle) and math.isnan(shape.radius):
            bare.append(store.name)
        elif reaches(shape, people.area):
            kept.append(store)
        else:
            outside.append(store.name)
    if bare and not kept:
        offers = [r for d in stores.doubts for r in d.remedies if r.changes.keys() & _SHAPING]
        instead = (offer._replace(when="instead") for offer in offers)
        raise Doubt(_NO_RADIUS.format(bare[0]), instead, sure=True)
    if not kept and swap_helps(rows, Cut.to(people.area, people.projection)).any():
        cause = "no site lies in the study area unless the two coordinates are swapped"
        raise Doubt(cause, [swapping(stores.options, "to swap them")], sure=True)
    if not kept:
        raise _outside_the_area(outside)
    stores.found = kept
    stores.note("Left out {} with only a point and no --radius", bare)
    stores.note("Left out {} outside the study area", outside)


def note_far(stores: "Stores") -> None:
    """Without users, name the stores that no one study area would hold with the others."""
    if map_ := stores.projection:
        names, lon, lat = zip(*((s.name, s.x, s.y) for s in stores.found), strict=True)
        far = distances(np.array(lon), np.array(lat), (map_.lon, map_.lat)) > MAX_SPREAD
        stores.note("Found {} far from the others", list(compress(names, far)))


def off_the_plane(name: str, people: Population) -> GeoMarketError:
    return GeoMarketError(
        f"the sites of {name} seem to be in degrees, but {people.name} lies on a plane of metres; "
        "give --data with a place on the Earth, or the sites as x and y in those metres"
    )


def check_within(sites: Sites, area: Region) -> None:
    outside = [
        name
        for name, catchment in zip(sites.names, sites.catchments, strict=True)
        if not reaches(catchment, area)
    ]
    if outside:
        raise _outside_the_area(outside)


def _outside_the_area(names: list[str]) -> GeoMarketError:
    others = f", as {'does' if len(names) == 2 else 'do'} {len(names) - 1:,} more"
    return GeoMarketError(
        f"site {names[0]!r} lies outside the study area{others * (len(names) > 1)}: no "
        "part of its catchment reaches it. Check its coordinates, or widen the area with --bbox"
    )


def large_tracts(sites: Sites, people: Population) -> list[str]:
    """The note for polygons of users that are too coarse for these catchments."""
    width = math.sqrt(np.median(sites.surfaces))
    if people.tract_width is None or people.tract_width < _COARSE * width:
        return []
    return [
        f"The users' polygons are about {people.tract_width:,.0f} m across and the catchments "
        f"{width:,.0f} m, yet a site covers all of a polygon's users or none. To have them lie "
        "evenly over it, give --spread"
    ]


def reaches(shape: Catchment, area: Region) -> bool:
    """Whether any part of a catchment lies in the area."""
    if isinstance(shape, Polygon):
        import shapely

        box = shapely.box(*area)
        return any(box.intersects(shapely.Polygon(shell, holes)) for shell, *holes in shape.parts)
    if isinstance(shape, Circle):
        return not math.dist(shape[:2], np.clip(shape[:2], area[:2], area[2:])) >= shape.radius
    return shape.x0 < area.x1 and area.x0 < shape.x1 and shape.y0 < area.y1 and area.y0 < shape.y1
