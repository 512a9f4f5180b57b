"""Which reader a file's content calls for."""

import re

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers import delimited, excel, gis, json_text, parquet
from geomarket_env.data.readers.source import Source
from geomarket_env.data.readers.table import NoCoordinatesError, Result, Table, Use
from geomarket_env.data.readers.text import Text
from geomarket_env.data.readers.unpacking import unpack

_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}
_MARKUP = re.compile(r"\s*<([?!]|html|[\w:]+(\s+[\w:]+=|>\s*<))", re.I)


def read(packed: Source, options: DataOptions, use: Use[Result]) -> Result:
    """Unpack a file, and use the table in it."""
    source = unpack(packed, options)

    def noted(table: Table) -> Result:
        table.notes[:0] = source.notes
        return use(table)

    head = source.head()
    for start, form in _OTHER_FORMS.items():
        if head.startswith(start):
            raise NoCoordinatesError(f"this is {form}; save it as CSV, GeoJSON, .xlsx or Parquet")
    if head.startswith(b"PK\x03\x04"):
        options.refuse("an Excel workbook", "encoding", "layer")
        return excel.read(source, options, noted)
    options.refuse("a file that is not an Excel workbook", "sheet")
    if head.startswith(b"PAR1"):
        options.refuse("a Parquet file", "encoding", "layer")
        return parquet.read(source, noted)
    if gis.is_binary(head):
        return gis.read_binary(source, options, noted)
    text = Text.of(source, options)
    if gis.is_xml(text.sample):
        return gis.read_xml(text, options, noted)
    if _MARKUP.match(text.sample):
        raise NoCoordinatesError("this is a web page, or XML other than KML and GPX")
    if json_text.is_json(text.sample):
        return json_text.read(text, options, noted)
    options.refuse("delimited text", "layer")
    return delimited.read(text, options, noted)
