"""The way to one file's content, through compression, archives and folders."""

import bz2
import gzip
import lzma
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from geomarket_env.data.doubts import Doubt, Remedy
from geomarket_env.data.files import archives, limits
from geomarket_env.data.files.source import Layer, Source
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError, unknown

_COMPRESSIONS: dict[bytes, Layer] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
OFFERED_FILES = 4
_LISTED = 20
_DATE = re.compile(r"(19|20)\d\d\D?[01]\d\D?[0-3]\d")


class SeveralFilesError(Doubt):
    """An archive or a folder holds several files, of which the `likely` may hold places."""

    def __init__(self, archive: Source, names: list[str], likely: Sequence[str] = ()) -> None:
        self.archive, self.names, likely = archive, names, likely or names
        one = [Remedy("to read one of them", {"member": name}) for name in likely[:OFFERED_FILES]]
        each = [Remedy(f"if each {way} is one user's", {"user_per": way}) for way in _units(names)]
        super().__init__(
            f"the {_kind(archive)} holds {len(names):,} files ({', '.join(names[:_LISTED])}"
            f"{', ...' * (len(names) > _LISTED)})",
            each + one[:2] if len(likely) > len(one) else one + each,
        )


def unpack(source: Source, options: DataOptions) -> Source:
    """Find the way to a file's content. An Excel workbook, though a zip, counts as content."""
    source, sizes = opened(source)
    if sizes is None:
        options.refuse("a file that is not an archive or a folder", "member")
    wanted = options.member
    while sizes is not None:
        layers = (name for name in sizes if name.lower().endswith(".shp"))
        layer = next((n for n in layers if PurePosixPath(n).stem == options.layer), None)
        name = _choose(sizes, wanted or layer, source)
        source.check_size(sizes[name])
        # What was asked for may lie in an archive inside this one.
        wanted = None if wanted in (name, name.rpartition("/")[2]) else wanted
        source, sizes = opened(archives.member(source, name))
    if wanted is not None:
        raise unknown("member", wanted, [name])
    return source


def opened(source: Source) -> tuple[Source, dict[str, int] | None]:
    """A source without its compression, and the sizes of its files if it holds any."""
    if not source.is_folder:
        source.check_size(source.path.stat().st_size)
        while len(source.layers) <= limits.MAX_PACKING_LAYERS and (layer := _compression(source)):
            source = replace(source, layers=(*source.layers, layer))
    if len(source.layers) > limits.MAX_PACKING_LAYERS:
        raise GeoMarketError(f"the limit is {limits.MAX_PACKING_LAYERS} layers of packing")
    sizes = archives.contents(source)
    if sizes is not None and "[Content_Types].xml" in sizes:
        source.check_size(sum(sizes.values()))
        return source, None
    if sizes is not None and "mimetype" in sizes and "content.xml" in sizes:
        raise GeoMarketError("this is an OpenDocument file; save it as CSV or .xlsx")
    return source, sizes


def _compression(source: Source) -> Layer | None:
    head = source.head()
    return next((layer for mark, layer in _COMPRESSIONS.items() if re.match(mark, head)), None)


def _choose(sizes: dict[str, int], wanted: str | None, source: Source) -> str:
    names = archives.data_files(sizes)
    if not names:
        raise GeoMarketError(f"the {_kind(source)} is empty")
    if wanted in sizes:
        return wanted
    if wanted is not None:
        matches = [name for name in sizes if name.rpartition("/")[2] == wanted]
        if not matches and len(names) > 1:
            raise unknown("member", wanted, names[:_LISTED])
        names = archives.data_files(matches) or names
    if len(names) == 1 or "doc.kml" in names:
        return "doc.kml" if "doc.kml" in names else names[0]
    raise SeveralFilesError(source, names)


def _kind(archive: Source) -> str:
    return "folder" if archive.is_folder else "archive"


def _units(names: list[str]) -> list[str]:
    """What may stand for a user, the likelier first. Files named by dates are one user's days."""
    paths = [PurePosixPath(name) for name in names]
    if len({path.parent for path in paths}) in (1, len(paths)):
        return ["file"]
    stems = [path.stem for path in paths]
    days = len(set(stems)) < len(stems) or 2 * sum(map(bool, map(_DATE.search, stems))) > len(stems)
    return ["folder", "file"] if days else ["file", "folder"]
