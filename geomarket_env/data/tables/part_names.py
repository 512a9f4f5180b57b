"""What the names of part files say: that they are one table, and the values of its partitions."""

import re
from urllib.parse import unquote

from geomarket_env.data.files.unpacking import SeveralFilesError

_PART_NAME = re.compile(
    r"""(.*[-_.])?(part|chunk|shard|split)[-_.]?([rm]-)?\d.* # Spark, Dask, Hadoop, Redshift.
    |data(_\d+)+\..*                                         # DuckDB and Snowflake.
    |\d{6}_\d+(\..*)?|.*\d{5}-of-\d{5}.*                     # Hive and Beam.
    |(.*[-_])?0{8}\d{4}(\..*)?                               # BigQuery.
    |[0-9a-f]{32}-\d+\..*                                    # Arrow.
    """,
    re.I | re.X,
)
_COMPLETION_MARKERS = {"_SUCCESS", "_metadata", "_common_metadata"}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def are_named_as_parts(several: SeveralFilesError) -> bool:
    """Return whether an archive's files have the names or markers of one table written in parts."""
    all_files = (name.rpartition("/")[2] for name in several.archive.file_sizes or ())
    if not _COMPLETION_MARKERS.isdisjoint(all_files):
        return True
    return all(
        partition_values(name) or _PART_NAME.fullmatch(name.rpartition("/")[2])
        for name in several.names
    )


def partition_values(path: str) -> dict[str, str]:
    """Return the columns that a part's folders hold: {"year": "2024"} for "year=2024/part-0.csv".

    A table that is partitioned by a column has that column only in these names.
    """
    values = {}
    for folder in path.split("/")[:-1]:
        column, equals, value = folder.partition("=")
        if column and equals:
            values[unquote(column)] = "" if value == _NULL_PARTITION else unquote(value)
    return values
