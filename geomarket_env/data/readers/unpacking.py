"""A file's bytes, out of whatever gzip, bzip2, xz or zip they came in."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from geomarket_env.data.readers import limits
from geomarket_env.data.readers.limits import MEGABYTE
from geomarket_env.support.errors import GeoMarketError, unknown

# zipfile takes a damaged header for a version that it does not implement.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
HEAD_BYTES = MEGABYTE

_Layer = Callable[[Any], Any]
_COMPRESSIONS: dict[bytes, _Layer] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|thumbs\.db$|desktop\.ini$)|/$", re.I)
_PAPERWORK = re.compile(r"read_?me|licen[cs]e|\.(md|pdf|html?|docx?|xml|prj|png|jpe?g)$", re.I)


@dataclass(frozen=True)
class Source:
    """A file, and the layers of packing to open on the way to its content."""

    path: Path
    layers: tuple[_Layer, ...] = ()
    notes: tuple[str, ...] = ()

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The content, from its start."""
        with ExitStack() as stack:
            stream = file = stack.enter_context(self.path.open("rb"))
            for layer in self.layers:
                stream = stack.enter_context(layer(stream))
            yield io.BufferedReader(_Metered(stream, file)) if self.layers else file

    @contextmanager
    def open_seekable(self) -> Iterator[BinaryIO]:
        """The content, for a reader that jumps about in it."""
        with io.BytesIO(self.whole()) if self.layers else self.open() as stream:
            yield stream

    def head(self) -> bytes:
        """The first bytes of the content."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def whole(self) -> bytes:
        """All of the content. It is measured first, so that a refusal costs no memory."""
        size = 0
        with self.open() as stream:
            while block := stream.read(MEGABYTE):
                size += len(block)
                _check_size(size, size, limits.MAX_WHOLE_BYTES)
        with self.open() as stream:
            return stream.read(size)

    def check_size(self, unpacked: int) -> None:
        """Refuse the size that the file declares for its content, if that is past a limit."""
        _check_size(unpacked, self.path.stat().st_size, limits.MAX_UNPACKED_BYTES)


class _Metered(io.RawIOBase):
    """Unpacked bytes, which stop as soon as they outgrow the part of the file read so far."""

    def __init__(self, content: BinaryIO, file: BinaryIO) -> None:
        self._content, self._file, self._size = content, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        block = self._content.read(len(buffer))
        self._size += len(block)
        _check_size(self._size, self._file.tell(), limits.MAX_UNPACKED_BYTES)
        buffer[: len(block)] = block
        return len(block)


def _check_size(unpacked: int, packed: int, limit: int) -> None:
    if unpacked > limit:
        raise GeoMarketError(
            f"its unpacked size is past the limit of {limit / MEGABYTE:,.0f} MB for its form"
        )
    if unpacked > max(limits.ANY_RATIO_BYTES, limits.MAX_PACKING_RATIO * packed):
        raise GeoMarketError(
            f"its unpacked size is past the limit of {limits.MAX_PACKING_RATIO} times the "
            "size of the file; unpack it yourself if it is sound"
        )


def unpack(path: Path, member: str | None) -> Source:
    """Find the way to a file's content. An Excel workbook, though a zip, counts as content."""
    source = Source(path)
    source.check_size(path.stat().st_size)
    while inner := _inside(source, member):
        if len(inner.layers) > limits.MAX_PACKING_LAYERS:
            raise GeoMarketError(f"the limit is {limits.MAX_PACKING_LAYERS} layers of packing")
        source = inner
    if member is not None and not source.notes:
        raise GeoMarketError("member does not apply to a file that is not a zip archive")
    return source


def _inside(source: Source, member: str | None) -> Source | None:
    head = source.head()
    for signature, layer in _COMPRESSIONS.items():
        if re.match(signature, head):
            return replace(source, layers=(*source.layers, layer))
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        raise GeoMarketError("this is a tar archive; unpack it and give the file inside")
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
        sizes = {info.filename: info.file_size for info in archive.infolist()}
    if "[Content_Types].xml" in sizes:
        source.check_size(sum(sizes.values()))
        return None
    if "mimetype" in sizes and "content.xml" in sizes:
        raise GeoMarketError("this is an OpenDocument file; save it as CSV or .xlsx")
    name = _choose([name for name in sizes if not _CLUTTER.search(name)], member)
    source.check_size(sizes[name])

    def open_member(stream: BinaryIO) -> Any:
        try:
            return zipfile.ZipFile(stream).open(name)
        except RuntimeError:
            raise GeoMarketError(
                f"{name} is encrypted or packed in an unusual way; unpack it yourself"
            ) from None

    note = f"Read {name} from the archive."
    return Source(source.path, (*source.layers, open_member), (*source.notes, note))


def _choose(names: list[str], member: str | None) -> str:
    if not names:
        raise GeoMarketError("the archive is empty")
    if member is not None:
        matches = [name for name in names if member in (name, name.rpartition("/")[2])]
        if not matches:
            raise unknown("member", member, names[:20])
        names = [member] if member in matches else matches
    names = [name for name in names if not _PAPERWORK.search(name)] or names
    shapes = [name for name in names if name.lower().endswith(".shp")]
    if len(names) > 1 and not shapes:
        raise GeoMarketError(
            f"the archive holds {len(names)} files ({', '.join(names[:20])}); "
            "choose one with --member"
        )
    return (shapes or names)[0]
