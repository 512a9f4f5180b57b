"""Stream a text file in whole lines, refusing lines that are too long or have too many cells."""

import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from geomarket_env.data.files import limits
from geomarket_env.data.files.text import STRAY_BYTES, Text
from geomarket_env.support.errors import GeoMarketError

_BLOCK = 1 << 18
_SAMPLE_CHARACTERS = 2_000_000


class Lines(io.TextIOBase):
    """A text stream, for pandas to read, that always returns whole lines.

    Attributes:
        count: The number of lines taken from the file so far.
        saw_quotes: Whether any of them held a quotation mark.
    """

    def __init__(self, stream: io.TextIOWrapper) -> None:
        self.count = 0
        self.saw_quotes = False
        self._stream = stream
        self._header, self._delimiter, self._width = "", " ", 0

    @classmethod
    @contextmanager
    def of(cls, text: Text) -> Iterator["Lines"]:
        """Open a text from its start, with every kind of line end as a newline."""
        with text.source.open() as stream:
            yield cls(io.TextIOWrapper(stream, text.encoding, STRAY_BYTES))

    def start_table(self, skip: int, delimiter: str, width: int) -> None:
        """Replace `skip` lines by a header of positions, which tells pandas the table's width."""
        for _ in range(skip):
            self._take(0)
        self._header = delimiter.join(map(str, range(width))) + "\n"
        self._delimiter, self._width = delimiter, width

    def read(self, size: int | None = -1, /) -> str:
        """Return the next block of whole lines, or "" at the end. `size` is ignored."""
        header, self._header = self._header, ""
        before = self.count
        block = self._take(_BLOCK)
        if self._delimiter != " ":
            self._check_cells(block, before)
        return header + block

    def each(self) -> Iterator[str]:
        """Yield the remaining lines one by one."""
        while block := self.read():
            yield from io.StringIO(block)

    def first(self, count: int) -> list[str]:
        """Return the next `count` lines, or fewer if they are very long."""
        lines, length = [], 0
        for line in itertools.islice(self.each(), count):
            lines.append(line)
            length += len(line)
            if length > _SAMPLE_CHARACTERS and len(lines) > 10:
                break
        return lines

    def _check_cells(self, block: str, before: int) -> None:
        """Refuse a row far wider than the table: pandas would pad every later row to match it."""
        usual = (self.count - before) * (self._width - 1)
        if _count(block, self._delimiter) < usual + limits.MAX_SPARE_CELLS:
            return
        most = self._width + limits.MAX_SPARE_CELLS
        for number, line in enumerate(block.split("\n"), before + 1):
            if '"' not in line and line.count(self._delimiter) >= most:
                raise GeoMarketError(
                    f"line {number:,} is past the limit of {most:,} cells for a table of "
                    f"{self._width:,} columns; its line ends may have been lost"
                )

    def _take(self, size: int) -> str:
        """Return the next `size` characters and the rest of the line that they end in."""
        block = self._stream.read(size) + self._stream.readline(limits.MAX_LINE_LENGTH + 1)
        if len(block) - block.rfind("\n", 0, -1) - 1 > limits.MAX_LINE_LENGTH:
            raise GeoMarketError(
                f"line {self.count + block.count(chr(10), 0, -1) + 1:,} is longer than the limit "
                f"of {limits.MAX_LINE_LENGTH:,} characters"
            )
        if block and not block.endswith("\n"):
            block += "\n"
        self.count += _count(block, "\n")
        self.saw_quotes |= '"' in block
        # Fixed-width exports pad with NUL, and joined files repeat their byte-order mark.
        for filler in "\0\ufeff":
            if filler in block:
                block = block.replace(filler, "")
        return block


def _count(block: str, character: str) -> int:
    """Return how often an ASCII character occurs, several times faster than `str.count`."""
    codes = np.frombuffer(block.encode(errors="replace"), dtype=np.uint8)
    return int(np.count_nonzero(codes == ord(character)))
