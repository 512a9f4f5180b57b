"""Ids of the cells of the two usual global grids: H3's hexagons, and geohashes."""

import math
import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from geomarket_env.data.formats.cells.numbers import is_missing
from geomarket_env.data.formats.cells.well_known import Geometries
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import require

H3, GEOHASH = "H3 ids", "geohashes"
GEOHASH_NAME = re.compile(r"geo ?hash|\bg(h|hash) ?\d*\b")

_H3_TEXT = re.compile(r"\s*(0x)?0?8[0-9a-f]{14}\s*", re.I)
_H3_DECIMAL = re.compile(r"\s*[56]\d{17}\s*")
_H3_RESOLUTIONS = 15
_GEOHASH_ALPHABET = "0123456789bcdefghjkmnpqrstuvwxyz"
_GEOHASH = re.compile(f"[{_GEOHASH_ALPHABET}]{{1,22}}")
_SAMPLED_CELLS = 50


def is_h3_text(cell: str) -> bool:
    """Return whether a text is an H3 id in its usual hexadecimal form."""
    return bool(_H3_TEXT.fullmatch(cell)) and _h3_number(cell) is not None


def grid_of(cells: Sequence[Any], may_be_geohashes: bool) -> str | None:
    """Return H3 or GEOHASH if most of a column's non-empty cells are such ids, and else None.

    Almost any short code is a valid geohash, so the caller says whether to consider them.
    """
    cells = cells[:_SAMPLED_CELLS]
    if 2 * sum(_h3_number(cell) is not None for cell in cells) > len(cells):
        return H3
    if may_be_geohashes and 2 * sum(_geohash(cell) is not None for cell in cells) > len(cells):
        return GEOHASH
    return None


def centres(cells: Sequence[Any], grid: str) -> Floats:
    """Return the (n, 2) longitude and latitude of the centre of each id's grid cell.

    They are NaN for an empty table cell, and infinite for an id that is not valid.
    """
    h3 = require("h3.api.basic_int", "geo") if grid == H3 else None

    def centre(cell: Any) -> tuple[float, float]:
        if h3 is not None and (number := _h3_number(cell)) and h3.is_valid_cell(number):
            lat, lon = h3.cell_to_latlng(number)
            return lon, lat
        if h3 is None and (geohash := _geohash(cell)):
            west, south, east, north = _geohash_bounds(geohash)
            return (west + east) / 2, (south + north) / 2
        return (math.nan, math.nan) if is_missing(cell) else (math.inf, math.inf)

    return np.array([centre(cell) for cell in cells], dtype=np.float64).reshape(-1, 2)


def polygons(cells: Sequence[Any], grid: str) -> Geometries:
    """Return each id's grid cell as a Shapely polygon in degrees, or None if it is not valid."""
    import shapely

    found = np.full(len(cells), None)
    h3 = require("h3.api.basic_int", "geo") if grid == H3 else None
    for i, cell in enumerate(cells):
        if h3 is not None and (number := _h3_number(cell)) and h3.is_valid_cell(number):
            found[i] = shapely.Polygon([(lon, lat) for lat, lon in h3.cell_to_boundary(number)])
        elif h3 is None and (geohash := _geohash(cell)):
            found[i] = shapely.box(*_geohash_bounds(geohash))
    return found


def _h3_number(cell: Any) -> int | None:
    """Return an H3 id, written in hexadecimal or as an integer, or None if it is neither.

    This checks the layout of the bits, so that a column can be recognised without the h3 package.
    """
    if isinstance(cell, str) and _H3_TEXT.fullmatch(cell):
        number = int(cell, 16)
    elif isinstance(cell, Integral) or (isinstance(cell, str) and _H3_DECIMAL.fullmatch(cell)):
        number = int(cell)
    else:
        return None
    # The top byte is 8 for a cell. Four bits of resolution follow. The lowest bits hold three for
    # each resolution, and those of the resolutions that are not used are all set.
    mode, resolution = number >> 56, (number >> 52) & 0xF
    unused_bits = (1 << 3 * (_H3_RESOLUTIONS - resolution)) - 1
    return number if mode == 8 and number & unused_bits == unused_bits else None


def _geohash(cell: Any) -> str | None:
    """Return a cell as a lower-case geohash, or None if it is not one."""
    if not isinstance(cell, str | Integral) or is_missing(cell):
        return None
    text = str(cell).strip().lower()
    return text if _GEOHASH.fullmatch(text) else None


def _geohash_bounds(geohash: str) -> tuple[float, float, float, float]:
    """Return the west, south, east and north edges of a geohash's cell, in degrees."""
    # Each letter gives five bits. They halve the longitudes and the latitudes in turn.
    bits = "".join(f"{_GEOHASH_ALPHABET.index(letter):05b}" for letter in geohash)
    lon_bits, lat_bits = bits[0::2], bits[1::2]
    width, height = 360 / 2 ** len(lon_bits), 180 / 2 ** len(lat_bits)
    west, south = -180 + width * int(lon_bits, 2), -90 + height * int(lat_bits, 2)
    return west, south, west + width, south + height
