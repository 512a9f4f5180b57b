"""Named points, lines and polygons, through the same readers as users' data."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.data import readers
from geomarket_env.data.crs import is_projected, to_degrees
from geomarket_env.data.loading import is_table
from geomarket_env.data.options import NO_COLUMN, DataOptions
from geomarket_env.data.readers import names
from geomarket_env.data.readers.batches import oriented, places
from geomarket_env.data.readers.cells import is_missing
from geomarket_env.data.readers.columns import choose_columns, position_of
from geomarket_env.data.readers.extraction import system_of
from geomarket_env.data.readers.geometry import geometry
from geomarket_env.data.readers.table import Table
from geomarket_env.data.rows import check_rows
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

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
    """The shapes of a file, a DataFrame or a GeoDataFrame. Only blank rows are dropped."""
    if not is_table(data):
        raise GeoMarketError(f"shapes come from a file or a DataFrame, not {type(data).__name__}")
    options.refuse("shapes", "user_per", "user_column", "valuation_column", "weight_column")
    options = dataclasses.replace(
        options, user_column=NO_COLUMN, valuation_column=NO_COLUMN, weight_column=NO_COLUMN
    )
    name, shapes = readers.read(data, options, functools.partial(_shapes, name_column=name_column))
    return shapes._replace(name=name)


def _shapes(table: Table, options: DataOptions, name_column: str | int | None) -> Shapes:
    label = position_of(table, "name_column", name_column)
    if name_column is None:
        label = names.find(table.names or [], names.NAME)
    columns = choose_columns(table, options)._replace(label=label)
    (crs, notes), in_metres = system_of(table, columns, options), options.plane() is not None

    def placed(x: Floats, y: Floats) -> Floats:
        found = np.column_stack(to_degrees(x, y, crs))
        if not in_metres:
            found[:, 0] -= 360 * (found[:, 0] > 180)
        inside = np.abs(found) <= (MAX_COORDINATE if in_metres else (180, 90))
        return np.where(inside.all(axis=1, keepdims=True), found, np.nan)

    def place(written: Floats) -> Floats:
        x, y = written.T[:: -1 if columns.swapped else 1]
        return placed(*oriented(x, y, columns, options))

    labels: list[Any] = []
    found: list[Geometry | None] = []
    blank: list[bool] = []
    for chunk in table.chunks(columns.wanted):
        labels += [None] * len(chunk) if label is None else chunk[label].tolist()
        check_rows(len(labels))
        cells = chunk[list(columns.wanted.positions)].itertuples(index=False)
        blank += [all(map(is_missing, row)) for row in cells]
        points = placed(*places(chunk, columns, options, in_metres or is_projected(crs)))
        for point, cell in zip(points.tolist(), chunk[columns.x].tolist(), strict=True):
            if not math.isnan(point[0]):
                found.append({"type": "Point", "coordinates": point})
            else:
                found.append(_moved(geometry(cell), place) if columns.x == columns.y else None)
    rows = [row for row, nothing in enumerate(blank) if not nothing]
    if skipped := len(blank) - len(rows):
        notes = [*notes, f"Passed over {counted(skipped, 'row')} with no name and no place."]
    return Shapes(
        "table",
        [str(row + 1 if is_missing(labels[row]) else labels[row]).strip() for row in rows],
        [found[row] for row in rows],
        in_metres,
        [*table.notes, *(f"{doubt.cause}." for doubt in columns.doubts), *notes],
    )


def _moved(shape: Any, place: Callable[[Floats], Floats]) -> Geometry | None:
    """A geometry with every position put in its place, or None if one of them has no place."""

    def positions(nested: Any) -> Any:
        if np.ndim(nested[0]) == 0:
            return positions([nested])[0]
        found = place(np.array([xy[:2] for xy in nested], dtype=np.float64))
        if np.isnan(found).any():
            raise ValueError("out of range")
        return found.tolist()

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
