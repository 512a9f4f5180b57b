"""What a stage raises or notes when it is unsure, with the options that may settle the matter."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

# In a remedy's words, this stands for the place where the remedy puts the data.
PLACE = "\0"
_NAMED = 12
_SWAPPED = f"if latitude and longitude are swapped, and the data lies around {PLACE}"

Spell = Callable[[dict[str, Any]], str]


class Remedy(NamedTuple):
    """Options that may help, and the words that say when, such as "to choose one"."""

    when: str
    changes: dict[str, Any]
    place: str = "another place"


def swapping(options: DataOptions, when: str = _SWAPPED) -> Remedy:
    """The remedy that reverses the order in which the axes were read."""
    return Remedy(when, {"swap_axes": not options.swap_axes})


def named(names: Sequence[str]) -> str:
    """Some names for a message: the first few, quoted."""
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return ", ".join(repr(name[:60]) for name in names[:_NAMED]) + more


def flags(changes: dict[str, Any]) -> str:
    """Options as they are typed in a shell."""
    words = []
    for name, value in changes.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            attached = name == "area" or str(value).startswith("-")
            words.append(f"--{flag}{'=' if attached else ' '}{shlex.quote(str(value))}")
    return " ".join(words)


def keywords(changes: dict[str, Any]) -> str:
    """Options as they are typed in Python."""
    return ", ".join(f"{name}={value!r}" for name, value in changes.items())


class Doubt(GeoMarketError):
    """What is or may be wrong with a reading. Raised, it is a refusal; otherwise it is a note.

    Attributes:
        sure: Whether the remedies are known to work. Until then, its text leaves them out.
        usable: The share of usable rows that a remedy must better.
    """

    def __init__(
        self, cause: str, remedies: Iterable[Remedy] = (), sure: bool = False, usable: float = 0
    ) -> None:
        self.cause, self.remedies, self.sure, self.usable = cause, list(remedies), sure, usable
        super().__init__(self.spelled(flags))

    def spelled(self, spell: Spell) -> str:
        """The cause, and then the remedies. No punctuation touches what is to be pasted."""
        ways = []
        for when, group in itertools.groupby(self.remedies * self.sure, lambda each: each.when):
            _, changes, places = zip(*group, strict=True)
            when = when.replace(PLACE, " or ".join(dict.fromkeys(places)))
            ways.append(f"{when}, give {' or '.join(map(spell, changes))}")
        advice = " or, ".join(ways)
        return ". ".join(filter(None, [self.cause, advice[:1].upper() + advice[1:]]))

    def note(self, spell: Spell = flags) -> str:
        """The doubt as one of a reading's notes."""
        return f"{self}." if self.cause and not self.remedies else self.spelled(spell)


class NoCoordinatesError(Doubt):
    """Nothing in a file or a table looks like coordinates."""
