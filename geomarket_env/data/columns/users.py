"""Find the column of user ids, and warn when rows that count as users seem to be one person's."""

import hashlib
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.ambiguities import Ambiguity, Suggestion
from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import SPACE, WHOLE, is_missing, ungrouped
from geomarket_env.data.formats.table import Table
from geomarket_env.data.rows import NO_USER, Batch
from geomarket_env.support.arrays import Floats, Ints

# In order of preference. These name a person, or a device that one carries.
PERSONS = (
    *("userid", "user", "uid", "useridentifier", "userno", "iduser", "username", "personid"),
    *("person", "deviceid", "customerid", "participantid", "subscriberid"),
)
_MOVERS = (
    "user|person|device|author|individual|animal|rider|passenger|driver|courier|taxi|cab|vehicle"
    "|veh|car|bus|truck|bike|scooter|vessel|ship|aircraft|phone|tracker|track|traj|trajectory"
)
_IDS = "id|ids|idstr|uid|uuid|oid|fid|identifier|localidentifier|hash"
# These name whatever else moves or writes, the kinds in order of preference.
_OTHER_ID_NAMES = [
    *(re.compile(rf"{kind}s?({_IDS})|id{kind}") for kind in _MOVERS.split("|")),
    re.compile("|".join([*PERSONS, "author", "authorname", "screenname", "userlogin"])),
    re.compile("mmsi|imei|icao24|vin|maid|idfa|medallion"),
]
_LIKE_AN_ID = re.compile(
    rf"(ids?|\btag|\bkey|label|hash|token|serial|plate|callsign|nick|handle|owner|\bwho|\b({_MOVERS}))"
    r" ?(no|nr|num|number|name|code)?$|^id"
)
_NOT_A_PERSON = re.compile(
    "place|venue|loc|poi|spot|cat|type|class|kind|status|stop|station|zone|area|region|district"
    "|ward|tract|block|cell|grid|city|state|country|boro|zip|post|street|route|parent|year|month"
    "|day|hour|date|time|count|valid|paid|alt|elev|speed|head|bear|course|accura|dist|dur|price"
)
_OBJECT = re.compile(r"""\s*\{\s*["']""")
_TOKEN = re.compile(r"[\w@-][\w@. -]{0,63}")
_NOT_A_TOKEN = re.compile(r"-?\d*\.\d+|\d+[-.]\d\d?[-.]\d+")
_HASH = re.compile(r"[\da-f-]{8,}", re.I)
_CLOCK = re.compile(r"(?P<date>.*?)(\d\d?):(\d\d)(?::(\d\d))?")
_EPOCH = re.compile(r"(1\d{9})(\d{3})?(\.\d*)?")
_SEARCHED_ROWS = 300
_MAX_CACHED_KEYS = 1_000_000
_MAX_LOGGING_SECONDS = 600


class UserKeys(dict[str, int]):
    """Converts user ids, as they are written, into integer keys, and caches the results.

    An id that is a whole number is its own key. Any other id gets a hash below NO_USER, and an
    empty cell gets NO_USER.
    """

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal

    def of(self, column: "pd.Series[Any]") -> Ints:
        """Return the key of every cell in a column."""
        if column.dtype == np.int64 and (column >= 0).all():
            return column.to_numpy(dtype=np.int64)
        if len(self) > _MAX_CACHED_KEYS:
            self.clear()
        keys = np.fromiter(map(self.__getitem__, map(str, column.tolist())), dtype=np.int64)
        return np.where(column.isna(), NO_USER, keys)

    def __missing__(self, text: str) -> int:
        name = unicodedata.normalize("NFKC", text).strip()
        whole = WHOLE.fullmatch(ungrouped(SPACE.sub("", name), self._decimal))
        if whole and int(whole[1]) < 2**63:
            key = int(whole[1])
        elif is_missing(name):
            key = NO_USER
        else:
            digest = hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
            key = NO_USER - 1 - (int.from_bytes(digest) >> 2)
        self[text] = key
        return key


def find_user(table: Table) -> tuple[int | None, bool]:
    """Return the position of the column named like user ids, or None, and whether that is certain.

    It is certain for a name like "user_id", and not for one like "taxi_id".
    """
    header = [
        name if not holds_objects(table, i) else "" for i, name in enumerate(table.names or [])
    ]
    outer = ["" if table.depth(i) else name for i, name in enumerate(header)]
    if (person := headings.find(outer, PERSONS)) is not None:
        return person, True
    # In "status.user.id", the last word or two say what it is.
    ends = [
        (table.depth(i), rank, i)
        for i, name in enumerate(header)
        for end in {
            headings.normalised("".join(name[:200].split(".")[-words:])) for words in (1, 2)
        }
        for rank, pattern in enumerate(_OTHER_ID_NAMES)
        if pattern.fullmatch(end)
    ]
    filled = (i for *_, i in sorted(ends) if 10 * len(table.filled(i)) > 9 * len(table.sample))
    return next(filled, None), False


