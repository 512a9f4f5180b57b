"""Shapefiles, GeoPackage, FlatGeobuf, KML, GPX and Esri JSON, through pyogrio.

GDAL offers a file to each of its drivers in turn, and some of them open whatever file or address
the content names. pyogrio cannot say which drivers to allow. So GDAL only sees a copy, alone in a
folder, whose name and first bytes no other driver answers to.
"""

import json
import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geomarket_env.data.crs import GIVE_THE_CODE, check_declared
from geomarket_env.data.doubts import named
from geomarket_env.data.files import archives, limits
from geomarket_env.data.files.limits import check_rows
from geomarket_env.data.files.source import Source
from geomarket_env.data.files.text import Text
from geomarket_env.data.formats.parquet import frame_of
from geomarket_env.data.formats.table import (
    SAMPLE_ROWS,
    UNKNOWN_CRS,
    Table,
    Wanted,
    choose_name,
)
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError, require
from geomarket_env.support.words import counted

# Each has a zero among its first bytes, where the drivers that search for text stop.
_BINARY = re.compile(
    rb"(?P<shp>\0\0\x27\x0a)|(?P<gpkg>SQLite format 3\0)|(?P<fgb>fgb\x03fgb.{4}\0)", re.S
)
_XML = re.compile(r"(?:\s++|<\?.*?\?>|<!--.*?-->)*+(?=<(?:\w+:)?(?P<root>kml|gpx)[\s>])", re.S)
# Drivers look at no more than this of a file's start.
_PADDING = " " * 16_384
_DRIVERS = ("ESRI Shapefile", "GPKG", "FlatGeobuf", "LIBKML", "KML", "GPX", "ESRIJSON")
_SPATIAL_INDEX = re.compile(r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING (rtree|fts\d) ?\(', re.I)
_ESRI = ("geometryType", "hasZ", "hasM", "objectIdFieldName", "fields", "fieldAliases", "features")
_NAME = "data"
_FOLDER_BYTES = 256 * limits.MEGABYTE
_SEARCHED_LAYERS = 12


def is_binary(head: bytes) -> bool:
    """Whether a file starts as a shapefile, a GeoPackage or FlatGeobuf does."""
    return bool(_BINARY.match(head))


def is_xml(sample: str) -> bool:
    """Whether a text starts as KML or GPX does. One that defines entities does not count."""
    return bool(_XML.match(sample))


@contextmanager
def read_binary(source: Source, options: DataOptions) -> Iterator[Table]:
    """A layer of a shapefile, a GeoPackage or a FlatGeobuf file."""
    mark = _BINARY.match(source.head())
    suffix = f".{mark and mark.lastgroup}"
    files = {suffix: source}
    if suffix == ".shp":
        beside = archives.companions(source)
        if ".shx" not in beside:
            raise GeoMarketError("a shapefile needs its .shx beside it, and its .dbf and .prj too")
        ends = [".shx", ".dbf", ".cpg"] + [".prj"] * (options.crs is None)
        files |= {end: beside[end] for end in ends if end in beside}
        if ".prj" in files:
            check_declared(files[".prj"].whole().decode(errors="replace"), GIVE_THE_CODE)
        # A shapefile is one layer, named as the file is.
        stem = Path(source.origin[1]).stem if source.origin else source.path.stem
        choose_name("layer", options.layer, [stem], [])
        options = replace(options, layer=None)
    else:
        options.refuse("a GeoPackage or FlatGeobuf file", "encoding")
    with _copy(suffix) as path:
        for end, file in files.items():
            with file.open() as content, path.with_suffix(end).open("wb") as copy:
                shutil.copyfileobj(content, copy)
        if suffix == ".shp":
            _check_index(path, source)
        if suffix == ".fgb":
            with path.open("rb") as stream:
                length = int.from_bytes(stream.read(12)[8:], "little")
                check_declared(stream.read(length).decode(errors="replace"))
        views = _keep_stored_tables(path) if suffix == ".gpkg" else 0
        table = _layer("GPKG:" * (suffix == ".gpkg") + str(path), options, options.encoding)
        table.notes[:0] = [f"Passed over {counted(views, 'view')} in the file."] * bool(views)
        yield table


@contextmanager
def read_xml(text: Text, options: DataOptions) -> Iterator[Table]:
    """A layer of a KML or GPX file."""
    whole = text.whole()
    prologue = _XML.match(whole)
    root, start = (prologue["root"], prologue.end()) if prologue else ("kml", 0)
    with _copy(f".{root}") as path:
        head = f'<?xml version="1.0" encoding="UTF-8"?><!-- <{root} {_PADDING} -->'
        path.write_text(head + whole[start:], "utf-8", "replace")
        # Each folder is a layer, and each look into a layer parses the file anew.
        most = _FOLDER_BYTES // len(whole) if root == "kml" else 0
        yield _layer(str(path), options, together=most)


@contextmanager
def read_esri(text: Text, crs: str | None, options: DataOptions) -> Iterator[Table]:
    """The features of Esri JSON. GDAL is not shown their reference system."""
    options.refuse("Esri JSON, which is one layer", "layer")
    whole = text.whole()
    document = json.JSONDecoder(strict=False).raw_decode(whole, whole.index("{"))[0]
    with _copy(".json") as path:
        path.write_text(json.dumps({key: document[key] for key in _ESRI if key in document}))
        del whole, document
        yield replace(_layer(f"ESRIJSON:{path}", options), crs=crs or UNKNOWN_CRS)


@contextmanager
def _copy(suffix: str) -> Iterator[Path]:
    """Where to put the copy. GDAL's complaints about it become ours."""
    errors = require("pyogrio.errors", "geo")
    damage = (errors.DataSourceError, errors.DataLayerError, sqlite3.Error, UnicodeError)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # Its warnings are about conformance, and name the copy.
        warnings.filterwarnings("ignore", module="pyogrio|contextlib")
        try:
            yield Path(folder, _NAME + suffix)
        except damage as error:
            cause = str(error).replace(f"{Path(folder, _NAME)}", "*").partition("; It might")[0]
            raise GeoMarketError(f"this is not a sound {suffix} file: {cause}") from None


def _check_index(path: Path, source: Source) -> None:
    """Refuse a shapefile whose index lists a large shape many times over, or a missing one."""
    starts, lengths = 2 * np.fromfile(path.with_suffix(".shx"), "(2,)>u4", offset=100).T.astype(int)
    source.check_size(int(lengths.sum()))
    if np.any(starts + lengths + 8 > path.stat().st_size):
        raise GeoMarketError("the shapefile is damaged or cut off")


def _keep_stored_tables(path: Path) -> int:
    """Refuse what could be or name another file. Drop and count views, which may be endless."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        query = "SELECT lower(type), name, rootpage, sql FROM sqlite_master"
        schema = database.execute(query).fetchall()
        for kind, name, page, sql in schema:
            if kind == "table" and not page and not _SPATIAL_INDEX.match(str(sql)):
                raise GeoMarketError(f"its table {name!r} is not stored in the file itself")
        if not any(name == "gpkg_contents" for _, name, _, _ in schema):
            raise GeoMarketError("this is an SQLite database but no GeoPackage; save it as CSV")
        views = [str(name).replace('"', '""') for kind, name, _, _ in schema if kind == "view"]
        for view in views:
            database.execute(f'DROP VIEW "{view}"')
        for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            for cell in row:
                check_declared(
                    cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
                )
    return len(views)


def _layer(
    path: str, options: DataOptions, encoding: str | None = None, together: int = 0
) -> Table:
    """The chosen layer, or all with shapes if they are at most `together`."""
    pyogrio = require("pyogrio", "geo")
    require("pyarrow", "geo")
    kinds = dict(pyogrio.list_layers(path).tolist())

    def frames(layer: str, fields: list[str] | None = None) -> Iterator[pd.DataFrame]:
        reading = {"columns": fields, "encoding": encoding, "batch_size": SAMPLE_ROWS}
        with pyogrio.open_arrow(path, layer, use_pyarrow=True, **reading) as (_, batches):
            yield from (frame_of(batch) for batch in batches if len(batch))

    lines = ("tracks", "routes") if path.endswith(".gpx") else ()  # They are read as their points.
    likely = [name for name, kind in kinds.items() if kind and name not in lines]
    if options.layer is None and 1 < len(likely) <= max(together, _SEARCHED_LAYERS):
        likely = [name for name in likely if next(frames(name, []), None) is not None]
        if 1 < len(likely) <= together:
            return _folders({name: pd.concat(frames(name)) for name in likely})
    layer = choose_name("layer", options.layer, kinds, likely)
    info = pyogrio.read_info(path, layer, encoding=encoding)
    if info["driver"] not in _DRIVERS:
        raise GeoMarketError(f"the form {info['driver']} is not allowed")
    check_rows(info["features"])
    fields = list(info["fields"])
    limits.check_columns(len(fields))
    # The geometry comes after the fields, whichever are asked for.
    shapes = [len(fields)] if kinds[layer] else []

    def chunks(wanted: Wanted) -> Iterator[pd.DataFrame]:
        own = [i for i in wanted.positions if i < len(fields)]
        for frame in frames(layer, [fields[i] for i in own]):
            yield frame.set_axis(own + shapes, axis="columns")

    sample = next(frames(layer), pd.DataFrame())
    undefined = info["crs"] is None or re.match(r'\w+\["(Undefined|unknown)', info["crs"])
    return Table(
        fields + ["geometry"] * len(shapes),
        sample.set_axis(range(len(sample.columns)), axis="columns"),
        chunks,
        next(iter(shapes), None),
        UNKNOWN_CRS if undefined else info["crs"],
        [f"Read the layer {layer!r}."] * (len(kinds) > 1),
    )


def _folders(folders: dict[str, pd.DataFrame]) -> Table:
    """A KML file's folders as one table, with a column that names each row's."""
    parts = (
        frame.iloc[:, :-1].assign(folder=name, geometry=frame.iloc[:, -1].to_numpy())
        for name, frame in folders.items()
    )
    whole = pd.concat(parts, ignore_index=True)
    names = list(whole.columns)
    note = f"Read the folders {named(list(folders))} together (see --layer)."
    return Table.of(names, whole, geometry=names.index("geometry"), crs="EPSG:4326", notes=[note])
