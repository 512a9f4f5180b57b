"""Open the one table that holds coordinates, among an archive's files and a file's sheets."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from geomarket_env.data import formats
from geomarket_env.data.ambiguities import NoCoordinatesError
from geomarket_env.data.columns.column_choice import has_coordinates
from geomarket_env.data.files import archives
from geomarket_env.data.files.source import Source, errors_prefixed_with
from geomarket_env.data.files.unpacking import MAX_SUGGESTED_FILES, SeveralFilesError, unpack
from geomarket_env.data.formats.table import Table, Tables, choose_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.tables.part_names import are_named_as_parts
from geomarket_env.support.errors import GeoMarketError

_MAX_SEARCHED_FILES = 40


@contextmanager
def open_single_file(packed: Source, options: DataOptions) -> Iterator[Table]:
    """Open the table that the options name in a source, or else its only table with coordinates.

    Raises:
        SeveralFilesError: If the source holds several files that may be meant.
    """
    try:
        source = unpack(packed, options)
    except SeveralFilesError as several:
        if len(several.names) > _MAX_SEARCHED_FILES or are_named_as_parts(several):
            raise
        files = {name: archives.member(several.archive, name) for name in several.names}
        candidates = (name for name, file in files.items() if _may_hold_coordinates(file, options))
        likely = list(islice(candidates, MAX_SUGGESTED_FILES + 1))
        if len(likely) != 1:
            raise SeveralFilesError(several.archive, several.names, likely) from None
        source = unpack(files[likely[0]], replace(options, member=None))
    with formats.open_file(source, options) as found:
        table = found if isinstance(found, Table) else _choose_table(found, options)
        table.notes[:0] = source.notes
        yield table


def _may_hold_coordinates(file: Source, options: DataOptions) -> bool:
    """Return whether a file has coordinates, or fails for a reason that does not rule them out."""
    options = replace(options, member=None, sheet=None, layer=None)
    try:
        with errors_prefixed_with(file.path), open_single_file(file, options) as table:
            return has_coordinates(table, options)
    except GeoMarketError as error:
        return not isinstance(error, NoCoordinatesError)


def _choose_table(found: Tables, options: DataOptions) -> Table:
    """Return the sheet or list that the options name, or else the only one with coordinates."""
    wanted, names = getattr(options, found.option), list(found.tables)
    with_coordinates = []
    if wanted is None and len(names) > 1:
        with_coordinates = [n for n in names if has_coordinates(found.tables[n](), options)]
    name = choose_name(found.option, wanted, names, found.likeliest(with_coordinates))
    return found.full_table(name, with_coordinates)
