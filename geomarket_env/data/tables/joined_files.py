"""Read many files as one table: the parts of a large export, or one file for each user."""

import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import PurePosixPath

import pandas as pd

from geomarket_env.data.ambiguities import NoCoordinatesError
from geomarket_env.data.columns.column_choice import has_coordinates
from geomarket_env.data.columns.users import find_user
from geomarket_env.data.files import archives
from geomarket_env.data.files.source import Source, errors_prefixed_with
from geomarket_env.data.files.unpacking import (
    SeveralFilesError,
    decompress_and_list,
    is_pattern,
    unpack,
)
from geomarket_env.data.formats.delimited import StrayQuoteError
from geomarket_env.data.formats.header import coordinate_score
from geomarket_env.data.formats.table import ColumnRequest, Table, even_sample
from geomarket_env.data.options import DataOptions
from geomarket_env.data.tables.part_names import are_named_as_parts, partition_values
from geomarket_env.data.tables.single_file import open_single_file
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted, listing

_SAMPLED_FILES = 8
_LISTED_FILES = 4

# For each file by name, the cells that all its rows get from its path, by their column's name.
PathCells = dict[str, dict[str, str]]


def join_users(packed: Source, options: DataOptions) -> Table:
    """Return the rows of all files as one table, whose last column names each row's user.

    The user is the row's file or folder, as `options.user_per` says.
    """
    source, names = packed, [packed.path.name]
    if options.member is None:
        source = decompress_and_list(packed)
        if source.file_sizes is not None:
            names = archives.data_files(source.file_sizes)
    elif is_pattern(options.member):
        try:
            unpack(packed, options)
        except SeveralFilesError as several:
            source, names, options = several.archive, several.names, replace(options, member=None)
    unit = str(options.user_per)
    path_cells = {name: {unit: user} for name, user in _user_of_each_file(names, unit).items()}
    files = _JoinedFiles(source, path_cells, options)
    table = files.table([*packed.notes, f"Took each {unit} as one user's."])
    return replace(table, user=table.width - 1)


def join_parts(several: SeveralFilesError, options: DataOptions) -> Table:
    """Return an archive's files as one table if they belong together, or else raise `several`.

    They belong together if a pattern chose them, if they are named as parts, or if they have the
    same columns and cannot be one file for each user.
    """
    archive, names = several.archive, sorted(several.names)
    path_cells = {name: partition_values(name) for name in names}
    reading = replace(options, member=None)
    if is_pattern(options.member) or are_named_as_parts(several):
        files = _JoinedFiles(archive, path_cells, reading)
    else:
        try:
            files = _JoinedFiles(archive, path_cells, reading)
        except NoCoordinatesError:  # It says what the files are, such as rasters.
            raise
        except GeoMarketError:
            raise several from None
        # Files of different formats with the same columns are likely to be copies of one table.
        suffixes = {PurePosixPath(name).suffix.lower() for name in several.likely}
        if not files.have_same_columns or len(suffixes) > 1:
            raise several
        columns_given = options.user_column is not None or options.weight_column is not None
        if not columns_given and find_user(files.reference)[0] is None:
            raise SeveralFilesError(archive, several.names, several.likely, can_be_joined=True)
    notes = [
        *archive.notes,
        f"{counted(len(names), 'file')} were read as one table: {listing(names, _LISTED_FILES)} "
        "(see --member).",
        *files.reference.notes,
    ]
    if any("_delta_log/" in name for name in archive.file_sizes or ()):
        notes.append(
            "This looks like a Delta Lake table. Its log was not read, so rows that later "
            "versions changed or deleted are counted too."
        )
    return files.table(notes)


