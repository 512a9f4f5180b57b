"""The tables, the GeoJSON and the report that go into the folder of a choice of sites."""

import json
from pathlib import Path
from typing import Any

import shapely

from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Catchment, outline_of
from geomarket_env.support.folders import write_atomically
from geomarket_experiments.comparison.tables import leads
from geomarket_experiments.reports.cells import records, write_csv
from geomarket_experiments.reports.geojson import geometry_of
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import style
from geomarket_experiments.siting import tables, wording
from geomarket_experiments.siting.curve import coverage
from geomarket_experiments.siting.experiment import SiteChoice
from geomarket_experiments.siting.findings import Findings
from geomarket_experiments.siting.site_map import site_map

NOWHERE = Projection(0, 0, "stereographic")
EVERY_SITE = " sites.csv has every candidate."
MAP = (
    "People are drawn at their true locations, and a larger dot holds more of them. A crowded map "
    "leaves out some names and outlying candidates. sites.geojson has them all, for a GIS."
)
NO_PLACE = " This data has no place on the Earth, so there it lies around 0° N, 0° E, to scale."
CURVE = (
    "On the true locations, before the cost of data. The chosen sites come first, as in the table, "
    "and then whichever adds most profit. None is swapped out, so another set of the same size "
    "may do better."
)
METHOD = (
    "An agent is a way to buy data and choose, and a seed is one run. The Oracle is told the true "
    "locations for free, and regret is its profit less the agent's. Figures are means over the "
    "seeds, with their 95% confidence intervals (CI)."
)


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
    _page(experiment, findings, folder).write()


def _page(experiment: SiteChoice, findings: Findings, folder: Path) -> Page:
    page = Page(folder, "Which sites to open", wording.verdict(findings))
    page.paragraph(wording.assumptions(findings))
    for warning in findings.warnings + wording.cautions(findings):
        page.paragraph(warning, warning=True)

    page.section("Chosen sites and runners-up")
    header, *rows = table = tables.sites(findings)
    believed = sum(name in tables.BELIEVED for name in header)
    groups = [("", 2), ("On the true locations", len(header) - 2 - believed)]
    groups += [("What the buyer believed", believed)] * bool(believed)
    total = 1 + [row[:2] for row in rows].index(["Total", ""])
    page.table(table, 2, caption=tables.key_to(header) + EVERY_SITE, groups=groups, total=total)

    page.section("Map")
    people = experiment.population
    figure = site_map(findings, experiment.sites, people)
    page.figure("sites", figure, MAP + NO_PLACE * (not people.projection))
    page.section("How many sites pay", wording.where_it_stops(findings))
    page.figure("coverage", coverage(findings.answer), CURVE)
    page.section("How sure this is")
    page.bullets(wording.certainty(findings))

    page.section("The data", tables.headline(findings) + ".")
    page.bullets(findings.notes)
    page.settings(findings.manifest["settings"], folded="All settings")
    page.section("Comparing agents", METHOD)
    page.table(tables.agents(findings))
    if len(findings.summary) > 1:
        page.table(leads(findings.episodes, "Lead, seed by seed ($)"), labels=2)
    return page


def _geometry(catchment: Catchment, projection: Projection) -> dict[str, Any]:
    parts = [[geometry_of(ring, projection) for ring in part] for part in outline_of(catchment)]
    if len(parts) == len(parts[0]) == 1:
        return parts[0][0]
    # Rings may have been cut at the 180th meridian, so holes are taken out afterwards.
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
