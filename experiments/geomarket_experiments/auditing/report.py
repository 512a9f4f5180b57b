"""The CSV files and the page that go into an audit's folder."""

import dataclasses
from pathlib import Path

from geomarket_env.rendering.styles import agent_styles
from geomarket_experiments.auditing import tables
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.reports import charts
from geomarket_experiments.reports.cells import cells, with_short_names
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reports.page import THE_MARKET, Page
from geomarket_experiments.reports.style import style

CHARTED_ON_A_GRID = {
    "epsilon_over_1": "Users with ε > 1, in a region",
    "all_regions_epsilon_over_1": "Users with ε > 1, all regions",
    "all_regions_exact": "Users located exactly, all regions",
}
CHARTED_ON_A_TASK = {
    "contacted": "Users contacted",
    "epsilon_over_1": "Users with ε > 1",
    "exact": "Users located exactly",
}
INTRODUCTION = f"{THE_MARKET} This page sets what each buyer earns beside what the users give away."
SCORE = "Score: the buyer's mean profit as a share of the Oracle's, who knows the truth for free."
COLUMNS = (
    "Profit: what the buyer's decision earned, less what it spent on data.",
    "Contacted: the users who sold at least one point.",
    f"Epsilon > 1: the users whose privacy loss passed 1. {tables.EPSILON}",
    "Exact: the users who sold their exact place. They also count among those with epsilon over 1.",
    "Adversary's error: how far from a contacted user the best guess falls, on average, for "
    "someone who holds that user's points and knows the city's density. A small error means "
    "little privacy.",
    "Surplus: what the sellers were paid, less what the sales cost them at their true valuations.",
)
ALL_REGIONS = (
    "A buyer who keeps its points from one region to the next learns more. These are the numbers "
    "of users when each one's sales in all regions are added up, as if every region drew new noise."
)
GUARANTEE = (
    "Under a cap, users refuse any sale that would take their epsilon past it. Only then is "
    "epsilon a guarantee, and it holds for one decision at a time. It does not count what a public "
    "valuation gives away where price depends on place."
)
HONESTY = (
    "A valuation is the price that a user asks for their exact location. Here a tenth of the users "
    "declare a multiple of their true valuation, the markup, and the rest are honest. The gain is "
    "the rise in that tenth's mean surplus, against the same episodes with everyone honest."
)


@style
def write_report(found: Audit, folder: Path) -> None:
    """Write an audit's tables as CSV files, and `report.html` with its figures."""
    summary = found.summary.reset_index()
    sheets = {
        "summary": summary,
        "users": found.users,
        "markups": found.markups,
        "caps": found.caps,
        "episodes": found.results.episodes,
    }
    for name, table in sheets.items():
        write_csv(folder / f"{name}.csv", table)

    found = dataclasses.replace(
        found,
        summary=with_short_names(summary).set_index("agent"),
        markups=with_short_names(found.markups),
        caps=with_short_names(found.caps),
    )
    page = Page(folder, "GeoMarket: what sellers lose", tables.headline(found))
    page.paragraph(INTRODUCTION)
    if found.task:
        page.paragraph(f"The task: {found.results.manifest['task_description']}")
    _add_losses(page, found)
    if len(found.caps):
        _add_caps(page, found)
    page.section("Does honesty pay?", tables.verdict(found))
    page.paragraph(HONESTY)
    page.table(cells(found.markups, tables.MARKUPS))
    _add_settings(page, found)
    page.write()


def _add_losses(page: Page, found: Audit) -> None:
    """Add the tables of what sellers lose, and the chart of profit against those losses."""
    summary = found.summary.reset_index()
    over = "the episodes" if found.task else "the regions and the seeds"
    page.section(f"Privacy lost in {tables.an_episode(found)}", f"Figures are means over {over}.")
    page.table(tables.per_episode(found))
    page.bullets([SCORE, *COLUMNS] if found.task else COLUMNS)
    for note in found.notes:
        page.paragraph(note, warning=True)
    if not found.task:
        page.section("Over all regions", ALL_REGIONS)
        page.table(cells(summary, tables.ALL_REGIONS))

    page.section("Profit against privacy lost")
    charted = CHARTED_ON_A_TASK if found.task else CHARTED_ON_A_GRID
    known = {name: label for name, label in charted.items() if summary[name].notna().all()}
    styles = agent_styles(found.summary.index)
    chart = charts.exposure(summary.assign(arp=summary["profit"]), styles, known)
    page.figure("privacy", chart, "Up and to the left, a buyer earns more and exposes fewer users.")


def _add_caps(page: Page, found: Audit) -> None:
    """Add the chart and the table of each buyer's profit under each cap on ε."""
    page.section("The price of a guarantee", GUARANTEE)
    caps = found.caps.assign(cap=found.caps["max_epsilon"].map(tables.cap_name))
    chart = charts.profit_by_epsilon_cap(caps, agent_styles(found.summary.index))
    caption = (
        f"Mean profit in {tables.an_episode(found)}, with its 95% interval. Never opening earns 0."
    )
    page.figure("caps", chart, caption)
    page.table(cells(caps, tables.CAPS), folded="The figures")


def _add_settings(page: Page, found: Audit) -> None:
    """Add the table of the task's recipe, or of the market's settings and the seeds."""
    manifest = found.results.manifest
    page.section("Settings")
    if found.task:
        recipe = dict(manifest["task"])
        page.settings(recipe | recipe.pop("settings"))
    else:
        page.settings(manifest["settings"] | {"seeds": manifest["seeds"]})
