"""Which columns of a table hold its points."""

import itertools
import shlex

import numpy as np

from geomarket_env.data.crs import is_projected
from geomarket_env.data.globe import latitude_is_first
from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import names
from geomarket_env.data.readers.cells import is_missing, numbers
from geomarket_env.data.readers.geometry import (
    bare_pair,
    is_shape,
    letters_say_longitude_first,
    points,
)
from geomarket_env.data.readers.table import Columns, Table
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

_Pair = tuple[int, int]
_NAME_THEM = "--lat-column and --lon-column"
_LISTED_COLUMNS = 30
_NOTE_ROWS = 5


class NoCoordinatesError(GeoMarketError):
    """Nothing in a table looks like coordinates."""


def find_coordinates(
    table: Table, lon: int | None, lat: int | None, options: DataOptions
) -> Columns:
    """The columns of x and y. Either may be given already, as `lon` or `lat`."""
    if lon is not None and lat is not None and lon != lat:
        return Columns(lon, lat)
    given = lat if lon is None else lon
    if given is not None and (lon == lat or _holds_points(table, given)):
        return _one_column(table, given, None if lon == lat else lon is None, options)
    if given is None and table.geometry is not None:
        return Columns(table.geometry, table.geometry)

    tiers = _candidates(table, options)
    if given is not None:
        partners = [y if x == given else x for t in tiers for x, y in t if given in (x, y)]
        if not partners:
            raise GeoMarketError(f"give both {_NAME_THEM}; {listing(table)}")
        return Columns(given, partners[0]) if lat is None else Columns(partners[0], given)
    pairs = _distinct(table, next((tier for tier in tiers if tier), []))
    if not pairs:
        raise NoCoordinatesError(
            f"found no coordinates; {listing(table)}. Name them with {_NAME_THEM}, "
            "and give --crs if they are metres"
        )
    if len(pairs) > 1:
        choices = " or ".join(_flags(table, pair) for pair in pairs[:6])
        raise GeoMarketError(f"there are several sets of coordinates; choose {choices}")

    x, y = pairs[0]
    if x == y:
        columns = _one_column(table, x, None, options)
    elif table.names is None and not _wants_lengths(options):
        first, notes = _order(numbers(table.column(x)), numbers(table.column(y)), options)
        columns = Columns(y, x, notes=notes) if first else Columns(x, y, notes=notes)
    else:
        columns = Columns(x, y)
    others = [_flags(table, pair) for tier in tiers for pair in tier if pair != pairs[0]]
    if others:
        note = f"Other coordinates were not used: {'; '.join(others[:6])}."
        columns = columns._replace(notes=(*columns.notes, note))
    return columns


def listing(table: Table) -> str:
    """The table's columns, for a message."""
    shown = range(min(table.width, _LISTED_COLUMNS))
    if table.names is None:
        first = table.sample.iloc[0].tolist() if len(table.sample) else [""] * table.width
        cells = ", ".join(f"{i}: {str(first[i])[:30]!r}" for i in shown)
        return f"there is no header, so columns go by position ({cells})"
    more = ", ..." if table.width > len(shown) else ""
    return f"the columns are {', '.join(repr(table.label(i)) for i in shown)}{more}"


def _candidates(table: Table, options: DataOptions) -> list[list[_Pair]]:
    """Pairs of columns (x, y) in tiers, the likeliest tier first."""
    single = [(i, i) for i in range(table.width) if _holds_points(table, i)]
    if table.names is None:
        fits = _holds_lengths if _wants_lengths(options) else holds_degrees
        found = [i for i in range(table.width) if fits(table, i)]
        return [single, list(itertools.pairwise(found))]
    named, plane = names.degree_pairs(table.names), names.plane_pairs(table.names)
    degrees, unsure = _split(table, named)
    plane_degrees, lengths = _split(table, plane)
    # Columns may be empty throughout the sample, and filled further down.
    blank = [pair for pair in named + plane if not len(_values(table, pair[0]))]
    blank += [
        (i, i)
        for i, name in enumerate(table.names)
        if names.GEOMETRY.search(names.plain(name)) and all(map(is_missing, table.column(i)))
    ]
    if options.plane() is not None:
        return [lengths + plane_degrees, unsure, blank, degrees, single]
    if is_projected(options.crs):
        return [lengths, unsure, single, degrees, plane_degrees, blank]
    tiers = [degrees, single, plane_degrees, unsure, lengths]
    return tiers if any(tiers) else [[p for p in blank if p[0] != p[1]] or blank]


