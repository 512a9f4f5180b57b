"""List and open the files inside folders, zip archives and tar archives."""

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

_HOUSEKEEPING = re.compile(
    r"""(^|/)(__MACOSX/|\.[^/.]|thumbs\.db$|desktop\.ini$   # Left by operating systems.
    |_(SUCCESS|FAILURE|(common_)?metadata)$|_(committed|started)_\w+$ # Left by Spark and Dask.
    |_(temporary|logs|spark_metadata|delta_log)/)
    |(manifest|\.crc|\.metadata|_\$folder\$|/)$            # Left by warehouses and cloud storage.
    """,
    re.I | re.X,
)
# Documentation, pictures, and the files that only accompany a GIS file.
_DOCUMENTS_AND_SIDECARS = re.compile(
    r"(read_?me|licen[cs]e)[^/]*$|\.(md|pdf|html?|docx?|xml|png|jpe?g|gif|svg|xsl"
    r"|shx|dbf|prj|cpg|sb[nx]|qix|qpj|qm[dl]|cst|lyrx?|csvt|tfw|ovr|gpkg-(wal|shm))$",
    re.I,
)


def contents(source: Source) -> dict[str, int] | None:
    """Return the size in bytes of each file inside, by name, or None if `source` is no archive.

    A folder counts as an archive.
    """
    if source.is_folder:
        paths = filter(lambda path: path.is_file(), source.path.rglob("*"))
        found = _within_file_limit(
            (p.relative_to(source.path).as_posix(), p.stat().st_size) for p in paths
        )
        return dict(sorted(found.items()))
    head = source.head()
    if _is_tar(head):
        with source.open() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            return _within_file_limit(
                (info.name, info.size if info.isfile() else -1) for info in tar
            )
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
        return _within_file_limit((info.filename, info.file_size) for info in archive.infolist())


def data_files(names: Iterable[str]) -> list[str]:
    """Return the names of the files that may hold data, without documents and housekeeping."""
    names = [name for name in names if not _HOUSEKEEPING.search(name)]
    return [name for name in names if not _DOCUMENTS_AND_SIDECARS.search(name)] or names


def member(source: Source, name: str) -> Source:
    """Return one file inside an archive or a folder. It is unpacked whenever it is read."""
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
    """Yield the named files inside an archive or a folder, each with its name.

    An archive is read in one pass, and each file is held in memory whole.
    """

    def extracted(name: str, size: int, stream: Any) -> tuple[str, Source]:
        limits.check_whole(size)
        with stream:
            return name, Source(source.path, origin=(source, name), content=stream.read(size))

    if source.is_folder:
        yield from ((name, Source(source.path / name)) for name in names)
    elif _is_tar(source.head()):
        with source.open() as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            wanted = (info for info in tar if info.name in names and info.isfile())
            yield from (extracted(info.name, info.size, tar.extractfile(info)) for info in wanted)
    else:
        with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            for name in names:
                yield extracted(name, archive.getinfo(name).file_size, _open_zipped(archive, name))


def sidecar(source: Source, suffix: str) -> Source | None:
    """Return the file beside `source` with the same stem and another suffix, such as ".prj"."""
    cases = itertools.product(*({letter.lower(), letter.upper()} for letter in suffix))
    for ending in sorted(map("".join, cases), reverse=True):
        if source.origin is None:
            if (path := source.path.with_suffix(ending)).is_file():
                return Source(path)
        else:
            archive, name = source.origin
            other = name.removesuffix(PurePosixPath(name).suffix) + ending
            if other in (archive.file_sizes or ()):
                return member(archive, other)
    return None


def _within_file_limit(entries: Iterable[tuple[str, int]]) -> dict[str, int]:
    """Return (name, size) entries as a dict, or refuse too many. A negative size is no file."""
    first = list(itertools.islice(entries, limits.MAX_FILES + 1))
    if len(first) > limits.MAX_FILES:
        raise GeoMarketError(f"the limit is {limits.MAX_FILES:,} files")
    return {name: size for name, size in first if size >= 0}


def _is_tar(head: bytes) -> bool:
    """Return whether a file's first bytes are a tar header."""
    return head[257:262] == b"ustar" and b"\0" in head[:257]


def _open_zipped(archive: zipfile.ZipFile, name: str) -> Any:
    """Open one file of a zip archive as a binary stream."""
    try:
        return archive.open(name)
    except RuntimeError:
        raise GeoMarketError(
            f"{name} is encrypted or packed in an unusual way; unpack it yourself"
        ) from None
