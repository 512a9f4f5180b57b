"""Assign the roles of a table's columns: by the user's options first, and then by guessing."""

import re
from typing import NamedTuple

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, NoCoordinatesError, Suggestion
from geomarket_env.data.columns.coordinates import find_coordinates, holds_degrees
from geomarket_env.data.columns.parsing import find_hemispheres
from geomarket_env.data.columns.roles import Columns, position_of
from geomarket_env.data.columns.users import find_user, holds_objects
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.decimal_marks import decimal_mark
from geomarket_env.data.formats.cells.shapes import holds_areas
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import latitude_is_first
from geomarket_env.data.options import (
    ATTRIBUTE_OPTIONS,
    COLUMN_OPTIONS,
    NO_COLUMN,
    DataOptions,
    SiteOptions,
)
from geomarket_env.support.errors import GeoMarketError

# A clock, a date, Unix time or a spreadsheet's count of days.
_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d \w{3} \d{4}|^\d{10}(\d{3})?$|^[34]\d{4}[.,]\d")


class _Layout(NamedTuple):
    """A well-known table of check-ins without a header. Its first column holds the users.

    `width` is its number of columns, and `lat`, `lon` and `time` are the positions of those
    columns.
    """

    name: str
    width: int
    lat: int
    lon: int
    time: int


_LAYOUTS = (
    _Layout("SNAP", 5, lat=2, lon=3, time=1),
    _Layout("Foursquare", 8, lat=4, lon=5, time=7),
)


def choose_columns(table: Table, options: DataOptions) -> Columns:
    """Return the columns to read in each role, or raise an `Ambiguity` that suggests options."""
    if table.sample.empty:
        raise NoCoordinatesError("there are no rows of data")
    lat, lon, user, valuation, weight = (
        position_of(table, name, getattr(options, name)) for name in COLUMN_OPTIONS
    )
    layout = _known_layout(table)
    if layout is not None and lat is None and lon is None:
        note = f"Recognised the {layout.name} check-in layout, which has latitude first"
        columns = Columns(layout.lon, layout.lat, ambiguities=(Ambiguity(note),))
    else:
        columns = find_coordinates(table, lon, lat, options)
    if not columns.in_one_column:
        options.refuse("coordinates that are points already", "to_points")
    if columns.grid is not None:
        options.refuse(columns.grid, "crs", "swap_axes", "degree_scale", "o_means")

    if options.user_column is None:
        if table.user is not None or layout is not None:
            user, is_certain = table.user or 0, True
        else:
            user, is_certain = find_user(table)
        columns = columns._replace(user_if_repeated=not is_certain)
    elif user is not None and holds_objects(table, user):
        raise _objects_are_not_ids(table, user)
    if options.valuation_column is None:
        valuation = headings.find(table.names or [], headings.VALUATION)
        if valuation is not None:
            ignore = Suggestion(
                "if they are not prices of privacy", {"valuation_column": NO_COLUMN}
            )
            columns = columns.with_ambiguities(Ambiguity("The data gives the valuations", [ignore]))
    for name, position in zip(ATTRIBUTE_OPTIONS, (user, valuation, weight), strict=True):
        if position in (columns.x, columns.y):
            raise GeoMarketError(f"{name} {table.label(position)!r} also holds the coordinates")

    if valuation is None and weight is None and not isinstance(options, SiteOptions):
        options.refuse("data without weights or valuations", "decimal_mark")
    if options.keeps_shapes():
        columns = _with_outline(table, columns, options)

    numeric = {valuation, weight} if columns.in_one_column else {columns.x, columns.y}
    cells = [cell for i in numeric if i is not None for cell in table.column(i).tolist()]
    return columns._replace(
        scale=options.degree_scale or _scale_in_header(table, columns),
        user=user,
        valuation=valuation,
        weight=weight,
        hemispheres=find_hemispheres(table, columns),
        decimal=decimal_mark(cells) or ".",
    )


def _objects_are_not_ids(table: Table, user: int) -> Ambiguity:
    """Return the error for a user column that holds objects, which suggests their members."""
    members = [i for i in table.paths if table.label(i).startswith(f"{table.label(user)}.")]
    ids_first = sorted(members, key=lambda i: not table.label(i).lower().endswith("id"))
    return Ambiguity(
        f"user_column {table.label(user)!r} holds objects or lists, which are not ids",
        (Suggestion("to take a member", {"user_column": table.option(i)}) for i in ids_first[:3]),
    )


def _with_outline(table: Table, columns: Columns, options: DataOptions) -> Columns:
    """Return the columns with `outline` set to the one whose polygons are to be kept.

    That is the column of the locations themselves, or a column of polygons beside the points.
    """
    own = columns.x if columns.in_one_column else None
    polygon_columns = [i for i in range(table.width) if holds_areas(table.column(i))]
    likeliest = own if own in polygon_columns or not polygon_columns else polygon_columns[0]
    if not isinstance(options, SiteOptions):
        if not polygon_columns and columns.grid is None:
            options.refuse("data without polygons", "spread")
        return columns._replace(outline=likeliest)
    if options.catchment_column is not None:
        chosen = position_of(table, "catchment_column", options.catchment_column)
        if chosen is not None and chosen not in polygon_columns:
            raise GeoMarketError(f"catchment_column {table.label(chosen)!r} holds no polygons")
        return columns._replace(outline=own if chosen is None else chosen)
    # A user who gives a radius wants circles around the points.
    chosen = likeliest if options.radius is None and options.radius_column is None else own
    unused = (table.unused(i, "catchment") for i in polygon_columns if i != chosen)
    return columns._replace(outline=chosen).with_ambiguities(*unused)


def _scale_in_header(table: Table, columns: Columns) -> float:
    """Return 1e7 for a name like "latitudeE7" above numbers too large for degrees, and else 1."""
    power = headings.SCALE.search(headings.normalised(table.label(columns.y)))
    if power and np.any(np.abs(np.nan_to_num(table.numbers(columns.y), posinf=0)) > 360):
        return float(10 ** int(power[1]))
    return 1


def _known_layout(table: Table) -> _Layout | None:
    """Return the well-known layout that a table without a header fits, or None."""
    if table.names is not None:
        return None
    for layout in _LAYOUTS:
        extra_columns = [i for i in range(layout.width, table.width) if i != table.user]
        if table.width - (table.user is not None) < layout.width or any(
            map(table.filled, extra_columns)
        ):
            continue
        lat, lon = table.numbers(layout.lat), table.numbers(layout.lon)
        times = list(map(str, table.filled(layout.time)))
        if (
            2 * sum(bool(_TIME.search(time)) for time in times) >= len(times)
            and holds_degrees(table, layout.lat)
            and holds_degrees(table, layout.lon)
            and latitude_is_first(lat, lon, None) is not False
        ):
            return layout
    return None


def has_coordinates(table: Table, options: DataOptions) -> bool:
    """Return whether a table holds coordinates, even if it is unclear how to read them."""
    try:
        choose_columns(table, options)
    except GeoMarketError as error:
        return not isinstance(error, NoCoordinatesError)
    return True