def _split(table: Table, pairs: list[_Pair]) -> tuple[list[_Pair], list[_Pair]]:
    """Of the pairs that hold numbers, those that could be degrees and those that could not."""
    filled = [pair for pair in pairs if all(len(_values(table, i)) for i in pair)]
    small = [p for p in filled if all(np.median(np.abs(_values(table, i))) <= 180 for i in p)]
    return small, [pair for pair in filled if pair not in small]


def _distinct(table: Table, pairs: list[_Pair]) -> list[_Pair]:
    """The first pair alone, if the others only repeat its places."""
    if len(pairs) < 2 or table.names is None:
        return pairs
    places = [
        np.sort(points(table.column(x)))
        if x == y
        else np.column_stack([numbers(table.column(x)), numbers(table.column(y))])
        for x, y in pairs
    ]
    same = all(np.allclose(p, places[0], rtol=0, atol=1e-5, equal_nan=True) for p in places)
    return pairs[:1] if same and np.isfinite(places[0]).any() else pairs


def _one_column(table: Table, at: int, lat_first: bool | None, options: DataOptions) -> Columns:
    column = table.column(at)
    if any(map(is_shape, column)) or not any(map(bare_pair, column)):
        return Columns(at, at)
    if lat_first is None:
        name, cell = table.label(at), next(filter(bare_pair, column))
        lon_first = letters_say_longitude_first(cell)
        if lon_first is None:
            lon_first = names.says_longitude_first(name)
        if lon_first is None and not _wants_lengths(options):
            first, second = points(column).T
            like_geojson = "coord" in names.plain(name) and str(cell).lstrip().startswith("[")
            lat_first, notes = _order(first, second, options, like_geojson)
            return Columns(at, at, lat_first, notes=notes)
        lat_first = lon_first is False
    return Columns(at, at, lat_first)


def _order(
    first: Floats, second: Floats, options: DataOptions, like_geojson: bool = False
) -> tuple[bool, tuple[str, ...]]:
    """Whether latitude comes first in unnamed pairs, with a note if that is only the custom."""
    settled = latitude_is_first(first, second, options.box())
    if settled is not None:
        return settled, ()
    if like_geojson:
        return False, (
            "Assumed that longitude comes before latitude, as in GeoJSON; "
            "if it does not, give --lat-column.",
        )
    return True, (
        "Assumed that latitude comes before longitude, as is the custom; "
        "if it does not, give --lon-column.",
    )


def _wants_lengths(options: DataOptions) -> bool:
    return options.plane() is not None or is_projected(options.crs)


def _values(table: Table, position: int) -> Floats:
    values = numbers(table.column(position))
    return values[np.isfinite(values)]


def _holds_points(table: Table, position: int) -> bool:
    """Whether a column's cells are mostly points, the totals and notes below them aside."""
    column = table.column(position)
    if column.dtype.kind != "O":
        return False
    cells = itertools.islice(itertools.filterfalse(is_missing, column.tolist()), 50)
    found = [bool(is_shape(cell) or bare_pair(cell)) for cell in cells]
    notes = min(_NOTE_ROWS, found[::-1].index(True)) if any(found) else 0
    return 2 * sum(found) > len(found) - notes


def holds_degrees(table: Table, position: int) -> bool:
    """Whether a column's numbers are mostly fractional and within ±180."""
    values = _values(table, position)
    values = values[values != 0]
    return bool(2 * np.sum((np.abs(values) <= 180) & (values % 1 != 0)) > len(values))


def _holds_lengths(table: Table, position: int) -> bool:
    values = _values(table, position)
    return bool(len(values) and (table.width == 2 or np.mean(values % 1 != 0) > 0.5))


def _flags(table: Table, pair: _Pair) -> str:
    header = table.names or []
    lon, lat = (
        shlex.quote(header[i].strip()) if header and header.count(header[i]) == 1 else i
        for i in (pair if header else pair[::-1])
    )
    return f"--lat-column {lat} --lon-column {lon}"
