"""Find the columns of a table that hold its coordinates.

A candidate is a `Pair` of positions (x, y). If one column holds whole locations, x equals y.
"""

import itertools
import re

import numpy as np

from geomarket_env.data.ambiguities import (
    PLACE,
    Ambiguity,
    NoCoordinatesError,
    Suggestion,
    swap_suggestion,
)
from geomarket_env.data.columns.axis_order import is_xyz_grid, order_one_column, order_two_columns
from geomarket_env.data.columns.roles import Columns, Pair, describe_columns
from geomarket_env.data.formats.cells import cell_ids, headings
from geomarket_env.data.formats.cells.numbers import is_missing
from geomarket_env.data.formats.cells.shapes import bare_pair, holds_areas, is_shape
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import is_inhabited_latitude
from geomarket_env.data.options import DataOptions
from geomarket_env.support.arrays import Floats

_MAX_FOOTER_ROWS = 5
_MAX_SUGGESTED_PAIRS = 6
_THREE_DECIMALS = re.compile(r"[.,]\d{3}")


def find_coordinates(
    table: Table, lon: int | None, lat: int | None, options: DataOptions
) -> Columns:
    """Return the columns of x and y. `lon` and `lat` are their positions, if those were given."""
    if lon is not None and lat is not None and lon != lat:
        return Columns(lon, lat)
    given = lat if lon is None else lon
    if given is not None and (
        lon == lat
        or given == table.geometry
        or _holds_points(table, given)
        or _holds_cell_ids(table, given)
    ):
        return order_one_column(table, given, None if lon == lat else lon is None, options)

    tiers = [
        sorted(tier, key=lambda pair: table.depth(pair[0]))
        for tier in _candidate_tiers(table, options)
    ]
    if not any(tiers):  # A cell's centre is coarse, so cell ids are the last resort.
        tiers = [[(i, i) for i in range(table.width) if _holds_cell_ids(table, i)]]
    candidates = list(dict.fromkeys(itertools.chain(*tiers)))
    if given is not None:
        partners = [y if x == given else x for x, y in candidates if given in (x, y)]
        if not partners:
            raise Ambiguity(f"give both lat_column and lon_column; {describe_columns(table)}")
        return Columns(given, partners[0]) if lat is None else Columns(partners[0], given)
    if not candidates:
        raise NoCoordinatesError(
            f"found no coordinates; {describe_columns(table)}, and none are named or written as a "
            "lat_column and lon_column would be",
            _suggest_pairs(table, _numeric_neighbours(table, options), options)
            + _suggest_geohashes(table),
        )
    return _choose_pair(table, next(tier for tier in tiers if tier), candidates, options)


def _choose_pair(
    table: Table, best_tier: list[Pair], candidates: list[Pair], options: DataOptions
) -> Columns:
    """Return the most likely pair, with a note on the others. Raise an error if two tie."""
    rivals = [pair for pair in best_tier if table.depth(pair[0]) == table.depth(best_tier[0][0])]
    chosen = _likeliest_copy(table, rivals)
    fallbacks = _fallback_pairs(table, chosen, candidates)
    rivals = [pair for pair in rivals if pair not in fallbacks]
    if options.keeps_shapes():  # Polygons beside the points then have a role of their own.
        candidates = [pair for pair in candidates if not holds_areas(table.column(pair[0]))]
        rivals = [pair for pair in rivals if pair in candidates] or [chosen]
        chosen = chosen if chosen in rivals else rivals[0]
    if not all(pair == chosen or _hold_same_points(table, chosen, pair) for pair in rivals):
        suggestions = _suggest_pairs(table, rivals, options)
        raise Ambiguity("there are several sets of coordinates", suggestions)

    others = [pair for pair in candidates if pair != chosen and pair not in fallbacks]
    unused = tuple(_with_axis_order(table, pair, options) for pair in others[:_MAX_SUGGESTED_PAIRS])
    columns = _with_axis_order(table, chosen, options)
    columns = columns._replace(fallbacks=tuple(fallbacks), unused_coordinates=unused)
    if not others:
        return columns
    for other in () if options.swap_axes else unused:
        if _are_mirror_images(table, columns, other):
            cause = f"Column {table.label(other.y)!r} has the same points the other way round"
            return columns.with_ambiguities(Ambiguity(cause, [swap_suggestion(options)]))
    suggestions = _suggest_pairs(table, others, options)
    return columns.with_ambiguities(Ambiguity("Other coordinates were not used", suggestions))


