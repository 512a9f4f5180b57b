"""How the command meets the terminal: its output, and its endings."""

import sys
from collections.abc import Callable

from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import labels_in


def run(app: Callable[[], object]) -> None:
    """Run the command. A user's mistake gives one message and exit status 2."""
    try:
        app()
    except (GeoMarketError, OSError) as error:
        print(f"geomarket: {error}", file=sys.stderr)
        sys.exit(2)


def show(title: str, table: list[list[str]]) -> None:
    """Print aligned text. No cell is ever cut to fit the terminal."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    aligns = [str.ljust if n < labels_in(table) else str.rjust for n in range(len(widths))]
    print(f"\n{title}")
    for row in [table[0], ["-" * width for width in widths], *table[1:]]:
        print("  ".join(fit(c, width) for fit, c, width in zip(aligns, row, widths, strict=True)))
