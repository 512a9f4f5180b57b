"""Notes and progress bars. They go to standard error, which leaves output for results."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from geomarket_env.support.words import for_stream


def tell(note: str) -> None:
    """Print a note for the user on standard error."""
    print(for_stream(note, sys.stderr), file=sys.stderr)


@contextmanager
def progress_bar(unit: str, total: int, done: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Show a progress bar, and yield the function that moves it on by a number of units."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not show) as bar:
        task = bar.add_task(unit, total=total, completed=done)
        yield lambda units: bar.advance(task, units)
