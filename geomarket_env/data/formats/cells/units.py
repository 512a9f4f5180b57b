"""Units and multipliers in a header, such as "Radius (yards)" and "Rent ($000)"."""

import re
import unicodedata
from typing import NamedTuple

# The spellings of the keys of METRES_PER_UNIT. "nautical miles" must be tried before "miles".
_LENGTHS = {
    "nmi": r"nmi?|nautical ?miles?",
    "km": r"kms?|kilomet(er|re|ro|ri)s?",
    "mi": r"mi|miles?",
    "ft": r"(us ?)?(ft|feet|foot)( ?us)?",
    "yd": r"yds?|yards?",
    "m": r"m|m[eè]t(er|re|ro|ri)[sn]?",
}
_CURRENCY = r"(us)?[$€£¥]|usd|eur|gbp|chf"
_MULTIPLIERS = {
    1e9: r"billions?|bn|mrd|milliards?",
    1e7: r"crores?",
    1e6: r"millions?|millionen|millones|mn|mln|mio|1?000000s?|1e6",
    1e5: r"lakhs?",
    1e3: r"thousands?|thous|tausend|tsd|milliers|000s?|1000s|(x|in) ?1000|1e3",
    1e2: r"hundreds|00s",
    1e-2: r"cents|¢",
}
# These spellings are multipliers only beside a currency. Elsewhere they may be anything:
# "Population (M)" is the men, and "pop_1000" the people within 1,000 metres.
_SHORT_MULTIPLIERS = {"k": 1e3, "1000": 1e3, "m": 1e6, "mm": 1e6, "b": 1e9}
_THOUSANDS_ALONE = r"(?<=[(\[]) *(k|1000) *(?=[)\]])|\bk *$"
# Units that are named in a note even outside brackets, since nothing here can convert them.
_OTHER_UNITS = re.compile(
    r"\b(per .+|eur(os?)?|gbp|chf|jpy|inr|cad|aud|cny|brl|mxn|sek|nok|dkk|pln|pence|pounds|yen"
    r"|deg(rees?)?|cm|furlongs?|chains?|blocks?|px|pixels?|min(ute)?s?|log\d*|psf|pcm"
    r"|monthly|weekly|inch(es)?|leagues?|mm|1k|100[0s]|(in|x) \d{1,3})\b|[€£¥₹%]"
)
# Words in brackets that leave the numbers as they are.
_NEUTRAL = re.compile(
    r"\b(in|en|of|x|us|usd|dollars?|persons?|people|users?|residents|inhabitants|count|number|n"
    r"|total|est|estimated?|approx|(19|20)\d\d)\b|\$"
)
_MULTIPLIER_NAMES = {1e9: "billions", 1e6: "millions", 1e3: "thousands", 1e-2: "cents"}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


class HeaderUnit(NamedTuple):
    """What a header says about the numbers below it.

    Attributes:
        multiplier: The factor by which to multiply them, such as 1000 for "in thousands".
        length: The unit of length, as a key of METRES_PER_UNIT, or None if none is named.
        unknown: The text of any unit that cannot be converted, or "" if there is none.
    """

    multiplier: float = 1
    length: str | None = None
    unknown: str = ""

    def notes(self, header: str, read_as: str) -> list[str]:
        """Return sentences that report the multiplier and the unknown unit, without full stops.

        `read_as` is the unit in which the column is taken, such as "dollars".
        """
        notes = []
        if self.multiplier != 1:
            meaning = _MULTIPLIER_NAMES.get(self.multiplier, "so")
            notes.append(
                f"Multiplied column {header!r} by {self.multiplier:,.10g}, as its header says "
                f"{meaning}"
            )
        if self.unknown:
            notes.append(
                f"Column {header!r} has the unknown unit {self.unknown!r} in its header. It was "
                f"not converted, so the numbers were read as {read_as}"
            )
        return notes


def header_unit(header: str, is_length: bool = False) -> HeaderUnit:
    """Return the unit of a column of amounts. With `is_length`, "m" is metres and not millions."""
    text, length = _spaced(header), None
    if is_length:
        text, length = _take_length(text)
    text, multiplier = _take_multiplier(text)
    leftovers = [_NEUTRAL.sub(" ", inside) for inside in _BRACKETS.findall(text)]
    leftovers += [found[0] for found in _OTHER_UNITS.finditer(_BRACKETS.sub(" ", text))]
    unknown = " ".join(" ".join(leftovers).split()).strip(" .,;:-")
    return HeaderUnit(multiplier, length, unknown)


def length_unit(word: str) -> str | None:
    """Return the unit of length that a lower-case word spells, such as "yd" for "yards"."""
    return next((unit for unit, pattern in _LENGTHS.items() if re.fullmatch(pattern, word)), None)


def _spaced(header: str) -> str:
    """Return a header in lower case, with its words apart and its numbers' digits together."""
    text = re.sub(r"x?10(\^3|³)", " thousands ", header[:200])
    text = unicodedata.normalize("NFKC", text).replace("×", " x ").replace("/", " per ")
    # Split "rent000", "rentUsd", "rent_usd" and "rent.usd".
    text = re.sub(r"(?<=[a-zA-Z])(?=000s?\b)|(?<=[a-z])(?=[A-Z])|_|(?<=\w)\.(?=[^\W\d])", " ", text)
    # Join "1,000" and "$'000".
    text = re.sub(r"(?<=\d)[,.'’ ](?=000)|['’]", "", text.lower())
    # Split "radiuskm", "usd000" and "keur".
    stuck = rf"^radius|({_CURRENCY})(?=\d|k\b|m\b)|(?<=\b[km])({_CURRENCY})"
    return re.sub(stuck, r" \g<0> ", text)


def _take_length(text: str) -> tuple[str, str | None]:
    """Return a header without its last unit of length, and that unit."""
    units = "|".join(_LENGTHS.values())
    found = list(re.finditer(rf"(?<![^\W\d])({units})\b", text))
    if not found:
        return text, None
    last = found[-1]
    return f"{text[: last.start()]} {text[last.end() :]}", length_unit(last[0])


def _take_multiplier(text: str) -> tuple[str, float]:
    """Return a header without its multiplier, and that multiplier, which is 1 if it has none."""
    if re.search(r"\bper (\d|thousand|million)", text):  # This is a rate, not a multiplier.
        return text, 1
    patterns = [(rf"(?<![\w.])({words})(?!\w)", factor) for factor, words in _MULTIPLIERS.items()]
    for short, factor in _SHORT_MULTIPLIERS.items():
        after_currency = rf"(?P<currency>(?:{_CURRENCY}) *){short}\b"
        patterns.append((rf"{after_currency}|\b{short}(?= *(?:{_CURRENCY}))", factor))
    patterns.append((_THOUSANDS_ALONE, 1e3))
    for pattern, factor in patterns:
        if found := re.search(pattern, text):
            currency = found.groupdict().get("currency") or ""
            return f"{text[: found.start()]}{currency} {text[found.end() :]}", factor
    return text, 1
