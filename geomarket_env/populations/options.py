"""How to turn data into a population."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class DataOptions:
    """The keywords that go with `data=`."""

    area: str | Sequence[float] | None = None
    bbox: str | Sequence[float] | None = None
    lat_column: str | int | None = None
    lon_column: str | int | None = None
    user_column: str | int | None = None
    valuation_column: str | int | None = None
    sheet: str | None = None
    crs: str | None = None
    data_seed: int = 0
    shuffle: bool | None = None
