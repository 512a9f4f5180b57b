"""Which column of a table plays which role: the user's choices first, and then guesses."""

import re

from geomarket_env.errors import GeoMarketError
from geomarket_env.populations.globe import latitude_is_first
from geomarket_env.populations.options import COLUMN_OPTIONS, NO_COLUMN, DataOptions
from geomarket_env.populations.readers import names
from geomarket_env.populations.readers.cells import decimal_mark, numbers
from geomarket_env.populations.readers.coordinates import (
    NoCoordinatesError,
    find_coordinates,
    listing,
)
from geomarket_env.populations.readers.table import Columns, Table

_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d \w{3} \d{4}")
# Check-in layouts without a header, by the positions of latitude, longitude and time. In each,
# the user comes first.
_LAYOUTS = {"SNAP": (2, 3, 1), "Foursquare": (4, 5, 7)}


def choose_columns(table: Table, options: DataOptions) -> Columns:
    """The columns to read, or an error that names the flag which settles a doubt."""
    if table.sample.empty:
        raise NoCoordinatesError("there are no rows of data")
    lat, lon, user, valuation = (_position(table, options, name) for name in COLUMN_OPTIONS)
    layout = _layout(table)
    if layout is not None and lat is None and lon is None:
        lat, lon, _ = _LAYOUTS[layout]
        columns = Columns(lon, lat, notes=(f"Recognised the {layout} check-in layout.",))
    else:
        columns = find_coordinates(table, lon, lat, options)
    if options.user_column is None:
        user = 0 if layout else names.find(table.names or [], names.USER)
    if options.valuation_column is None:
        valuation = names.find(table.names or [], names.VALUATION)
    for name, position in (("user_column", user), ("valuation_column", valuation)):
        if position in (columns.x, columns.y):
            raise GeoMarketError(f"{name} {table.label(position)!r} also holds the coordinates")
    numeric = {columns.x, columns.y} if columns.x != columns.y else {valuation}
    cells = [cell for i in numeric if i is not None for cell in table.column(i).tolist()]
    return columns._replace(user=user, valuation=valuation, decimal=decimal_mark(cells))


def _position(table: Table, options: DataOptions, option: str) -> int | None:
    wanted = getattr(options, option)
    if wanted is None:
        return None
    if isinstance(wanted, str):
        for spelling in (str, names.plain):
            spelt = [spelling(name) for name in table.names or []]
            if spelling(wanted) and spelling(wanted) in spelt:
                return spelt.index(spelling(wanted))
        if wanted.lower() == NO_COLUMN and option in ("user_column", "valuation_column"):
            return None
    if str(wanted).isdecimal() and int(wanted) < table.width:
        return int(wanted)
    flag = "--" + option.replace("_", "-")
    raise NoCoordinatesError(f"{flag} {wanted!r} is not a column; {listing(table)}")


def _layout(table: Table) -> str | None:
    if table.names is not None:
        return None

    def mostly(position: int, pattern: str | re.Pattern[str]) -> bool:
        cells = [text for cell in table.column(position) if (text := str(cell).strip())]
        return 2 * sum(bool(re.search(pattern, cell)) for cell in cells) > len(cells)

    for layout, (lat, lon, time) in _LAYOUTS.items():
        if (
            table.width > max(lon, time)
            and mostly(time, _TIME)
            and all(mostly(i, r"^([-+−]?\d{1,3}[.,]\d+([eE][-+]?\d+)?|0)$") for i in (lat, lon))
            and latitude_is_first(numbers(table.column(lat)), numbers(table.column(lon)), None)
            is not False
        ):
            return layout
    return None
