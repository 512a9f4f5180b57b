"""Rectangles in metres, and the grids that tile them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError

MAX_CELLS = 1_000_000
MAX_COORDINATE = 1e9


class Region(NamedTuple):
    """A region is the half-open rectangle [x0, x1) × [y0, y1), in metres east and north."""

    x0: float
    y0: float
    x1: float
    y1: float

    @classmethod
    def of(cls, corners: Any, name: str = "region") -> "Region":
        """Check four numbers from a user, and make a region of them."""
        try:
            region = cls(*map(float, corners))
        except (TypeError, ValueError):
            raise GeoMarketError(
                f"{name} must be four numbers (x0, y0, x1, y1), not {corners!r}"
            ) from None
        if not all(abs(edge) <= MAX_COORDINATE for edge in region):
            raise GeoMarketError(f"{name} must lie within ±{MAX_COORDINATE:g} m, not {corners!r}")
        if region.width <= 0 or region.height <= 0:
            raise GeoMarketError(f"{name} must have x0 < x1 and y0 < y1, not {corners!r}")
        return region

    @classmethod
    def around(cls, x: float, y: float, size: float) -> "Region":
        """Return the square of side `size` metres that is centred on (x, y)."""
        return cls(float(x), float(y), float(x), float(y)).grown(size / 2)

    @property
    def width(self) -> float:
        return self.x1 - self.x0

    @property
    def height(self) -> float:
        return self.y1 - self.y0

    @property
    def surface(self) -> float:
        """The region covers this many square metres."""
        return self.width * self.height

    def grown(self, border: float) -> "Region":
        """Return this region with `border` metres added on every side."""
        return Region(self.x0 - border, self.y0 - border, self.x1 + border, self.y1 + border)

    def contains(self, points: Floats) -> Bools:
        """Return (n,) booleans that say which of the (n, 2) points lie inside."""
        x, y = points[:, 0], points[:, 1]
        return (self.x0 <= x) & (x < self.x1) & (self.y0 <= y) & (y < self.y1)


class Grid:
    """A grid tiles an area with square cells, numbered row by row from the south-west corner.

    Where `size` does not divide the area, the last cells overhang it.
    """

    def __init__(self, area: Region, size: float) -> None:
        # Rounding keeps float error from adding a sliver of a column or row.
        columns = max(1.0, np.ceil(round(area.width / size, 9)))
        rows = max(1.0, np.ceil(round(area.height / size, 9)))
        if columns * rows > MAX_CELLS:
            raise GeoMarketError(
                f"region_size {size:g} m makes {columns * rows:.3g} grid cells and the limit is "
                f"{MAX_CELLS:,}; choose a larger region_size or a smaller area"
            )
        self.columns, self.rows = int(columns), int(rows)
        self.x_edges = area.x0 + float(size) * np.arange(self.columns + 1)
        self.y_edges = area.y0 + float(size) * np.arange(self.rows + 1)

    def __len__(self) -> int:
        return self.columns * self.rows

    def __getitem__(self, cell: int) -> Region:
        row, column = divmod(range(len(self))[cell], self.columns)
        x0, x1 = self.x_edges[column : column + 2].tolist()
        y0, y1 = self.y_edges[row : row + 2].tolist()
        return Region(x0, y0, x1, y1)

    def __iter__(self) -> Iterator[Region]:
        return (self[cell] for cell in range(len(self)))

    def counts(self, points: Floats) -> Ints:
        """Return (cells,) how many of the (n, 2) points each cell holds."""
        column = np.searchsorted(self.x_edges, points[:, 0], side="right") - 1
        row = np.searchsorted(self.y_edges, points[:, 1], side="right") - 1
        on_grid = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.bincount((row * self.columns + column)[on_grid], minlength=len(self))
