"""A file whose content may lie under layers of compression, read within the size limits."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from geomarket_env.data.ambiguities import Ambiguity, NoCoordinatesError
from geomarket_env.data.files import limits
from geomarket_env.data.files.limits import MEGABYTE
from geomarket_env.support.errors import GeoMarketError

# zipfile takes a damaged header for a version that it does not implement.
_ARCHIVE_DAMAGE = (zipfile.BadZipFile, NotImplementedError, tarfile.TarError)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, *_ARCHIVE_DAMAGE)
HEAD_BYTES = MEGABYTE

# Takes a packed binary stream and returns the unpacked one, as `gzip.open` does.
Layer = Callable[[Any], Any]


@dataclass(frozen=True)
class Source:
    """A file or a folder, and the layers of packing to open on the way to its content.

    Attributes:
        path: The outermost file or folder on disk.
        layers: The unpacking steps, from the outermost inwards.
        notes: What to tell the user about where the content was found.
        origin: The archive that the file lies in and its name there, if it lies in one.
        content: The file's bytes, if they have been taken out of an archive already.
        short_sample: Whether it is one of many similar files, so that a few rows show its layout.
        file_sizes: For an archive or folder that has been listed, its files' sizes by name.
    """

    path: Path
    layers: tuple[Layer, ...] = ()
    notes: tuple[str, ...] = ()
    origin: "tuple[Source, str] | None" = None
    content: bytes | None = None
    short_sample: bool = False
    file_sizes: dict[str, int] | None = None

    @property
    def is_folder(self) -> bool:
        return self.content is None and self.path.is_dir()

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the unpacked content as a binary stream, from its start."""
        with ExitStack() as stack:
            file: BinaryIO
            file = self.path.open("rb") if self.content is None else io.BytesIO(self.content)
            stream = stack.enter_context(file)
            for layer in self.layers:
                stream = stack.enter_context(layer(stream))
            yield io.BufferedReader(_SizeLimitedStream(stream, file)) if self.layers else file

    @contextmanager
    def open_seekable(self) -> Iterator[BinaryIO]:
        """Open the unpacked content as a stream that can seek. Packed content is held in memory."""
        with io.BytesIO(self.read_all()) if self.layers else self.open() as stream:
            yield stream

    def head(self) -> bytes:
        """Return the first HEAD_BYTES of the unpacked content."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def read_all(self) -> bytes:
        """Return all of the content. It is measured first, so that a refusal costs no memory."""
        size = 0
        with self.open() as stream:
            while block := stream.read(MEGABYTE):
                size += len(block)
                limits.check_whole(size)
        with self.open() as stream:
            return stream.read(size)

    def check_size(self, unpacked: int) -> None:
        """Refuse the size that the file declares for its content, if that is past a limit."""
        limits.check_size(unpacked, unpacked if self.is_folder else self.path.stat().st_size)


class _SizeLimitedStream(io.RawIOBase):
    """Unpacked bytes, which raise an error once they far outgrow the packed bytes read so far."""

    def __init__(self, content: Any, file: BinaryIO) -> None:
        self._content, self._file, self._size = content, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        block = self._content.read(len(buffer))
        self._size += len(block)
        limits.check_size(self._size, self._file.tell())
        buffer[: len(block)] = block
        return len(block)


@contextmanager
def errors_prefixed_with(name: object) -> Iterator[None]:
    """Put a file's name before the message of any error raised in reading it.

    The errors of damaged archives and failed reads become `GeoMarketError`.
    """
    try:
        yield
    except Ambiguity as ambiguity:
        kind = NoCoordinatesError if isinstance(ambiguity, NoCoordinatesError) else Ambiguity
        raise kind(
            f"{name}: {ambiguity.cause}", ambiguity.suggestions, ambiguity.verified
        ) from None
    except GeoMarketError as error:
        raise GeoMarketError(f"{name}: {error}") from error.__cause__
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut off ({error})"
        raise GeoMarketError(f"{name}: cannot be read: {cause}") from error
