"""Reference systems that are declared inside a JSON object, or inside a geometry's own cell."""

import re
from typing import Any

from geomarket_env.data.crs import crs_of_code
from geomarket_env.data.formats.cells import well_known
from geomarket_env.data.formats.cells.shapes import PackedShape, is_shape
from geomarket_env.data.formats.table import UNKNOWN_CRS

# A member "crs" that is plain text counts only if it looks like this. It may be a station's code.
_CRS_IDENTIFIER = re.compile(r"(epsg|esri|ogc|urn:ogc:def:crs):|https?://www\.opengis\.net/", re.I)
_CODE_IN_LINK = re.compile(r"epsg(?:\.io)?/(?:0/)?(\d+)", re.I)
_CRS_IN_JSON_TEXT = re.compile(r"""["']crs["']\s*:\s*\{.{0,80}?["']name["']\s*:\s*["']([^"']+)""")


def crs_of_object(item: Any) -> str | None:
    """Return the system that a JSON object or its geometry declares, or None if neither does.

    GeoJSON had a member "crs" until 2016, and many programs still write it. Esri JSON has
    "spatialReference".
    """
    match item:
        case PackedShape():
            return item.crs
        case {"crs": {"properties": {"name": name} | {"code": name} | {"urn": name}}}:
            return str(name)
        case {"crs": {"properties": {"href": str(link)}}}:  # A link is never opened.
            code = _CODE_IN_LINK.search(link)
            return f"EPSG:{code[1]}" if code else UNKNOWN_CRS
        case {"crs": str(name)} if _CRS_IDENTIFIER.match(name):
            return name
        case {"spatialReference": {"wkt": str(wkt)} | {"wkt2": str(wkt)}}:
            return wkt
        case {"spatialReference": {"latestWkid": int() | float() | str() as wkid}} | {
            "spatialReference": {"wkid": int() | float() | str() as wkid}
        }:
            return crs_of_code(str(wkid).removesuffix(".0"))  # Some writers give it as a float.
        case {"geometry": geometry}:
            return crs_of_object(geometry)
    return None


def systems_in_cells(cells: list[Any]) -> list[str]:
    """Return the distinct systems that geometries name in their own cells, as PostGIS writes them.

    PostGIS puts the system into extended WKT, extended WKB and GeoJSON.
    """
    systems = (_crs_of_cell(cell) for cell in cells if is_shape(cell))
    return list(dict.fromkeys(filter(None, systems)))


def _crs_of_cell(cell: Any) -> str | None:
    """Return the system that one geometry names, or None."""
    if srid := well_known.srid(cell):
        return crs_of_code(srid)
    if isinstance(cell, str):
        found = _CRS_IN_JSON_TEXT.search(cell)
        return found[1] if found else None
    return crs_of_object(cell)
