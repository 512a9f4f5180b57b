"""Find one file's content, through compression, archives and folders."""

import bz2
import fnmatch
import gzip
import lzma
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from geomarket_env.data.ambiguities import Ambiguity, Suggestion
from geomarket_env.data.files import archives, limits
from geomarket_env.data.files.source import Layer, Source
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError, unknown

# By the pattern of a file's first bytes.
_COMPRESSIONS: dict[bytes, Layer] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
MAX_SUGGESTED_FILES = 4
_MAX_LISTED_FILES = 20
_DATE = re.compile(r"(19|20)\d\d\D?[01]\d\D?[0-3]\d")


class SeveralFilesError(Ambiguity):
    """An archive or a folder holds several files, and the options do not single one out.

    Args:
        archive: The archive or folder.
        names: The files that may hold data.
        likely: Those of them that seem to hold coordinates, if that is known.
        can_be_joined: Whether the files have the same columns, and so could be one table.
    """

    def __init__(
        self,
        archive: Source,
        names: list[str],
        likely: Sequence[str] = (),
        can_be_joined: bool = False,
    ) -> None:
        self.archive, self.names, self.likely = archive, names, likely or names
        one_file = [
            Suggestion("to read one of them", {"member": name})
            for name in self.likely[:MAX_SUGGESTED_FILES]
        ]
        all_files = [
            Suggestion(f"if each {unit} is one user's", {"user_per": unit})
            for unit in _user_units(names)
        ]
        if can_be_joined:
            all_files.append(Suggestion("to read them all as one table", {"member": "*"}))
        are_many = len(self.likely) > MAX_SUGGESTED_FILES
        listed = ", ".join(names[:_MAX_LISTED_FILES])
        if len(names) > _MAX_LISTED_FILES:
            listed += ", ..."
        super().__init__(
            f"the {_kind(archive)} holds {len(names):,} files ({listed})",
            all_files + one_file[:2] if are_many else one_file + all_files,
        )


def unpack(source: Source, options: DataOptions) -> Source:
    """Return the one file to read, with the layers that unpack it.

    Raises:
        SeveralFilesError: If an archive holds several files, and the options do not choose one.
    """
    source = decompress_and_list(source)
    if source.file_sizes is None:
        options.refuse("a file that is not an archive or a folder", "member")
    wanted = options.member
    while (sizes := source.file_sizes) is not None:
        shapefiles = (name for name in sizes if name.lower().endswith(".shp"))
        layer = next((n for n in shapefiles if PurePosixPath(n).stem == options.layer), None)
        name = _choose_file(sizes, wanted or layer, source)
        source.check_size(sizes[name])
        # If this is not the file that was asked for, that may lie in an archive inside this one.
        if wanted is not None and _matching([name], wanted):
            wanted = None
        source = decompress_and_list(archives.member(source, name))
    if wanted is not None:
        raise unknown("member", wanted, [name])
    return source


def decompress_and_list(source: Source) -> Source:
    """Return a source with layers that undo its compression, and with `file_sizes` if it has files.

    An Excel workbook is a zip archive, but counts as one file.
    """
    if not source.is_folder:
        source.check_size(source.path.stat().st_size)
        while len(source.layers) <= limits.MAX_PACKING_LAYERS and (layer := _compression(source)):
            source = replace(source, layers=(*source.layers, layer))
    if len(source.layers) > limits.MAX_PACKING_LAYERS:
        raise GeoMarketError(f"the limit is {limits.MAX_PACKING_LAYERS} layers of packing")
    sizes = archives.contents(source)
    if sizes is None:
        return source
    if "[Content_Types].xml" in sizes:
        source.check_size(sum(sizes.values()))
        return source
    if "mimetype" in sizes and "content.xml" in sizes:
        raise GeoMarketError("this is an OpenDocument file; save it as CSV or .xlsx")
    return replace(source, file_sizes=sizes)


def _compression(source: Source) -> Layer | None:
    """Return the function that decompresses a source, or None if it is not compressed."""
    head = source.head()
    return next((layer for start, layer in _COMPRESSIONS.items() if re.match(start, head)), None)


def _choose_file(sizes: dict[str, int], wanted: str | None, archive: Source) -> str:
    """Return the name of the file that is wanted in an archive, or of its only file of data."""
    names = archives.data_files(sizes)
    if not names:
        raise GeoMarketError(f"the {_kind(archive)} is empty")
    if wanted in sizes:
        return wanted
    if wanted is not None:
        matches = _matching(list(sizes), wanted)
        if not matches and len(names) > 1:
            raise unknown("member", wanted, names[:_MAX_LISTED_FILES])
        names = archives.data_files(matches) or names
    if "doc.kml" in names:  # The main file of a KMZ archive.
        return "doc.kml"
    if len(names) == 1:
        return names[0]
    if any(name.endswith(".gdbtable") for name in names):
        raise GeoMarketError(
            "this is an Esri file geodatabase; export the layer as a GeoPackage or a shapefile"
        )
    raise SeveralFilesError(archive, names)


def is_pattern(member: str | None) -> bool:
    """Return whether the option `member` has a wildcard, and so may choose several files."""
    return member is not None and any(wildcard in member for wildcard in "*?")


def _matching(names: list[str], wanted: str) -> list[str]:
    """Return the paths that a name or a pattern matches, either whole or in their last part."""
    pattern = fnmatch.translate(wanted) if is_pattern(wanted) else re.escape(wanted)
    matches = re.compile(pattern).fullmatch
    return [name for name in names if matches(name) or matches(name.rpartition("/")[2])]


def _kind(archive: Source) -> str:
    """Return "folder" or "archive", for a message."""
    return "folder" if archive.is_folder else "archive"


def _user_units(names: list[str]) -> list[str]:
    """Return the values of `user_per` that could suit these files, the likelier first."""
    paths = [PurePosixPath(name) for name in names]
    if len({path.parent for path in paths}) in (1, len(paths)):
        return ["file"]
    # Files that are named by dates, or whose names recur in other folders, are one user's days.
    stems = [path.stem for path in paths]
    names_recur = len(set(stems)) < len(stems)
    mostly_dated = 2 * sum(bool(_DATE.search(stem)) for stem in stems) > len(stems)
    return ["folder", "file"] if names_recur or mostly_dated else ["file", "folder"]
