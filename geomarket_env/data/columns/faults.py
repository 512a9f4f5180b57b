"""Why rows could not be used, and what might mend that."""

import re

import numpy as np

from geomarket_env.data.columns.parsing import places, says_o
from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.columns.rows import NOT_A_NUMBER, NOT_A_POINT, OUT_OF_RANGE, SWAPPED
from geomarket_env.data.crs import is_projected
from geomarket_env.data.doubts import PLACE, Doubt, Remedy, swapping
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.shapes import is_shape
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import MAX_BOX_SIDE, area_around
from geomarket_env.data.options import DataOptions
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Floats

# No map's coordinates are larger, in metres or in feet.
_EARTH_METRES = 4e7
_THOUSANDS = re.compile(r"\s*-?\d{1,3}([., ']\d{3}){2,}\s*")
_LOST_POINT = "A spreadsheet seems to have lost the decimal point; if you can, export the data anew"


def diagnose(
    table: Table, columns: Columns, options: DataOptions, dropped: dict[str, int], refused: bool
) -> Doubt | None:
    """The likely cause of the rows that were dropped, as far as the sample shows one."""
    cells = [cell for i in {columns.x, columns.y} for cell in table.column(i).tolist()]
    if dropped.keys() & {NOT_A_NUMBER, NOT_A_POINT}:
        if options.o_means is None and says_o(table.sample, columns):
            ways = (
                Remedy(f"for the data around {PLACE}", {"o_means": w}) for w in ("west", "east")
            )
            return Doubt("O is west in Spanish, French and Italian, but east in German", ways)
        if columns.x == columns.y and not options.reads_shapes():
            other = np.isinf(table.points(columns.x)[:, 0])
            if any(is_shape(cell) for cell, no_point in zip(cells, other, strict=True) if no_point):
                remedy = Remedy("to take a point on each", {"to_points": True})
                return Doubt("Lines and polygons are not points", [remedy])
    if dropped.get(SWAPPED, 0) > dropped.get(OUT_OF_RANGE, 0):
        return Doubt("", [swapping(options)])
    if OUT_OF_RANGE in dropped and (doubt := _too_large(table, columns, options, refused, cells)):
        return doubt
    if refused and NOT_A_NUMBER in dropped:
        return Doubt("Degrees are written like -74.1, 74.1 W or 74°06′W")
    return None


def local_plane(table: Table, columns: Columns, options: DataOptions) -> list[Remedy]:
    """The remedy that takes the coordinates as metres, with an area that holds them all."""
    corners = []
    for chunk in table.chunks(columns.wanted):
        if len(found := _numbers(np.column_stack(places(chunk, columns, options, True)))):
            corners += [found.min(axis=0), found.max(axis=0)]
    if not corners or np.ptp(corners, axis=0).max() > MAX_BOX_SIDE:
        return []
    area = ",".join(f"{edge:.0f}" for edge in area_around(np.array(corners)))
    return [Remedy("if they are metres on a local plane", {"area": area})]


def _too_large(
    table: Table, columns: Columns, options: DataOptions, refused: bool, cells: list[object]
) -> Doubt | None:
    """Numbers beyond degrees are scaled degrees, degrees without their point, or lengths."""
    if options.plane() is not None or is_projected(options.crs):
        return Doubt("", [swapping(options)]) if refused else None
    found = _numbers(np.column_stack(places(table.sample, columns, options, False)), np.inf)
    large = found[np.abs(found).max(axis=1) > 360]
    if not len(large):
        return None
    labels = [table.label(columns.x), table.label(columns.y)]
    named = bool(headings.degree_pairs(labels))
    grouped = any(isinstance(cell, str) and _THOUSANDS.fullmatch(cell) for cell in cells)
    whole = options.degree_scale is None and np.mean(large % 1 == 0) > 0.9
    if not refused:
        slipped = np.abs(large).max(axis=1) > 1000
        return Doubt(_LOST_POINT) if grouped or (whole and slipped.any()) else None
    scales = _scales(large, options) if whole else []
    if not (whole and (named or grouped or np.abs(large).max() > _EARTH_METRES)):
        cause = "If they are metres or feet, their publisher states the system to give as --crs"
        usual = [remedy for remedy in scales if remedy.changes["degree_scale"] >= 1e5]
        return Doubt(cause, [*local_plane(table, columns, options), *usual])
    if grouped or not scales:
        return Doubt(_LOST_POINT, scales)
    return Doubt("They are degrees without their decimal point, or metres that need a crs", scales)


def _scales(large: Floats, options: DataOptions) -> list[Remedy]:
    """The least power of ten that makes these numbers degrees, if they have equally many digits."""
    sizes = np.abs(large).max(axis=1)
    if np.mean(sizes > np.quantile(sizes, 0.99) / 5) < 0.8:
        return []
    usual = np.sort(np.quantile(np.abs(large), 0.99, axis=0))
    least = int(np.ceil(np.log10(np.max(usual / (90, 180)))))
    # A box can tell a place near 0,0 from one ten times as far.
    powers = range(least, least + 1 + (options.box() is not None))
    when = f"if they are degrees, around {PLACE}"
    return [Remedy(when, {"degree_scale": 10**power}) for power in powers]


def _numbers(found: Floats, most: float = MAX_COORDINATE) -> Floats:
    return found[(np.abs(found) < most).all(axis=1) & found.any(axis=1)]
