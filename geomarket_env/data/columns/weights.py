"""Notes on weights: a column that should be one and is not, or one that is not a count."""

import numpy as np

from geomarket_env.data.ambiguities import Ambiguity, Suggestion
from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import is_missing, number
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import KILOMETRE
from geomarket_env.data.rows import Rows
from geomarket_env.populations.projection import EARTH_RADIUS

_MAX_SUGGESTED_COLUMNS = 3
# A grid is recognised by the neighbours of a few points, among the first rows.
_PROBES = 32
_NEIGHBOURS = 8
_SEARCHED_ROWS = 100_000
# The relative error in a grid's spacing that rounded coordinates may cause.
_SPACING_TOLERANCE = 0.05


def suggest_weight(table: Table, columns: Columns, rows: Rows) -> Ambiguity | None:
    """Return the note that suggests a weight column, if the rows seem to need one.

    They do if a column is named like a population, or if they are the cells of a regular grid and
    have any column of values.
    """
    free = [i for i in range(table.width) if i not in columns.request.positions]
    named = [i for i in free if _is_named_as_weight(table, i)]
    if named:
        cause = f"Column {table.label(named[0])!r} looks like a weight"
        return Ambiguity(cause, _suggestions(table, named))
    if columns.user is not None:
        return None
    coordinates = {i for other in columns.unused_coordinates for i in (other.x, other.y)}
    values = (i for i in free if i not in coordinates and _holds_cell_values(table, i))
    if (first := next(values, None)) is None or not (columns.grid or grid_cell_area(rows)):
        return None
    cause = (
        f"The rows are the cells of a regular grid, and column {table.label(first)!r} looks like a "
        "weight, but each cell was counted as one user"
    )
    # The first cells of a grid often have no data, so a trial on the sample could wrongly fail.
    return Ambiguity(cause, _suggestions(table, [first, *values]), verified=True)


def warn_if_not_a_count(table: Table, weight: int, rows: Rows) -> list[Ambiguity]:
    """Return a note if the header of the weight column says that it is a density or a rate."""
    header = table.header(weight)
    words = headings.as_words(header.replace("%", " percent "))
    if headings.DENSITY.search(words):
        cause = (
            f"Column {header!r} looks like a density, not a count, but its numbers were added up "
            "as users. To get counts, multiply it by each row's area"
        )
        if area := grid_cell_area(rows):
            cause += f", which on this grid is about {area / KILOMETRE**2:.3g} square km"
        return [Ambiguity(cause)]
    if headings.RATE.search(words):
        cause = f"Column {header!r} looks like a rate or a share, not a count"
        return [Ambiguity(f"{cause}, but its numbers were added up as users")]
    return []


def grid_cell_area(rows: Rows) -> float | None:
    """Return the square metres of a cell if the rows lie on a regular grid, and else None.

    On a grid, most points have their nearest neighbour at the same distance, and a further one in
    another direction. That holds in any row order, with missing cells, and for a grid that is
    hexagonal or was laid out in another reference system.
    """
    x, y = rows.usable.x[:_SEARCHED_ROWS], rows.usable.y[:_SEARCHED_ROWS]
    if len(x) <= _NEIGHBOURS:
        return None
    probes = np.unique(np.linspace(0, len(x) - 1, _PROBES).astype(int))
    spacings, areas = [], []
    for probe in probes:
        dx, dy = x - x[probe], y - y[probe]
        squared = dx * dx + dy * dy
        closest = np.flatnonzero(squared <= np.partition(squared, _NEIGHBOURS)[_NEIGHBOURS])
        nearest_first = closest[np.argsort(squared[closest], kind="stable")]
        neighbours = nearest_first[1 : _NEIGHBOURS + 1]  # The first is the probe itself.
        dx, dy, lengths = dx[neighbours], dy[neighbours], np.sqrt(squared[neighbours])
        # The parallelogram that each neighbour spans with the nearest one.
        spanned = np.abs(dx[0] * dy - dy[0] * dx)
        is_across = spanned > 0.5 * lengths[0] * lengths  # At more than 30° to the nearest.
        if is_across.any():
            spacings.append(lengths[0])
            areas.append(spanned[is_across][0])
    if not spacings:
        return None
    is_regular = np.abs(np.array(spacings) / np.median(spacings) - 1) < _SPACING_TOLERANCE
    if is_regular.sum() < 0.7 * len(probes):
        return None
    area = float(np.median(areas))
    if rows.in_metres:
        return area
    metres_per_degree = np.radians(EARTH_RADIUS)
    return float(area * metres_per_degree**2 * np.cos(np.radians(np.median(y))))


def _is_named_as_weight(table: Table, position: int) -> bool:
    """Return whether a column is named like a population, and holds more than zeros and ones."""
    words = headings.as_words(table.names[position]) if table.names else ""
    if not headings.WEIGHT.search(words) or headings.NO_WEIGHT.search(words):
        return False
    return bool(set(np.nan_to_num(table.numbers(position), posinf=0)) - {0, 1})


def _holds_cell_values(table: Table, position: int) -> bool:
    """Return whether a column holds numbers that do more than number the rows."""
    if headings.GRID_INDEX.search(headings.as_words(table.label(position))):
        return False
    first = next((cell for cell in table.column(position) if not is_missing(cell)), 0)
    if not np.isfinite(number(first)):  # This saves parsing a whole column of text.
        return False
    values = table.numbers(position)
    counts_rows = len(values) > 2 and np.isfinite(values).all() and np.all(np.diff(values) == 1)
    return not counts_rows and 2 * np.sum(np.isinf(values)) < len(values)


def _suggestions(table: Table, positions: list[int]) -> list[Suggestion]:
    """Return the suggestions to take each of the first few columns as the weight."""
    return [
        Suggestion("to have each row stand for that many users", {"weight_column": table.option(i)})
        for i in positions[:_MAX_SUGGESTED_COLUMNS]
    ]
