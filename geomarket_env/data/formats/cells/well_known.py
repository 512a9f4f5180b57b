"""Parse geometries in well-known text (WKT) and well-known binary (WKB), in all usual flavours.

Shapely parses points, lines and polygons, with or without heights and measures. GDAL converts the
types that Shapely lacks: curves, and surfaces such as TINs.
"""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geomarket_env.support.errors import require

# An array of Shapely geometries, with None where there is none.
Geometries = NDArray[Any]

_CURVES = "CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE"
_SURFACES = "POLYHEDRALSURFACE|TIN|TRIANGLE"
_WKT = re.compile(
    r"\s*(?:SRID=(?P<srid>\d{1,9});)?\s*"
    rf"(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|{_CURVES}"
    # These are also ordinary words, as in "Tin (scrap)", so they must be followed by a ring.
    rf"|(?:{_SURFACES})(?=[\sZM]*(?:\(\s*\(|EMPTY)))"
    r"\s*(?:[ZM]{1,2}\s*)?(?:\(|EMPTY)",
    re.I,
)
_BEYOND_SHAPELY = re.compile(rf"(?<![A-Z])({_CURVES}|{_SURFACES})", re.I)
_SURFACE_NAME = re.compile(_SURFACES)
# PostgreSQL puts \x before hexadecimal bytes, and SQL Server puts 0x.
_HEX = re.compile(r"\s*(?:\\{1,2}x|0x)?(?P<digits>0[01][0-9A-F]{40,})\s*", re.I)
_SHORTEST_WKB = 9  # Bytes, for an empty geometry.
# Extended WKB marks heights, measures and an SRID by the top bits of the type.
_EXTENDED_FLAGS, _HAS_SRID = 0xE000_0000, 0x2000_0000
# The numbers of the types. ISO WKB adds 1000 for heights, 2000 for measures, and 3000 for both.
_PLAIN_TYPES, _ALL_TYPES = range(1, 8), range(1, 18)
_COLLECTION_TYPE = 7


def is_wkt(cell: Any) -> bool:
    """Return whether a cell starts as well-known text does."""
    return isinstance(cell, str) and bool(_WKT.match(cell))


def is_wkb(cell: Any) -> bool:
    """Return whether a cell is well-known binary, as bytes or in hexadecimal."""
    return _wkb_type(_as_bytes(cell)) in _ALL_TYPES


def srid(cell: Any) -> int:
    """Return the number of the system that extended WKT or WKB names, or 0 if it names none."""
    if isinstance(cell, str) and (text := _WKT.match(cell)):
        return int(text["srid"] or 0)
    wkb = _as_bytes(cell)
    return _integer(wkb, 5) if wkb and _integer(wkb, 1) & _HAS_SRID else 0


def parse(cells: list[Any]) -> Geometries:
    """Return each cell's geometry, or None if it is not valid WKT or WKB. Curves become lines."""
    import shapely

    texts: dict[int, str] = {}
    binaries: dict[int, bytes] = {}
    for_gdal: dict[int, str] = {}
    collections = []
    for i, cell in enumerate(cells):
        if is_wkt(cell):
            text = cell.rpartition(";")[2].replace("−", "-").replace("\xa0", " ")
            # The type's name is at the start, and only a collection has further names inside.
            searched = text if "COLLECTION" in text[:40].upper() else text[:40]
            (for_gdal if _BEYOND_SHAPELY.search(searched) else texts)[i] = text
        elif (kind := _wkb_type(wkb := _as_bytes(cell))) in _PLAIN_TYPES:
            binaries[i] = wkb
            if kind == _COLLECTION_TYPE:
                collections.append(i)
        elif kind in _ALL_TYPES:
            for_gdal[i] = wkb.hex()
    found = np.full(len(cells), None)
    found[list(texts)] = shapely.from_wkt(list(texts.values()), on_invalid="ignore")
    packed = np.array(list(binaries.values()), dtype=object)
    found[list(binaries)] = shapely.from_wkb(packed, on_invalid="ignore")
    for i in collections:
        # Only parsing shows whether a binary collection holds a curve or a surface.
        if found[i] is None or _BEYOND_SHAPELY.search(found[i].wkt):
            for_gdal[i] = binaries[i].hex()
    if for_gdal:
        found[list(for_gdal)] = _convert_with_gdal(list(for_gdal.values()))
    return found


def _convert_with_gdal(texts: list[str]) -> Geometries:
    """Return WKT or hexadecimal WKB as Shapely geometries, with short edges in place of arcs."""
    import shapely

    pyogrio = require("pyogrio.raw", "geo")
    # GDAL parses geometries only from files. Nothing but a geometry's characters is written.
    lines = (re.sub(r"[^\w(),.+-]+", " ", text, flags=re.A) for text in texts)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of each invalid geometry, which becomes None.
        path = Path(folder, "shapes.csv")
        path.write_text("shape,unused\n" + "".join(f'"{line}",0\n' for line in lines))
        _, _, straightened, (wkts,) = pyogrio.read(
            f"CSV:{path}",
            sql="SELECT OGR_GEOM_WKT FROM shapes",
            force_2d=True,
            GEOM_POSSIBLE_NAMES="shape",
            MAX_LINE_SIZE="-1",
        )
    found = np.full(len(texts), None)
    # pyogrio straightens curves, but leaves surfaces and the members of collections as they are.
    for i, (wkb, wkt) in enumerate(zip(straightened, wkts, strict=True)):
        if wkb is None:
            continue
        if wkt.startswith("GEOMETRYCOLLECTION"):
            members = parse(_members_of(wkt))
            found[i] = shapely.GeometryCollection(members[~shapely.is_missing(members)].tolist())
        elif surface := _SURFACE_NAME.match(wkt):  # Its text is a polygon's, under another name.
            name = "POLYGON" if surface[0] == "TRIANGLE" else "MULTIPOLYGON"
            found[i] = shapely.from_wkt(name + wkt[surface.end() :], on_invalid="ignore")
        else:
            found[i] = shapely.from_wkb(wkb, on_invalid="ignore")
    return found


def _members_of(collection: str) -> list[str]:
    """Return the WKT of each member of a geometry collection."""
    members, depth, start = [], 0, collection.find("(") + 1
    for mark in re.finditer(r"[(),]", collection):
        if depth == 1 and mark[0] != "(":
            members.append(collection[start : mark.start()])
            start = mark.end()
        depth += {"(": 1, ")": -1, ",": 0}[mark[0]]
    return members


def _as_bytes(cell: Any) -> bytes:
    """Return the bytes of a cell that may be WKB, or no bytes if it cannot be."""
    if isinstance(cell, str):
        found = _HEX.fullmatch(cell)
        cell = bytes.fromhex(found["digits"]) if found and len(found["digits"]) % 2 == 0 else b""
    if isinstance(cell, bytes) and len(cell) >= _SHORTEST_WKB and cell[0] in (0, 1):
        return cell
    return b""


def _integer(wkb: bytes, offset: int) -> int:
    """Return the four-byte integer at an offset, in the byte order that the first byte gives."""
    return int.from_bytes(wkb[offset : offset + 4], "little" if wkb[0] else "big")


def _wkb_type(wkb: bytes) -> int:
    """Return the number of a geometry's type, such as 1 for any point, or 0 if there is none."""
    code = _integer(wkb, 1) & ~_EXTENDED_FLAGS if wkb else 0
    return code % 1000 if code < 4000 else 0
