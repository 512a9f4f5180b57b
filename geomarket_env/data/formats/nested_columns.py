"""The members of objects, as columns with dotted names."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from geomarket_env.data.formats.cells.shapes import is_geojson
from geomarket_env.data.formats.table import Table, Wanted

MAX_MEMBERS = 500
_FEW_KEYS = 50


def flattened(table: Table) -> Table:
    """The table with a further column for each usual member of the objects in its sample."""
    objects = (i for i in range(table.width) if table.column(i).dtype == object)
    waiting = deque(((i, ()), table.column(i).tolist()) for i in objects if i != table.geometry)
    paths: dict[int, tuple[int, tuple[Any, ...]]] = {}
    members = {}
    while waiting:
        (root, keys), cells = waiting.popleft()
        for key in _keys(cells)[: MAX_MEMBERS - len(paths)]:
            position = table.width + len(paths)
            paths[position], members[position] = (root, (*keys, key)), _members(cells, (key,))
            waiting.append((paths[position], members[position]))
    if table.names is None or not paths:
        return table

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        where = {i: paths.get(i, (i, ())) for i in wanted.positions}
        for chunk in table.chunks(Wanted(sorted({root for root, _ in where.values()}))):
            inner = {i: _members(chunk[r].tolist(), keys) for i, (r, keys) in where.items() if keys}
            yield _joined(chunk, inner)

    dotted = [".".join([table.names[root], *map(str, keys)]) for root, keys in paths.values()]
    sample = _joined(table.sample, members)
    return replace(table, names=table.names + dotted, sample=sample, chunks=chunks, paths=paths)


def _keys(cells: list[Any]) -> list[Any]:
    """The objects' keys, the commonest first. Keys that hardly recur are ids, and no columns."""
    objects = (cell for cell in cells if isinstance(cell, dict) and not is_geojson(cell))
    keys = Counter(key for cell in objects for key in cell)
    ids = len(keys) > _FEW_KEYS and max(keys.values()) == 1 < len(cells)
    return [] if ids else [key for key, _ in keys.most_common()]


def _members(cells: list[Any], keys: tuple[Any, ...]) -> list[Any]:
    for key in keys:
        cells = [cell.get(key) if isinstance(cell, dict) else None for cell in cells]
    return cells


def _joined(frame: pd.DataFrame, members: dict[int, list[Any]]) -> pd.DataFrame:
    more = pd.DataFrame(members, index=range(len(frame)), dtype=object)
    return pd.concat([frame.reset_index(drop=True), more], axis="columns")
