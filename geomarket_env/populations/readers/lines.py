"""A text file as a stream that keeps within the limits."""

import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from geomarket_env.errors import GeoMarketError
from geomarket_env.populations.readers import limits
from geomarket_env.populations.readers.text import Text

_BLOCK = 1 << 18
_SAMPLE_CHARACTERS = 2_000_000


class Lines(io.TextIOBase):
    """Text that is handed on in whole lines.

    Attributes:
        count: The lines taken from the file so far.
        saw_quotes: Whether any of them held a quotation mark.
    """

    def __init__(self, text: Text, stream: io.TextIOWrapper, header: str) -> None:
        self.count = 0
        self.saw_quotes = False
        self._text, self._stream, self._header = text, stream, header

    @classmethod
    @contextmanager
    def of(cls, text: Text, skip: int = 0, header: str = "") -> Iterator["Lines"]:
        """The text with `header` in place of its first `skip` lines."""
        with text.open() as stream:
            lines = cls(text, stream, header)
            for _ in range(skip):
                lines._take(0)
            yield lines

    def read(self, size: int | None = -1, /) -> str:
        """The next block of whole lines, or "" at the end."""
        header, self._header = self._header, ""
        return header + self._take(_BLOCK)

    def each(self) -> Iterator[str]:
        """The remaining lines, one by one."""
        while block := self.read():
            yield from io.StringIO(block)

    def first(self, count: int) -> list[str]:
        """Up to `count` lines, and fewer if they are long."""
        lines, length = [], 0
        for line in itertools.islice(self.each(), count):
            lines.append(line)
            length += len(line)
            if length > _SAMPLE_CHARACTERS and len(lines) > 10:
                break
        return lines

    def _take(self, size: int) -> str:
        """`size` characters, and the rest of the line that they end in."""
        block = self._stream.read(size) + self._stream.readline(limits.MAX_LINE_LENGTH + 1)
        if len(block) - block.rfind("\n", 0, -1) - 1 > limits.MAX_LINE_LENGTH:
            raise GeoMarketError(
                f"line {self.count + block.count(chr(10), 0, -1) + 1:,} is longer than the limit "
                f"of {limits.MAX_LINE_LENGTH:,} characters"
            )
        self._text.source.check_size(cast(BinaryIO, self._stream.buffer).tell())
        if block and not block.endswith("\n"):
            block += "\n"
        self.count += block.count("\n")
        self.saw_quotes |= '"' in block
        # Fixed-width exports pad with NUL, and joined files repeat their byte-order mark.
        return block.replace("\0", "").replace("\ufeff", "")
