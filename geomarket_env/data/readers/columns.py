"""Which column of a table plays which role: the user's choices first, and then guesses."""

import re
import shlex
from typing import NamedTuple

import numpy as np

from geomarket_env.data.globe import latitude_is_first
from geomarket_env.data.options import COLUMN_OPTIONS, NO_COLUMN, DataOptions
from geomarket_env.data.readers import names
from geomarket_env.data.readers.cells import decimal_mark, is_missing, numbers
from geomarket_env.data.readers.coordinates import (
    NoCoordinatesError,
    find_coordinates,
    holds_degrees,
    listing,
)
from geomarket_env.data.readers.hemispheres import find_hemispheres
from geomarket_env.data.readers.table import Columns, Table
from geomarket_env.support.errors import GeoMarketError

_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d \w{3} \d{4}|^\d{10}(\d{3})?$")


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
    """The columns to read, or an error that names the flag which settles a doubt."""
    if table.sample.empty:
        raise NoCoordinatesError("there are no rows of data")
    lat, lon, user, valuation, weight = (
        position_of(table, name, getattr(options, name)) for name in COLUMN_OPTIONS
    )
    layout = _layout(table)
    if layout is not None and lat is None and lon is None:
        note = f"Recognised the {layout.name} check-in layout, which has latitude first."
        columns = Columns(layout.lon, layout.lat, notes=(note,))
    else:
        columns = find_coordinates(table, lon, lat, options)
    if options.user_column is None:
        user = 0 if layout else names.find(table.names or [], names.USER)
    if options.valuation_column is None:
        valuation = names.find(table.names or [], names.VALUATION)
        if valuation is not None:
            note = "If the valuations are not prices of privacy, give --valuation-column none."
            columns = columns._replace(notes=(*columns.notes, note))
    if options.weight_column is None:
        columns = columns._replace(notes=(*columns.notes, *_weight_notes(table)))
    for name, position in zip(COLUMN_OPTIONS[2:], (user, valuation, weight), strict=True):
        if position in (columns.x, columns.y):
            raise GeoMarketError(f"{name} {table.label(position)!r} also holds the coordinates")
    columns = columns._replace(hemispheres=find_hemispheres(table, columns))
    numeric = {columns.x, columns.y} if columns.x != columns.y else {valuation, weight}
    cells = [cell for i in numeric if i is not None for cell in table.column(i).tolist()]
    return columns._replace(
        user=user, valuation=valuation, weight=weight, decimal=decimal_mark(cells)
    )


def _weight_notes(table: Table) -> list[str]:
    for position, name in enumerate(table.names or []):
        if names.WEIGHT.fullmatch(names.plain(name)):
            weights = numbers(table.column(position))
            if np.any(np.isfinite(weights) & (weights > 1)):
                return [
                    f"Column {name!r} looks like a weight. To have each row stand for that many "
                    f"users, give --weight-column {shlex.quote(name)}"
                ]
    return []


def position_of(table: Table, option: str, wanted: str | int | None) -> int | None:
    """The column that an option names."""
    if wanted is None:
        return None
    if isinstance(wanted, str):
        for spelling in (str, names.plain):
            spelt = [spelling(name) for name in table.names or []]
            if spelling(wanted) and spelling(wanted) in spelt:
                return spelt.index(spelling(wanted))
        if wanted.lower() == NO_COLUMN and option not in COLUMN_OPTIONS[:2]:
            return None
    if str(wanted).isdecimal() and int(wanted) < table.width:
        return int(wanted)
    flag = "--" + option.replace("_", "-")
    raise NoCoordinatesError(f"{flag} {wanted!r} is not a column; {listing(table)}")


def _layout(table: Table) -> _Layout | None:
    if table.names is not None:
        return None
    for layout in _LAYOUTS:
        spare = range(layout.width, table.width)
        if table.width < layout.width or not all(
            all(map(is_missing, table.column(i))) for i in spare
        ):
            continue
        lat, lon = numbers(table.column(layout.lat)), numbers(table.column(layout.lon))
        times = [str(cell) for cell in table.column(layout.time) if not is_missing(cell)]
        if (
            2 * sum(bool(_TIME.search(time)) for time in times) >= len(times)
            and holds_degrees(table, layout.lat)
            and holds_degrees(table, layout.lon)
            and latitude_is_first(lat, lon, None) is not False
        ):
            return layout
    return None
