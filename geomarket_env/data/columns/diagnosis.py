"""Explain why rows had to be dropped, and suggest options that might recover them."""

import itertools
import re

import numpy as np

from geomarket_env.data.ambiguities import (
    PLACE,
    Ambiguity,
    Suggestion,
    quoted_names,
    swap_suggestion,
)
from geomarket_env.data.columns.parsing import has_letter_o, read_coordinates
from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.crs import is_projected
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.shapes import is_shape
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import MAX_BOX_SIDE, area_around
from geomarket_env.data.options import DataOptions
from geomarket_env.data.rows import (
    AT_ZERO,
    EMPTY,
    NOT_A_NUMBER,
    NOT_A_POINT,
    OUT_OF_RANGE,
    SWAPPED,
)
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Floats

# No map's coordinates are larger, in metres or in feet.
_EARTH_METRES = 4e7
_GROUPED_DIGITS = re.compile(r"\s*-?\d{1,3}([., ']\d{3}){2,}\s*")
_LOST_POINT = (
    "A spreadsheet seems to have lost the decimal point; if you can, export the data again"
)


def explain_dropped_rows(
    table: Table, columns: Columns, options: DataOptions, dropped: dict[str, int], is_refused: bool
) -> Ambiguity | None:
    """Return the likely cause of the dropped rows with suggestions, if the sample shows one.

    Args:
        dropped: How many rows were dropped, by reason.
        is_refused: Whether so many were dropped that the data cannot be used.
    """
    cells = [cell for i in {columns.x, columns.y} for cell in table.column(i).tolist()]
    if dropped.keys() & {NOT_A_NUMBER, NOT_A_POINT} and columns.grid is None:
        if options.o_means is None and has_letter_o(table.sample, columns):
            return Ambiguity(
                "O is west in Spanish, French and Italian, but east in German",
                [
                    Suggestion(f"for the data around {PLACE}", {"o_means": m})
                    for m in ("west", "east")
                ],
            )
        if columns.in_one_column and not options.reads_shapes():
            not_points = itertools.compress(cells, np.isinf(table.points(columns.x)[:, 0]))
            if any(map(is_shape, not_points)):
                suggestion = Suggestion("to take a point on each", {"to_points": True})
                return Ambiguity("Lines and polygons are not points", [suggestion])
    if dropped.get(SWAPPED, 0) > dropped.get(OUT_OF_RANGE, 0):
        return Ambiguity("", [swap_suggestion(options)])
    if OUT_OF_RANGE in dropped and (
        reason := _explain_large_numbers(table, columns, options, is_refused, cells)
    ):
        return reason
    if is_refused and NOT_A_NUMBER in dropped:
        return Ambiguity("Degrees are written like -74.1, 74.1 W or 74°06′W")
    return None


def find_fuller_coordinates(
    table: Table, columns: Columns, options: DataOptions, dropped: dict[str, int]
) -> list[Ambiguity]:
    """Return a note if unused coordinate columns are filled in more rows than the chosen ones."""
    others = columns.unused_coordinates
    if not others or dropped.keys().isdisjoint({EMPTY, AT_ZERO}):
        return []
    candidates = [columns, *others]
    positions = sorted({i for each in candidates for i in each.request.positions})
    filled = np.zeros(len(candidates), dtype=int)
    magnitudes = np.zeros(len(candidates))
    for chunk in table.chunks(columns.request._replace(positions=positions)):
        for k, each in enumerate(candidates):
            found = np.column_stack(read_coordinates(chunk, each, options, are_lengths=True))
            found = _nonzero_points(found, np.inf)
            filled[k] += len(found)
            magnitudes[k] = max(magnitudes[k], np.median(np.abs(found)) if len(found) else 0)
    best = int(filled.argmax())
    if best == 0:
        return []
    x, y = candidates[best][:2]
    names = quoted_names(list(dict.fromkeys([table.label(x), table.label(y)])))
    cause = (
        f"The coordinates in {names} are filled in {filled[best]:,} rows, and those that were read "
        f"in only {filled[0]:,}"
    )
    if magnitudes[best] > 360:
        how = "name their reference system with --crs"
        return [Ambiguity(f"{cause}. They seem to be eastings and northings; to read them, {how}")]
    changes = {"lat_column": table.option(y), "lon_column": table.option(x)}
    return [Ambiguity(cause, [Suggestion("to read them instead", changes)], verified=True)]


