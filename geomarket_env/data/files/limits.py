"""How much a file may ask of the reader. Each limit lies well above real use."""

from geomarket_env.support.errors import GeoMarketError

MEGABYTE = 1 << 20

MAX_UNPACKED_BYTES = 8192 * MEGABYTE
# Real tables pack 3 to 30 times. Small files may do better, and cost nothing.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 64 * MEGABYTE
MAX_PACKING_LAYERS = 3
# JSON, XML, and a workbook or Parquet file inside an archive, must be held in memory whole.
MAX_WHOLE_BYTES = 512 * MEGABYTE
MAX_LINE_LENGTH = 8_000_000
MAX_ROWS = 50_000_000
MAX_VERTICES = 1_000_000  # Of all the sites in a file.
MAX_COLUMNS = 20_000
MAX_SPARE_CELLS = 300
MAX_JSON_DEPTH = 100
MAX_FILES = 200_000


def check_size(unpacked: int, packed: int, most: int | None = None) -> None:
    """Refuse content that is too large, in itself or for the file that it is packed in."""
    if unpacked > (most := most or MAX_UNPACKED_BYTES):
        raise GeoMarketError(
            f"its unpacked size is past the limit of {most / MEGABYTE:,.0f} MB for its form"
        )
    if unpacked > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise GeoMarketError(
            f"its unpacked size is past the limit of {MAX_PACKING_RATIO} times the size of the "
            "file; unpack it yourself if it is sound"
        )


def check_whole(size: int) -> None:
    """Refuse more bytes than are ever held in memory at once."""
    check_size(size, size, MAX_WHOLE_BYTES)


def check_columns(columns: int) -> None:
    """Refuse a table that is wider than any real one."""
    if columns > MAX_COLUMNS:
        raise GeoMarketError(f"the limit is {MAX_COLUMNS:,} columns")


def check_rows(rows: int, most: int | None = None) -> None:
    """Refuse more rows than are ever read."""
    if rows > (most := most or MAX_ROWS):
        raise GeoMarketError(f"the limit is {most:,} rows; cut the data down first")
