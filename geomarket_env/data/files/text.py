"""Decode a file's bytes to text, guessing the encoding if it is not given."""

import codecs
import io
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import charset_normalizer

from geomarket_env.data.ambiguities import Ambiguity, NoCoordinatesError, Suggestion
from geomarket_env.data.files.source import HEAD_BYTES, Source

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp850"]
# The name of the error handler below, as `bytes.decode` takes it.
STRAY_BYTES = "geomarket-stray-byte"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def _stray_byte(error: Any) -> tuple[str, int]:
    """Read a byte that does not decode as the Western letter that it most likely is."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _stray_byte)


@dataclass(frozen=True)
class Text:
    """A text file with its encoding.

    Attributes:
        sample: The start of the text, with every line end as a newline.
        notes: What to tell the user, if the encoding was guessed.
    """

    source: Source
    encoding: str
    sample: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, source: Source, encoding: str | None, expected: Iterable[str]) -> "Text":
        """Return a file as text, or refuse it if it is empty or binary.

        If the file is not Unicode and no `encoding` is given, a code page is preferred in which one
        of the `expected` words, such as "Länge", appears near the top.
        """
        head, notes = source.head(), []
        if not (encoding := encoding or _unicode_encoding(head)):
            encoding = _code_page(head, expected)
            notes.append(f"The text is not UTF-8, so it was read as {encoding} (see --encoding).")
        try:
            sample = (
                io.TextIOWrapper(io.BytesIO(head), encoding, STRAY_BYTES).read().lstrip("\ufeff")
            )
        except UnicodeError as error:
            guess = {"encoding": _unicode_encoding(head) or _code_page(head, expected)}
            raise Ambiguity(
                f"it is not {encoding} ({error})", [Suggestion("instead", guess)]
            ) from None
        if not sample.strip() and len(head) < HEAD_BYTES:
            raise NoCoordinatesError("the file is empty")
        if len(_CONTROL.findall(sample)) > max(8, len(sample) / 20):
            raise NoCoordinatesError("this is not delimited text or any other supported format")
        return cls(source, encoding, sample, tuple(notes))

    def read_all(self) -> str:
        """Return all of the text, without any byte-order mark."""
        return self.source.read_all().decode(self.encoding, STRAY_BYTES).lstrip("\ufeff")


def _unicode_encoding(head: bytes) -> str | None:
    """Return the Unicode encoding of a file's first bytes, or None if they are not Unicode."""
    if (marked := json.detect_encoding(head)) in ("utf-8-sig", "utf-16", "utf-32"):
        return marked  # By its byte-order mark.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    # A stray byte among valid accented letters does not make a file a legacy one.
    broken = text.count("\ufffd")
    accented = len(text) - len(text.encode("ascii", "ignore")) - broken
    return "utf-8" if 2 * broken <= accented else None


def _code_page(head: bytes, expected: Iterable[str]) -> str:
    """Return the legacy code page of a file's first bytes.

    It is the one that XML declares, or one that spells an `expected` word, or else the likeliest.
    """
    if declared := re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", head, re.I):
        with suppress(LookupError):
            "a".encode(declared[1].decode())
            return declared[1].decode()
    words = [word.casefold() for word in expected if not word.isascii()]
    for page in _CODE_PAGES:
        top = head[:4096].decode(page, "replace").casefold()
        if any(word in top for word in words):
            return page
    non_ascii = b"\n".join(line for line in head.splitlines()[:5000] if not line.isascii())
    matches = charset_normalizer.from_bytes(non_ascii, cp_isolation=_CODE_PAGES)
    best = matches.best()
    # Western text fits several pages equally well, and the commonest is the best bet.
    fitting = {
        page
        for match in matches
        if best is not None and match.chaos <= best.chaos
        for page in match.could_be_from_charset
    }
    return _CODE_PAGES[0] if best is None or _CODE_PAGES[0] in fitting else best.encoding