def suggest_local_plane(table: Table, columns: Columns, options: DataOptions) -> list[Suggestion]:
    """Return the suggestion to read the coordinates as metres, with an area that holds them all.

    There is none if they are spread over more than the largest study area.
    """
    corners = []
    for chunk in table.chunks(columns.request):
        found = np.column_stack(read_coordinates(chunk, columns, options, are_lengths=True))
        if len(found := _nonzero_points(found)):
            corners += [found.min(axis=0), found.max(axis=0)]
    if not corners or np.ptp(corners, axis=0).max() > MAX_BOX_SIDE:
        return []
    area = ",".join(f"{edge:.0f}" for edge in area_around(np.array(corners)))
    return [Suggestion("if they are metres on a local plane", {"area": area})]


def _explain_large_numbers(
    table: Table, columns: Columns, options: DataOptions, is_refused: bool, cells: list[object]
) -> Ambiguity | None:
    """Return why coordinates are too large for degrees, or None if the sample does not show it.

    They may be scaled degrees, degrees that lost their decimal point, or lengths. `cells` are the
    sample's coordinates as they are written.
    """
    if options.plane() is not None or is_projected(options.crs):
        return Ambiguity("", [swap_suggestion(options)]) if is_refused else None
    found = np.column_stack(read_coordinates(table.sample, columns, options, are_lengths=False))
    found = _nonzero_points(found, np.inf)
    large = found[np.abs(found).max(axis=1) > 360]
    if not len(large):
        return None
    named_as_degrees = bool(headings.degree_pairs([table.label(columns.x), table.label(columns.y)]))
    are_grouped = any(isinstance(cell, str) and _GROUPED_DIGITS.fullmatch(cell) for cell in cells)
    are_whole = options.degree_scale is None and np.mean(large % 1 == 0) > 0.9
    if not is_refused:
        lost_point = are_grouped or (are_whole and np.abs(large).max() > 1000)
        return Ambiguity(_LOST_POINT) if lost_point else None
    scales = _suggest_scales(large, options) if are_whole else []
    if not (are_whole and (named_as_degrees or are_grouped or np.abs(large).max() > _EARTH_METRES)):
        cause = "If they are metres or feet, their publisher states the system to give as --crs"
        usual_scales = [each for each in scales if each.changes["degree_scale"] >= 1e5]
        return Ambiguity(cause, [*suggest_local_plane(table, columns, options), *usual_scales])
    if are_grouped or not scales:
        return Ambiguity(_LOST_POINT, scales)
    cause = "They are degrees without their decimal point, or metres that need a crs"
    return Ambiguity(cause, scales)


def _suggest_scales(large: Floats, options: DataOptions) -> list[Suggestion]:
    """Return a suggestion of the least power of ten that turns (n, 2) numbers into degrees.

    There is none unless the numbers have about equally many digits.
    """
    sizes = np.abs(large).max(axis=1)
    if np.mean(sizes > np.quantile(sizes, 0.99) / 5) < 0.8:
        return []
    usual = np.sort(np.quantile(np.abs(large), 0.99, axis=0))
    least = int(np.ceil(np.log10(np.max(usual / (90, 180)))))
    # A box can tell a place near 0,0 from one ten times as far.
    powers = range(least, least + 1 + (options.box() is not None))
    condition = f"if they are degrees, around {PLACE}"
    return [Suggestion(condition, {"degree_scale": 10**power}) for power in powers]


def _nonzero_points(found: Floats, limit: float = MAX_COORDINATE) -> Floats:
    """Return those of some (n, 2) points that are within ±`limit`, and are not 0,0."""
    return found[(np.abs(found) < limit).all(axis=1) & found.any(axis=1)]