def _suggest_pairs(table: Table, pairs: list[Pair], options: DataOptions) -> list[Suggestion]:
    """Return a suggestion for each pair, with the options that choose it in its likelier order."""
    suggestions = []
    for pair in pairs[:_MAX_SUGGESTED_PAIRS]:
        x, y = _with_axis_order(table, pair, options)[:2]
        lon, lat = (_median(table, position) for position in (x, y))
        is_uninhabited = abs(lat) <= 90 and not is_inhabited_latitude(lat)
        if is_uninhabited and is_inhabited_latitude(lon) and not _is_named_pair(table, pair):
            x, y = y, x
        changes = {"lat_column": table.option(y), "lon_column": table.option(x)}
        suggestions.append(Suggestion(f"for the points around {PLACE}", changes))
    return suggestions


def _suggest_geohashes(table: Table) -> list[Suggestion]:
    """Return a suggestion for each column whose codes could be geohashes, whatever its name."""
    suggestions = []
    for position in range(table.width):
        cells = table.filled(position)
        # The geohashes of one table have one length. Numbers are far likelier to be something else.
        lengths = {len(cell) if isinstance(cell, str) else 0 for cell in cells}
        are_numbers = 2 * len(_finite_values(table, position)) > len(cells)
        are_codes = len(lengths) == 1 and min(lengths) >= 5 and not are_numbers
        if are_codes and cell_ids.grid_of(cells, may_be_geohashes=True):
            changes = dict.fromkeys(["lat_column", "lon_column"], table.option(position))
            suggestions.append(Suggestion(f"if they are geohashes, around {PLACE}", changes))
    return suggestions


def _holds_cell_ids(table: Table, position: int) -> bool:
    """Return whether a column holds H3 ids, or geohashes under a name that says so."""
    is_named = bool(cell_ids.GEOHASH_NAME.search(headings.as_words(table.label(position))))
    return cell_ids.grid_of(table.filled(position), may_be_geohashes=is_named) is not None


def _median(table: Table, position: int) -> float:
    """Return the median of a column's numbers in the sample, or 0 if it has none."""
    values = _finite_values(table, position)
    return float(np.median(values)) if len(values) else 0


def holds_degrees(table: Table, position: int, limit: float = 180) -> bool:
    """Return whether most of a column's numbers are fractional and within ±`limit`."""
    values = _finite_values(table, position)
    values = values[values != 0]
    return bool(2 * np.sum((np.abs(values) <= limit) & (values % 1 != 0)) > len(values))


def _with_axis_order(table: Table, pair: Pair, options: DataOptions) -> Columns:
    """Return a candidate pair as `Columns`, with its x and y told apart."""
    if pair[0] == pair[1]:
        return order_one_column(table, pair[0], None, options)
    return (
        Columns(*pair) if _is_named_pair(table, pair) else order_two_columns(table, pair, options)
    )


def _is_named_pair(table: Table, pair: Pair) -> bool:
    """Return whether the header names two columns as a pair of coordinates."""
    return table.names is not None and headings.has_pair(table.names[i] for i in pair)


