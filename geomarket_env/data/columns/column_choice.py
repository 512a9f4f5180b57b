"""Which column of a table plays which role: the user's choices first, and then guesses."""

import re
from typing import NamedTuple

import numpy as np

from geomarket_env.data.columns.coordinates import find_coordinates, holds_degrees
from geomarket_env.data.columns.parsing import find_hemispheres
from geomarket_env.data.columns.roles import Columns, position_of
from geomarket_env.data.columns.users import find_user, holds_objects
from geomarket_env.data.doubts import Doubt, NoCoordinatesError, Remedy
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.marks import decimal_mark
from geomarket_env.data.formats.cells.shapes import holds_areas
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import latitude_is_first
from geomarket_env.data.options import COLUMN_OPTIONS, NO_COLUMN, DataOptions, SiteOptions
from geomarket_env.support.errors import GeoMarketError

# A clock, a date, Unix time or a spreadsheet's count of days.
_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d \w{3} \d{4}|^\d{10}(\d{3})?$|^[34]\d{4}[.,]\d")


class _Layout(NamedTuple):
    """A well-known table of check-ins without a header. The user comes first in each."""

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
    """The columns to read, or a doubt with the options that may settle it."""
    if table.sample.empty:
        raise NoCoordinatesError("there are no rows of data")
    lat, lon, user, valuation, weight = (
        position_of(table, name, getattr(options, name)) for name in COLUMN_OPTIONS
    )
    layout = _layout(table)
    if layout is not None and lat is None and lon is None:
        note = f"Recognised the {layout.name} check-in layout, which has latitude first"
        columns = Columns(layout.lon, layout.lat, doubts=(Doubt(note),))
    else:
        columns = find_coordinates(table, lon, lat, options)
    if columns.x != columns.y:
        options.refuse("coordinates that are points already", "to_points")

    if options.user_column is None:
        user, sure = (0, True) if layout else find_user(table)
        user, sure = (user, sure) if table.user is None else (table.user, True)
        columns = columns._replace(user_if_repeated=not sure)
    elif user is not None and holds_objects(table, user):
        inside = [i for i in table.paths if table.label(i).startswith(f"{table.label(user)}.")]
        likely = sorted(inside, key=lambda i: not table.label(i).lower().endswith("id"))[:3]
        raise Doubt(
            f"user_column {table.label(user)!r} holds objects or lists, which are no ids",
            (Remedy("to take a member", {"user_column": table.option(i)}) for i in likely),
        )
    if options.valuation_column is None:
        valuation = headings.find(table.names or [], headings.VALUATION)
        if valuation is not None:
            remedy = Remedy("if they are not prices of privacy", {"valuation_column": NO_COLUMN})
            columns = columns.doubting(Doubt("The data gives the valuations", [remedy]))
    if options.weight_column is None:
        columns = columns.doubting(*_weight_doubts(table))
    for name, position in zip(COLUMN_OPTIONS[2:], (user, valuation, weight), strict=True):
        if position in (columns.x, columns.y):
            raise GeoMarketError(f"{name} {table.label(position)!r} also holds the coordinates")

    if valuation is None and weight is None and not isinstance(options, SiteOptions):
        options.refuse("data without weights or valuations", "decimal_mark")
    if options.keeps_shapes():
        columns = _with_outline(table, columns, options)

    numeric = {columns.x, columns.y} if columns.x != columns.y else {valuation, weight}
    cells = [cell for i in numeric if i is not None for cell in table.column(i).tolist()]
    return columns._replace(
        scale=options.degree_scale or _named_scale(table, columns),
        user=user,
        valuation=valuation,
        weight=weight,
        hemispheres=find_hemispheres(table, columns),
        decimal=decimal_mark(cells) or ".",
    )


def _with_outline(table: Table, columns: Columns, options: DataOptions) -> Columns:
    """The columns with that of the shapes to keep: the places' own, or polygons beside points."""
    own = columns.x if columns.x == columns.y else None
    areas = [i for i in range(table.width) if holds_areas(table.column(i))]
    first = own if own in areas or not areas else areas[0]
    if not isinstance(options, SiteOptions):
        if not areas:
            options.refuse("data without polygons", "spread")
        return columns._replace(outline=first)
    if options.catchment_column is not None:
        chosen = position_of(table, "catchment_column", options.catchment_column)
        if chosen is not None and chosen not in areas:
            raise GeoMarketError(f"catchment_column {table.label(chosen)!r} holds no polygons")
        return columns._replace(outline=own if chosen is None else chosen)
    chosen = first if options.radius is None and options.radius_column is None else own
    unused = (table.unused(i, "catchment") for i in areas if i != chosen)
    return columns._replace(outline=chosen).doubting(*unused)


def _named_scale(table: Table, columns: Columns) -> float:
    """The scale that names like "latitudeE7" give to numbers that are too large for degrees."""
    power = headings.SCALE.search(headings.plain(table.label(columns.y)))
    scaled = power and np.any(np.abs(np.nan_to_num(table.numbers(columns.y), posinf=0)) > 360)
    return 10 ** int(power[1]) if power and scaled else 1


def _weight_doubts(table: Table) -> list[Doubt]:
    likely = [
        position
        for position, name in enumerate(map(headings.words, table.names or []))
        if headings.WEIGHT.search(name)
        and not headings.NO_WEIGHT.search(name)
        and set(np.nan_to_num(table.numbers(position), posinf=0)) - {0, 1}
    ]
    remedies = [
        Remedy("to have each row stand for that many users", {"weight_column": table.option(i)})
        for i in likely[:3]
    ]
    return [Doubt(f"Column {table.label(i)!r} looks like a weight", remedies) for i in likely[:1]]


def _layout(table: Table) -> _Layout | None:
    if table.names is not None:
        return None
    for layout in _LAYOUTS:
        spare = [i for i in range(layout.width, table.width) if i != table.user]
        if table.width - (table.user is not None) < layout.width or any(map(table.filled, spare)):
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
    """Whether a table holds coordinates, even if there is some doubt about them."""
    try:
        choose_columns(table, options)
    except GeoMarketError as error:
        return not isinstance(error, NoCoordinatesError)
    return True
