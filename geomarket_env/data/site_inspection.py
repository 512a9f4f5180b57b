"""What a file of sites holds, for a user to check before anything is bought."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geomarket_env.data.site_loading import load_sites, read_stores
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Catchment, Circle, measure


@dataclass(frozen=True)
class SiteInspection:
    """The sites of a file, on the users' map if there is one and else on a map of their own."""

    name: str
    names: Sequence[str]
    catchments: Sequence[Catchment]
    costs: Sequence[float | None]
    projection: Projection | None
    notes: Sequence[str]
    users: Sequence[int] | None = None

    @classmethod
    def of(
        cls, data: Any, people: Population | None, radius: float | None, given: Mapping[str, Any]
    ) -> "SiteInspection":
        """Read the sites, and count the users in each if there are any."""
        if people is None:
            stores, notes = read_stores(data, None, radius, given)
            names, costs = zip(*((store.name, store.cost) for store in stores.found), strict=True)
            return cls(
                stores.rows.name, names, stores.catchments(), costs, stores.projection, notes
            )
        sites = load_sites(data, people, radius, Settings.region_size, given)
        users = sites.patches(people.points).counts().astype(int).tolist()
        facts = sites.names, sites.catchments, sites.costs, people.projection, sites.notes
        return cls(Path(data).name, *facts, users)

    def figures(self) -> list[dict[str, Any]]:
        """Plain JSON for each site: the middle of its bounds in degrees, and its surface in m²."""
        return [self._figures(site) for site in range(len(self.names))]

    def _figures(self, site: int) -> dict[str, Any]:
        shape, lon, lat = self.catchments[site], None, None
        _, surface, (x0, y0, x1, y1) = measure(shape)
        if self.projection is not None:
            middle = shape[:2] if isinstance(shape, Circle) else ((x0 + x1) / 2, (y0 + y1) / 2)
            lon, lat = self.projection.to_degrees(np.array([middle]))[0].round(6).tolist()
        sized = not math.isnan(surface)
        return {
            "name": self.names[site],
            "shape": "point" if isinstance(shape, Circle) else "polygon",
            "lat": lat,
            "lon": lon,
            "radius": shape.radius if isinstance(shape, Circle) and sized else None,
            "surface": round(surface) if sized else None,
            "cost": self.costs[site],
            "users": self.users and self.users[site],
        }
