"""The commands `geomarket data inspect` and `geomarket data fetch`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted, printable
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.data_flags import DataFlags, SiteOption, site_options
from geomarket_experiments.cli.flags import with_flags
from geomarket_experiments.cli.run_flags import Json

app = typer.Typer(help="Inspect a location file, or download a known one.", no_args_is_help=True)
LISTED_SITES = 40


@app.command(cls=headings.GroupedHelp)
@with_flags
def inspect(
    reading: DataFlags,
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="A location file, or the name of a known data set."),
    ] = None,
    sites: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A file of sites, alone or with the users' file.",
            rich_help_panel=headings.SITES,
        ),
    ] = None,
    radius: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="How far each site that is a point reaches.",
            rich_help_panel=headings.SITES,
        ),
    ] = None,
    site_option: SiteOption = None,
    region_size: Annotated[
        float | None,
        Option(metavar="METRES", help="The side of a region.", rich_help_panel=headings.MARKET),
    ] = None,
    threshold: Annotated[
        float | None,
        Option(
            metavar="USERS",
            help="The users that a region needs for opening to break even.",
            rich_help_panel=headings.MARKET,
        ),
    ] = None,
    as_json: Json = False,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE.png", help="Draw a map of the data.", rich_help_panel=headings.OUTPUT),
    ] = None,
) -> None:
    """Show how a file of users or sites is read.

    This says which columns are taken, which rows are dropped, and where on Earth the data lies.
    With --sites, also list each site's name, place, catchment and cost, and the users that it
    covers if their file is given too. In the JSON these are under `sites`, with surfaces in square
    metres.
    """
    from geomarket_env.data.inspection import Inspection
    from geomarket_env.data.options import DataOptions
    from geomarket_env.market.settings import Settings
    from geomarket_env.support.progress import tell

    settings = Settings(
        region_size=Settings.region_size if region_size is None else region_size,
        threshold=Settings.threshold if threshold is None else threshold,
    )
    if file is None and sites is None:
        raise GeoMarketError("give a location file, or --sites FILE, or both")
    if sites is None and (radius is not None or site_option):
        raise GeoMarketError("--radius and --site-option are for a file that is given as --sites")
    inspection = None if file is None else Inspection.of(file, DataOptions(**reading.keywords()))
    figures = {} if inspection is None else inspection.figures(settings)
    parts, candidates = [_users_report(figures)] if figures else [], None
    if sites is not None:
        from geomarket_env.data.site_inspection import SiteInspection

        # With no users' file to describe, the data flags describe the sites'.
        given = ({} if inspection else reading.keywords()) | site_options(site_option)
        people = None if inspection is None else inspection.population
        candidates = SiteInspection.of(sites, people, radius, given)
        notes = [*figures.get("notes", ()), *candidates.notes]
        figures = (
            {"name": candidates.name} | figures | {"sites": candidates.figures(), "notes": notes}
        )
        parts += [_sites_report(candidates.name, figures["sites"]), "\n".join(candidates.notes)]
    if plot is not None:
        from geomarket_experiments.reports.data_picture import draw_data

        draw_data(inspection, settings, plot, candidates)
        tell(f"Drew {plot}")
    print(json.dumps(figures, indent=2) if as_json else "\n\n".join(parts))


@app.command(cls=headings.GroupedHelp)
def fetch(
    name: Annotated[str, Argument(metavar="NAME", help="gowalla-la, gowalla or brightkite.")],
) -> None:
    """Download a public data set.

    It is saved in the cache. Its path is printed, with the publication to cite.
    """
    from geomarket_env.data.files import downloads

    print(downloads.fetch(name))
    print(downloads.DATASETS[name].credit)


def _users_report(figures: dict[str, Any]) -> str:
    """Return the text that describes the users, from the document of `inspect_data`."""
    from geomarket_env.data.globe import place_name

    facts = {
        "Rows": f"{figures['rows']:,}, of which {figures['usable_rows']:,} usable",
        "Users": f"{figures['users']:,}",
    }
    if figures["median_lat"] is not None:
        west, south, east, north = figures["bounds"]
        facts["Median place"] = place_name(figures["median_lon"], figures["median_lat"])
        facts["Usable rows lie"] = f"from {place_name(west, south)} to {place_name(east, north)}"
    if figures["area"] is not None:
        x0, y0, x1, y1 = figures["area"]
        facts["Study area"] = f"{(x1 - x0) / 1000:g} km by {(y1 - y0) / 1000:g} km"
        facts["Regions"] = (
            f"{figures['regions']:,}; the fullest holds {figures['fullest_region']:,}"
        )
    table = [f"  {label:<17}{fact}" for label, fact in facts.items()]
    advice = [figures["advice"]] if figures["advice"] else []
    return "\n".join([figures["name"], *table, "", *figures["notes"], *advice])


def _sites_report(name: str, sites: list[dict[str, Any]]) -> str:
    """Return the text that lists the first sites of a file, one on each line."""
    listed = sites[:LISTED_SITES]
    labels = [printable(site["name"])[:40] for site in listed]
    width = max(map(len, labels))
    lines = [f"{name}: {counted(len(sites), 'site')}"]
    for label, site in zip(labels, listed, strict=True):
        lines.append(f"  {label:<{width}}  {', '.join(_site_facts(site))}")
    if len(sites) > len(listed):
        lines.append(f"  and {len(sites) - len(listed):,} more (see --json)")
    return "\n".join(lines)


def _site_facts(site: dict[str, Any]) -> list[str]:
    """Return phrases for a site's place, catchment, cost and users, as far as they are known."""
    from geomarket_env.data.globe import place_name

    facts = [] if site["lat"] is None else [place_name(site["lon"], site["lat"])]
    if site["shape"] == "polygon":
        facts.append(f"polygon of {site['surface'] / 1e6:,.2f} square km")
    else:
        facts.append(f"radius {site['radius']:,.0f} m" if site["radius"] else "needs --radius")
    if site["cost"] is not None:
        facts.append(f"cost ${site['cost']:,.0f}")
    if site["users"] is not None:
        facts.append(counted(site["users"], "user"))
    return facts
