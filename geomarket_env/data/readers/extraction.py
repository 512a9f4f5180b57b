"""From a table to its usable rows."""

import pandas as pd

from geomarket_env.data.crs import crs_note, is_projected
from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import names
from geomarket_env.data.readers.cells import numbers
from geomarket_env.data.readers.columns import choose_columns
from geomarket_env.data.readers.geometry import points
from geomarket_env.data.readers.hemispheres import signed
from geomarket_env.data.readers.table import Columns, Table
from geomarket_env.data.readers.users import UserKeys
from geomarket_env.data.rows import NOT_A_NUMBER, NOT_A_POINT, Batch, Rows, gather
from geomarket_env.support.errors import GeoMarketError


def extract(table: Table, options: DataOptions) -> Rows:
    """Choose a table's columns, read them, and say what was taken."""
    columns = choose_columns(table, options)
    crs, in_metres = system_of(table, columns, options), options.plane() is not None
    lengths = in_metres or is_projected(crs)
    users = UserKeys(columns.decimal)
    batches = (batch_of(chunk, columns, lengths, users) for chunk in table.chunks(columns))
    unreadable = NOT_A_POINT if columns.x == columns.y else NOT_A_NUMBER
    rows = gather("table", batches, crs, in_metres, unreadable)

    x, y = ("x", "y") if lengths else ("longitude", "latitude")
    roles = {y: columns.y, x: columns.x, "user": columns.user, "valuation": columns.valuation}
    roles["weight"] = columns.weight
    rows.columns = {role: table.label(at) for role, at in roles.items() if at is not None}
    taken = dict(rows.columns)
    if columns.x == columns.y:
        taken = {f"({y}, {x})" if columns.swapped else f"({x}, {y})": taken.pop(x), **taken}
        del taken[y]
    signs = zip(("E/W", "N/S"), columns.hemispheres, strict=True)
    taken |= {role: table.label(at) for role, at in signs if at is not None}
    spell = str if table.names is None else repr
    sentence = ", ".join(f"{role} from column {spell(label)}" for role, label in taken.items())
    each = "; each row is a user (see --user-column)" if not {"user", "weight"} & set(taken) else ""
    rows.notes[:0] = [*table.notes, f"Took {sentence}{each}.", *columns.notes, *crs_note(crs)]
    return rows


def system_of(table: Table, columns: Columns, options: DataOptions) -> str | int | None:
    """The reference system of the chosen coordinates, if one is given or declared."""
    crs = table.crs if options.crs is None and columns.x == table.geometry else options.crs
    labels = [table.label(columns.x), table.label(columns.y)]
    if options.plane() is not None and (names.degree_pairs(labels) or crs is not None):
        raise GeoMarketError(
            "an area in metres is for x and y on a local plane; for places on Earth give --bbox"
        )
    return crs


def batch_of(chunk: pd.DataFrame, columns: Columns, lengths: bool, users: UserKeys) -> Batch:
    """The numbers in some rows of the chosen columns."""
    if columns.x == columns.y:
        x, y = points(chunk[columns.x]).T[:: -1 if columns.swapped else 1]
    else:
        decimal = columns.decimal if lengths else None
        x, y = numbers(chunk[columns.x], decimal), numbers(chunk[columns.y], decimal)
    return Batch(
        signed(x, chunk, columns.hemispheres[0]),
        signed(y, chunk, columns.hemispheres[1]),
        None if columns.user is None else users.of(chunk[columns.user]),
        None if columns.valuation is None else numbers(chunk[columns.valuation], columns.decimal),
        None if columns.weight is None else numbers(chunk[columns.weight], columns.decimal),
    )
