"""The command `geomarket sites`, which chooses among candidate sites."""

import functools
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_env.support.words import printable
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import REPORT, aside, point_to, show
from geomarket_experiments.cli.data_flags import DataFlags, SiteOption, site_options
from geomarket_experiments.cli.flags import Flags, with_flags
from geomarket_experiments.cli.market_flags import MarketFlags, Number
from geomarket_experiments.cli.run_flags import OUT, Jobs, Json, Scheduler, Seeds

WIDTH = 100  # Paragraphs are wrapped at this many columns.
_agent_option = functools.partial(Option, rich_help_panel=headings.AGENTS)


@dataclass(frozen=True)
class SiteFlags(Flags):
    """The flags that give the candidate sites, and the agents that choose among them."""

    heading = headings.SITES

    sites: Annotated[
        str | None,
        Option(
            metavar="FILE|grid",
            help="A file of candidate points or polygons, or the cells of the paper's grid.  "
            "[default: up to 30 made-up circles]",
        ),
    ] = None
    radius: Annotated[
        Number, Option(metavar="METRES", help="A site that is a point covers users this far away.")
    ] = None
    max_sites: Annotated[
        int | None, Option(metavar="K", help="Open at most this many sites.  [default: no limit]")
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
        _agent_option(
            metavar="A,B,...",
            help="The buyers: oracle, scout, one-shot, file.py:Class or module:Class.  "
            "[default: oracle,scout,one-shot]",
        ),
    ] = None
    seeds: Seeds = None
    time_limit: Annotated[
        Number,
        _agent_option(
            metavar="SECONDS",
            help="The time that oracle and one-shot get for each exact solve.  [default: 60]",
        ),
    ] = None
    sample: Annotated[
        int | None, _agent_option(metavar="N", help="The number of users that one-shot buys.")
    ] = None
    sigma: Annotated[
        Number, _agent_option(metavar="METRES", help="The noise that one-shot pays for.")
    ] = None
    cheapest: Annotated[
        bool | None,
        _agent_option("--cheapest", help="Have one-shot buy the cheapest users, not random ones."),
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None

    def keywords(self) -> dict[str, Any]:
        """Return the flags as keywords of `choose_sites`, with each list of options as a dict."""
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
    unproven = "" if findings.optimal else ", against a choice not proven best"
    show(f"Means over the seeds{unproven}", tables.agents(findings))
    point_to(out, REPORT | {"For a GIS": "sites.geojson"})
