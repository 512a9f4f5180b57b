"""Read shapefiles, GeoPackage, FlatGeobuf, KML, GPX and Esri JSON, through pyogrio and GDAL.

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

from geomarket_env.data.ambiguities import NoCoordinatesError, quoted_names
from geomarket_env.data.crs import GIVE_THE_CODE, check_declared
from geomarket_env.data.files import archives, limits
from geomarket_env.data.files.limits import check_rows
from geomarket_env.data.files.source import Source
from geomarket_env.data.files.text import Text
from geomarket_env.data.formats.parquet import frame_of
from geomarket_env.data.formats.table import (
    SAMPLE_ROWS,
    UNKNOWN_CRS,
    ColumnRequest,
    Table,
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
_ESRI_MEMBERS = (
    "geometryType",
    "hasZ",
    "hasM",
    "objectIdFieldName",
    "fields",
    "fieldAliases",
    "features",
)
# A projection that was defined by a PROJ string is also called "unknown", but can be used.
_UNDEFINED_CRS = re.compile(r'\w+\["Undefined|(?!PROJ|BOUND)\w+\["unknown')
_ESRI_CURVE = re.compile(r'"curve(Rings|Paths)"\s*:')
_COPY_NAME = "data"
_MAX_PARSED_KML_BYTES = 256 * limits.MEGABYTE
_MAX_SEARCHED_LAYERS = 12


def raster_error(format_name: str) -> NoCoordinatesError:
    """Return the error that names a raster format, and says how to convert it to a table."""
    return NoCoordinatesError(
        f"this is {format_name}, and rasters are not read. Convert it to a table of cells with "
        "GDAL (gdal_translate -of XYZ -co ADD_HEADER_LINE=YES FILE cells.csv). Then read that "
        "with --weight-column Z, and with --crs if its coordinates are not degrees"
    )


def is_binary(head: bytes) -> bool:
    """Return whether a file starts as a shapefile, a GeoPackage or FlatGeobuf does."""
    return bool(_BINARY.match(head))


def is_xml(sample: str) -> bool:
    """Return whether a text starts as KML or GPX does. One that defines entities does not count."""
    return bool(_XML.match(sample))


@contextmanager
def read_binary(source: Source, options: DataOptions) -> Iterator[Table]:
    """Open the chosen layer of a shapefile, a GeoPackage or a FlatGeobuf file."""
    signature = _BINARY.match(source.head())
    suffix = f".{signature and signature.lastgroup}"
    files = {suffix: source}
    if suffix == ".shp":
        files |= _shapefile_sidecars(source, options)
        # A shapefile is one layer, named as the file is.
        stem = Path(source.origin[1]).stem if source.origin else source.path.stem
        choose_name("layer", options.layer, [stem], [])
        options = replace(options, layer=None)
    else:
        options.refuse("a GeoPackage or FlatGeobuf file", "encoding")
    with _private_copy(suffix) as path:
        for ending, file in files.items():
            with file.open() as content, path.with_suffix(ending).open("wb") as copy:
                shutil.copyfileobj(content, copy)
        gdal_path, views = str(path), 0
        if suffix == ".shp":
            _check_index(path, source)
        elif suffix == ".fgb":
            with path.open("rb") as stream:
                # Eight bytes of signature and four of length come before the header.
                header_length = int.from_bytes(stream.read(12)[8:], "little")
                check_declared(stream.read(header_length).decode(errors="replace"))
        else:
            gdal_path, views = f"GPKG:{path}", _prepare_geopackage(path)
        table = _read_layer(gdal_path, options, options.encoding)
        if views:
            table.notes.insert(0, f"Ignored {counted(views, 'view')} in the file.")
        yield table


def _shapefile_sidecars(source: Source, options: DataOptions) -> dict[str, Source]:
    """Return the files that belong to a shapefile, by suffix. A given `crs` replaces the .prj."""
    suffixes = [".shx", ".dbf", ".cpg"]
    if options.crs is None:
        suffixes.append(".prj")
    files = {suffix: file for suffix in suffixes if (file := archives.sidecar(source, suffix))}
    if ".shx" not in files:
        raise GeoMarketError("a shapefile needs its .shx beside it, and its .dbf and .prj too")
    if ".prj" in files:
        check_declared(files[".prj"].read_all().decode(errors="replace"), GIVE_THE_CODE)
    return files


@contextmanager
def read_xml(text: Text, options: DataOptions) -> Iterator[Table]:
    """Open the chosen layer of a KML or GPX file, or all of a KML file's folders together."""
    whole = text.read_all()
    prologue = _XML.match(whole)
    root, start = (prologue["root"], prologue.end()) if prologue else ("kml", 0)
    with _private_copy(f".{root}") as path:
        head = f'<?xml version="1.0" encoding="UTF-8"?><!-- <{root} {_PADDING} -->'
        path.write_text(head + whole[start:], "utf-8", "replace")
        # Each folder is a layer, and each look into a layer parses the file anew.
        affordable_layers = _MAX_PARSED_KML_BYTES // len(whole) if root == "kml" else 0
        yield _read_layer(str(path), options, max_joined_layers=affordable_layers)


