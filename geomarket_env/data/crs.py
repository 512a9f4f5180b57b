"""Coordinate reference systems (CRS): checking one that a file declares, and converting to degrees.

Any system but WGS 84 needs pyproj, which is in the `geo` extra.
"""

import functools
import re
from typing import Any

from geomarket_env.data.globe import Box
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, require

# Anything that pyproj takes as a system, such as "EPSG:32610", 32610 or WKT. None means WGS 84.
Crs = str | int | None

_WGS84 = re.compile(r"((urn:ogc:def:crs:)?(epsg|ogc):([\d.]*:)?)?(4326|crs84|wgs ?84)", re.I)
GIVE_THE_CODE = "; name the system by its code with --crs"
_SAVE_WITH_A_CODE = "; save the data again in a system that has a code"
# Esri numbers its own systems in this range, which EPSG leaves free.
_ESRI_CODES = range(32_768, 900_000)
# The ways in which a system can make PROJ open a file. The null grid and these registers are
# built into PROJ, so they are allowed.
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
# Degrees by which data may lie outside a system's area of use. Whole countries use one zone of a
# system that is meant for a part of them.
_AREA_OF_USE_MARGIN = 6


def check_declared(crs: str, advice: str = _SAVE_WITH_A_CODE) -> None:
    """Raise an error if a system that a file declares names another file, which PROJ would open.

    `advice` is added to the error's message.
    """
    if _QUOTING.match(crs):  # PROJ names a datum after its null grid.
        crs = crs.replace('nadgrids=@null",', '",')
    # GDAL joins the lines of a .prj.
    for text in (crs, re.sub(r"[\r\n]", "", crs)):
        if found := _NAMES_A_FILE.search(text):
            raise GeoMarketError(
                f"its reference system names another file ({text[found.start() :][:60]!r}), which "
                f"is never opened{advice}, such as EPSG:32610"
            )


def crs_of_code(code: str | int) -> str:
    """Return the system that a bare number (an SRID or Esri's wkid) names, as "EPSG:3857"."""
    is_esri = str(code).isdecimal() and len(str(code)) < 10 and int(code) in _ESRI_CODES
    return f"{'ESRI' if is_esri else 'EPSG'}:{code}"


def to_degrees(x: Floats, y: Floats, crs: Crs) -> tuple[Floats, Floats]:
    """Return the WGS 84 longitudes and latitudes of points in a system.

    They are infinite for a point that is outside the system's domain.
    """
    return _transform(x, y, crs, "forward")


def from_degrees(lon: Floats, lat: Floats, crs: Crs) -> tuple[Floats, Floats]:
    """Return the x and y, in a system, of WGS 84 longitudes and latitudes."""
    return _transform(lon, lat, crs, "inverse")


def with_axes_swapped(lon: Floats, lat: Floats, crs: Crs) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of places whose x and y in a system are exchanged."""
    x, y = from_degrees(lon, lat, crs)
    return to_degrees(y, x, crs)


def is_meant_for(crs: Crs, lon: float, lat: float) -> bool:
    """Return whether a place is in or near a system's area of use. It is if none is declared."""
    transformer = _transformer(crs)
    served = transformer and transformer.source_crs.area_of_use
    if not served:
        return True
    width = Box(*served.bounds).width + 2 * _AREA_OF_USE_MARGIN
    return bool(
        (lon - served.west + _AREA_OF_USE_MARGIN) % 360 <= width
        and served.south - _AREA_OF_USE_MARGIN <= lat <= served.north + _AREA_OF_USE_MARGIN
    )


def is_projected(crs: Crs) -> bool:
    """Return whether coordinates in a system are lengths, as opposed to degrees."""
    transformer = _transformer(crs)
    return transformer is not None and bool(transformer.source_crs.is_projected)


def metres_per_unit(crs: Crs) -> float:
    """Return the length in metres of the unit of a projected system, such as 0.3048 for feet."""
    return float(_transformer(crs).source_crs.axis_info[0].unit_conversion_factor)


def crs_note(crs: Crs) -> list[str]:
    """Return the note that reports the conversion from a system, or no note for WGS 84."""
    transformer = _transformer(crs)
    if transformer is None:
        return []
    return [f"Converted the coordinates from {transformer.source_crs.name}."]


def _transform(x: Floats, y: Floats, crs: Crs, direction: str) -> tuple[Floats, Floats]:
    """Convert points to WGS 84 if `direction` is "forward", or from it if it is "inverse"."""
    transformer = _transformer(crs)
    if transformer is None:
        return x, y
    # pyproj tries its input as a scalar first, which NumPy deprecates for one-element arrays.
    copies = 2 if len(x) == 1 else 1
    east, north = transformer.transform(
        x.repeat(copies), y.repeat(copies), direction=direction.upper()
    )
    return east[: len(x)], north[: len(x)]


@functools.lru_cache(maxsize=8)
def _transformer(crs: Crs) -> Any:
    """Return pyproj's transformer from a system to WGS 84, or None if it is WGS 84 already."""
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
    raise GeoMarketError(
        f"crs {str(crs)[:80]!r} is not a known reference system; give a code like EPSG:32610"
    )
