"""Limits on the size of input, so that a huge or damaged file is refused quickly.

Each limit lies well above real use.
"""

from geomarket_env.support.errors import GeoMarketError

MEGABYTE = 1 << 20

MAX_UNPACKED_BYTES = 8192 * MEGABYTE
# Real tables compress 3 to 30 times. Up to ANY_RATIO_BYTES any ratio is allowed, as it is cheap.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 64 * MEGABYTE
MAX_PACKING_LAYERS = 3
# JSON, XML, and a workbook or Parquet file inside an archive, must be held in memory whole.
MAX_WHOLE_BYTES = 512 * MEGABYTE
MAX_LINE_LENGTH = 8_000_000
MAX_ROWS = 50_000_000
MAX_VERTICES = 1_000_000  # Of all the sites in a file.
MAX_COLUMNS = 20_000
MAX_SPARE_CELLS = 300  # In one line of text, beyond the width of its table.
MAX_JSON_DEPTH = 100
MAX_FILES = 200_000


def check_size(unpacked: int, packed: int, limit: int | None = None) -> None:
    """Refuse content of `unpacked` bytes that is too large, in itself or for its `packed` file."""
    limit = limit or MAX_UNPACKED_BYTES
    if unpacked > limit:
        raise GeoMarketError(
            f"its unpacked size is past the limit of {limit / MEGABYTE:,.0f} MB for its format"
        )
    if unpacked > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise GeoMarketError(
            f"its unpacked size is past the limit of {MAX_PACKING_RATIO} times the size of the "
            "file; if you trust the file, unpack it yourself"
        )


def check_whole(size: int) -> None:
    """Refuse more bytes than are ever held in memory at once."""
    check_size(size, size, MAX_WHOLE_BYTES)


def check_columns(columns: int) -> None:
    """Refuse a table that is wider than any real one."""
    if columns > MAX_COLUMNS:
        raise GeoMarketError(f"the limit is {MAX_COLUMNS:,} columns")


def check_rows(rows: int, limit: int | None = None) -> None:
    """Refuse a table of more rows than `limit`, which is MAX_ROWS by default."""
    limit = limit or MAX_ROWS
    if rows > limit:
        raise GeoMarketError(f"the limit is {limit:,} rows; cut the data down first")
