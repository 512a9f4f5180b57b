"""`geomarket sites`."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_env.support.words import printable
from geomarket_experiments.cli.console import REPORT, aside, point_to, show
from geomarket_experiments.cli.data_flags import DataFlags, SiteOption, site_options
from geomarket_experiments.cli.flags import Flags, with_flags
from geomarket_experiments.cli.market_flags import MarketFlags, Number
from geomarket_experiments.cli.run_flags import OUT, Jobs, Json, Scheduler, Seeds

WIDTH = 100


@dataclass(frozen=True)
class SiteFlags(Flags):
    """The candidates, and who chooses among them."""

    sites: Annotated[
        str | None,
        Option(metavar="FILE|grid", help="Points or polygons, or the grid.  [default: made up]"),
    ] = None
    radius: Annotated[
        Number, Option(metavar="METRES", help="The catchment of each site that is a point.")
    ] = None
    max_sites: Annotated[
        int | None, Option(metavar="K", help="Open at most this many.  [default: no cap]")
    ] = None
    site_option: SiteOption = None
    existing: Annotated[
        str | None,
        Option(metavar="FILE", help="Stores that are open. Their users earn a new site nothing."),
    ] = None
    existing_option: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="As --site-option, for the file of existing stores."),
    ] = None
    agents: Annotated[
        str | None,
        Option(metavar="A,B,...", help="oracle, scout, one-shot, file.py:Class or module:Class."),
    ] = None
    seeds: Seeds = None
    time_limit: Annotated[
        Number, Option(metavar="SECONDS", help="For each exact solve.  [default: 60]")
    ] = None
    sample: Annotated[int | None, Option(metavar="N", help="The users that one-shot buys.")] = None
    sigma: Annotated[Number, Option(metavar="METRES", help="The noise that it pays for.")] = None
    cheapest: Annotated[
        bool | None, Option("--cheapest", help="Have it sample the cheapest users.")
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords()
        for name in ("site", "existing"):
            items = keywords.pop(f"{name}_option", None)
            keywords[f"{name}_options"] = site_options(items, f"--{name}-option")
        return keywords


@with_flags
def sites(
    choice: SiteFlags,
    market: MarketFlags,
    reading: DataFlags,
    as_json: Json = False,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Choose the best of many candidate sites, with one round of buying for them all."""
    from geomarket_experiments.siting import api, tables, wording

    keywords = choice.keywords() | market.keywords() | reading.keywords()
    with aside():
        findings = api.choose_sites(out=out, progress=True, **keywords)
    if as_json:
        print(tables.as_json(findings))
        return
    for text in (wording.verdict(findings), wording.assumptions(findings)):
        print(textwrap.fill(printable(text), WIDTH), end="\n\n")
    print(printable(tables.headline(findings)))
    table = tables.sites(findings, (tables.REACH, tables.ADDED, tables.PROFIT, *tables.BELIEVED))
    show("Chosen sites and runners-up", table)
    print(textwrap.fill(tables.key_to(table[0]), WIDTH))
    unproven = ", against a choice not proven best" * (not findings.optimal)
    show(f"Means over the seeds{unproven}", tables.agents(findings))
    point_to(out, REPORT | {"For a GIS": "sites.geojson"})
