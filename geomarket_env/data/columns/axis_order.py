"""Which of two numbers is the latitude, where the names of columns do not say."""

import numpy as np

from geomarket_env.data.columns.roles import Columns, Pair
from geomarket_env.data.doubts import Doubt, swapping
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.shapes import (
    bare_pair,
    is_shape,
    points,
    says_longitude_first,
)
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import is_peopled, latitude_is_first
from geomarket_env.data.options import DataOptions, SiteOptions
from geomarket_env.support.arrays import Floats


def two_columns(table: Table, pair: Pair, options: DataOptions) -> Columns:
    """Two unnamed columns, as x and y."""
    cells = np.column_stack([table.numbers(i) for i in pair])
    lat_first, doubts = _order(cells, options)
    x, y = pair[::-1] if lat_first else pair
    return Columns(x, y, doubts=doubts)


def one_column(table: Table, at: int, lat_first: bool | None, options: DataOptions) -> Columns:
    """A column of points or shapes. `lat_first` is the user's word on their order, if given."""
    column, name = table.column(at), table.label(at)
    cell = next((cell for cell in column if is_shape(cell) or bare_pair(cell)), None)
    if isinstance(cell, dict) and headings.degree_pairs(list(map(str, cell))):
        return Columns(at, at)
    if lat_first is not None:
        doubts = _assumed(True, "since the column is the lat_column", options)
        return Columns(at, at, lat_first, doubts=doubts * (lat_first and is_shape(cell)))
    lon_first = says_longitude_first(cell)
    if lon_first is None and not is_shape(cell):
        lon_first = headings.names_longitude_first(name)
    if lon_first is not None or cell is None or at == table.geometry:
        return Columns(at, at, lon_first is False)
    if is_shape(cell):
        # Shapes have x first, but those that people write by hand often do not.
        first, second = points(column, options.reads_shapes()).T
        plausible = isinstance(cell, str) or any(map(is_peopled, first[:100]))
        settled = latitude_is_first(first, second, None) is not None or options.wants_lengths()
        doubtful = plausible and not (settled or options.locale())
        return Columns(at, at, doubts=_assumed(False, "as shapes have it", options) * doubtful)
    like_geojson = "coord" in headings.plain(name) and str(cell).lstrip().startswith("[")
    swapped, doubts = _order(table.points(at), options, like_geojson)
    return Columns(at, at, swapped, doubts=doubts)


def _order(
    cells: Floats, options: DataOptions, like_geojson: bool = False
) -> tuple[bool, tuple[Doubt, ...]]:
    """Whether latitude comes first in unnamed pairs, with a doubt if that is only likely."""
    cells = cells[np.isfinite(cells).all(axis=1)] / (options.degree_scale or 1)
    if options.wants_lengths() or not len(cells):
        return not options.wants_lengths(), ()
    settled = latitude_is_first(cells[:, 0], cells[:, 1], options.telling_box())
    if settled is not None:
        return settled, ()
    lat_first, why = not like_geojson, "as in GeoJSON" if like_geojson else "as is the custom"
    return lat_first, _assumed(lat_first, why, options)


def _assumed(lat_first: bool, why: str, options: DataOptions) -> tuple[Doubt, ...]:
    """The doubt about an order, unless the user has had their say or the users' area will tell."""
    first, second = ("longitude", "latitude")[:: -1 if lat_first else 1]
    doubt = Doubt(f"Assumed that {first} comes before {second}, {why}", [swapping(options)])
    return () if options.swap_axes or isinstance(options, SiteOptions) else (doubt,)
