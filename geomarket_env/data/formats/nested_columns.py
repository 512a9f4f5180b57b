"""Turn the members of objects inside cells into columns with dotted names, such as "user.id"."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from geomarket_env.data.formats.cells.shapes import is_geojson
from geomarket_env.data.formats.table import ColumnRequest, Table

MAX_MEMBERS = 500
_FEW_KEYS = 50


def flattened(table: Table) -> Table:
    """Return the table with a further column for each usual member of the objects in its cells."""
    objects = (i for i in range(table.width) if table.column(i).dtype == object)
    waiting = deque(((i, ()), table.column(i).tolist()) for i in objects if i != table.geometry)
    paths: dict[int, tuple[int, tuple[Any, ...]]] = {}
    members = {}
    while waiting:
        (root, keys), cells = waiting.popleft()
        for key in _usual_keys(cells)[: MAX_MEMBERS - len(paths)]:
            position = table.width + len(paths)
            paths[position], members[position] = (root, (*keys, key)), _member_cells(cells, (key,))
            waiting.append((paths[position], members[position]))
    if table.names is None or not paths:
        return table

    def chunks(request: ColumnRequest) -> Iterator[pd.DataFrame]:
        where = {i: paths.get(i, (i, ())) for i in request.positions}
        for chunk in table.chunks(ColumnRequest(sorted({root for root, _ in where.values()}))):
            inner = {
                i: _member_cells(chunk[r].tolist(), keys) for i, (r, keys) in where.items() if keys
            }
            yield _with_columns(chunk, inner)

    dotted = [".".join([table.names[root], *map(str, keys)]) for root, keys in paths.values()]
    sample = _with_columns(table.sample, members)
    return replace(table, names=table.names + dotted, sample=sample, chunks=chunks, paths=paths)


def _usual_keys(cells: list[Any]) -> list[Any]:
    """Return the keys of the objects in some cells, the commonest first.

    There are none if there are many keys and none recurs, since those are ids and not column names.
    """
    objects = (cell for cell in cells if isinstance(cell, dict) and not is_geojson(cell))
    keys = Counter(key for cell in objects for key in cell)
    keys_are_ids = len(keys) > _FEW_KEYS and max(keys.values()) == 1 < len(cells)
    return [] if keys_are_ids else [key for key, _ in keys.most_common()]


def _member_cells(cells: list[Any], keys: tuple[Any, ...]) -> list[Any]:
    """Return the value at a path of keys in each cell, or None where a cell has none."""
    for key in keys:
        cells = [cell.get(key) if isinstance(cell, dict) else None for cell in cells]
    return cells


def _with_columns(frame: pd.DataFrame, members: dict[int, list[Any]]) -> pd.DataFrame:
    """Return a frame with further columns, which are given by their positions."""
    more = pd.DataFrame(members, index=range(len(frame)), dtype=object)
    return pd.concat([frame.reset_index(drop=True), more], axis="columns")
