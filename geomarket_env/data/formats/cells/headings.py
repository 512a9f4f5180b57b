"""Recognise columns by the names that they usually have."""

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
# The patterns for single words are matched against `normalised` names, and those with \b against
# names `as_words`.
GEOMETRY = re.compile(r"geo|wk[tb]|point|coord|location|position|shape|lat.*l[on]")
SCALE = re.compile(r"e([5-9])$")  # As in "latitudeE7".
VALUATION = ("valuation", "valuations", "privacyvaluation")
WEIGHT = re.compile(
    r"\b(tot(al)?)?(pop(ulation)?|poblaci[oó]n|popula[cç][aã]o|popolazione|einwohner(zahl)?|inwoners"
    r"|habitante?s|inhabitants|residents|people|persons|users|weights?|wt|demand|人口)(tot(al)?)?\d*\b"
    r"|^count$"
)
NO_WEIGHT = re.compile(r"\b(dens|pct|percent|share|rate|per\b|kg|id\b|key\b)")
DENSITY = re.compile(
    r"dens|dichte|dichtheid|密度|(km ?2|sq ?(km|mi|m)|\bha|hectares?|acres?|\b(mi|m)2)\b|\bsquare\b"
)
RATE = re.compile(r"\b(pct|perc|percent|percentage|share|rate|ratio|per)\b")
# Columns that number or place the cells of a grid, and so are not its values.
GRID_INDEX = re.compile(
    r"(\b|object|f|cell|grid|point)id\b|\b(index|idx|row|col|column|left|right|top|bottom|code"
    r"|unnamed|year|zoom|res|resolution)\b"
)
# Columns that differ among the corners of one polygon.
PER_CORNER = re.compile(
    r"\b(vertex|corner|point|pt|node|seq|sequence|order|path|angle|bearing|distance|z|m"
    r"|alt|altitude|ele|elev|elevation|height)\b"
)
_SITE = (
    "site|store|shop|branch|location|facility|outlet|candidate|place|business|venue|stop|station"
)
SITE_NUMBER = re.compile(f"({_SITE})(id|no|nr|number|code)")
# The headers of the sites' names, in order of preference.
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
# A band is one of a store's nested areas, such as those within 5 and 10 minutes' travel.
BAND = re.compile(r"\b(contour|band|ring|minutes?|mins?|time|range|to ?break|cost level|value)\b")
RADIUS = re.compile(r"\b(radius|radii|rayon|radio|raio|raggio|straal|umkreis|buffer)")
# Names that may, but need not, mean a radius.
REACH = re.compile(r"\b(r|range|reach|dist(ance)?|trade area|catchment|km|miles|yards)\b")
NO_LENGTH = re.compile(r"\b(min(ute)?s?|time|pop\w*|people|id|area|km2|sq\w*)$")
COST = re.compile(
    r"(cost[eo]?s?|co[uû]ts?|custo|kosten|miete|loyer)\b|\b(rent|lease|capex|opex|price)"
)

_MOST_SEARCHED = 20_000
_LETTER = re.compile(r"[^\W\d]")
_ABOUT_A_COORDINATE = re.compile("accuracy|error|uncertainty|precision|verbatim")
_BRACKETED_UNIT = re.compile(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$")


def normalised(name: object) -> str:
    """Return a name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def without_unit(name: str) -> str:
    """Return a normalised name without the unit in brackets at its end."""
    return normalised(_BRACKETED_UNIT.sub("", name[:200]))


def as_words(name: str) -> str:
    """Return a name as lower-case words: "deviceTag" and "device_tag" become "device tag"."""
    name = unicodedata.normalize("NFKC", name[:200])
    return " ".join(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)).strip().lower()


def find(names: Sequence[str], usual: Sequence[str]) -> int | None:
    """Return the position in `names` of the first `usual` name that occurs, ignoring units."""
    found = list(map(without_unit, names))
    return next((found.index(name) for name in usual if name in found), None)


def degree_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the positions (longitude, latitude) of each two columns that are named as such."""
    names = ["" if _ABOUT_A_COORDINATE.search(normalised(name[:200])) else name for name in names]
    matched = _matching_pairs(names, LONGITUDE, LATITUDE)
    # Names such as "Latitude (N)" and "Longitude (E)" differ in more than the one word.
    paired = {position for pair in matched for position in pair}
    left = ["" if position in paired else name for position, name in enumerate(names)]
    parts = [set(re.split(r"[\W_\d]+", name.casefold())) for name in left]
    lon = [i for i, name in enumerate(parts) if name & set(LONGITUDE)]
    lat = [i for i, name in enumerate(parts) if name & set(LATITUDE)]
    return matched + ([(lon[0], lat[0])] if len(lon) == len(lat) == 1 and lon != lat else [])


def plane_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the positions (x, y) of each pair named like x and y, or easting and northing."""
    return _matching_pairs(names, EASTING, NORTHING)


def has_pair(names: Iterable[str]) -> bool:
    """Return whether any two of these names are those of a pair of coordinates."""
    names = list(filter(_LETTER.search, itertools.islice(names, _MOST_SEARCHED)))
    return len(names) > 1 and bool(degree_pairs(names) or plane_pairs(names))


def names_longitude_first(name: str) -> bool | None:
    """Return whether a name like "lon_lat" puts longitude first, or None if it gives no order."""
    lat, lon = (re.search("|".join(usual), normalised(name)) for usual in (LATITUDE, LONGITUDE))
    return lon.start() < lat.start() if lat and lon else None


def _matching_pairs(
    names: Sequence[str], xs: Sequence[str], ys: Sequence[str]
) -> list[tuple[int, int]]:
    """Return the positions of names that differ only in a word from `xs` and a word from `ys`."""
    spellings = [normalised(name[:200]) for name in names]
    x_stems, y_stems = _by_rest_of_name(spellings, xs), _by_rest_of_name(spellings, ys)
    shared = x_stems.keys() & y_stems.keys()
    return sorted({pair for s in shared for pair in zip(x_stems[s], y_stems[s], strict=False)})


def _by_rest_of_name(names: list[str], usual: Sequence[str]) -> dict[tuple[str, str], list[int]]:
    """Return the positions of the names that hold a `usual` word, keyed by the text around it."""
    stems: dict[tuple[str, str], list[int]] = {}
    for position, name in enumerate(names):
        for word in re.finditer("|".join(usual), name):
            stems.setdefault((name[: word.start()], name[word.end() :]), []).append(position)
    return stems
