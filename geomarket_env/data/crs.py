"""Coordinate reference systems, through the optional pyproj."""

import functools
import re
from typing import Any

from geomarket_env.data.globe import Box
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, require

Crs = str | int | None

_WGS84 = re.compile(r"((urn:ogc:def:crs:)?(epsg|ogc):([\d.]*:)?)?(4326|crs84|wgs ?84)", re.I)
GIVE_THE_CODE = "; the system's code is to be given as --crs"
# The ways in which a system has a file opened. The null grid and these registers are built in.
_BUILT_IN = r"(?:@?null|(?:epsg|esri|ignf):\w+)"
_NAMES_A_FILE = re.compile(
    rf"""(?:grids|(?<![a-z_])(?:file|model|init))                  # A parameter that takes a file,
        (?:(?:\\.|[^\w=])*+=(?!{_BUILT_IN}(?:\s+[+a-z]|["\]\s]*$)) # in a PROJ string
        |(?:\\.|\s)*+"\s*:(?!\s*"{_BUILT_IN}"))                    # or as a key in JSON.
    |(?:PROJ4_GRIDS|PARAMETERFILE\s*[\[(]\s*"[\w\ ]*+)(?!"\s*,\s*"@?null"\s*[\],]) # A grid in WKT.
    |PARAMETERFILE(?!\s*[\[(]\s*")
    |["“]PROJ[\ -](?!CRS\ string)   # A method that is a PROJ string under another name.
    |"value"\s*:\s*"(?!@?null")     # In PROJJSON, a parameter that is text is a file's name.
    |\\u00[0-7]                     # An escape could hide any of these.
    """,
    re.I | re.X,
)
# JSON and WKT, in which a quotation mark ends a text.
_QUOTING = re.compile(r"\{|(PROJ|GEOG|BOUND)CR?S\[")
# Degrees. Whole countries use one zone of a system that is meant for a part of them.
_MARGIN = 6


def check_declared(crs: str, advice: str = "; save the data anew in a system with a code") -> None:
    """Refuse a file's system if it names another file, which PROJ would open on reading it."""
    if _QUOTING.match(crs):  # PROJ names a datum after its null grid.
        crs = crs.replace('nadgrids=@null",', '",')
    # GDAL joins the lines of a .prj.
    for text in (crs, re.sub(r"[\r\n]", "", crs)):
        if found := _NAMES_A_FILE.search(text):
            raise GeoMarketError(
                f"its reference system names another file ({text[found.start() :][:60]!r}), which "
                f"is never opened{advice}, such as EPSG:32610"
            )


def to_degrees(x: Floats, y: Floats, crs: Crs) -> tuple[Floats, Floats]:
    """WGS 84 longitudes and latitudes. They are infinite where the system has no such place."""
    return _transformed(x, y, crs, "forward")


def mirrored(lon: Floats, lat: Floats, crs: Crs) -> tuple[Floats, Floats]:
    """Where places would lie if their two coordinates in this system were swapped."""
    x, y = _transformed(lon, lat, crs, "inverse")
    return to_degrees(y, x, crs)


def is_meant_for(crs: Crs, lon: float, lat: float) -> bool:
    """Whether a place is in or near the part of the Earth that a system serves."""
    transformer = _transformer(crs)
    served = transformer and transformer.source_crs.area_of_use
    if not served:
        return True
    width = Box(*served.bounds).width + 2 * _MARGIN
    return bool(
        (lon - served.west + _MARGIN) % 360 <= width
        and served.south - _MARGIN <= lat <= served.north + _MARGIN
    )


def is_projected(crs: Crs) -> bool:
    """Whether coordinates in this system are lengths, as opposed to degrees."""
    transformer = _transformer(crs)
    return transformer is not None and bool(transformer.source_crs.is_projected)


def crs_note(crs: Crs) -> list[str]:
    """The sentence that reports a conversion, if the system needs one."""
    transformer = _transformer(crs)
    if transformer is None:
        return []
    return [f"Converted the coordinates from {transformer.source_crs.name}."]


def _transformed(x: Floats, y: Floats, crs: Crs, way: str) -> tuple[Floats, Floats]:
    transformer = _transformer(crs)
    if transformer is None:
        return x, y
    # pyproj tries its input as a scalar first, which NumPy deprecates for one-element arrays.
    copies = 2 if len(x) == 1 else 1
    east, north = transformer.transform(x.repeat(copies), y.repeat(copies), direction=way.upper())
    return east[: len(x)], north[: len(x)]


@functools.lru_cache(maxsize=8)
def _transformer(crs: Crs) -> Any:
    if crs is None or _WGS84.fullmatch(str(crs).strip()):
        return None
    pyproj = require("pyproj", "geo")
    try:
        system = pyproj.CRS.from_user_input(crs)
        if system.equals("EPSG:4326", ignore_axis_order=True):
            return None
        if system.is_projected or system.is_geographic:
            return pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        pass
    raise GeoMarketError(f"crs {str(crs)[:80]!r} is no known map system; give one like EPSG:32610")
