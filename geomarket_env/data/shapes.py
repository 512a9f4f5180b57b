"""Named points, lines and polygons, through the same readers as users' data."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.data import readers
from geomarket_env.data.crs import crs_note, is_projected, to_degrees
from geomarket_env.data.loading import is_table
from geomarket_env.data.options import NO_COLUMN, DataOptions
from geomarket_env.data.readers import names
from geomarket_env.data.readers.cells import is_missing
from geomarket_env.data.readers.columns import choose_columns, position_of
from geomarket_env.data.readers.extraction import batch_of, system_of
from geomarket_env.data.readers.geometry import geometry
from geomarket_env.data.readers.table import Table
from geomarket_env.data.readers.users import UserKeys
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

Geometry = dict[str, Any]


class Shapes(NamedTuple):
    """One name and one geometry for each row of some data, in its order.

    Attributes:
        name: What reports call the data.
        names: From the column of names; where that gives none, the row's number from 1.
        geometries: GeoJSON geometries in WGS 84 longitude and latitude, or in metres if
            `in_metres`. None stands for a row that has no usable geometry.
        in_metres: Whether the data lies on a local plane.
        notes: What was taken and assumed.
    """

    name: str
    names: list[str]
    geometries: list[Geometry | None]
    in_metres: bool
    notes: list[str]


def read_shapes(data: Any, options: DataOptions, name_column: str | int | None = None) -> Shapes:
    """The shapes of a file, a DataFrame or a GeoDataFrame. No row is dropped or cut to an area."""
    if not is_table(data):
        raise GeoMarketError(f"shapes come from a file or a DataFrame, not {type(data).__name__}")
    options = dataclasses.replace(
        options, user_column=NO_COLUMN, valuation_column=NO_COLUMN, weight_column=NO_COLUMN
    )
    name, shapes = readers.read(data, options, lambda table: _shapes(table, options, name_column))
    return shapes._replace(name=name)


def _shapes(table: Table, options: DataOptions, name_column: str | int | None) -> Shapes:
    label = position_of(table, "name_column", name_column)
    if name_column is None:
        label = names.find(table.names or [], names.NAME)
    columns = choose_columns(table, options)._replace(label=label)
    crs, in_metres = system_of(table, columns, options), options.plane() is not None

    def place(points: Floats) -> Floats:
        x, y = points.T[:: -1 if columns.swapped else 1]
        placed = np.column_stack(to_degrees(x, y, crs))
        if not np.all(np.abs(placed) <= (MAX_COORDINATE if in_metres else (180, 90))):
            raise ValueError("out of range")
        return placed

    labels: list[Any] = []
    found: list[Geometry | None] = []
    for chunk in table.chunks(columns):
        labels += [None] * len(chunk) if label is None else chunk[label].tolist()
        if columns.x == columns.y:
            found += map(geometry, chunk[columns.x].tolist())
        else:
            batch = batch_of(chunk, columns, in_metres or is_projected(crs), UserKeys("."))
            found += ({"type": "Point", "coordinates": xy} for xy in zip(*batch[:2], strict=True))
    return Shapes(
        "table",
        [str(row if is_missing(cell) else cell).strip() for row, cell in enumerate(labels, 1)],
        [_moved(shape, place) for shape in found],
        in_metres,
        [*table.notes, *columns.notes, *crs_note(crs)],
    )


def _moved(shape: Any, place: Callable[[Floats], Floats]) -> Geometry | None:
    """A geometry with every position put in its place, or None if one of them has no place."""

    def positions(nested: Any) -> Any:
        if np.ndim(nested[0]) == 0:
            return positions([nested])[0]
        return place(np.array([xy[:2] for xy in nested], dtype=np.float64)).tolist()

    def parts(nested: Any) -> Any:
        deeper = not np.isscalar(nested[0]) and not np.isscalar(nested[0][0])
        return [parts(part) for part in nested] if deeper else positions(nested)

    try:
        if shape["type"] == "GeometryCollection":
            members = [_moved(member, place) for member in shape["geometries"]]
            return {"type": shape["type"], "geometries": members} if all(members) else None
        return {"type": shape["type"], "coordinates": parts(shape["coordinates"])}
    except (LookupError, TypeError, ValueError):
        return None