@contextmanager
def read_esri(text: Text, crs: str | None, options: DataOptions) -> Iterator[Table]:
    """Open the features of Esri JSON, whose system is `crs`. GDAL is not shown that system."""
    options.refuse("Esri JSON, which is one layer", "layer")
    whole = text.read_all()
    document = json.JSONDecoder(strict=False).raw_decode(whole, whole.index("{"))[0]
    curves = len(_ESRI_CURVE.findall(whole))
    cannot_read = (
        "true curves cannot be read from Esri JSON; export a GeoPackage or GeoJSON instead"
    )
    if curves and isinstance(document["features"], list) and curves >= len(document["features"]):
        raise GeoMarketError(cannot_read)
    with _private_copy(".json") as path:
        path.write_text(
            json.dumps({key: document[key] for key in _ESRI_MEMBERS if key in document})
        )
        del whole, document
        table = _read_layer(f"ESRIJSON:{path}", options)
        if curves:
            table.notes.append(f"Took {counted(curves, 'feature')} as empty, since {cannot_read}.")
        yield replace(table, column_crs=dict.fromkeys(table.column_crs, crs or UNKNOWN_CRS))


@contextmanager
def _private_copy(suffix: str) -> Iterator[Path]:
    """Yield a path in an empty temporary folder, for the copy that GDAL is to read.

    GDAL's errors inside the context become `GeoMarketError`, without the temporary path.
    """
    errors = require("pyogrio.errors", "geo")
    damage = (errors.DataSourceError, errors.DataLayerError, sqlite3.Error, UnicodeError)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # Its warnings are about conformance, and name the copy.
        warnings.filterwarnings("ignore", module="pyogrio|contextlib")
        try:
            yield Path(folder, _COPY_NAME + suffix)
        except damage as error:
            cause = (
                str(error).replace(f"{Path(folder, _COPY_NAME)}", "*").partition("; It might")[0]
            )
            raise GeoMarketError(f"this is not a valid {suffix} file: {cause}") from None


def _check_index(path: Path, source: Source) -> None:
    """Refuse a shapefile whose index lists a large shape many times over, or a missing one."""
    starts, lengths = 2 * np.fromfile(path.with_suffix(".shx"), "(2,)>u4", offset=100).T.astype(int)
    source.check_size(int(lengths.sum()))
    if np.any(starts + lengths + 8 > path.stat().st_size):
        raise GeoMarketError("the shapefile is damaged or cut off")


