"""Readers of users' files and DataFrames. A file's content decides its form, never its name."""

from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.data.datasets import DATASETS, fetch
from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import forms, per_user
from geomarket_env.data.readers.nesting import flattened
from geomarket_env.data.readers.source import Source, blaming
from geomarket_env.data.readers.table import UNKNOWN_CRS, Reading, Result, Table, frame_table
from geomarket_env.data.remedies import Attempt, Doubt, keywords
from geomarket_env.support.errors import GeoMarketError


def read(data: Any, options: DataOptions, reading: Reading[Result]) -> tuple[str, Result]:
    """What reports call a file or a DataFrame, and what `reading` makes of its table.

    A refusal names the data, and offers the remedies under which the sample can be read.
    """
    if hasattr(data, "iloc"):
        try:
            return "DataFrame", _advised(_frame_table(data, options), options, reading)
        except GeoMarketError as error:
            message = error.spelled(keywords) if isinstance(error, Doubt) else error
            raise GeoMarketError(f"DataFrame: {message}") from None

    path, credit = Path(data), []
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    if isinstance(data, str) and data in DATASETS and not path.is_file():
        path, credit = fetch(data), [DATASETS[data].credit]

    def from_file(chosen: DataOptions, trial: bool = True) -> Result:
        def use(table: Table) -> Result:
            table.notes[:0] = credit
            return _advised(table.sampled() if trial else table, chosen, reading)

        with blaming(data):
            _check_exists(path)
            return (per_user.read if chosen.user_per else forms.read)(Source(path), chosen, use)

    try:
        return path.name or path.resolve().name, from_file(options, trial=False)
    except Doubt as doubt:
        raise GeoMarketError(str(_reopened(doubt, options, from_file))) from None


def _advised(
    table: Table, options: DataOptions, reading: Reading[Result], tries: int = 2
) -> Result:
    """Read a table. A doubt's remedies may raise doubts in turn, which `tries` puts an end to."""
    try:
        return reading(table, options)
    except Doubt as doubt:
        if not tries:
            raise GeoMarketError(doubt.cause) from None
        sample = table.sampled()
        raise doubt.tried(options, lambda new: _advised(sample, new, reading, tries - 1)) from None


def _reopened(doubt: Doubt, options: DataOptions, attempt: Attempt, tries: int = 1) -> Doubt:
    """Try the remedies that lead to another table, such as a sheet of a file in an archive."""

    def further(changed: DataOptions) -> Any:
        try:
            return attempt(changed)
        except Doubt as inner:
            raise _reopened(inner, changed, attempt, tries - 1) if tries else inner from None

    return doubt.tried(options, further)


def _check_exists(path: Path) -> None:
    if not path.exists():
        raise GeoMarketError(f"no such file, nor one of the data sets {', '.join(DATASETS)}")
    if not (path.is_file() or path.is_dir()):
        raise GeoMarketError("this is a pipe or a device; give a file")


def _frame_table(data: Any, options: DataOptions) -> Table:
    """The table of a DataFrame, a GeoDataFrame, or a series of points."""
    options.refuse("a DataFrame", "sheet", "encoding", "member", "layer", "user_per")
    geometry, crs = None, None
    # Only GeoPandas has `to_crs`. A GeoDataFrame whose geometry is not set has no such attribute.
    if hasattr(type(data), "to_crs") and hasattr(data, "geometry"):
        geometry, crs = data.geometry.name or 0, str(data.crs or UNKNOWN_CRS)
    frame = pd.DataFrame(data)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return flattened(frame_table(frame.reset_index(levels) if levels else frame, geometry, crs))
