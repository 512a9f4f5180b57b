"""The people of a city."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.regions import MAX_COORDINATE, Region
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError

MAX_USERS = 20_000_000


@dataclass(frozen=True, eq=False)
class Population:
    """A population holds the users' true locations. Never hand one to an agent.

    Attributes:
        points: (users, 2) metres east and north.
        area: The study area, which the grid of regions covers. It is public.
        name: What reports call this population.
        valuations: (users,) dollars, if the data gives them.
        ids: (users,) the whole numbers by which the data knows its users, if it has them.
        projection: The way back to longitude and latitude, if the data had them.
        notes: What was assumed or left out while reading, one sentence each.
        tract_width: If the data gave polygons, such as census tracts, and all users of each were
            put on one point of it, this is their typical width in metres.
    """

    points: Floats
    area: Region
    name: str = "points"
    valuations: Floats | None = None
    ids: Ints | None = None
    projection: Projection | None = None
    notes: tuple[str, ...] = ()
    tract_width: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "points": as_pairs("points", self.points),
            "area": Region.of(self.area, "area"),
            "notes": tuple(self.notes),
        }
        check_metres("points", checked["points"])
        users = len(checked["points"])
        if self.valuations is not None:
            valuations = _per_user("valuations", self.valuations, users).astype(np.float64)
            if not np.all(np.isfinite(valuations) & (valuations >= 0)):
                raise GeoMarketError("valuations must be finite and at least 0")
            checked["valuations"] = valuations
        if self.ids is not None:
            ids = _per_user("ids", self.ids, users)
            if ids.dtype.kind == "f":
                raise GeoMarketError(f"ids must be whole numbers, not {ids.dtype}")
            checked["ids"] = ids.astype(np.int64)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.points)

    def digest(self) -> str:
        """Return a SHA-256 of everything in the population that can change a result."""
        digest = hashlib.sha256()
        for part in (self.points, self.area, self.valuations, self.ids):
            digest.update(b"-" if part is None else np.asarray(part, dtype="<f8").tobytes())
        return digest.hexdigest()


def as_pairs(name: str, values: Any) -> Floats:
    """Return the values as a new (users, 2) float64 array, or raise an error that names them."""
    wanted = f"{name} must be pairs of numbers, of shape (users, 2)"
    try:
        shape = np.shape(values)
    except ValueError:
        raise GeoMarketError(f"{wanted}, but its rows differ in length") from None
    if len(shape) != 2 or shape[1] != 2 or shape[0] == 0:
        raise GeoMarketError(f"{wanted}, not {type(values).__name__} of shape {shape}")
    check_users(shape[0])
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise GeoMarketError(f"{wanted}: {error}") from None


def check_metres(name: str, points: Floats) -> None:
    """Refuse points that are missing or absurdly far away."""
    if not (sound := np.abs(points) <= MAX_COORDINATE).all():
        bad = np.flatnonzero(~sound) // 2
        raise GeoMarketError(
            f"{name} must be finite and within ±{MAX_COORDINATE:g} m, "
            f"but row {bad[0]} is {points[bad[0]].tolist()}"
        )


def check_users(users: int) -> None:
    """Refuse more users than a market can hold."""
    if users > MAX_USERS:
        raise GeoMarketError(f"the data has {users:,} users and the limit is {MAX_USERS:,}")


def _per_user(name: str, values: Any, users: int) -> Floats:
    """Return the values as an array, or raise an error unless each user has one number."""
    wanted = f"{name} must be one number for each of the {users:,} users"
    try:
        array = np.asarray(values)
    except ValueError:
        raise GeoMarketError(wanted) from None
    if array.shape != (users,) or array.dtype.kind not in "iuf":
        raise GeoMarketError(f"{wanted}, not {array.dtype} of shape {array.shape}")
    return array
