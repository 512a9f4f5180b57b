"""Which columns of a table hold its points."""

import itertools
import re

import numpy as np

from geomarket_env.data.columns.axis_order import one_column, two_columns
from geomarket_env.data.columns.roles import Columns, Pair, describe_columns
from geomarket_env.data.doubts import PLACE, Doubt, NoCoordinatesError, Remedy, swapping
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import is_missing
from geomarket_env.data.formats.cells.shapes import bare_pair, holds_areas, is_shape
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import is_peopled
from geomarket_env.data.options import DataOptions
from geomarket_env.support.arrays import Floats

_NOTE_ROWS = 5
_FINE = re.compile(r"[.,]\d{3}")


def find_coordinates(
    table: Table, lon: int | None, lat: int | None, options: DataOptions
) -> Columns:
    """The columns of x and y. Either may be given already, as `lon` or `lat`."""
    if lon is not None and lat is not None and lon != lat:
        return Columns(lon, lat)
    given = lat if lon is None else lon
    if given is not None and (lon == lat or given == table.geometry or _holds_points(table, given)):
        return one_column(table, given, None if lon == lat else lon is None, options)

    tiers = [sorted(tier, key=lambda p: table.depth(p[0])) for tier in _candidates(table, options)]
    every = list(dict.fromkeys(itertools.chain(*tiers)))
    if given is not None:
        partners = [y if x == given else x for x, y in every if given in (x, y)]
        if not partners:
            raise Doubt(f"give both lat_column and lon_column; {describe_columns(table)}")
        return Columns(given, partners[0]) if lat is None else Columns(partners[0], given)
    if not every:
        raise NoCoordinatesError(
            f"found no coordinates; {describe_columns(table)}, and none are named or written as a "
            "lat_column and lon_column would be",
            _choices(table, _unnamed(table, options), options),
        )

    best = next(tier for tier in tiers if tier)
    rivals = [pair for pair in best if table.depth(pair[0]) == table.depth(best[0][0])]
    chosen = _likeliest_copy(table, rivals)
    spares = _spares(table, chosen, every)
    rivals = [pair for pair in rivals if pair not in spares]
    if options.keeps_shapes():  # Polygons beside the points are then no rivals.
        every = [pair for pair in every if not holds_areas(table.column(pair[0]))]
        rivals = [pair for pair in rivals if pair in every] or [chosen]
        chosen = chosen if chosen in rivals else rivals[0]
    if not all(pair == chosen or _repeats(table, chosen, pair) for pair in rivals):
        raise Doubt("there are several sets of coordinates", _choices(table, rivals, options))
    columns = _ordered(table, chosen, options)._replace(spares=tuple(spares))
    others = [pair for pair in every if pair != chosen and pair not in spares]
    doubt = Doubt("Other coordinates were not used", _choices(table, others, options))
    mirrors = (p for p in others[:6] if _mirrors(table, columns, _ordered(table, p, options)))
    if not options.swap_axes and (mirror := next(mirrors, None)):
        cause = f"Column {table.label(mirror[1])!r} has the same points the other way round"
        doubt = Doubt(cause, [swapping(options)])
    return columns.doubting(doubt) if others else columns


def _choices(table: Table, pairs: list[Pair], options: DataOptions) -> list[Remedy]:
    """The options that choose each of these pairs."""
    found = []
    for pair in pairs[:6]:
        x, y = _ordered(table, pair, options)[:2]
        lat, lon = (np.median(_values(table, i)) if len(_values(table, i)) else 0 for i in (y, x))
        if is_peopled(lon) and not (is_peopled(lat) or abs(lat) > 90 or _named(table, pair)):
            x, y = y, x
        changes = {"lat_column": table.option(y), "lon_column": table.option(x)}
        found.append(Remedy(f"for the points around {PLACE}", changes))
    return found


def holds_degrees(table: Table, position: int, most: float = 180) -> bool:
    """Whether a column's numbers are mostly fractional and within the range of degrees."""
    values = _values(table, position)
    values = values[values != 0]
    return bool(2 * np.sum((np.abs(values) <= most) & (values % 1 != 0)) > len(values))


def _ordered(table: Table, pair: Pair, options: DataOptions) -> Columns:
    if pair[0] == pair[1]:
        return one_column(table, pair[0], None, options)
    return Columns(*pair) if _named(table, pair) else two_columns(table, pair, options)


def _named(table: Table, pair: Pair) -> bool:
    return table.names is not None and headings.has_pair(table.names[i] for i in pair)


def _candidates(table: Table, options: DataOptions) -> list[list[Pair]]:
    """Pairs of columns (x, y) in tiers, the likeliest tier first."""
    declared = [] if table.geometry is None else [(table.geometry, table.geometry)]
    opened = {(root, keys[:-1]) for root, keys in table.paths.values()}
    whole = (i for i in range(table.width) if table.paths.get(i, (i, ())) not in opened)
    single = [(i, i) for i in whole if i != table.geometry and _holds_points(table, i)]
    if table.names is None:
        return [declared, single, _unnamed(table, options)]
    named, plane = headings.degree_pairs(table.names), headings.plane_pairs(table.names)
    degrees, unsure = _split(table, named)
    plane_degrees, lengths = _split(table, plane)
    # Columns may be empty throughout the sample, and filled further down.
    blank = [pair for pair in named + plane if not len(_values(table, pair[0]))]
    if options.plane() is not None:
        return [declared, lengths + plane_degrees, unsure, blank, degrees, single]
    if options.wants_lengths():
        return [declared, lengths, unsure, single, degrees, plane_degrees, blank]
    # A record's own shape comes before whatever places lie deeper in it.
    outer = [pair for pair in degrees if not table.depth(pair[0])]
    shapes = [
        (i, i) for i, _ in single if not table.depth(i) and any(map(is_shape, table.column(i)))
    ]
    nearer = [outer, shapes] if outer != degrees else []
    tiers = [declared, *nearer, degrees, single, plane_degrees, unsure, lengths]
    if any(tiers):
        return tiers
    hinted = (
        i for i, name in enumerate(table.names) if headings.GEOMETRY.search(headings.plain(name))
    )
    return [blank, [(i, i) for i in hinted if not table.filled(i)]]


