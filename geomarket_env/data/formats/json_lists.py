"""Find the lists of records in JSON documents, at any depth and in any usual layout."""

import functools
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.shapes import PackedShape, is_geojson
from geomarket_env.data.formats.table import even_sample

GEOMETRY = "geometry"
TOP = "top"  # The name of the list that the documents themselves make.
MAX_LISTS = 30

Record = dict[str, Any]
_Path = tuple[str, ...]
_SEARCHED_RECORDS = 50
_HEADER = re.compile(r"col(umn)?_?(name)?s|fields|headers?|names", re.I)


class RecordList(NamedTuple):
    """One list of records in a JSON file.

    Attributes:
        records: A function that returns all of the records.
        sample: Some of the records, evenly spread.
        depth: How many lists it lies inside.
        parent: The object that it is a member of, which may declare a reference system.
        is_lone_object: Whether it is a single object, which more likely wraps the data than is the
            data.
    """

    records: Callable[[], list[Record]]
    sample: list[Record]
    depth: int
    parent: Record
    is_lone_object: bool = False


def find_lists(documents: list[Any]) -> dict[str, RecordList]:
    """Return the lists of records by their dotted names, such as "data.rows", outermost first."""
    top = list(_records_of_list(documents, {}))
    is_lone_object = len(top) == 1 and GEOMETRY not in top[0]
    found = {TOP: RecordList(lambda: top, even_sample(top), 0, {}, is_lone_object)}
    waiting = [(TOP, found[TOP])]
    for name, outer in waiting:
        searched = outer.sample[:: 1 + len(outer.sample) // _SEARCHED_RECORDS]
        paths = {
            p: parent_object
            for record in searched
            for p, parent_object in _paths_to_lists(record, outer.is_lone_object)
        }
        for path in itertools.islice(paths, MAX_LISTS - len(found)):
            dotted = ".".join([name] * (name != TOP) + list(path)) or "rows"
            inner = functools.partial(_records_at, path=path, parent_name=name.rpartition(".")[2])
            sample = even_sample(inner(outer.sample))
            all_records = functools.partial(_all_records, outer, inner)
            found[dotted] = RecordList(
                all_records, sample, outer.depth + 1, paths[path], len(sample) == 1
            )
            waiting.append((dotted, found[dotted]))
    return found


def _all_records(outer: RecordList, inner: Callable[[list[Record]], list[Record]]) -> list[Record]:
    """Return the records that `inner` finds in all the records of an outer list."""
    return inner(outer.records())


def _paths_to_lists(item: Record, lone: bool, path: _Path = ()) -> Iterator[tuple[_Path, Record]]:
    """Yield each sequence of keys that leads from a record to a list of records.

    Each comes with the object that holds the list. `lone` says that the record is the only one of
    its list.
    """
    if (lone or (path and len(item) > 2)) and next(_records_of_object(item), None):
        yield path, item
        if not headings.has_pair(item):
            return
    for key, value in item.items():
        if key == GEOMETRY and not isinstance(value, list):
            continue
        if isinstance(value, dict) and not is_geojson(value):
            yield from _paths_to_lists(value, lone, (*path, key))
        elif isinstance(value, list) and (
            key == "features" or any(map(_is_nested, value[:_SEARCHED_RECORDS]))
        ):
            yield (*path, key), item


def _records_at(records: list[Record], path: _Path, parent_name: str) -> list[Record]:
    """Return the records that lie at a path of keys in each of some outer records.

    If there are several outer records, each inner one gets the plain members of its outer record
    under `parent_name`, so that a point keeps the id of the user whose trace it is in.
    """
    found: list[Record] = []
    for record in records:
        parent_object = record
        value: Any = record
        for key in path:
            parent_object, value = value, value.get(key) if isinstance(value, dict) else None
        inner = (
            _records_of_object(value)
            if isinstance(value, dict)
            else _records_of_list(value, parent_object)
        )
        own = {key: cell for key, cell in record.items() if not _is_nested(cell)}
        found += (
            inner if len(records) == 1 else ({**each, parent_name: own} | each for each in inner)
        )
    return found


def _records_of_list(items: Any, parent_object: Record) -> Iterator[Record]:
    """Yield the records of a list of objects or of rows, or of a list of such lists.

    Rows get their column names from `parent_object` or from their first row, or else are numbered.
    """
    if not isinstance(items, list):
        return
    header = None
    if items and _is_row(items[0]):
        header = _column_names(parent_object, len(items[0]))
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
            yield from _records_of_list(item, {})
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


def _records_of_object(item: Record) -> Iterator[Record]:
    """Yield the records of an object that holds a table by rows or by columns, if it holds one."""
    lists = {key: value for key, value in item.items() if isinstance(value, list)}
    only_lists = len(lists) == len(item)
    first_items = (value[0] for value in lists.values() if value)
    if headings.has_pair(lists) or (
        only_lists and len(item) > 1 and all(map(_is_row, lists.values()))
    ):
        length = Counter(map(len, lists.values())).most_common(1)[0][0]
        lists = {key: value for key, value in lists.items() if len(value) == length}
        if headings.has_pair(lists) or length > len(lists):
            # {"lat": [48.8, 48.9], "lon": [2.3, 2.4]}
            rows = zip(*lists.values(), strict=True)
            yield from (dict(zip(lists, row, strict=True)) for row in rows)
        else:
            # {"shop 1": [48.8, 2.3], "shop 2": [48.9, 2.4]}
            yield from ({"key": key, "position": row} for key, row in lists.items())
    elif only_lists and len(item) > 2 and _have_similar_members(first_items):
        # {"ann": [{"lat": ...}, ...], "bob": [{"lat": ...}, ...], ...}
        for key, items in lists.items():
            yield from ({"key": key} | record for record in _records_of_list(items, item))
    elif len(item) > 1 and _have_similar_members(item.values()):
        first = next(iter(item.values()))
        if not headings.has_pair(first) and (headings.has_pair(item) or len(first) > len(item)):
            # {"lat": {"0": 48.8, "1": 48.9}, "lon": {"0": 2.3, "1": 2.4}}
            records = defaultdict[str, Record](dict)
            for name, cells in item.items():
                for row, cell in cells.items():
                    records[row][name] = cell
            yield from records.values()
        else:
            # {"ann": {"lat": 48.8, "lon": 2.3}, "bob": {"lat": 48.9, "lon": 2.4}}
            yield from ({"key": key} | record for key, record in item.items())


def _have_similar_members(items: Iterable[Any]) -> bool:
    """Return whether all items are objects, and the first few mostly share their members."""
    items = list(items)
    if not items or not all(isinstance(item, dict) for item in items):
        return False
    return all(
        2 * len(items[0].keys() & i.keys()) >= min(len(items[0]), len(i), 4) > 0 for i in items[:5]
    )


def _column_names(parent_object: Record, width: int) -> list[str] | None:
    """Return the `width` column names that an object lists somewhere for its rows, or None."""
    for key, value in parent_object.items():
        if isinstance(value, dict) and (inner := _column_names(value, width)):
            return inner
        if isinstance(value, list) and len(value) == width and _HEADER.fullmatch(key):
            return [
                str(n.get("name", n.get("label", n.get("id"))) if isinstance(n, dict) else n)
                for n in value
            ]
    return None


def _is_nested(item: Any) -> bool:
    """Return whether a JSON value is an object or a list, as opposed to a single cell."""
    return isinstance(item, dict | list | PackedShape)


def _is_row(item: Any) -> bool:
    """Return whether an item is a list of cells, as opposed to a list of records."""
    return isinstance(item, list) and any(not _is_nested(c) and c is not None for c in item[:9])