def _prepare_geopackage(path: Path) -> int:
    """Make the copy of a GeoPackage safe to open, and return the number of views dropped from it.

    A table or a system that could name another file is refused. Views are dropped because their
    queries may never end.
    """
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        query = "SELECT lower(type), name, rootpage, sql FROM sqlite_master"
        schema = database.execute(query).fetchall()
        for kind, name, page, sql in schema:
            if kind == "table" and not page and not _SPATIAL_INDEX.match(str(sql)):
                raise GeoMarketError(f"its table {name!r} is not stored in the file itself")
        if not any(name == "gpkg_contents" for _, name, _, _ in schema):
            raise GeoMarketError("this is an SQLite database but not a GeoPackage; save it as CSV")
        # Triggers go too, so that the update below runs none of the file's own SQL.
        for kind, name, _, _ in schema:
            if kind in ("view", "trigger"):
                quoted = str(name).replace('"', '""')
                database.execute(f'DROP {kind} IF EXISTS "{quoted}"')
        contents = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents")}
        if contents and contents <= {"tiles", "2d-gridded-coverage"}:
            raise raster_error("a GeoPackage of raster tiles")
        if "features" in contents:
            # pyogrio refuses a layer that is declared with one of these types, but not its rows.
            database.execute(
                "UPDATE gpkg_geometry_columns SET geometry_type_name = 'GEOMETRY' WHERE "
                "upper(geometry_type_name) IN "
                "('TIN', 'TRIANGLE', 'POLYHEDRALSURFACE', 'CURVE', 'SURFACE')"
            )
        for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            for cell in row:
                check_declared(
                    cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
                )
    return sum(kind == "view" for kind, _, _, _ in schema)


def _read_layer(
    path: str, options: DataOptions, encoding: str | None = None, max_joined_layers: int = 0
) -> Table:
    """Return the layer that the options name, or else the only one that has geometries.

    If several have geometries, but no more than `max_joined_layers`, they are read as one table.
    """
    pyogrio = require("pyogrio", "geo")
    require("pyarrow", "geo")
    geometry_types = dict(pyogrio.list_layers(path).tolist())

    def frames(layer: str, fields: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield a layer's rows in chunks, with the named fields or all, and then the geometry."""
        reading = {"columns": fields, "encoding": encoding, "batch_size": SAMPLE_ROWS}
        with pyogrio.open_arrow(path, layer, use_pyarrow=True, **reading) as (_, batches):
            yield from (frame_of(batch) for batch in batches if len(batch))

    # GDAL offers a GPX file's lines a second time as layers of points, and those are read.
    lines = ("tracks", "routes") if path.endswith(".gpx") else ()
    likely = [name for name, kind in geometry_types.items() if kind and name not in lines]
    if options.layer is None and 1 < len(likely) <= max(max_joined_layers, _MAX_SEARCHED_LAYERS):
        likely = [name for name in likely if next(frames(name, []), None) is not None]
        if 1 < len(likely) <= max_joined_layers:
            return _join_folders({name: pd.concat(frames(name)) for name in likely})
    layer = choose_name("layer", options.layer, geometry_types, likely)
    info = pyogrio.read_info(path, layer, encoding=encoding)
    if info["driver"] not in _DRIVERS:
        raise GeoMarketError(f"the format {info['driver']} is not supported")
    check_rows(info["features"])
    fields = list(info["fields"])
    limits.check_columns(len(fields))
    # GDAL puts the geometry, if there is one, after whichever fields are asked for.
    geometry_columns = [len(fields)] if geometry_types[layer] else []

    def chunks(request: ColumnRequest) -> Iterator[pd.DataFrame]:
        positions = [i for i in request.positions if i < len(fields)]
        for frame in frames(layer, [fields[i] for i in positions]):
            yield frame.set_axis(positions + geometry_columns, axis="columns")

    sample = next(frames(layer), pd.DataFrame())
    is_undefined = info["crs"] is None or _UNDEFINED_CRS.match(info["crs"])
    return Table(
        names=[*fields, "geometry"] if geometry_columns else fields,
        sample=sample.set_axis(range(len(sample.columns)), axis="columns"),
        chunks=chunks,
        geometry=next(iter(geometry_columns), None),
        column_crs=dict.fromkeys(geometry_columns, UNKNOWN_CRS if is_undefined else info["crs"]),
        notes=[f"Read the layer {layer!r}."] if len(geometry_types) > 1 else [],
    )


def _join_folders(folders: dict[str, pd.DataFrame]) -> Table:
    """Return a KML file's folders as one table, with a column that names each row's folder."""
    parts = (
        frame.iloc[:, :-1].assign(folder=name, geometry=frame.iloc[:, -1].to_numpy())
        for name, frame in folders.items()
    )
    whole = pd.concat(parts, ignore_index=True)
    names = list(whole.columns)
    note = f"Read the folders {quoted_names(list(folders))} together (see --layer)."
    return Table.of(names, whole, geometry=names.index("geometry"), notes=[note])
