"""Find the reference system and the units of a table's chosen coordinates."""

import math
import re

import numpy as np

from geomarket_env.data.ambiguities import PLACE, Ambiguity, Suggestion
from geomarket_env.data.columns.diagnosis import suggest_local_plane
from geomarket_env.data.columns.parsing import read_coordinates
from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.crs import (
    GIVE_THE_CODE,
    Crs,
    check_declared,
    crs_note,
    is_projected,
    metres_per_unit,
)
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.embedded_crs import systems_in_cells
from geomarket_env.data.formats.cells.units import header_unit
from geomarket_env.data.formats.table import UNKNOWN_CRS, Table
from geomarket_env.data.globe import looks_like_a_city
from geomarket_env.data.options import METRES_PER_UNIT, DataOptions
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

_AS_DEGREES = Suggestion(f"if they are degrees, around {PLACE}", {"crs": "EPSG:4326"})
# In a header like "x_mp_1km", the length is the size of a grid's cells and not the unit.
_CELL_SIZE = re.compile(r"(?<!\d)\d{1,3}[ _]?(km|m|mi|ft)(?![a-z])", re.I)
_RADIANS = re.compile(r"\brad(ians?)?\b")
_SOUTH_OR_WEST = re.compile(
    r"[(\[]\W*(deg(rees)?\W*)?([sw]|south|west)\W*$|[ _](south|west)$", re.I
)


def with_reference_system(
    table: Table, columns: Columns, options: DataOptions
) -> tuple[Columns, list[str]]:
    """Return the columns with `crs`, `outline_crs` and `factors` filled in, and notes on them."""
    crs = options.crs
    if crs is None and columns.grid is None:
        crs = _declared_crs(table, columns.x)
    is_named_degrees = bool(headings.degree_pairs([table.label(columns.x), table.label(columns.y)]))
    if options.plane() is not None:
        options.refuse("an area in metres", "degree_scale", "o_means")
        if is_named_degrees or columns.grid or crs not in (None, UNKNOWN_CRS):
            raise GeoMarketError(
                "an area in metres is for x and y on a local plane; leave it out for places on "
                "Earth, whose flag is --bbox"
            )
        return _with_header_units(table, columns, is_named_degrees)

    is_unknown = crs == UNKNOWN_CRS
    crs = None if is_unknown else crs
    if is_named_degrees and options.crs is None and is_projected(crs):
        # The file's system describes its eastings, unless these only bear the names of degrees.
        crs = None if _are_degrees(table, columns, options) else crs
    columns = columns._replace(crs=crs, outline_crs=crs)
    if columns.outline is not None and columns.outline != columns.x:
        own_crs = _declared_crs(table, columns.outline)
        if own_crs not in (None, UNKNOWN_CRS):
            columns = columns._replace(outline_crs=own_crs)
    columns, notes = _with_header_units(table, columns, is_named_degrees)
    if is_unknown:
        return columns, [*notes, _assume_degrees(table, columns, options)]
    if is_projected(crs):
        options.refuse("a system in metres or feet", "degree_scale", "o_means")
        if _are_degrees(table, columns, options):
            cause = "the reference system is in metres or feet, but the numbers are too small"
            raise Ambiguity(cause, [_AS_DEGREES])
    return columns, notes + crs_note(crs)


def _declared_crs(table: Table, position: int) -> str | None:
    """Return the system that the file, or else the cells themselves, declare for a column."""
    crs = table.crs_of(position)
    if crs in (None, UNKNOWN_CRS) and table.column(position).dtype.kind == "O":
        in_cells = systems_in_cells(table.column(position).tolist())
        if len(in_cells) > 1:
            raise GeoMarketError(
                f"the geometries in column {table.label(position)!r} have several reference "
                f"systems ({in_cells[0][:40]} and {in_cells[1][:40]}); convert them to one"
            )
        crs = in_cells[0] if in_cells else crs
    if crs is not None and table.is_file:
        check_declared(crs, GIVE_THE_CODE)
    return crs


def _sample_points(table: Table, columns: Columns, options: DataOptions) -> Floats:
    """Return the (n, 2) coordinates of those rows of the sample that have any."""
    found = np.column_stack(read_coordinates(table.sample, columns, options, are_lengths=True))
    return found[np.isfinite(found).all(axis=1)]


def _are_degrees(table: Table, columns: Columns, options: DataOptions) -> bool:
    """Return whether the sample's coordinates look like the fractional degrees of one city."""
    found = _sample_points(table, columns, options)
    return looks_like_a_city(found) and bool(np.any(found % 1))


def _assume_degrees(table: Table, columns: Columns, options: DataOptions) -> str:
    """Return the note that an unknown system was taken as WGS 84, or raise if that is unsafe."""
    unknown = "the data does not declare its reference system"
    found = _sample_points(table, columns, options)
    # Larger numbers are refused later, as out of range.
    are_small = len(found) and np.abs(found).max() <= 360
    if are_small and options.map_area() is None and not looks_like_a_city(found):
        raise Ambiguity(unknown, [_AS_DEGREES, *suggest_local_plane(table, columns, options)])
    return f"{unknown.capitalize()}. Its numbers fit degrees, so WGS 84 was assumed (see --crs)."


def _with_header_units(
    table: Table, columns: Columns, is_named_degrees: bool
) -> tuple[Columns, list[str]]:
    """Return the columns with factors for headers like "Easting (km)" or "lat_rad", and notes."""
    if columns.in_one_column or table.names is None:
        return columns, []
    factors, notes = [], []
    for position in (columns.x, columns.y):
        if is_named_degrees:
            factor, unit = _degree_factor(table, position)
        else:
            factor, unit = _length_factor(table.header(position), columns.crs)
        factors.append(factor)
        if factor != 1:
            notes.append(
                f"Multiplied column {table.label(position)!r} by {factor:,.6g}, as its header says "
                f"{unit}."
            )
    return columns._replace(factors=(factors[0], factors[1])), notes


def _degree_factor(table: Table, position: int) -> tuple[float, str]:
    """Return the factor that turns a column into degrees east or north, and its header's unit."""
    header, values = table.header(position), table.numbers(position)
    values = values[np.isfinite(values)]
    if _RADIANS.search(headings.as_words(header)) and np.all(np.abs(values) <= 2 * math.pi):
        return math.degrees(1), "radians"
    # Numbers that are negative already have their sign, whatever the header says.
    if _SOUTH_OR_WEST.search(header) and 2 * np.sum(values > 0) > len(values):
        return -1, "south or west"
    return 1, "degrees"


def _length_factor(header: str, crs: Crs) -> tuple[float, str]:
    """Return the factor that turns a column into the system's unit or metres, and its own unit."""
    length = header_unit(header, is_length=True).length
    if length is None or _CELL_SIZE.search(header) or (crs is not None and not is_projected(crs)):
        return 1, ""
    factor = METRES_PER_UNIT[length] / (1 if crs is None else metres_per_unit(crs))
    # "ft" means the system's own foot, which may be the slightly longer US survey foot.
    return 1 if math.isclose(factor, 1, rel_tol=1e-4) else factor, length
