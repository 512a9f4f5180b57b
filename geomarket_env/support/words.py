"""Numbers and names as they read in a sentence."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

# Control characters, and marks of line and direction.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_PLAIN = {"–": "-", "−": "-", "±": "+/-", "×": "x", "…": "...", "°": "", "σ": "sigma", "Σ": "sum "}
_LAST_LABELS = ("Against", "Agent", "Decision")


def for_stream(text: str, stream: TextIO) -> str:
    """Return the text as a stream can print it, spelling out any character that it lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def spelt(found: re.Match[str]) -> str:
        known = found[0].encode(encoding, "ignore")
        return found[0] if known else _PLAIN.get(found[0], escaped(found[0]))

    return re.sub(r"[^\n -~]", spelt, "\n".join(map(printable, text.split("\n"))))


def printable(text: str) -> str:
    """Return the text with an escape for each character that could drive a terminal."""
    return _UNSAFE.sub(lambda found: escaped(found[0]), encodable(text))


def encodable(text: str) -> str:
    """Return the text as UTF-8 can hold it, even if it has a file name with stray bytes."""
    with suppress(UnicodeError):  # Under an ASCII locale, a name in UTF-8 comes as stray bytes too.
        text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return text.encode(errors="backslashreplace").decode()


def escaped(character: str) -> str:
    """Return a character's escape sequence, as Python writes it."""
    return character.encode("unicode_escape").decode()


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Sequence[str], most: int = 6) -> str:
    """Return names as in "A, B and C". Past `most` names, the last ones are only counted."""
    *first, last = (
        names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    )
    return f"{', '.join(first)} and {last}" if first else last


def dollars(amount: float, decimals: int = 2) -> str:
    """Return an amount as in "-$1,200.50"."""
    return f"{'-' if amount < 0 else ''}${abs(amount):,.{decimals}f}"


def labels_in(table: list[list[str]]) -> int:
    """Return how many of a table's first columns hold names, and not numbers."""
    return next(table[0].index(name) for name in _LAST_LABELS if name in table[0]) + 1


def name_of(value: object) -> str:
    """Return a short name for a setting's value: a function's own name, or else its text."""
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    return str(value)