def _candidate_tiers(table: Table, options: DataOptions) -> list[list[Pair]]:
    """Return the pairs that may be the coordinates, in tiers, with the likeliest tier first."""
    declared = [] if table.geometry is None else [(table.geometry, table.geometry)]
    # A column of objects whose members have become columns is represented by those.
    flattened = {(root, keys[:-1]) for root, keys in table.paths.values()}
    leaves = (i for i in range(table.width) if table.paths.get(i, (i, ())) not in flattened)
    single = [(i, i) for i in leaves if i != table.geometry and _holds_points(table, i)]
    if table.names is None:
        return [declared, single, _numeric_neighbours(table, options)]
    named, plane = headings.degree_pairs(table.names), headings.plane_pairs(table.names)
    degrees, large_degrees = _split_by_size(table, named)
    plane_degrees, lengths = _split_by_size(table, plane)
    # Columns may be empty throughout the sample, and filled further down.
    blank = [pair for pair in named + plane if not len(_finite_values(table, pair[0]))]
    if options.plane() is not None:
        return [declared, lengths + plane_degrees, large_degrees, blank, degrees, single]
    if options.expects_lengths():
        return [declared, lengths, large_degrees, single, degrees, plane_degrees, blank]
    # A record's own shape comes before whatever places lie deeper in it.
    outer = [pair for pair in degrees if not table.depth(pair[0])]
    shapes = [
        (i, i) for i, _ in single if not table.depth(i) and any(map(is_shape, table.column(i)))
    ]
    nearer = [outer, shapes] if outer != degrees else []
    tiers = [declared, *nearer, degrees, single, plane_degrees, large_degrees, lengths]
    if any(tiers):
        return tiers
    hinted = (
        i
        for i, name in enumerate(table.names)
        if headings.GEOMETRY.search(headings.normalised(name))
    )
    return [blank, [(i, i) for i in hinted if not table.filled(i)]]


def _numeric_neighbours(table: Table, options: DataOptions) -> list[Pair]:
    """Return neighbouring pairs among the columns whose numbers could be coordinates."""
    columns = [i for i in range(table.width) if i != table.user]
    if is_xyz_grid(table):
        return [(0, 1)]
    if options.expects_lengths():
        found = [i for i in columns if len(columns) == 2 or holds_degrees(table, i, np.inf)]
    else:
        found = [i for i in columns if holds_degrees(table, i)]
        if len(found) < 2:
            found = [i for i in columns if holds_degrees(table, i, 360)]
        if len(found) < 2 or options.degree_scale:
            found = _scaled_degree_columns(table, columns)
    if len(found) > 2:
        # Speeds and headings have fewer decimals than degrees have.
        precise = [i for i in found if 2 * _count_precise(table, i) > len(_finite_values(table, i))]
        found = precise if len(precise) > 1 else found
    pairs = list(itertools.pairwise(found))
    # In "from, from, to, to" the middle two are no pair.
    return pairs[::2] if len(found) % 2 == 0 else pairs


def _count_precise(table: Table, position: int) -> int:
    """Return how many of the sample's cells in a column have at least three decimals."""
    return sum(bool(_THREE_DECIMALS.search(str(cell))) for cell in table.column(position).tolist())


def _scaled_degree_columns(table: Table, columns: list[int]) -> list[int]:
    """Return the columns that may be a city's degrees multiplied by a power of ten.

    Their numbers are large, vary by little, and are not sorted, as times and row numbers would be.
    """
    large = {}
    for position in columns:
        values = _finite_values(table, position)
        steps = np.diff(values)
        if len(steps) and steps.min() < 0 < steps.max() and np.median(np.abs(values)) > 1000:
            large[position] = values
    size = max((np.abs(values).max() for values in large.values()), default=0)
    return [position for position, values in large.items() if np.ptp(values) < size / 10]


def _split_by_size(table: Table, pairs: list[Pair]) -> tuple[list[Pair], list[Pair]]:
    """Return the pairs whose numbers could be degrees, and those whose numbers are too large.

    Pairs without any number in the sample are in neither list.
    """
    filled = [pair for pair in pairs if all(len(_finite_values(table, i)) for i in pair)]
    small = [
        p for p in filled if all(np.median(np.abs(_finite_values(table, i))) <= 180 for i in p)
    ]
    return small, [pair for pair in filled if pair not in small]


