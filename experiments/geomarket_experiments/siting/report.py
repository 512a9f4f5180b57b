"""The tables, the GeoJSON and the report that go into the folder of a choice of sites."""

import json
from pathlib import Path
from typing import Any

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Catchment, outline_of
from geomarket_env.support.errors import require
from geomarket_env.support.folders import write_atomically
from geomarket_experiments.comparison.tables import leads
from geomarket_experiments.reports.cells import records, write_csv
from geomarket_experiments.reports.geojson import geometry_of
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import style
from geomarket_experiments.siting import tables
from geomarket_experiments.siting.experiment import SiteChoice
from geomarket_experiments.siting.findings import Findings
from geomarket_experiments.siting.site_map import site_map

NOWHERE = Projection(0, 0, "stereographic")
METHOD = (
    "Profit is the margin for each user in at least one open site, less the fixed cost of each "
    "site and all that was spent on data. Regret is the Oracle's profit less the agent's. Figures "
    "are means over the seeds, with their 95% confidence intervals (CI)."
)
NO_PLACE = " This data has no place on the Earth, so there it lies around 0° N, 0° E, to scale."


@style
def write_report(experiment: SiteChoice, findings: Findings, folder: Path) -> None:
    people, sites = experiment.population, experiment.sites
    write_csv(folder / "episodes.csv", findings.episodes)
    write_csv(folder / "summary.csv", findings.summary.reset_index())
    write_csv(folder / "sites.csv", findings.candidates)
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(catchment, people.projection or NOWHERE),
            "properties": facts,
        }
        for catchment, facts in zip(sites.catchments, records(findings.candidates), strict=True)
    ]
    document = {"type": "FeatureCollection", "features": features}
    write_atomically(folder / "sites.geojson", json.dumps(document, allow_nan=False))

    page = Page(folder, "GeoMarket: choice of sites", tables.headline(findings))
    if findings.warnings:
        page.section("Take note", " ".join(findings.warnings))
    page.section("Agents", METHOD)
    page.table(tables.agents(findings))
    if len(findings.summary) > 1:
        page.table(leads(findings.episodes, "Lead, seed by seed ($)"), labels=2)
    page.section(
        "Map", "sites.geojson has the sites for a GIS." + NO_PLACE * (not people.projection)
    )
    caption = f"The candidates, and those opened with seed {experiment.seeds[0]}."
    page.figure("sites", site_map(findings, sites, people), caption)
    page.section("Sites", tables.sites_note(findings))
    page.table(tables.sites(findings))
    page.section("Settings", " ".join([*people.notes, *sites.notes]))
    page.settings(findings.manifest["settings"])
    page.write()


def _geometry(catchment: Catchment, projection: Projection) -> dict[str, Any]:
    parts = [[geometry_of(ring, projection) for ring in part] for part in outline_of(catchment)]
    if len(parts) == len(parts[0]) == 1:
        return parts[0][0]
    # Rings may have been cut at the 180th meridian, so holes are taken out afterwards.
    shapely = require("shapely", "geo")
    shapes = [[shapely.make_valid(shapely.geometry.shape(ring)) for ring in part] for part in parts]
    whole = shapely.union_all([shell - shapely.union_all(holes) for shell, *holes in shapes])
    polygons = [
        shapely.geometry.polygon.orient(part).__geo_interface__["coordinates"]
        for part in shapely.get_parts(whole)
        if part.geom_type == "Polygon"
    ]
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}
