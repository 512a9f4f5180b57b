"""The names that columns usually go by."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence

LATITUDE = (
    *("latitude", "lattitude", "latitudine", "latitud", "lat", "breitengrad", "breite"),
    *("breedtegraad", "enlem", "широта", "纬度", "緯度", "위도"),
)
LONGITUDE = (
    *("longitude", "longtitude", "longitudine", "longitud", "long", "lon", "lng", "längengrad"),
    *("laengengrad", "länge", "laenge", "lengtegraad", "boylam", "долгота", "经度", "經度"),
    *("経度", "경도"),
)
NORTHING = ("northing", "north", "hochwert", "y")
EASTING = ("easting", "east", "rechtswert", "x")
GEOMETRY = re.compile(r"geo|wk[tb]|point|coord|location|position|shape|lat.*l[on]")
SCALE = re.compile(r"e([5-9])$")
VALUATION = ("valuation", "valuations", "privacyvaluation")
WEIGHT = re.compile(
    r"\b(tot(al)?)?(pop(ulation)?|poblaci[oó]n|popula[cç][aã]o|popolazione|einwohner(zahl)?|inwoners"
    r"|habitante?s|inhabitants|residents|people|persons|users|weights?|wt|demand|人口)(tot(al)?)?\d*\b"
    r"|^count$"
)
NO_WEIGHT = re.compile(r"\b(dens|pct|percent|share|rate|per\b|kg|id\b|key\b)")
_SITE = (
    "site|store|shop|branch|location|facility|outlet|candidate|place|business|venue|stop|station"
)
# In order of preference, as are those below.
NAME = [
    re.compile(pattern)
    for pattern in (
        "name",
        f"({_SITE})name|name({_SITE})",
        "title|label|nom|nombre|nome|naam|nazwa|bezeichnung|название|名称|名前",
        f"{_SITE}|filiale|standort|magasin|tienda|loja",
        "(?!file|city|street|county|state|country|region|layer).*name|nom(du|de).*",
        "id",
        f"({_SITE}|search)(id|no|nr|number|code)",
        "address|adresse",
    )
]
# What routing services call the store that an area belongs to.
STORE = ("groupindex", "facilityid", "searchid")
BAND = re.compile(r"\b(contour|band|ring|minutes?|mins?|time|range|to ?break|cost level|value)\b")
RADIUS = re.compile(r"\b(radius|radii|rayon|radio|raio|raggio|straal|umkreis|buffer)")
REACH = re.compile(r"\b(r|range|reach|dist(ance)?|trade area|catchment|km|miles)\b")
NO_LENGTH = re.compile(r"\b(min(ute)?s?|time|pop\w*|people|id|area|km2|sq\w*)$")
COST = re.compile(
    r"(cost[eo]?s?|co[uû]ts?|custo|kosten|miete|loyer)\b|\b(rent|lease|capex|opex|price)"
)

_MOST_SEARCHED = 20_000
_LETTER = re.compile(r"[^\W\d]")
_ABOUT_A_COORDINATE = re.compile("accuracy|error|uncertainty|precision|verbatim")
_UNITS = re.compile(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$")


def plain(name: object) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def bare(name: str) -> str:
    """A plain name without the units in brackets after it."""
    return plain(_UNITS.sub("", name[:200]))


def words(name: str) -> str:
    """A name as lower-case words: "deviceTag" and "device_tag" are "device tag"."""
    return " ".join(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name[:200])).strip().lower()


def find(names: Sequence[str], usual: Sequence[str]) -> int | None:
    """The position of the first of the usual names that is among `names`, units aside."""
    found = list(map(bare, names))
    return next((found.index(name) for name in usual if name in found), None)


def degree_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions (longitude, latitude) of columns that are named as such."""
    names = ["" if _ABOUT_A_COORDINATE.search(plain(name[:200])) else name for name in names]
    matched = _pairs(names, LONGITUDE, LATITUDE)
    # Names such as "Latitude (N)" and "Longitude (E)" differ in more than the one word.
    paired = {position for pair in matched for position in pair}
    left = ["" if position in paired else name for position, name in enumerate(names)]
    parts = [set(re.split(r"[\W_\d]+", name.casefold())) for name in left]
    lon = [i for i, name in enumerate(parts) if name & set(LONGITUDE)]
    lat = [i for i, name in enumerate(parts) if name & set(LATITUDE)]
    return matched + ([(lon[0], lat[0])] if len(lon) == len(lat) == 1 and lon != lat else [])


def plane_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions (x, y) of columns that are named as such."""
    return _pairs(names, EASTING, NORTHING)


def has_pair(names: Iterable[str]) -> bool:
    """Whether any two of these names are those of coordinates."""
    names = list(filter(_LETTER.search, itertools.islice(names, _MOST_SEARCHED)))
    return len(names) > 1 and bool(degree_pairs(names) or plane_pairs(names))


def names_longitude_first(name: str) -> bool | None:
    """The order that a name like "lon_lat" gives to the pairs in its column, if it gives one."""
    lat, lon = (re.search("|".join(usual), plain(name)) for usual in (LATITUDE, LONGITUDE))
    return lon.start() < lat.start() if lat and lon else None


def _pairs(names: Sequence[str], xs: Sequence[str], ys: Sequence[str]) -> list[tuple[int, int]]:
    """Columns whose names are the same but for a word from `xs` and a word from `ys`."""
    plains = [plain(name[:200]) for name in names]
    x_stems, y_stems = _stems(plains, xs), _stems(plains, ys)
    shared = x_stems.keys() & y_stems.keys()
    return sorted({pair for s in shared for pair in zip(x_stems[s], y_stems[s], strict=False)})


def _stems(names: list[str], usual: Sequence[str]) -> dict[tuple[str, str], list[int]]:
    stems: dict[tuple[str, str], list[int]] = {}
    for position, name in enumerate(names):
        for word in re.finditer("|".join(usual), name):
            stems.setdefault((name[: word.start()], name[word.end() :]), []).append(position)
    return stems
