"""Stage 4: choose among several files, sheets or lists, or join many files into one `Table`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from geomarket_env.data import formats
from geomarket_env.data.files.source import Source
from geomarket_env.data.files.unpacking import SeveralFilesError
from geomarket_env.data.formats.table import Table
from geomarket_env.data.options import DataOptions
from geomarket_env.data.tables.joined_files import join_parts, join_users
from geomarket_env.data.tables.single_file import open_single_file


@contextmanager
def open_table(data: Any, options: DataOptions) -> Iterator[Table]:
    """Open the table of a `Source` or a DataFrame. Its chunks can be read inside the context."""
    with ExitStack() as stack:
        if not isinstance(data, Source):
            table = formats.frame_table(data, options)
        elif options.user_per:
            table = join_users(data, options)
        else:
            try:
                table = stack.enter_context(open_single_file(data, options))
            except SeveralFilesError as several:
                table = join_parts(several, options)
        yield table
