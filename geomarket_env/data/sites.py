"""From whatever `sites=` holds to candidate sites on a population's map."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from geomarket_env.data.loading import is_table
from geomarket_env.data.options import DataOptions
from geomarket_env.data.polygons import MAX_VERTICES, polygon_of, reaches, vertices_in
from geomarket_env.populations.population import Population, as_pairs
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Catchment, Circle, Polygon
from geomarket_env.rules.regions import Grid, Region
from geomarket_env.rules.sites import MAX_SITES, Sites, check_sites
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

if TYPE_CHECKING:
    from geomarket_env.data.shapes import Shapes

GRID = "grid"
NO_RADIUS = "The radius was not used: no site is a point."


def load_sites(
    sites: Any,
    population: Population,
    radius: float | None,
    region_size: float,
    options: Mapping[str, Any],
) -> Sites:
    """Candidates, each of which reaches into the population's study area.

    Args:
        sites: "grid", a file's path, a DataFrame or GeoDataFrame, (sites, 2) metres, or `Sites`.
        radius: Of the catchment of each site that is a point, in metres.
        region_size: The side of the grid's cells.
        options: How to read a table: `name_column`, and the fields of `DataOptions`.
    """
    if options and (not is_table(sites) or (isinstance(sites, str) and sites == GRID)):
        raise GeoMarketError("site_options say how to read a file of sites, and none was given")
    unused = [NO_RADIUS] * (radius is not None)
    if isinstance(sites, str) and sites == GRID:
        return _cells(Grid(population.area, region_size), unused)
    if isinstance(sites, Sites):
        found = Sites(sites.catchments, sites.names, [*sites.notes, *unused]) if unused else sites
    elif is_table(sites):
        found = _read(sites, population, radius, dict(options))
    else:
        centres = as_pairs("sites", sites)
        check_sites(len(centres))
        found = Sites(_circle(str(k), xy, radius) for k, xy in enumerate(centres.tolist()))
    _check_within(found, population.area)
    return found


def _cells(grid: Grid, notes: list[str]) -> Sites:
    if len(grid) > MAX_SITES:
        raise GeoMarketError(
            f"the grid has {len(grid):,} cells and the limit is {MAX_SITES:,} sites; "
            "choose a larger region_size"
        )
    return Sites(grid, (f"Cell {cell}" for cell in range(len(grid))), notes)


def _read(data: Any, people: Population, radius: float | None, options: dict[str, Any]) -> Sites:
    shapes = _shapes(data, people, options)
    check_sites(len(shapes.names))
    vertices = 0
    for name, geometry in zip(shapes.names, shapes.geometries, strict=True):
        if geometry is None:
            raise GeoMarketError(f"site {name!r} has no usable coordinates")
        if (vertices := vertices + vertices_in(geometry)) > MAX_VERTICES:
            raise GeoMarketError(
                f"with site {name!r} the sites pass the limit of {MAX_VERTICES:,} vertices in all; "
                "simplify them"
            )
    catchments = [
        _catchment(name, geometry, people.projection, radius)
        for name, geometry in zip(shapes.names, shapes.geometries, strict=True)
    ]
    if people.projection is None:
        _refuse_degrees(catchments, shapes.name, people)
    notes = [f"Read {counted(len(catchments), 'site')} from {shapes.name}."]
    notes += [f"Sites: {note}" for note in shapes.notes]
    if radius is not None and not any(isinstance(shape, Circle) for shape in catchments):
        notes.append(NO_RADIUS)
    return Sites(catchments, shapes.names, notes)


def _shapes(data: Any, people: Population, options: dict[str, Any]) -> "Shapes":
    """The sites as written, in degrees or on the plane of a city that has no place on the Earth."""
    from geomarket_env.data.shapes import read_shapes  # Loads pandas.

    name_column = options.pop("name_column", None)
    for name in options.keys() & {"area", "bbox"}:
        raise GeoMarketError(f"{name} is not for the sites: they share the users' study area")
    plane = None if people.projection else tuple(people.area)
    try:
        return read_shapes(data, DataOptions.of(options | {"area": plane}), name_column)
    except GeoMarketError as error:
        hint = " (an option for the sites' file is given as --site-option NAME=VALUE)"
        mistake = GeoMarketError(f"cannot read the sites: {error}{hint * ('--' in str(error))}")
    if plane:
        with suppress(GeoMarketError):
            on_earth = read_shapes(data, DataOptions.of(options), name_column)
            mistake = _off_the_plane(on_earth.name, people)
    raise mistake


def _catchment(
    name: str, geometry: Any, projection: Projection | None, radius: float | None
) -> Catchment:
    if geometry["type"] not in ("Point", "MultiPoint") or vertices_in(geometry) > 1:
        return polygon_of(name, geometry, projection)
    x, y = np.ravel(geometry["coordinates"]).tolist()
    return _circle(
        name, projection.to_metres([x], [y])[0].tolist() if projection else (x, y), radius
    )


def _circle(name: str, centre: Any, radius: float | None) -> Circle:
    if radius is None:
        raise GeoMarketError(
            f"site {name!r} is a point, so its catchment needs a radius: give --radius METRES"
        )
    return Circle(centre[0], centre[1], radius)


def _refuse_degrees(catchments: list[Catchment], name: str, people: Population) -> None:
    """Degrees taken for metres would huddle at the origin, which may well be in the area."""
    corners = np.vstack(
        [shape.parts[0][0] if isinstance(shape, Polygon) else shape[:2] for shape in catchments]
    )
    if np.all(np.abs(corners) <= (180, 90)) and np.any(corners % 1) and people.area.width > 2000:
        raise _off_the_plane(name, people)


def _off_the_plane(name: str, people: Population) -> GeoMarketError:
    return GeoMarketError(
        f"the sites of {name} seem to be in degrees, but {people.name} lies on a plane of metres; "
        "give --data with a place on the Earth, or the sites as x and y in those metres"
    )


def _check_within(sites: Sites, area: Region) -> None:
    outside = [
        name
        for name, catchment in zip(sites.names, sites.catchments, strict=True)
        if not _reaches(catchment, area)
    ]
    if outside:
        others = f", as {'does' if len(outside) == 2 else 'do'} {len(outside) - 1:,} more"
        raise GeoMarketError(
            f"site {outside[0]!r} lies outside the study area{others * (len(outside) > 1)}: no "
            "part of its catchment reaches it. Check its coordinates, or widen the area with --bbox"
        )


def _reaches(shape: Catchment, area: Region) -> bool:
    if isinstance(shape, Polygon):
        return reaches(shape, area)
    if isinstance(shape, Circle):
        nearest = np.clip(shape[:2], area[:2], area[2:])
        return not math.dist(shape[:2], nearest) >= shape.radius
    return shape.x0 < area.x1 and area.x0 < shape.x1 and shape.y0 < area.y1 and area.y0 < shape.y1
