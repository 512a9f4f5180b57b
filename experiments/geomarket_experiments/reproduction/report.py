"""The report of the reproduction: the paper's figures redrawn, and its recall beside ours."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rendering.styles import agent_styles
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_experiments.comparison.report import add_sellers
from geomarket_experiments.engine.results import Results
from geomarket_experiments.reports import charts, maps
from geomarket_experiments.reports.cells import number, setting
from geomarket_experiments.reports.page import THE_MARKET, Page
from geomarket_experiments.reports.style import style
from geomarket_experiments.reproduction import published

PROFITS = "Average (ARP) and median (MRP) realized profit over the regions."
INTRODUCTION = (
    "The paper's agents are SIP, which buys whichever point adds most expected profit; SIP-T, "
    "which buys until each user is clearly inside or outside; FMC, which spreads a percentage of "
    "the cost of opening over all users; and PoI, which buys exact points, cheapest first. "
    "The Oracle knows the truth for free. Each experiment below varies one setting. Recall is the "
    "share of the profitable regions in which an agent opened."
)
WIDE_PROFITS = (
    "Average realized profit (ARP) as a share of the Oracle's, and the median (MRP) on a log scale."
)


class Reproduced(NamedTuple):
    """Everything that the report shows.

    Attributes:
        recall: The table that `reproduce` returns.
        seconds: Each timed agent's mean seconds for a region, at each price factor.
        region: The region in which SIP spent most.
        paid: (users,) the dollars that SIP paid each user to decide on that region.
    """

    results: Results
    summary: pd.DataFrame
    recall: pd.DataFrame
    seconds: dict[str, list[float]]
    population: Population
    region: Region
    paid: Floats


@style
def write_report(found: Reproduced, folder: Path) -> None:
    """Write `report.html` and its figures."""
    summary, people = found.summary, found.population
    agents = agent_styles(found.results.episodes["agent"].unique())
    lead = (
        f"{found.recall['agrees'].sum()} of {len(found.recall)} recall cells agree with the paper."
    )
    page = Page(folder, "Spatial Privacy Pricing, reproduced", lead)

    page.paragraph(THE_MARKET)
    page.paragraph(INTRODUCTION)
    page.section("The users", f"{people.name}: {len(people):,} users, with the authors' draws.")
    page.figure("users", maps.users(people.points, people.area), "One check-in per user.")
    for name in published.EXPERIMENTS:
        page.section(charts.SETTING_LABELS[name])
        wide_range = name == "region_size"
        chart = charts.effect(summary.dropna(subset=name), name, agents, wide_range)
        page.figure(name, chart, WIDE_PROFITS if wide_range else PROFITS)
        _add_recall(page, found.recall[found.recall["parameter"] == name])

    page.section("Where the money goes", "At the default settings.")
    episodes = found.results.episodes
    episodes = episodes[episodes["threshold"] == Settings.threshold]
    chart = charts.spend_by_count(episodes, Settings.threshold, agent_styles(["sip", "sip-t"]))
    page.figure("spend_by_count", chart, "Spend against true count, a point per region.")
    chart = maps.spend_per_user(people.points, found.paid, found.region)
    caption = "What SIP paid each user to decide on the outlined region, where it spent most."
    page.figure("spend_per_user", chart, caption)

    _add_times(page, found.seconds)
    defaults = summary[summary["threshold"] == Settings.threshold]
    defaults = defaults.drop(columns=list(published.EXPERIMENTS))
    add_sellers(page, defaults, agents, lead="At the default settings. ")
    page.write()


def _add_recall(page: Page, recall: pd.DataFrame) -> None:
    """Add one experiment's table of recall, and highlight each cell that differs from the paper."""
    rows = [["Recall", *map(setting, recall["value"].unique())]]
    marked: set[tuple[int, int]] = set()
    for agent, own in recall.groupby("agent", sort=False):
        marked |= {(len(rows), 1 + at) for at, agrees in enumerate(own["agrees"]) if not agrees}
        pairs = zip(own["recall"], own["published"], strict=True)
        rows.append([str(agent), *(f"{number(ours)} ({number(theirs)})" for ours, theirs in pairs)])
    page.table(rows, marked=marked, caption="Our recall, and the paper's in brackets.")


def _add_times(page: Page, seconds: dict[str, list[float]]) -> None:
    """Add the table of our run times beside the paper's."""
    page.section(
        "Run time by price factor",
        "Seconds per region on one core: ours on this computer, the paper's on an Intel Core "
        "i9-9980XE.",
    )
    rows = [["Price factor h", *map(setting, published.EXPERIMENTS["price_factor"])]]
    for agent, ours in seconds.items():
        rows.append([f"{agent}, ours", *(f"{time:.4f}" for time in ours)])
        rows.append([f"{agent}, the paper's", *map(str, published.SECONDS[agent])])
    page.table(rows)
