"""Build `Sites` from a grid, centres or a table's stores, and check them against users."""

import math
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, swap_suggestion
from geomarket_env.data.globe import distances
from geomarket_env.data.places.areas import MAX_SPREAD, AreaFilter, inside_if_swapped
from geomarket_env.populations.population import Population, as_pairs
from geomarket_env.rules.candidate_sites import MAX_SITES, Sites, check_sites
from geomarket_env.rules.catchments import Catchment, Circle, Polygon
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.support.errors import GeoMarketError

if TYPE_CHECKING:  # It loads pandas and Shapely, which a grid does without.
    from geomarket_env.data.places.stores import Stores

_CATCHMENT_OPTIONS = {"radius_column", "corners"}
_NO_RADIUS = "site {!r} is a point, so its catchment needs a radius: give --radius METRES"
# A tract is a polygon whose users all stand at one point. It is too coarse if it is wider than this
# share of a catchment's width.
_MAX_TRACT_RATIO = 0.5


def of_grid(grid: Grid) -> Sites:
    """Return a site for each cell of a grid."""
    if len(grid) > MAX_SITES:
        raise GeoMarketError(
            f"the grid has {len(grid):,} cells and the limit is {MAX_SITES:,} sites; "
            "choose a larger region_size"
        )
    return Sites(grid, (f"Cell {cell}" for cell in range(len(grid))))


def of_centres(given: Any, radius: float | None) -> Sites:
    """Return a circular site of `radius` metres around each of some (n, 2) centres in metres."""
    centres = as_pairs("sites", given)
    check_sites(len(centres))
    if radius is None:
        raise GeoMarketError(_NO_RADIUS.format("0"))
    return Sites(Circle(x, y, radius) for x, y in centres.tolist())


def of_stores(stores: "Stores") -> Sites:
    """Return a site for each store, with its name, its cost and the other cells of its row."""
    names, rows, costs = zip(*((s.name, s.row, s.cost) for s in stores.found), strict=True)
    return Sites(
        stores.catchments(), names, costs=costs, columns=stores.attributes.other_cells(list(rows))
    )


def keep_usable(stores: "Stores", people: Population) -> None:
    """Leave out, with a note, the stores that have no catchment or do not reach the study area."""
    rows = stores.rows
    points = np.column_stack([rows.usable.x, rows.usable.y])
    # Degrees taken for metres would all lie near the origin, which may well be in the area.
    like_degrees = np.all(np.abs(points) <= (180, 90)) and np.any(points % 1)
    if people.projection is None and like_degrees and people.area.width > 2000:
        raise degrees_on_a_plane_error(rows.name, people)
    kept, without_radius, outside = [], [], []
    for store, shape in zip(stores.found, stores.catchments(), strict=True):
        if isinstance(shape, Circle) and math.isnan(shape.radius):
            without_radius.append(store.name)
        elif reaches(shape, people.area):
            kept.append(store)
        else:
            outside.append(store.name)
    if without_radius and not kept:
        instead = [
            suggestion._replace(condition="instead")
            for ambiguity in stores.ambiguities
            for suggestion in ambiguity.suggestions
            if suggestion.changes.keys() & _CATCHMENT_OPTIONS
        ]
        raise Ambiguity(_NO_RADIUS.format(without_radius[0]), instead, verified=True)
    if not kept and inside_if_swapped(rows, AreaFilter.of(people.area, people.projection)).any():
        cause = "no site lies in the study area unless the two coordinates are swapped"
        raise Ambiguity(cause, [swap_suggestion(stores.options, "to swap them")], verified=True)
    if not kept:
        raise _outside_the_area_error(outside)
    stores.found = kept
    stores.note("Left out {} with only a point and no --radius", without_radius)
    stores.note("Left out {} outside the study area", outside)


def note_far_stores(stores: "Stores") -> None:
    """Note the stores that lie too far from the others for one study area to hold them all."""
    if projection := stores.projection:
        names, lon, lat = zip(*((s.name, s.x, s.y) for s in stores.found), strict=True)
        far = distances(np.array(lon), np.array(lat), (projection.lon, projection.lat)) > MAX_SPREAD
        stores.note("Found {} far from the others", list(compress(names, far)))


def degrees_on_a_plane_error(name: str, people: Population) -> GeoMarketError:
    """Return the error for sites in degrees, when the users lie on a local plane."""
    return GeoMarketError(
        f"the sites of {name} seem to be in degrees, but {people.name} lies on a plane of metres; "
        "give --data with a place on the Earth, or the sites as x and y in those metres"
    )


def check_within(sites: Sites, area: Region) -> None:
    """Raise an error if the catchment of any site lies wholly outside the study area."""
    outside = [
        name
        for name, catchment in zip(sites.names, sites.catchments, strict=True)
        if not reaches(catchment, area)
    ]
    if outside:
        raise _outside_the_area_error(outside)


def _outside_the_area_error(names: list[str]) -> GeoMarketError:
    """Return the error for the named sites, which lie outside the study area."""
    others = ""
    if len(names) > 1:
        others = f", as {'does' if len(names) == 2 else 'do'} {len(names) - 1:,} more"
    return GeoMarketError(
        f"site {names[0]!r} lies outside the study area{others}: no part of its catchment reaches "
        "it. Check its coordinates, or widen the area with --bbox"
    )


def note_on_large_tracts(sites: Sites, people: Population) -> list[str]:
    """Return a note that suggests --spread, if the users' polygons are large for the catchments."""
    width = math.sqrt(np.median(sites.surfaces))
    if people.tract_width is None or people.tract_width < _MAX_TRACT_RATIO * width:
        return []
    return [
        f"The users' polygons are about {people.tract_width:,.0f} m across and the catchments "
        f"{width:,.0f} m, yet a site covers all of a polygon's users or none. To have them lie "
        "evenly over it, give --spread"
    ]


def reaches(shape: Catchment, area: Region) -> bool:
    """Return whether any part of a catchment lies in the area."""
    if isinstance(shape, Polygon):
        import shapely

        box = shapely.box(*area)
        return any(box.intersects(shapely.Polygon(shell, holes)) for shell, *holes in shape.parts)
    if isinstance(shape, Circle):
        # The clip gives the area's nearest point. A radius of NaN counts as reaching it.
        return not math.dist(shape[:2], np.clip(shape[:2], area[:2], area[2:])) >= shape.radius
    return shape.x0 < area.x1 and area.x0 < shape.x1 and shape.y0 < area.y1 and area.y0 < shape.y1
