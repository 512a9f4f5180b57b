"""Who is a user: the column that says so, and the signs that rows are not all different people."""

import hashlib
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.columns.roles import Columns
from geomarket_env.data.columns.rows import NO_USER, Batch
from geomarket_env.data.doubts import Doubt, Remedy
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import SPACE, WHOLE, is_missing, ungrouped
from geomarket_env.data.formats.table import Table
from geomarket_env.support.arrays import Ints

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
_OTHERS = [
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
_LOOKED_AT = 300
_REMEMBERED = 1_000_000
_LONGEST_TICK = 600


class UserKeys(dict[str, int]):
    """Each user's key: a whole number as it is, a name as a negative hash, or NO_USER."""

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal

    def of(self, column: "pd.Series[Any]") -> Ints:
        """The key of every cell."""
        if column.dtype == np.int64 and (column >= 0).all():
            return column.to_numpy(dtype=np.int64)
        if len(self) > _REMEMBERED:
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
    """The column whose name says that it holds the users, and whether that name leaves no doubt."""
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
        for end in {headings.plain("".join(name[:200].split(".")[-words:])) for words in (1, 2)}
        for rank, pattern in enumerate(_OTHERS)
        if pattern.fullmatch(end)
    ]
    filled = (i for *_, i in sorted(ends) if 10 * len(table.filled(i)) > 9 * len(table.sample))
    return next(filled, None), False


def holds_objects(table: Table, position: int) -> bool:
    """Whether a column holds objects or lists, which change from row to row for one user."""
    return any(
        _OBJECT.match(cell) if isinstance(cell, str) else isinstance(cell, dict | list | np.ndarray)
        for cell in table.column(position).iloc[:_LOOKED_AT].tolist()
    )


def crowd_doubts(table: Table, columns: Columns, rows: Batch) -> list[Doubt]:
    """What speaks against taking each row as a user."""
    free = [i for i in range(table.width) if i not in columns.wanted.positions]
    clocks = [ticks for i in free if (ticks := _ticks(table, i)) is not None]
    ids = [i for i in free if _repeats_like_an_id(table, i, bool(clocks))]
    if ids:
        whens = ["if it names the users", *(f"if column {table.label(i)!r} does" for i in ids[1:3])]
        remedies = [Remedy(w, {"user_column": table.option(ids[k])}) for k, w in enumerate(whens)]
        cause = f"Each row counts as a user, but column {table.label(ids[0])!r} repeats like an id"
        return [Doubt(cause, remedies)]
    if len(rows.x) >= 10 and (any(map(_is_steady, clocks)) or _is_a_path(rows)):
        cause = "Each row counts as a user, but the rows look like a single track"
        # Any file that can be read can be read as one user's, so this needs no trial.
        remedies = [Remedy("if it is one user's", {"user_per": "file"})] * table.is_file
        return [Doubt(cause, remedies, sure=True)]
    return []


def _repeats_like_an_id(table: Table, position: int, timed: bool) -> bool:
    """Whether a column's values recur, and its name, place or spelling is not a category's."""
    name = "" if table.names is None else headings.words(table.names[position])
    named = bool(_LIKE_AN_ID.search(name)) or (timed and name == "name")
    if _NOT_A_PERSON.search(name) or not (named or timed or not name or position == 0):
        return False
    cells = table.filled(position)
    values = {str(cell).removesuffix(".0") for cell in cells if isinstance(cell, str | int | float)}
    if not (0 < 5 * len(values) <= 4 * len(cells) and 2 * len(cells) > len(table.sample)):
        return False
    if not all(_TOKEN.fullmatch(value) and not _NOT_A_TOKEN.fullmatch(value) for value in values):
        return False
    if values <= {"0", "1", "True", "False"} and (position or len(values) > 1):
        return False
    if named or (position == 0 and (not name or (timed and all(map(str.isdigit, values))))):
        return True
    # Serial numbers have one prefix, or one length.
    prefixes, lengths = {value.rstrip("0123456789") for value in values}, set(map(len, values))
    serial = len(prefixes) == 1 and (prefixes != {""} or (len(lengths) == 1 and min(lengths) > 2))
    return len(values) > 3 and (serial or all(map(_HASH.fullmatch, values)))


def _ticks(table: Table, position: int) -> Any:
    """The seconds from row to row, if a column holds times. From day to day they are endless."""
    cells = [str(cell)[:40] for cell in table.column(position).iloc[:_LOOKED_AT].tolist()]
    if not (_CLOCK.match(cells[0]) or _EPOCH.fullmatch(cells[0])):
        return None
    if epochs := [int(found[1]) for found in map(_EPOCH.fullmatch, cells) if found]:
        return np.diff(epochs)
    clocks = [found.groups("0") for found in map(_CLOCK.match, cells) if found]
    dates, times = np.array([c[0] for c in clocks]), np.array([c[1:] for c in clocks], dtype=int)
    return np.where(dates[1:] == dates[:-1], np.diff(times @ [3600, 60, 1]), np.inf)


def _is_steady(ticks: Any) -> bool:
    """Whether a clock ticks as a logger's does: often, and mostly by the same step."""
    usual = np.median(ticks) if len(ticks) else 0
    return bool(0 < abs(usual) <= _LONGEST_TICK and np.mean(np.abs(ticks / usual - 1) < 0.2) > 0.6)


def _is_a_path(rows: Batch) -> bool:
    """Whether each point follows closely on the last, without the jumps of a sorted list."""
    x, y = rows.x[:10_000], rows.y[:10_000]
    steps, extent = np.hypot(np.diff(x), np.diff(y)), np.hypot(np.ptp(x), np.ptp(y))
    return bool(np.quantile(steps, 0.995) < extent / 8 and np.median(steps) < extent / 15)
