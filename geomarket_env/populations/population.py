"""The people of a city."""

import hashlib
from dataclasses import dataclass

import numpy as np

from geomarket_env.arrays import Floats, Ints
from geomarket_env.populations.projection import Projection
from geomarket_env.regions import Region

MAX_USERS = 20_000_000


@dataclass(frozen=True, eq=False)
class Population:
    """True locations and what else the data says. Never hand one to an agent.

    Attributes:
        points: (users, 2) metres east and north.
        area: The study area, which the grid of regions covers. It is public.
        name: What reports call this population.
        valuations: (users,) dollars, if the data gives them.
        ids: (users,) the whole numbers by which the data knows its users, if it has them.
        projection: The way back to longitude and latitude, if the data had them.
        notes: What was assumed or left out while reading, one sentence each.
    """

    points: Floats
    area: Region
    name: str = "points"
    valuations: Floats | None = None
    ids: Ints | None = None
    projection: Projection | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.points)

    def digest(self) -> str:
        """A SHA-256 of everything here that can change a result."""
        digest = hashlib.sha256()
        for part in (self.points, self.area, self.valuations, self.ids):
            digest.update(b"-" if part is None else np.asarray(part, dtype="<f8").tobytes())
        return digest.hexdigest()