def _unnamed(table: Table, options: DataOptions) -> list[Pair]:
    """Neighbours among the columns whose numbers could be coordinates."""
    columns = [i for i in range(table.width) if i != table.user]
    if options.wants_lengths():
        found = [i for i in columns if len(columns) == 2 or holds_degrees(table, i, np.inf)]
    else:
        found = [i for i in columns if holds_degrees(table, i)]
        if len(found) < 2:
            found = [i for i in columns if holds_degrees(table, i, 360)]
        if len(found) < 2 or options.degree_scale:
            found = _scaled(table, columns)
    if len(found) > 2:
        # Speeds and headings have fewer decimals than degrees have.
        fine = [i for i in found if 2 * _count_fine(table, i) > len(_values(table, i))]
        found = fine if len(fine) > 1 else found
    pairs = list(itertools.pairwise(found))
    # In "from, from, to, to" the middle two are no pair.
    return pairs[::2] if len(found) % 2 == 0 else pairs


def _count_fine(table: Table, position: int) -> int:
    return sum(bool(_FINE.search(str(cell))) for cell in table.column(position).tolist())


def _scaled(table: Table, columns: list[int]) -> list[int]:
    """The columns whose numbers are large, and vary a little and without order, as a city's do."""
    large = {}
    for position in columns:
        values = _values(table, position)
        steps = np.diff(values)
        if len(steps) and steps.min() < 0 < steps.max() and np.median(np.abs(values)) > 1000:
            large[position] = values
    size = max((np.abs(values).max() for values in large.values()), default=0)
    return [position for position, values in large.items() if np.ptp(values) < size / 10]


def _split(table: Table, pairs: list[Pair]) -> tuple[list[Pair], list[Pair]]:
    """Of the pairs that hold something, those that could be degrees and those that could not."""
    filled = [pair for pair in pairs if all(len(_values(table, i)) for i in pair)]
    small = [p for p in filled if all(np.median(np.abs(_values(table, i))) <= 180 for i in p)]
    return small, [pair for pair in filled if pair not in small]


def _places(table: Table, pair: Pair) -> Floats:
    x, y = pair
    if x == y:
        return table.points(x)
    return np.column_stack([table.numbers(x), table.numbers(y)])


def _same(first: Floats, second: Floats) -> bool:
    both = np.isfinite(first + second).all(axis=1)
    return bool(both.any() and np.allclose(first[both], second[both], rtol=0, atol=1e-5))


def _repeats(table: Table, first: Pair, second: Pair) -> bool:
    """Whether two named pairs hold the same numbers, in either order."""
    a, b = _places(table, first), _places(table, second)
    either = first[0] == first[1] or second[0] == second[1]
    return table.names is not None and (_same(a, b) or (either and _same(a, b[:, ::-1])))


def _mirrors(table: Table, first: Columns, second: Columns) -> bool:
    a, b = (_places(table, c[:2])[:, :: -1 if c.swapped else 1] for c in (first, second))
    return _same(a, b[:, ::-1]) and not _same(a, b)


def _likeliest_copy(table: Table, pairs: list[Pair]) -> Pair:
    """The first pair, unless it is a shape and a second one has its numbers the right way round."""
    if len(pairs) == 1 or not all(x == y and any(map(is_shape, table.column(x))) for x, y in pairs):
        return pairs[0]

    def fitness(pair: Pair) -> tuple[bool, bool]:
        lat = _places(table, pair)[:, 1]
        fits = any(map(is_peopled, lat[np.isfinite(lat)]))
        return fits, table.label(pair[0]).lower() in ("coordinates", "geometry")

    return max(pairs, key=fitness)


def _spares(table: Table, chosen: Pair, pairs: list[Pair]) -> list[Pair]:
    """Pairs that records of another kind have in place of the chosen one, in another nesting."""
    nested = [p for p in pairs if p[0] != p[1] and table.depth(p[0]) + table.depth(chosen[0])]
    if not nested or chosen[0] == chosen[1]:
        return []
    spares: list[Pair] = []
    taken = ~np.isnan(_places(table, chosen)[:, 0])
    for pair in nested:
        filled = ~np.isnan(_places(table, pair)[:, 0])
        alike = headings.degree_pairs([table.label(i) for i in pair])
        if alike and filled.any() and not (filled & taken).any():
            spares, taken = [*spares, pair], taken | filled
    return spares


def _values(table: Table, position: int) -> Floats:
    values = table.numbers(position)
    return values[np.isfinite(values)]


def _holds_points(table: Table, position: int) -> bool:
    """Whether a column's cells are mostly points, the totals and notes below them aside."""
    column = table.column(position)
    if column.dtype.kind != "O":
        return False
    cells = itertools.islice(itertools.filterfalse(is_missing, column[column.notna()].tolist()), 50)
    found = [bool(is_shape(cell) or bare_pair(cell)) for cell in cells]
    notes = min(_NOTE_ROWS, found[::-1].index(True)) if any(found) else 0
    return 2 * sum(found) > len(found) - notes
