"""Folders, zip archives and tar archives, which all hold files by name."""

import itertools
import re
import tarfile
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import PurePosixPath
from typing import Any, BinaryIO

from geomarket_env.data.files import limits
from geomarket_env.data.files.source import Source
from geomarket_env.support.errors import GeoMarketError

_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|thumbs\.db$|desktop\.ini$)|/$", re.I)
_PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e)[^/]*$|\.(md|pdf|html?|docx?|xml|png|jpe?g|gif|svg|xsl"
    r"|shx|dbf|prj|cpg|sb[nx]|qix|qpj|qm[dl]|cst|lyrx?|gpkg-(wal|shm))$",
    re.I,
)


def contents(source: Source) -> dict[str, int] | None:
    """The names and sizes of the files inside, or None if this is no folder or archive."""
    if source.is_folder:
        paths = filter(lambda path: path.is_file(), source.path.rglob("*"))
        found = _few((p.relative_to(source.path).as_posix(), p.stat().st_size) for p in paths)
        return dict(sorted(found.items()))
    head = source.head()
    if _is_tar(head):
        with source.open() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            return _few((info.name, info.size if info.isfile() else -1) for info in tar)
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
        return _few((info.filename, info.file_size) for info in archive.infolist())


def data_files(names: Iterable[str]) -> list[str]:
    """The files that may hold data, as opposed to papers and the companions of a shapefile."""
    names = [name for name in names if not _CLUTTER.search(name)]
    return [name for name in names if not _PAPERWORK.search(name)] or names


def member(source: Source, name: str) -> Source:
    """One of the files inside."""
    if source.is_folder:
        return Source(source.path / name, notes=(f"Read {name} from the folder.",))
    tarred = _is_tar(source.head())

    def layer(stream: BinaryIO) -> Any:
        if not tarred:
            return _open_zipped(zipfile.ZipFile(stream), name)
        tar = tarfile.open(fileobj=stream, mode="r|")  # noqa: SIM115
        return tar.extractfile(next(info for info in tar if info.name == name and info.isfile()))

    notes = (*source.notes, f"Read {name} from the archive.")
    return Source(source.path, (*source.layers, layer), notes, (source, name), source.content)


def members(source: Source, names: Collection[str]) -> Iterator[tuple[str, Source]]:
    """Many of the files inside, in one pass over the archive."""

    def taken(name: str, size: int, stream: Any) -> tuple[str, Source]:
        limits.check_whole(size)
        with stream:
            return name, Source(source.path, origin=(source, name), content=stream.read(size))

    if source.is_folder:
        yield from ((name, Source(source.path / name)) for name in names)
    elif _is_tar(source.head()):
        with source.open() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            wanted = (info for info in tar if info.name in names and info.isfile())
            yield from (taken(info.name, info.size, tar.extractfile(info)) for info in wanted)
    else:
        with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            for name in names:
                yield taken(name, archive.getinfo(name).file_size, _open_zipped(archive, name))


def companions(source: Source) -> dict[str, Source]:
    """The files beside this one that differ from it only in their suffix, by that suffix."""
    if source.origin is None:
        beside = (path for path in source.path.parent.iterdir() if path.stem == source.path.stem)
        return {path.suffix.lower(): Source(path) for path in beside if path.is_file()}
    archive, name = source.origin
    stem = name.rpartition(".")[0]
    names = (other for other in contents(archive) or () if other.rpartition(".")[0] == stem)
    return {PurePosixPath(other).suffix.lower(): member(archive, other) for other in names}


def _few(entries: Iterable[tuple[str, int]]) -> dict[str, int]:
    first = list(itertools.islice(entries, limits.MAX_FILES + 1))
    if len(first) > limits.MAX_FILES:
        raise GeoMarketError(f"the limit is {limits.MAX_FILES:,} files")
    return {name: size for name, size in first if size >= 0}


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head[:257]


def _open_zipped(archive: zipfile.ZipFile, name: str) -> Any:
    try:
        return archive.open(name)
    except RuntimeError:
        raise GeoMarketError(
            f"{name} is encrypted or packed in an unusual way; unpack it yourself"
        ) from None
