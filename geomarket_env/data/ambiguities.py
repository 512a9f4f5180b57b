"""What a reader reports when data can be read in several ways, and the options that it suggests."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

# In a suggestion's condition, this is replaced by the place where its options put the data.
PLACE = "\0"
_MAX_QUOTED_NAMES = 12
_IF_SWAPPED = f"if latitude and longitude are swapped, and the data lies around {PLACE}"

# Writes options, given by their keyword names, as the user would type them.
OptionFormatter = Callable[[dict[str, Any]], str]


class Suggestion(NamedTuple):
    """A change of options that may resolve an ambiguity.

    Attributes:
        condition: The phrase that says when to use it, such as "to choose one".
        changes: The new values of the options, by their keyword names.
        place: The text that replaces `PLACE` in the condition.
    """

    condition: str
    changes: dict[str, Any]
    place: str = "another place"


def swap_suggestion(options: DataOptions, condition: str = _IF_SWAPPED) -> Suggestion:
    """Return the suggestion to reverse the order in which the two coordinates were read."""
    return Suggestion(condition, {"swap_axes": not options.swap_axes})


def quoted_names(names: Sequence[str]) -> str:
    """Return the first few names in quotation marks, with a count of the rest, for a message."""
    quoted = ", ".join(repr(name[:60]) for name in names[:_MAX_QUOTED_NAMES])
    rest = len(names) - _MAX_QUOTED_NAMES
    return f"{quoted} and {rest:,} more" if rest > 0 else quoted


def as_flags(changes: dict[str, Any]) -> str:
    """Return options as they are typed in a shell, such as "--layer homes --swap-axes"."""
    words = []
    for name, value in changes.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            # After a space, a value that starts with a minus sign would look like another flag.
            separator = "=" if name == "area" or str(value).startswith("-") else " "
            words.append(f"--{flag}{separator}{shlex.quote(str(value))}")
    return " ".join(words)


def as_keywords(changes: dict[str, Any]) -> str:
    """Return options as they are typed in Python, such as "layer='homes', swap_axes=True"."""
    return ", ".join(f"{name}={value!r}" for name, value in changes.items())


class Ambiguity(GeoMarketError):
    """Something that is unclear in the data, with options that may resolve it.

    It is raised when reading cannot go on. Otherwise it is collected, and becomes a note.

    Attributes:
        cause: What is unclear, or what was assumed.
        suggestions: The changes of options that may resolve it.
        verified: Whether the suggestions are known to work. Until then, messages leave them out.
        usable_share: The share of rows that are usable now, which a suggestion must exceed.
    """

    def __init__(
        self,
        cause: str,
        suggestions: Iterable[Suggestion] = (),
        verified: bool = False,
        usable_share: float = 0,
    ) -> None:
        self.cause = cause
        self.suggestions = list(suggestions)
        self.verified = verified
        self.usable_share = usable_share
        super().__init__(self.message(as_flags))

    def message(self, format_options: OptionFormatter) -> str:
        """Return the cause followed by the verified suggestions.

        The text has no final full stop, so that the options can be copied to the end of the line.
        """
        shown = self.suggestions if self.verified else []
        clauses = []
        for condition, group in itertools.groupby(shown, lambda each: each.condition):
            alternatives = list(group)
            places = " or ".join(dict.fromkeys(each.place for each in alternatives))
            options = " or ".join(format_options(each.changes) for each in alternatives)
            clauses.append(f"{condition.replace(PLACE, places)}, give {options}")
        advice = " or, ".join(clauses)
        return ". ".join(filter(None, [self.cause, advice[:1].upper() + advice[1:]]))

    def note(self, format_options: OptionFormatter = as_flags) -> str:
        """Return the message as a note, which ends with a full stop unless it ends with options."""
        if self.cause and not self.suggestions:
            return f"{self.cause}."
        return self.message(format_options)


class NoCoordinatesError(Ambiguity):
    """Nothing in a file or a table looks like coordinates."""
