"""Candidate sites that need no table, and the checks of any sites against the users."""

import math
from typing import Any

import numpy as np

from geomarket_env.populations.population import Population
from geomarket_env.rules.catchments import Catchment, Circle, Polygon
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.rules.sites import MAX_SITES, Sites
from geomarket_env.support.errors import GeoMarketError

# Tracts are too coarse for catchments that are not twice as wide.
_COARSE = 0.5


def grid_sites(grid: Grid) -> Sites:
    if len(grid) > MAX_SITES:
        raise GeoMarketError(
            f"the grid has {len(grid):,} cells and the limit is {MAX_SITES:,} sites; "
            "choose a larger region_size"
        )
    return Sites(grid, (f"Cell {cell}" for cell in range(len(grid))))


def circle(name: str, centre: Any, radius: float | None) -> Circle:
    if radius is None:
        raise GeoMarketError(needs_a_radius(name))
    return Circle(centre[0], centre[1], radius)


def needs_a_radius(name: str) -> str:
    return f"site {name!r} is a point, so its catchment needs a radius: give --radius METRES"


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
        raise outside_the_area(outside)


def outside_the_area(names: list[str]) -> GeoMarketError:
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
