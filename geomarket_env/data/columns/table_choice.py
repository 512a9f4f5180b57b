"""Which table is meant: one of several files, sheets or lists, or many users' files as one."""

import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from geomarket_env.data import formats
from geomarket_env.data.columns.column_choice import has_coordinates
from geomarket_env.data.doubts import NoCoordinatesError
from geomarket_env.data.files import archives
from geomarket_env.data.files.source import Source, blaming
from geomarket_env.data.files.unpacking import OFFERED_FILES, SeveralFilesError, opened, unpack
from geomarket_env.data.formats.delimited import StrayQuoteError
from geomarket_env.data.formats.header import place_score
from geomarket_env.data.formats.table import Table, Tables, Wanted, choose_name, thinned
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

_SAMPLED_FILES = 8
_SEARCHED_FILES = 40


@contextmanager
def open_table(data: Any, options: DataOptions) -> Iterator[Table]:
    """The table of a `Source` or a DataFrame. Its chunks can be read until the context ends."""
    if not isinstance(data, Source):
        yield formats.frame_table(data, options)
    elif options.user_per:
        yield _joined(data, options)
    else:
        with _one_file(data, options) as table:
            yield table


@contextmanager
def _one_file(packed: Source, options: DataOptions) -> Iterator[Table]:
    try:
        source = unpack(packed, options)
    except SeveralFilesError as several:
        if len(several.names) > _SEARCHED_FILES:
            raise
        files = {name: archives.member(several.archive, name) for name in several.names}
        placed = (name for name, file in files.items() if _may_hold_places(file, options))
        likely = list(islice(placed, OFFERED_FILES + 1))
        if len(likely) != 1:
            raise SeveralFilesError(several.archive, several.names, likely) from None
        source = unpack(files[likely[0]], replace(options, member=None))
    with formats.open_file(source, options) as found:
        table = found if isinstance(found, Table) else _chosen(found, options)
        table.notes[:0] = source.notes
        yield table


def _may_hold_places(file: Source, options: DataOptions) -> bool:
    """Whether a file has coordinates anywhere, or cannot be looked into."""
    options = replace(options, member=None, sheet=None, layer=None)
    try:
        with blaming(file.path), _one_file(file, options) as table:
            return has_coordinates(table, options)
    except GeoMarketError as error:
        return not isinstance(error, NoCoordinatesError)


def _chosen(found: Tables, options: DataOptions) -> Table:
    wanted, names, located = getattr(options, found.option), list(found.tables), []
    if wanted is None and len(names) > 1:
        located = [name for name in names if has_coordinates(found.tables[name](), options)]
    return found.whole(choose_name(found.option, wanted, names, found.likeliest(located)), located)


def _joined(packed: Source, options: DataOptions) -> Table:
    """The rows of all the files, with a last column that names each row's file or folder."""
    source, sizes = opened(packed) if options.member is None else (packed, None)
    if sizes is not None:
        source.check_size(sum(sizes.values()))
    owners = _owners([packed.path.name] if sizes is None else archives.data_files(sizes), options)

    def files(brief: bool) -> Iterator[tuple[str, Source]]:
        found = [(packed.path.name, source)] if sizes is None else archives.members(source, owners)
        return ((name, replace(file, brief=brief)) for name, file in found)

    tables = _first_tables(files(brief=False), options)
    first = next(iter(tables.values()))
    user, notes = first.width, [*packed.notes, f"Took each {options.user_per} as one user's."]

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        own = wanted._replace(positions=[i for i in wanted.positions if i != user], user=None)
        skipped = []
        for name, file in files(brief=True):
            frames = None
            with suppress(NoCoordinatesError), blaming(name), _one_file(file, options) as table:
                frames = _frames(table, first, own)
            if frames is None:
                skipped.append(name)
            for frame in frames or ():
                frame[user] = owners[name]
                yield frame
        notes[len(packed.notes) + 1 :] = [
            f"Skipped {counted(len(skipped), 'file')} without such columns: "
            f"{', '.join(skipped[:3])}{', ...' if len(skipped) > 3 else '.'}"
        ] * bool(skipped)

    samples = {owners[name]: table.sample for name, table in tables.items()}
    sample = pd.concat(samples).reindex(columns=range(user))
    sample[user] = sample.index.get_level_values(0)
    names = first.names and [*first.names, str(options.user_per)]
    sample = thinned(sample.reset_index(drop=True))
    return Table(
        names, sample, chunks, first.geometry, first.crs, notes, user, first.paths, first.separator
    )


def _glance(name: str, file: Source, options: DataOptions) -> Table | None:
    with suppress(NoCoordinatesError), blaming(name), _one_file(file, options) as table:
        return table.sampled()
    return None


def _first_tables(files: Iterator[tuple[str, Source]], options: DataOptions) -> dict[str, Table]:
    """The first few tables that have coordinates, and the header that is usual among them."""
    tables = ((name, table) for name, file in files if (table := _glance(name, file, options)))
    first = dict(islice(tables, _SAMPLED_FILES))
    if not first:
        raise GeoMarketError("none of its files holds a table")
    located = (each for each in chain(first.items(), tables) if has_coordinates(each[1], options))
    # With no coordinates anywhere, the first files show what there is to choose from.
    first = dict(islice(located, _SAMPLED_FILES)) or first
    usual = Counter(tuple(table.names or ()) for table in first.values()).most_common(1)[0][0]
    return {name: table for name, table in first.items() if tuple(table.names or ()) == usual}


def _owners(names: list[str], options: DataOptions) -> dict[str, str]:
    """Each file's user: its own name, or that of the first folder at which the paths part."""
    paths = [PurePosixPath(name.lstrip("/")) for name in names]
    if options.user_per == "file":
        stems = [path.stem for path in paths]
        return dict(zip(names, stems if len(set(stems)) == len(stems) else names, strict=True))
    # Files of a rare kind, such as a list of the users, may lie above the users' folders.
    suffix = Counter(path.suffix for path in paths).most_common(1)[0][0] if paths else ""
    usual = [str(path.parent) for path in paths if path.suffix == suffix]
    depth = len(PurePosixPath(posixpath.commonpath(usual or ["."])).parts)
    return {
        n: "/".join(p.parent.parts[depth : depth + 1]) or "."
        for n, p in zip(names, paths, strict=True)
    }


def _frames(table: Table, first: Table, wanted: Wanted) -> list[pd.DataFrame] | None:
    """The chosen columns of the first table as they are in this one, if it has them."""
    if first.names is None or table.names is None:
        rows = table.sample.to_numpy().tolist()
        placed = any(place_score([str(cell) for cell in row]) for row in rows)
        at = {i: i for i in range(table.width) if placed and table.names == first.names}
    else:
        at = {i: table.names.index(n) for i, n in enumerate(first.names) if n in table.names}
        at = {i: i for i in at} if table.names == first.names else at
    if not set(wanted.positions) <= at.keys():
        return None
    if table.crs != first.crs:
        raise GeoMarketError("its reference system differs from that of the files before it")
    back = {at[i]: i for i in wanted.positions}
    wanted = wanted._replace(positions=sorted(back), texts=tuple(at[i] for i in wanted.texts))
    try:
        chunks = list(table.chunks(wanted))
    except StrayQuoteError as error:
        chunks = list(error.unquoted.chunks(wanted))
    return [chunk[list(back)].rename(columns=back) for chunk in chunks]
