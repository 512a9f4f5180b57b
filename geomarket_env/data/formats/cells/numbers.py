"""Parse numbers as people and spreadsheets write them: with currencies, groups and angles."""

import math
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.support.arrays import Floats

MISSING = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "<na>"])

_TO_ASCII = str.maketrans("−–‐′″’º", "---'\"'°")
_CURRENCY = re.compile(
    r"(us|r)?[$€£¥₹]|\b(usd|eur|gbp|chf|inr|zł|(kr|fr|rs)\.?)(?![a-z])|(?<=\d)( ?(m|ft|deg)|[.,]-)$"
)
_SEXAGESIMAL = re.compile(r"([\d.,]+)°(?:([\d.,]+)'(?:([\d.,]+)(?:\"|'')?)?)?")
# Degrees and minutes separated by a space. Thousands separated by one have three digits.
_SPACED_ANGLE = re.compile(r"^([-+nsew]? ?\d{1,3})°? +(\d\d?(?:[.,]\d+)?)(?![\d.,])'?")
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|(?P<before>[-+nsew]?)(?P<body>.+?)(?P<after>[-nsew]?)")
# By decimal mark: a number whose thousands, or lakhs, are separated by the other mark.
GROUPED = {
    ".": re.compile(r"([1-9]\d{0,2}(,\d{3})*|[1-9]\d?(,\d\d)+),\d{3}(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
COMPASS = {
    **dict.fromkeys(["north", "nord", "norte"], "n"),
    **dict.fromkeys(["south", "sud", "süd", "sur", "sul"], "s"),
    **dict.fromkeys(["east", "est", "este", "leste", "ost"], "e"),
    **dict.fromkeys(["west", "oeste", "ouest", "ovest"], "w"),
}
_DECIMAL_COMMA = re.compile(r"-?[0-9]+,[0-9]+")
WHOLE = re.compile(r"(0|[1-9][0-9]{0,18})(?:[.,]0+)?")
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W\d]{3,}")
# A hemisphere that is west in some languages, and east in others.
AMBIGUOUS_O = re.compile(r"(?<![^\W\d_º])O(?![^\W\d_]|(?<=\dO)\d)")
SPACE = re.compile(r"[\s\x00\u200b\ufeff]")
OTHER_MARK = {".": ",", ",": "."}
_LONGEST_NUMBER, _LONGEST_CELL = 64, 1000


def is_missing(cell: Any) -> bool:
    """Return whether a cell is empty, or holds a word like "n/a" that means no value."""
    if isinstance(cell, str):
        return len(cell) < _LONGEST_CELL and cell.strip().lower() in MISSING
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))


def number(cell: Any, decimal: str | None = None) -> float:
    """Return a cell's value: NaN if it is empty, and infinity if it is not a number.

    Args:
        decimal: The column's decimal mark, which tells 1,234 from 1.234. Degrees have no thousands,
            so they need none.
    """
    if isinstance(cell, str) and len(cell) > _LONGEST_CELL:
        return math.inf
    if decimal != "," or not isinstance(cell, str):
        try:
            return float(cell)
        except (TypeError, ValueError, OverflowError):
            pass
    if is_missing(cell):
        return math.nan
    if decimal != "." and isinstance(cell, str) and _DECIMAL_COMMA.fullmatch(cell):
        return float(cell.replace(",", "."))
    if not isinstance(cell, str) or len(cell.strip()) > _LONGEST_NUMBER or not _DIGIT.search(cell):
        return math.inf
    try:
        return _parse_formatted(cell, decimal)
    except ValueError:
        return math.inf


def numbers(column: "pd.Series[Any]", decimal: str | None = None) -> Floats:
    """Return the `number` of every cell of a column."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.array([number(cell, decimal) for cell in column.tolist()], dtype=np.float64)


def _parse_formatted(cell: str, decimal: str | None) -> float:
    """Return the value of text like "$1,200", "(74.1)" or "74°06′W", or raise `ValueError`."""
    text = unicodedata.normalize("NFKC", cell.translate(_TO_ASCII)).strip().lower()
    text = _WORD.sub(lambda word: COMPASS.get(word[0], word[0]), text)
    text = _SPACED_ANGLE.sub(r"\1°\2'", re.sub(r" ?deg(?= ?\d)", "°", text))
    signed = _SIGNED.fullmatch(SPACE.sub("", _CURRENCY.sub("", text)).lstrip("'"))
    if signed is None:
        raise ValueError(cell)
    body = signed["bracketed"] or signed["body"]
    if angle := _SEXAGESIMAL.fullmatch(body):
        parts = (_unsigned(part, None) for part in angle.groups("0"))
        value = sum(part / 60.0**place for place, part in enumerate(parts))
    else:
        value = _unsigned(body.replace("'", ""), decimal)
    negative = signed["bracketed"] or {signed["before"], signed["after"]} & {"-", "s", "w"}
    return -value if negative else value


def _unsigned(text: str, decimal: str | None) -> float:
    """Return the value of digits with marks. `decimal` decides only where the digits cannot."""
    if "," in text and "." in text:
        decimal = max(".,", key=text.rfind)
    else:
        decimal = next((OTHER_MARK[mark] for mark in ".," if text.count(mark) > 1), decimal)
    return float((text if decimal is None else ungrouped(text, decimal)).replace(",", "."))


def ungrouped(text: str, decimal: str) -> str:
    """Return a number's text without the marks between its thousands."""
    grouped = GROUPED[decimal].fullmatch(text)
    return text.replace(OTHER_MARK[decimal], "") if grouped else text
