"""What a file of sites holds, for a user to check before anything is bought."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from geomarket_env.data.advice import SiteAdvice, read_rows
from geomarket_env.data.globe import distances, median_place
from geomarket_env.data.places.areas import MAX_SPREAD
from geomarket_env.data.places.candidates import catchments_of, notes_of
from geomarket_env.data.places.stores import Stores
from geomarket_env.data.site_loading import load_sites, site_options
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
        """Read the sites. Without users, none is too far away and none needs a radius."""
        if people is None:
            return cls._alone(data, radius, given)
        sites = load_sites(data, people, radius, Settings.region_size, given)
        users = sites.patches(people.points).counts().astype(int).tolist()
        facts = sites.names, sites.catchments, sites.costs, people.projection, sites.notes
        return cls(Path(data).name, *facts, users)

    @classmethod
    def _alone(cls, data: Any, radius: float | None, given: Mapping[str, Any]) -> "SiteInspection":
        advice, given = SiteAdvice(), dict(given)
        plane = given.pop("area", None)
        with advice.wording():
            options = replace(site_options(given, radius), area=plane)
            rows = read_rows(data, options, advice.spell)
            middle = median_place(rows.usable.x, rows.usable.y)
            projection = None if rows.in_metres else Projection(*middle, "stereographic")
            stores = Stores(rows, projection, options)
        names = [store.name for store in stores.found]
        if projection is not None:
            lon, lat = np.array([(store.x, store.y) for store in stores.found]).T
            far = compress(names, distances(lon, lat, middle) > MAX_SPREAD)
            stores.note("Found {} far from the others", list(far))
        costs = [store.cost for store in stores.found]
        notes = list(map(advice.reworded, notes_of(rows, stores, advice.spell)))
        return cls(rows.name, names, catchments_of(stores, projection), costs, projection, notes)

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
