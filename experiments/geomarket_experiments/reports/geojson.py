"""A comparison's regions as GeoJSON (RFC 7946)."""

import json
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.regions import Grid, Region
from geomarket_experiments.reports.maps import by_region


def regions_geojson(episodes: pd.DataFrame, grid: Grid, projection: Projection) -> str:
    """A polygon per region, with its count and each agent's means over seeds."""
    cells = by_region(episodes)
    properties: list[dict[str, Any]] = [{"region": cell} for cell in range(len(grid))]
    for (agent, cell), row in zip(cells.index, cells.to_dict("records"), strict=True):
        properties[cell]["true_count"] = int(row["true_count"])
        properties[cell] |= {f"{name}:{agent}": row[name] for name in ("opened", "profit", "spend")}
    features = [
        {"type": "Feature", "geometry": _geometry(region, projection), "properties": facts}
        for region, facts in zip(grid, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _geometry(region: Region, projection: Projection) -> dict[str, Any]:
    x0, y0, x1, y1 = region
    ring = projection.to_degrees(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]))
    ring = ring.round(7)
    if np.ptp(ring[:, 0]) <= 180:
        return {"type": "Polygon", "coordinates": [ring.tolist()]}
    # The standard wants a shape that crosses the 180th meridian cut there.
    lon, lat = ring[:, 0] % 360, ring[:, 1]
    halves = np.minimum(lon, 180), np.maximum(lon, 180) - 360
    rings = [[np.column_stack([half, lat]).tolist()] for half in halves]
    return {"type": "MultiPolygon", "coordinates": rings}