def _sample_points(table: Table, pair: Pair) -> Floats:
    """Return the sample's (n, 2) numbers in a pair of columns, or in one column of points."""
    x, y = pair
    if x == y:
        return table.points(x)
    return np.column_stack([table.numbers(x), table.numbers(y)])


def _are_same_points(first: Floats, second: Floats) -> bool:
    """Return whether two (n, 2) arrays agree to about a metre wherever both have a point."""
    both = np.isfinite(first + second).all(axis=1)
    return bool(both.any() and np.allclose(first[both], second[both], rtol=0, atol=1e-5))


def _hold_same_points(table: Table, first: Pair, second: Pair) -> bool:
    """Return whether two pairs in a table with a header are copies of the same points.

    A single column of points counts as a copy in any_order order.
    """
    a, b = _sample_points(table, first), _sample_points(table, second)
    any_order = first[0] == first[1] or second[0] == second[1]
    return table.names is not None and (
        _are_same_points(a, b) or (any_order and _are_same_points(a, b[:, ::-1]))
    )


def _are_mirror_images(table: Table, first: Columns, second: Columns) -> bool:
    """Return whether one set of coordinates is the other with its x and y exchanged."""
    a, b = (_sample_points(table, c[:2])[:, :: -1 if c.swapped else 1] for c in (first, second))
    return _are_same_points(a, b[:, ::-1]) and not _are_same_points(a, b)


def _likeliest_copy(table: Table, pairs: list[Pair]) -> Pair:
    """Return the first pair, or among columns of geometries the one with plausible latitudes.

    A tweet, for example, holds its point twice, once in each order.
    """
    if len(pairs) == 1 or not all(x == y and any(map(is_shape, table.column(x))) for x, y in pairs):
        return pairs[0]

    def fitness(pair: Pair) -> tuple[bool, bool]:
        """Return whether the column's latitudes are inhabited, and if it has GeoJSON's name."""
        lat = _sample_points(table, pair)[:, 1]
        fits = any(map(is_inhabited_latitude, lat[np.isfinite(lat)]))
        return fits, table.label(pair[0]).lower() in ("coordinates", "geometry")

    return max(pairs, key=fitness)


def _fallback_pairs(table: Table, chosen: Pair, pairs: list[Pair]) -> list[Pair]:
    """Return the nested pairs that are filled only in rows where the chosen pair is empty.

    JSON records of different kinds may hold their coordinates under different keys.
    """
    nested = [p for p in pairs if p[0] != p[1] and table.depth(p[0]) + table.depth(chosen[0])]
    if not nested or chosen[0] == chosen[1]:
        return []
    fallbacks: list[Pair] = []
    taken = ~np.isnan(_sample_points(table, chosen)[:, 0])
    for pair in nested:
        filled = ~np.isnan(_sample_points(table, pair)[:, 0])
        are_degrees = headings.degree_pairs([table.label(i) for i in pair])
        if are_degrees and filled.any() and not (filled & taken).any():
            fallbacks, taken = [*fallbacks, pair], taken | filled
    return fallbacks


def _finite_values(table: Table, position: int) -> Floats:
    """Return the numbers in the sample of a column, without empty and unreadable cells."""
    values = table.numbers(position)
    return values[np.isfinite(values)]


def _holds_points(table: Table, position: int) -> bool:
    """Return whether most cells of a column are geometries or pairs, ignoring a footer."""
    column = table.column(position)
    if column.dtype.kind != "O":
        return False
    cells = itertools.islice(itertools.filterfalse(is_missing, column[column.notna()].tolist()), 50)
    found = [bool(is_shape(cell) or bare_pair(cell)) for cell in cells]
    footer_rows = min(_MAX_FOOTER_ROWS, found[::-1].index(True)) if any(found) else 0
    return 2 * sum(found) > len(found) - footer_rows
