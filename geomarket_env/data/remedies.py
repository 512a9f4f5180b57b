"""Advice on how to read some data. It is tried before it is given, and can be pasted."""

import dataclasses
import itertools
import shlex
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from geomarket_env.data.globe import median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.data.rows import Rows
from geomarket_env.support.errors import GeoMarketError

# In a remedy's words, this stands for the place where the remedy puts the data.
PLACE = "\0"
MAX_REMEDIES = 6
_SWAPPED = f"if latitude and longitude are swapped, and the data lies around {PLACE}"

Attempt = Callable[[DataOptions], Any]


class Remedy(NamedTuple):
    """Options that may help, and the words that say when, such as "to choose one"."""

    when: str
    changes: dict[str, Any]
    place: str = "another place"


def swapping(options: DataOptions, when: str = _SWAPPED) -> Remedy:
    """The remedy that reverses the order in which the axes were read."""
    return Remedy(when, {"swap_axes": not options.swap_axes})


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

    Its text leaves out the remedies until they are `sure` to work.
    """

    def __init__(self, cause: str, remedies: Iterable[Remedy] = (), sure: bool = False) -> None:
        self.cause, self.remedies, self.sure = cause, list(remedies), sure
        super().__init__(self.spelled(flags))

    def spelled(self, spell: Callable[[dict[str, Any]], str]) -> str:
        """The cause, and then the remedies. No punctuation touches what is to be pasted."""
        ways = []
        for when, group in itertools.groupby(self.remedies * self.sure, lambda each: each.when):
            _, changes, places = zip(*group, strict=True)
            when = when.replace(PLACE, " or ".join(dict.fromkeys(places)))
            ways.append(f"{when}, give {' or '.join(map(spell, changes))}")
        advice = " or, ".join(ways)
        return ". ".join(filter(None, [self.cause, advice[:1].upper() + advice[1:]]))

    def note(self) -> str:
        """The doubt as one of a reading's notes."""
        return f"{self}." if self.cause and not self.remedies else str(self)

    def tried(self, options: DataOptions, attempt: Attempt) -> "Doubt":
        """This doubt with the remedies under which `attempt` succeeds, completed if need be."""
        if self.sure:
            return self
        working: list[Remedy] = []
        elsewhere: list[Remedy] = []
        cause, box = self.cause, options.box()
        for remedy in self.remedies[:MAX_REMEDIES]:
            try:
                found = attempt(dataclasses.replace(options, **remedy.changes))
            except Doubt as further:
                working += _completed(remedy, further)
            except GeoMarketError as error:
                if isinstance(error.__cause__, ImportError):
                    cause = f"{self.cause}; {error}"
            else:
                inside = True
                if isinstance(found, Rows) and not found.in_metres:
                    x, y = found.usable.x, found.usable.y
                    remedy = remedy._replace(place=place_name(*median_place(x, y)))
                    inside = box is None or bool(box.contains(x, y).any())
                (working if inside else elsewhere).append(remedy)
        return Doubt(cause, (working or elsewhere)[:MAX_REMEDIES], sure=True)


def _completed(first: Remedy, further: Doubt) -> list[Remedy]:
    """A remedy together with those of the doubt that it leads to."""
    when = first.when.replace(f" around {PLACE}", "")
    return [
        Remedy(f"{when}, and {then.when}", first.changes | then.changes, then.place)
        for then in further.remedies[:2]
        if further.sure and not first.changes.keys() & then.changes.keys()
    ]