class _JoinedFiles:
    """Files that are read one after another, as the rows of one table.

    Args:
        source: An archive or folder that has been listed, or a lone file.
        path_cells: The files to read, each with the cells that its path adds to its rows.

    Attributes:
        reference: The sample of the first file with the usual header. Its columns are the table's.
        have_same_columns: Whether the first few files with coordinates all have those columns.
    """

    def __init__(self, source: Source, path_cells: PathCells, options: DataOptions) -> None:
        self._source, self._path_cells, self._options = source, path_cells, options
        if source.file_sizes is not None:
            source.check_size(sum(source.file_sizes[name] for name in path_cells))
        samples, with_coordinates = self._first_samples()
        layouts = {frozenset(table.names or range(table.width)) for table in samples.values()}
        self.have_same_columns = with_coordinates and len(layouts) == 1
        headers = [table.names for table in samples.values()]
        if options.user_per:
            usual = max(headers, key=headers.count)
        else:  # A part may lack some columns, or the whole header.
            usual = max(headers, key=lambda header: len(header or ()))
        self._samples = {name: table for name, table in samples.items() if table.names == usual}
        self.reference = next(iter(self._samples.values()))
        path_columns = dict.fromkeys(chain.from_iterable(path_cells.values()))
        added = [name for name in path_columns if options.user_per or name not in (usual or ())]
        self._path_columns = dict(enumerate(added, self.reference.width))

    def table(self, notes: list[str]) -> Table:
        """Return the joined table. Reading its chunks adds a note if any file is skipped."""
        reference, first_notes = self.reference, list(notes)

        def chunks(request: ColumnRequest) -> Iterator[pd.DataFrame]:
            """Yield the rows of one file after another, a chunk at a time."""
            skipped = []
            for name, file in self._files(short_sample=True):
                frames = None
                with (
                    suppress(NoCoordinatesError),
                    errors_prefixed_with(name),
                    open_single_file(file, self._options) as table,
                ):
                    frames = self._read_columns(table, request)
                if frames is None:
                    skipped.append(name)
                for frame in frames or ():
                    yield self._with_path_cells(frame, name)
            if skipped:
                notes[:] = [
                    *first_notes,
                    f"Skipped {counted(len(skipped), 'file')} without rows in these columns: "
                    f"{listing(skipped, _LISTED_FILES)}.",
                ]

        samples = (
            self._with_path_cells(table.sample.reindex(columns=range(reference.width)), name)
            for name, table in self._samples.items()
        )
        return replace(
            reference,
            names=reference.names and [*reference.names, *self._path_columns.values()],
            sample=even_sample(pd.concat(samples, ignore_index=True)),
            chunks=chunks,
            notes=notes,
            is_sample=False,
            cache={},
        )

    def _files(self, short_sample: bool) -> Iterator[tuple[str, Source]]:
        """Yield each file with its name."""
        if self._source.file_sizes is None:
            files = iter([(self._source.path.name, self._source)])
        else:
            files = archives.members(self._source, self._path_cells)
        return ((name, replace(file, short_sample=short_sample)) for name, file in files)

    def _first_samples(self) -> tuple[dict[str, Table], bool]:
        """Return samples of the first few files with coordinates, and whether any file has them.

        If none has, the first files are returned, so that an error can list their columns.
        """
        samples = self._each_sample()
        first = dict(islice(samples, _SAMPLED_FILES))
        with_coordinates = (
            (name, table)
            for name, table in chain(first.items(), samples)
            if has_coordinates(table, self._options)
        )
        found = dict(islice(with_coordinates, _SAMPLED_FILES))
        return found or first, bool(found)

    def _each_sample(self) -> Iterator[tuple[str, Table]]:
        """Yield the name and the sample of each file that holds a table. One at least must."""
        failures = []
        for name, file in self._files(short_sample=False):
            try:
                with errors_prefixed_with(name), open_single_file(file, self._options) as table:
                    sample = table.sampled()
            except NoCoordinatesError as error:
                failures.append(error.cause)
            else:
                yield name, sample
        if len(failures) == len(self._path_cells):
            raise NoCoordinatesError("; ".join(["none of its files holds a table", *failures[:1]]))

    def _with_path_cells(self, frame: pd.DataFrame, name: str) -> pd.DataFrame:
        """Add the cells that a file's path gives to some of its rows, and return the rows."""
        for position, column in self._path_columns.items():
            frame[position] = self._path_cells[name].get(column)
        return frame

    def _read_columns(self, table: Table, request: ColumnRequest) -> list[pd.DataFrame] | None:
        """Return one file's requested columns, labelled by their positions in the joined table.

        The result is None if the file is to be skipped, because it holds something else.
        """
        needed = [i for i in request.positions if i not in self._path_columns]
        own_position = self._match_columns(table)
        present = [i for i in needed if i in own_position]
        if present != needed:
            # A part may lack a column that is empty in all its rows, as JSON from Spark does.
            may_lack_columns = present and not self._options.user_per
            if not (may_lack_columns and has_coordinates(table, self._options)):
                return None
        reference = self.reference
        if any(table.crs_of(own_position[i]) != reference.crs_of(i) for i in present):
            raise GeoMarketError("its reference system differs from that of the files before it")
        joined_position = {own_position[i]: i for i in present}
        own_request = request._replace(
            positions=sorted(joined_position),
            user=own_position[request.user] if request.user in present else None,
            texts=tuple(own_position[i] for i in request.texts if i in present),
        )
        try:
            chunks = list(table.chunks(own_request))
        except StrayQuoteError as error:
            chunks = list(error.unquoted.chunks(own_request))
        return [
            chunk[list(joined_position)].rename(columns=joined_position).reindex(columns=needed)
            for chunk in chunks
        ]

    def _match_columns(self, table: Table) -> dict[int, int]:
        """Return the position in one file of each column of the joined table that the file has."""
        names = self.reference.names
        if names is not None and table.names is not None and table.names != names:
            return {i: table.names.index(n) for i, n in enumerate(names) if n in table.names}
        if table.names is None:
            rows = table.sample.to_numpy().tolist()
            has_places = any(coordinate_score([str(cell) for cell in row]) for row in rows)
            fits = has_places and (names is None or table.width == len(names))
        else:
            fits = names is not None
        return {i: i for i in range(table.width)} if fits else {}


def _user_of_each_file(names: list[str], unit: str) -> dict[str, str]:
    """Return each file's user: its own name, or that of the first folder at which paths differ."""
    paths = [PurePosixPath(name.lstrip("/")) for name in names]
    if unit == "file":
        stems = [path.stem for path in paths]
        return dict(zip(names, stems if len(set(stems)) == len(stems) else names, strict=True))
    # Files of a rare kind, such as a list of the users, may lie above the users' folders.
    usual_suffix = Counter(path.suffix for path in paths).most_common(1)[0][0] if paths else ""
    folders = [str(path.parent) for path in paths if path.suffix == usual_suffix]
    depth = len(PurePosixPath(posixpath.commonpath(folders or ["."])).parts)
    return {
        name: "/".join(path.parent.parts[depth : depth + 1]) or "."
        for name, path in zip(names, paths, strict=True)
    }
