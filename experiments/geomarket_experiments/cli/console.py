"""The command's dealings with the terminal: tables, warnings, errors and Ctrl-C."""

import _thread
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from geomarket_env.support.crashes import witness
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import for_stream, labels_in, printable

REPORT = {"Report": "report.html"}
USAGE_ERROR = 2  # The exit status for a mistake of the user's.
_RESEND_SECONDS = 0.05


def run(app: Callable[[], object]) -> None:
    """Run the command. A user's mistake gives one message and exit status 2."""
    try:
        with (
            redirect_stdout(sys.stdout and _Output(sys.stdout)),
            witness.on_call(),
            _interrupts_kept(),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings(
                "ignore", r"Glyph \d+ .* missing from|Matplotlib currently does"
            )
            warnings.showwarning = _warning_printer()
            app()
    except (GeoMarketError, OSError) as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; ask for less, or free some. Work stored with --out is kept")


def aside() -> AbstractContextManager[object]:
    """Return a context in which printed text goes to standard error.

    Users' agents and rules run inside it, so that what they print cannot spoil the JSON.
    """
    return redirect_stdout(sys.stderr)


def show(title: str, table: list[list[str]]) -> None:
    """Print a table under a title, with aligned columns. No cell is cut to fit the terminal."""
    from rich.cells import cell_len  # A Chinese character takes two columns.

    table = [[for_stream(printable(cell), sys.stdout) for cell in row] for row in table]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    labels = labels_in(table)
    print(f"\n{printable(title)}")
    for row in [table[0], ["-" * width for width in widths], *table[1:]]:
        cells = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if column < labels else padding + cell)
        print("  ".join(cells))


def show_findings(
    headline: str, tables: Mapping[str, list[list[str]]], notes: Iterable[str]
) -> None:
    """Print an experiment's headline, then each table under its title, and then its notes."""
    print(printable(headline))
    for title, table in tables.items():
        show(title, table)
    for note in notes:
        print(f"\n{note}")


def point_to(out: Path | None, files: Mapping[str, str] = REPORT) -> None:
    """Print the path of each of `files`, given by label, that the folder `out` has.

    A folder that another release made may lack some of them.
    """
    paths = {label: out / name for label, name in files.items()} if out else {}
    if lines := [f"{label}: {path}" for label, path in paths.items() if path.exists()]:
        print("", *lines, sep="\n")


class _Output:
    """A wrapper of standard output that escapes control characters and what it cannot encode."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._stream.write(for_stream(text, self._stream))
        return len(text)

    def flush(self) -> None:
        self._stream.flush()


def _warning_printer() -> Callable[..., None]:
    """Return a `warnings.showwarning` that prints each different warning once, on one line."""
    printed: set[str] = set()

    def print_warning(message: Warning | str, *_source: object, **_options: object) -> None:
        from geomarket_env.support.progress import tell

        if str(message) not in printed:
            printed.add(str(message))
            tell(f"geomarket: warning: {message}")

    return print_warning


def _fail(message: str) -> None:
    """Print an error on standard error, and exit."""
    from geomarket_env.support.progress import tell

    tell(f"geomarket: {message}")
    sys.exit(USAGE_ERROR)


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Send Ctrl-C again whenever Python drops it, as in a finalizer or a callback from C."""

    def resend(dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(_RESEND_SECONDS, _thread.interrupt_main).start()
        else:
            usual(dropped)

    usual, sys.unraisablehook = sys.unraisablehook, resend
    try:
        yield
    finally:
        sys.unraisablehook = usual
