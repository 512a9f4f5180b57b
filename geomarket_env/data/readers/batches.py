"""From the cells of the chosen columns to numbers."""

import numpy as np
import pandas as pd

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers.cells import numbers
from geomarket_env.data.readers.geometry import points
from geomarket_env.data.readers.hemispheres import signed, without_o
from geomarket_env.data.readers.table import Columns
from geomarket_env.data.readers.users import UserKeys
from geomarket_env.data.rows import Batch
from geomarket_env.support.arrays import Floats


def batch_of(
    chunk: pd.DataFrame, columns: Columns, options: DataOptions, lengths: bool, users: UserKeys
) -> Batch:
    """All the numbers of some rows."""
    valuations, weights = (
        None if at is None else numbers(chunk[at], columns.decimal)
        for at in (columns.valuation, columns.weight)
    )
    keys = None if columns.user is None else users.of(chunk[columns.user])
    return Batch(*places(chunk, columns, options, lengths), keys, valuations, weights)


def places(
    chunk: pd.DataFrame, columns: Columns, options: DataOptions, lengths: bool
) -> tuple[Floats, Floats]:
    """The x and y of some rows, in the data's own reference system."""
    if options.o_means is not None:
        chunk = without_o(chunk, columns, options.o_means)
    if columns.x == columns.y:
        x, y = points(chunk[columns.x], options.to_points).T
    else:
        decimal = columns.decimal if lengths else None
        x, y = numbers(chunk[columns.x], decimal), numbers(chunk[columns.y], decimal)
    for spare in columns.spares:
        empty = np.isnan(x)
        x, y = (np.where(empty, numbers(chunk[i]), v) for i, v in zip(spare, (x, y), strict=True))
    x, y = (y, x) if columns.swapped else (x, y)
    x, y = signed(x, chunk, columns.hemispheres[0]), signed(y, chunk, columns.hemispheres[1])
    return oriented(x, y, columns, options)


def oriented(x: Floats, y: Floats, columns: Columns, options: DataOptions) -> tuple[Floats, Floats]:
    """The last step for every source: scale the numbers, and swap them if the user says so."""
    if columns.scale != 1:
        x, y = x / columns.scale, y / columns.scale
    return (y, x) if options.swap_axes else (x, y)
