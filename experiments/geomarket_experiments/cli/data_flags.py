"""The flags that say how to read data."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from geomarket_experiments.cli.flags import Flags


@dataclass(frozen=True)
class DataFlags(Flags):
    """The fields of `DataOptions`, as flags."""

    area: Annotated[str | None, Option(help="A named study area: los-angeles.")] = None