def holds_objects(table: Table, position: int) -> bool:
    """Return whether a column holds objects or lists. They may differ between one user's rows."""
    return any(
        _OBJECT.match(cell) if isinstance(cell, str) else isinstance(cell, dict | list | np.ndarray)
        for cell in table.column(position).iloc[:_SEARCHED_ROWS].tolist()
    )


def warn_if_users_repeat(table: Table, columns: Columns, rows: Batch) -> list[Ambiguity]:
    """Return a note if each row counts as a user, though many rows seem to be one person's."""
    free = [i for i in range(table.width) if i not in columns.request.positions]
    time_steps = [steps for i in free if (steps := _time_steps(table, i)) is not None]
    ids = [i for i in free if _repeats_like_an_id(table, i, bool(time_steps))]
    if ids:
        first, *others = ids[:3]
        suggestions = [Suggestion("if it names the users", {"user_column": table.option(first)})]
        suggestions += [
            Suggestion(f"if column {table.label(i)!r} does", {"user_column": table.option(i)})
            for i in others
        ]
        cause = f"Each row counts as a user, but column {table.label(first)!r} repeats like an id"
        return [Ambiguity(cause, suggestions)]
    if len(rows.x) >= 10 and (any(map(_is_steady, time_steps)) or _is_a_path(rows)):
        cause = "Each row counts as a user, but the rows look like a single track"
        # Any file that can be read can be read as one user's, so this needs no trial.
        one_user = Suggestion("if it is one user's", {"user_per": "file"})
        return [Ambiguity(cause, [one_user] if table.is_file else [], verified=True)]
    return []


def _repeats_like_an_id(table: Table, position: int, has_times: bool) -> bool:
    """Return whether a column's values recur as user ids would, and not as categories would.

    Its name, its position and the spelling of its values decide. `has_times` says whether the table
    has a column of times, as a log of movements does.
    """
    name = "" if table.names is None else headings.as_words(table.names[position])
    named = bool(_LIKE_AN_ID.search(name)) or (has_times and name == "name")
    if _NOT_A_PERSON.search(name) or not (named or has_times or not name or position == 0):
        return False
    cells = table.filled(position)
    values = {str(cell).removesuffix(".0") for cell in cells if isinstance(cell, str | int | float)}
    if not (0 < 5 * len(values) <= 4 * len(cells) and 2 * len(cells) > len(table.sample)):
        return False
    if not all(_TOKEN.fullmatch(value) and not _NOT_A_TOKEN.fullmatch(value) for value in values):
        return False
    if values <= {"0", "1", "True", "False"} and (position or len(values) > 1):
        return False
    if named or (position == 0 and (not name or (has_times and all(map(str.isdigit, values))))):
        return True
    # Serial numbers have one prefix, or one length.
    prefixes, lengths = {value.rstrip("0123456789") for value in values}, set(map(len, values))
    serial = len(prefixes) == 1 and (prefixes != {""} or (len(lengths) == 1 and min(lengths) > 2))
    return len(values) > 3 and (serial or all(map(_HASH.fullmatch, values)))


def _time_steps(table: Table, position: int) -> Floats | None:
    """Return the seconds from each row to the next, or None if the column holds no times.

    A step from one date to another is infinite.
    """
    cells = [str(cell)[:40] for cell in table.column(position).iloc[:_SEARCHED_ROWS].tolist()]
    if not (_CLOCK.match(cells[0]) or _EPOCH.fullmatch(cells[0])):
        return None
    if epochs := [int(found[1]) for found in map(_EPOCH.fullmatch, cells) if found]:
        return np.diff(epochs).astype(np.float64)
    clocks = [found.groups("0") for found in map(_CLOCK.match, cells) if found]
    dates, times = np.array([c[0] for c in clocks]), np.array([c[1:] for c in clocks], dtype=int)
    return np.where(dates[1:] == dates[:-1], np.diff(times @ [3600, 60, 1]), np.inf)


def _is_steady(steps: Floats) -> bool:
    """Return whether time steps are those of a GPS logger: short, and mostly equal."""
    usual = np.median(steps) if len(steps) else 0
    return bool(
        0 < abs(usual) <= _MAX_LOGGING_SECONDS and np.mean(np.abs(steps / usual - 1) < 0.2) > 0.6
    )


def _is_a_path(rows: Batch) -> bool:
    """Return whether each point lies close to the last, without the jumps of a sorted list."""
    x, y = rows.x[:10_000], rows.y[:10_000]
    steps, extent = np.hypot(np.diff(x), np.diff(y)), np.hypot(np.ptp(x), np.ptp(y))
    return bool(np.quantile(steps, 0.995) < extent / 8 and np.median(steps) < extent / 15)
