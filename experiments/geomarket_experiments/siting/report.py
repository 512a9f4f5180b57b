"""The tables, the GeoJSON and the report that go into the folder of a choice of sites."""

from pathlib import Path

from geomarket_env.populations.projection import Projection
from geomarket_experiments.comparison.tables import leads
from geomarket_experiments.reports.exports import records, write_csv
from geomarket_experiments.reports.geojson import catchment_geometry, write_features
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import style
from geomarket_experiments.siting import tables, wording
from geomarket_experiments.siting.coverage_chart import coverage_chart
from geomarket_experiments.siting.experiment import SiteChoice
from geomarket_experiments.siting.findings import Findings
from geomarket_experiments.siting.site_map import site_map

# GeoJSON needs degrees, so data with no place on the Earth is put around 0° N, 0° E.
NULL_ISLAND = Projection(0, 0, "stereographic")
EVERY_SITE = " sites.csv has every candidate."
MAP_CAPTION = (
    "People are drawn at their true locations, and a larger dot holds more of them. A crowded map "
    "leaves out some names and outlying candidates. sites.geojson has them all, for a GIS."
)
NO_PLACE = " This data has no place on the Earth, so there it lies around 0° N, 0° E, to scale."
CURVE_CAPTION = (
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
    """Write the three CSV files, `sites.geojson` and `report.html` into the folder."""
    write_csv(folder / "episodes.csv", findings.episodes)
    write_csv(folder / "summary.csv", findings.summary.reset_index())
    write_csv(folder / "sites.csv", findings.candidates)
    projection = experiment.population.projection or NULL_ISLAND
    geometries = (catchment_geometry(one, projection) for one in experiment.sites.catchments)
    write_features(folder / "sites.geojson", geometries, records(findings.candidates))
    _page(experiment, findings, folder).write()


def _page(experiment: SiteChoice, findings: Findings, folder: Path) -> Page:
    """Return the report, which gives the answer first and the comparison of agents last."""
    page = Page(folder, "Which sites to open", wording.verdict(findings))
    page.paragraph(wording.assumptions(findings))
    for warning in findings.warnings + wording.cautions(findings):
        page.paragraph(warning, warning=True)

    page.section("Chosen sites and runners-up")
    table = tables.sites(findings)
    header, labels = table[0], len(tables.LABELS)
    believed = sum(name in tables.BELIEVED for name in header)
    groups = [("", labels), ("On the true locations", len(header) - labels - believed)]
    if believed:
        groups.append(("What the buyer believed", believed))
    total_row = [row[:labels] for row in table].index(["Total", ""])
    caption = tables.key_to(header) + EVERY_SITE
    page.table(table, labels, caption=caption, groups=groups, total=total_row)

    page.section("Map")
    people = experiment.population
    figure = site_map(findings, experiment.sites, people)
    page.figure("sites", figure, MAP_CAPTION if people.projection else MAP_CAPTION + NO_PLACE)
    page.section("How many sites pay", wording.where_it_stops(findings))
    page.figure("coverage", coverage_chart(findings.answer), CURVE_CAPTION)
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
