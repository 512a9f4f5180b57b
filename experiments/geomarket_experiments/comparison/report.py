"""The tables and the report that go into a comparison's or a sweep's folder."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.populations.projection import Projection
from geomarket_env.rendering.styles import agent_styles
from geomarket_env.rules.regions import Grid, Region
from geomarket_experiments.comparison import tables
from geomarket_experiments.engine.results import Results, varied_in
from geomarket_experiments.reports import charts, maps
from geomarket_experiments.reports.cells import by_setting, cells, with_short_names
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reports.geojson import geometry_of, write_features
from geomarket_experiments.reports.page import THE_MARKET, Page
from geomarket_experiments.reports.style import style

MAX_SWEEP_FIGURES = 12
METHOD = (
    "Every agent decides on every region of the city, once with each seed. A seed fixes the users' "
    "prices and the noise. Each figure is computed for each seed, and then averaged."
)
PROFIT_COLUMNS = (
    "ARP and MRP: the average and the median realized profit over the regions. Profit is what "
    "opening earned, if the agent opened, less what it spent on data.",
    "95% CI: the confidence interval of ARP, over seeds.",
    "Of Oracle, and regret: ARP as a share of the Oracle's, and the Oracle's ARP less the agent's. "
    "The Oracle knows where everyone is and pays nothing, so no agent can earn more.",
    "Recall: the share of the profitable regions in which the agent opened. Precision: the share "
    "of its openings that were in profitable regions.",
    "Spend: the mean cost of data for one region.",
)


@style
def write_outputs(results: Results, folder: Path) -> None:
    """Write a comparison's or a sweep's CSV files, and `report.html` with its figures."""
    summary = with_short_names(write_tables(results, folder))
    episodes = with_short_names(results.episodes)
    agents = agent_styles(episodes["agent"].unique())
    kind = "sweep" if results.varied else "comparison"
    page = Page(folder, f"GeoMarket: {kind} of buyers", tables.headline(results))
    page.paragraph(THE_MARKET)
    for note in tables.notes_on(results.episodes):
        page.paragraph(note, warning=True)
    page.section("Ranking", METHOD)
    page.table(cells(summary, tables.PROFIT), labels=len(results.varied) + 1)
    page.bullets(PROFIT_COLUMNS)
    if results.varied:
        _add_effects(page, summary, results.varied, agents)
    else:
        page.figure("ranking", charts.ranking(summary, agents), "ARP with its 95% interval.")
        _add_differences(page, episodes)
        data = results.manifest["data"]
        grid = Grid(Region(*data["area"]), results.manifest["settings"]["region_size"])
        _add_maps(page, episodes, grid)
        if data["projection"]:
            _write_regions(folder, results.episodes, grid, Projection(**data["projection"]))
    add_sellers(page, summary, agents)
    page.section("Settings")
    fixed = {k: v for k, v in results.manifest["settings"].items() if k not in results.varied}
    facts = fixed | {
        "seeds": results.manifest["seeds"],
        "SHA-256 of the population": results.manifest["data"]["sha256"],
    }
    page.settings(facts)
    page.write()


def write_tables(results: Results, folder: Path) -> pd.DataFrame:
    """Write `episodes.csv` and `summary.csv`, and return the summary."""
    summary = tables.summary_of(results)
    write_csv(folder / "episodes.csv", results.episodes)
    write_csv(folder / "summary.csv", summary)
    return summary


def add_sellers(
    page: Page, summary: pd.DataFrame, agents: charts.AgentStyles, *, lead: str = ""
) -> None:
    """Add the table and the charts of the users whom each agent exposed, after the text `lead`."""
    varied = varied_in(summary)
    page.section(
        "The sellers' side",
        f"{lead}These are mean numbers of users for one region. A contacted user sold at least one "
        "point. A user is located within 1 km, or 100 m, when all of their points together have a "
        "standard deviation of that or less. Beside each group is what it was paid in all.",
    )
    page.table(cells(summary, tables.EXPOSURE), labels=len(varied) + 1)
    caption = (
        "Profit against exposure, per region. Up and to the left, a buyer earns more and "
        "intrudes less."
    )
    variants = list(by_setting(summary, varied).values())
    if len(variants) > MAX_SWEEP_FIGURES:
        caption += f" These are the first {MAX_SWEEP_FIGURES} of {len(variants):,} combinations."
    chart = charts.exposure(pd.concat(variants[:MAX_SWEEP_FIGURES]), agents)
    page.figure("exposure", chart, caption)


def _add_effects(
    page: Page, summary: pd.DataFrame, varied: list[str], agents: charts.AgentStyles
) -> None:
    """Add charts of profit against the first varied setting, for each combination of the others."""
    first, *others = varied
    page.section(f"The effect of {first}")
    groups = list(by_setting(summary, others).items())
    for place, (where, group) in enumerate(groups[:MAX_SWEEP_FIGURES]):
        condition = f", {where}" if where else ""
        caption = f"ARP with its 95% interval, and MRP{condition}."
        page.figure(f"effect-{place + 1}", charts.effect(group, first, agents), caption)
    if len(groups) > MAX_SWEEP_FIGURES:
        page.section("Other combinations", "They are in the table above and in summary.csv.")


def _add_differences(page: Page, episodes: pd.DataFrame) -> None:
    """Add the table of paired differences, if there is more than one agent."""
    if episodes["agent"].nunique() == 1:
        return
    page.section(
        "Paired differences",
        "Agents meet the same valuations and the same noise under each seed, so a difference is "
        "taken seed by seed. Where its interval lies above 0, the first agent is reliably better.",
    )
    page.table(tables.leads(episodes, "Lead in ARP ($)"), labels=2)


def _add_maps(page: Page, episodes: pd.DataFrame, grid: Grid) -> None:
    """Add the maps of decisions and spend, each with a panel for every agent."""
    page.section("Region by region")
    chart = maps.decisions(episodes, grid)
    caption = "Decisions. A region counts as a mistake if any seed made one."
    if any(axes.texts for axes in chart.axes):
        caption += " A number gives the percentage of seeds that did."
    page.figure("decisions", chart, caption)
    page.figure("spend", maps.spend(episodes, grid), "Mean spend. Blank regions cost nothing.")


def _write_regions(
    folder: Path, episodes: pd.DataFrame, grid: Grid, projection: Projection
) -> None:
    """Write `regions.geojson`: each region, with its count and each agent's means over seeds."""
    means = maps.by_region(episodes)
    properties: list[dict[str, Any]] = [{"region": cell} for cell in range(len(grid))]
    for (agent, cell), row in zip(means.index, means.to_dict("records"), strict=True):
        properties[cell]["true_count"] = int(row["true_count"])
        properties[cell] |= {f"{name}:{agent}": row[name] for name in ("opened", "profit", "spend")}
    rings = (np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)]) for x0, y0, x1, y1 in grid)
    geometries = (geometry_of(ring, projection) for ring in rings)
    write_features(folder / "regions.geojson", geometries, properties)
