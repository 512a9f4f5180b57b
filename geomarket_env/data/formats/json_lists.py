"""The lists of records in JSON documents, wherever they lie and however they are laid out."""

import functools
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.shapes import PackedShape, is_geojson
from geomarket_env.data.formats.table import thinned

GEOMETRY = "geometry"
TOP = "top"
MAX_LISTS = 30

Record = dict[str, Any]
_Path = tuple[str, ...]
_SEARCHED = 50
_HEADER = re.compile(r"col(umn)?_?(name)?s|fields|headers?|names", re.I)


class Listed(NamedTuple):
    """A list of records.

    Attributes:
        records: Makes all of the records.
        depth: How many lists it lies inside.
        holder: An object that it is a member of.
        wraps: Whether it is a lone object, which is more likely to wrap the data than to be it.
    """

    records: Callable[[], list[Record]]
    sample: list[Record]
    depth: int
    holder: Record
    wraps: bool = False


def find_lists(documents: list[Any]) -> dict[str, Listed]:
    """Lists by their dotted names, the outermost first. The documents themselves are one."""
    top = list(_listed(documents, {}))
    wraps = len(top) == 1 and GEOMETRY not in top[0]
    found = {TOP: Listed(lambda: top, thinned(top), 0, {}, wraps)}
    waiting = [(TOP, found[TOP])]
    for name, outer in waiting:
        searched = outer.sample[:: 1 + len(outer.sample) // _SEARCHED]
        paths = {p: holder for record in searched for p, holder in _paths(record, outer.wraps)}
        for path in itertools.islice(paths, MAX_LISTS - len(found)):
            dotted = ".".join([name] * (name != TOP) + list(path)) or "rows"
            inner = functools.partial(_inside, path=path, parent=name.rpartition(".")[2])
            sample = thinned(inner(outer.sample))
            every = functools.partial(_within, outer, inner)
            found[dotted] = Listed(every, sample, outer.depth + 1, paths[path], len(sample) == 1)
            waiting.append((dotted, found[dotted]))
    return found


def _within(outer: Listed, inner: Callable[[list[Record]], list[Record]]) -> list[Record]:
    return inner(outer.records())


def _paths(item: Record, lone: bool, path: _Path = ()) -> Iterator[tuple[_Path, Record]]:
    """The keys that lead from a record to lists of records, each with the object at its end."""
    if (lone or (path and len(item) > 2)) and next(_keyed(item), None):
        yield path, item
        if not headings.has_pair(item):
            return
    for key, value in item.items():
        if key == GEOMETRY and not isinstance(value, list):
            continue
        if isinstance(value, dict) and not is_geojson(value):
            yield from _paths(value, lone, (*path, key))
        elif isinstance(value, list) and (
            key == "features" or any(map(_is_nested, value[:_SEARCHED]))
        ):
            yield (*path, key), item


def _inside(records: list[Record], path: _Path, parent: str) -> list[Record]:
    """The records at a path in each record. Where several hold them, each knows its holder."""
    found: list[Record] = []
    for record in records:
        holder = record
        value: Any = record
        for key in path:
            holder, value = value, value.get(key) if isinstance(value, dict) else None
        inner = _keyed(value) if isinstance(value, dict) else _listed(value, holder)
        own = {key: cell for key, cell in record.items() if not _is_nested(cell)}
        found += inner if len(records) == 1 else ({**each, parent: own} | each for each in inner)
    return found


def _listed(items: Any, holder: Record) -> Iterator[Record]:
    """The records of a list of objects or of rows, or of a list of such lists."""
    if not isinstance(items, list):
        return
    header = None
    if items and _is_row(items[0]):
        header = _header(holder, len(items[0]))
        if (
            header is None
            and all(isinstance(n, str) for n in items[0])
            and headings.has_pair(items[0])
        ):
            header, items = items[0], items[1:]
    for item in items:
        if _is_row(item):
            yield dict(zip(header or map(str, range(len(item))), item, strict=False))
        elif isinstance(item, list):
            yield from _listed(item, {})
        elif not isinstance(item, dict):
            yield {GEOMETRY: item} if isinstance(item, PackedShape) else {}
        elif GEOMETRY in item or not is_geojson(item) or "geometries" in item:
            yield item
        elif item["type"] == "MultiPoint":
            yield from (
                {GEOMETRY: {"type": "Point", "coordinates": p}} for p in item["coordinates"]
            )
        else:
            yield {GEOMETRY: item} if item["type"] == "Point" else item


def _keyed(item: Record) -> Iterator[Record]:
    """The records of an object that holds a table, by rows or by columns, if it holds one."""
    lists = {key: value for key, value in item.items() if isinstance(value, list)}
    if headings.has_pair(lists) or (
        len(lists) == len(item) > 1 and all(map(_is_row, lists.values()))
    ):
        length = Counter(map(len, lists.values())).most_common(1)[0][0]
        lists = {key: value for key, value in lists.items() if len(value) == length}
        if headings.has_pair(lists) or length > len(lists):
            rows = zip(*lists.values(), strict=True)
            yield from (dict(zip(lists, row, strict=True)) for row in rows)
        else:
            yield from ({"key": key, "position": row} for key, row in lists.items())
    elif len(lists) == len(item) > 2 and _alike(value[0] for value in lists.values() if value):
        yield from ({"key": key} | each for key in lists for each in _listed(lists[key], item))
    elif len(item) > 1 and _alike(item.values()):
        first = next(iter(item.values()))
        if not headings.has_pair(first) and (headings.has_pair(item) or len(first) > len(item)):
            records = defaultdict[str, Record](dict)
            for name, cells in item.items():
                for row, cell in cells.items():
                    records[row][name] = cell
            yield from records.values()
        else:
            yield from ({"key": key} | record for key, record in item.items())


def _alike(items: Iterable[Any]) -> bool:
    """Whether these are objects that mostly have the same members."""
    items = list(items)
    if not items or not all(isinstance(item, dict) for item in items):
        return False
    return all(
        2 * len(items[0].keys() & i.keys()) >= min(len(items[0]), len(i), 4) > 0 for i in items[:5]
    )


def _header(holder: Record, width: int) -> list[str] | None:
    """The names that an object gives somewhere to the columns of its rows."""
    for key, value in holder.items():
        if isinstance(value, dict) and (inner := _header(value, width)):
            return inner
        if isinstance(value, list) and len(value) == width and _HEADER.fullmatch(key):
            return [
                str(n.get("name", n.get("label", n.get("id"))) if isinstance(n, dict) else n)
                for n in value
            ]
    return None


def _is_nested(item: Any) -> bool:
    return isinstance(item, dict | list | PackedShape)


def _is_row(item: Any) -> bool:
    """Whether this is a list of cells, as opposed to a list of records."""
    return isinstance(item, list) and any(not _is_nested(c) and c is not None for c in item[:9])
