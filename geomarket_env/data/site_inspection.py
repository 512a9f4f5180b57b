"""Describe a file of sites, so that its reading can be checked before a run."""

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
    """The sites of a file, on the users' map if there are users and else on a map of their own.

    Attributes:
        name: The file's name.
        costs: Each site's own fixed cost in dollars, or None if it has none.
        users: The number of users in each site's catchment, or None if no users were given.
    """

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
        """Read the sites with the `given` options, and count any `people` in their catchments."""
        if people is None:
            stores, notes = read_stores(data, None, radius, given)
            return cls(
                name=stores.rows.name,
                names=[store.name for store in stores.found],
                catchments=stores.catchments(),
                costs=[store.cost for store in stores.found],
                projection=stores.projection,
                notes=notes,
            )
        sites = load_sites(data, people, radius, Settings.region_size, given)
        return cls(
            name=Path(data).name,
            names=sites.names,
            catchments=sites.catchments,
            costs=sites.costs,
            projection=people.projection,
            notes=sites.notes,
            users=sites.patches(people.points).counts().astype(int).tolist(),
        )

    def figures(self) -> list[dict[str, Any]]:
        """Return a JSON object for each site.

        `lat` and `lon` are the middle of its catchment's bounds, `radius` is in metres, and
        `surface` is in square metres. Whatever is not known is None.
        """
        return [self._figures(site) for site in range(len(self.names))]

    def _figures(self, site: int) -> dict[str, Any]:
        """Return the JSON object of the site with this index."""
        shape, lon, lat = self.catchments[site], None, None
        _, surface, (x0, y0, x1, y1) = measure(shape)
        if self.projection is not None:
            middle = shape[:2] if isinstance(shape, Circle) else ((x0 + x1) / 2, (y0 + y1) / 2)
            lon, lat = self.projection.to_degrees(np.array([middle]))[0].round(6).tolist()
        has_size = not math.isnan(surface)
        return {
            "name": self.names[site],
            "shape": "point" if isinstance(shape, Circle) else "polygon",
            "lat": lat,
            "lon": lon,
            "radius": shape.radius if isinstance(shape, Circle) and has_size else None,
            "surface": round(surface) if has_size else None,
            "cost": self.costs[site],
            "users": self.users and self.users[site],
        }
