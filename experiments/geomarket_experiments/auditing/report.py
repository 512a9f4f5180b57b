"""The tables and the report that go into an audit's folder."""

from pathlib import Path

from geomarket_env.rendering.styles import agent_styles
from geomarket_experiments.auditing import tables
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.reports import charts
from geomarket_experiments.reports.cells import cells
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import style

LOSSES = {
    "epsilon_over_1": "Users with ε > 1, a region",
    "all_regions_epsilon_over_1": "Users with ε > 1, all regions",
    "all_regions_exact": "Users located exactly, all regions",
}
PER_REGION = (
    "Means over the regions and the seeds. Users who sold their exact place count among those with "
    "epsilon over 1. The adversary holds all of a user's points from one region, and knows the "
    "city's density. Surplus is what sellers were paid, less the true price of what they gave away."
)
ALL_REGIONS = (
    "Users, when each one's sales over the grid are added up, as if every region drew new noise."
)
GUARANTEE = (
    "Epsilon is a guarantee only under a cap, which holds for one region at a time. It does not "
    "count what a public valuation gives away where price is tied to place."
)
HONESTY = (
    "A tenth of the users declare a multiple of their valuation, and the rest are honest. The gain "
    "is in that tenth's surplus a region, against the same seeds with everyone honest."
)


@style
def write_report(found: Audit, folder: Path) -> None:
    summary, agents = found.summary.reset_index(), agent_styles(found.summary.index)
    sheets = {"summary": summary, "users": found.users, "markups": found.markups}
    for name, table in (sheets | {"caps": found.caps, "episodes": found.results.episodes}).items():
        write_csv(folder / f"{name}.csv", table)

    page = Page(folder, "GeoMarket: what sellers lose", tables.headline(found))
    page.section("Privacy lost in a region", " ".join([tables.EPSILON, PER_REGION, *found.notes]))
    page.table(cells(summary, tables.PER_REGION))
    page.section("Over all regions", ALL_REGIONS)
    page.table(cells(summary, tables.ALL_REGIONS))
    page.section("Profit against privacy lost")
    known = {name: label for name, label in LOSSES.items() if summary[name].notna().all()}
    chart = charts.exposure(summary.assign(arp=summary["profit"]), agents, known)
    caption = "Up and to the left, a buyer earns more and takes less."
    page.figure("privacy", chart, caption)
    if len(found.caps):
        page.section("The price of a guarantee", GUARANTEE)
        caps = found.caps.assign(cap=found.caps["max_epsilon"].map(tables.cap_name))
        caption = "Profit a region, with its 95% interval over seeds. Never opening earns 0."
        page.figure("caps", charts.price_of_a_cap(caps, agents), caption)
        page.table(cells(caps, tables.CAPS), folded="The figures")
    page.section("Does honesty pay?", tables.verdict(found))
    page.paragraph(HONESTY)
    page.table(cells(found.markups, tables.MARKUPS))
    page.section("Settings")
    page.settings(found.results.manifest["settings"] | {"seeds": found.results.manifest["seeds"]})
    page.write()
