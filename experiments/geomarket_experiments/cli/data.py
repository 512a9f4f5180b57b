"""`geomarket data`: look at a file, or download a known data set."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import with_flags

app = typer.Typer(help="Inspect a location file, or download a known one.", no_args_is_help=True)


@app.command()
@with_flags
def inspect(
    file: Annotated[str, Argument(help="A location file, or the name of a known data set.")],
    reading: DataFlags,
    region_size: Annotated[float | None, Option(help="Side of a region, in metres.")] = None,
    threshold: Annotated[float | None, Option(help="Users that a region needs.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON document.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the data.")] = None,
) -> None:
    """Say which columns are taken, what is dropped, and where on Earth the data lies."""
    from geomarket_env.data.inspection import Inspection
    from geomarket_env.data.options import DataOptions
    from geomarket_env.market.settings import Settings
    from geomarket_env.support.progress import tell

    terms = Settings(
        region_size=Settings.region_size if region_size is None else region_size,
        threshold=Settings.threshold if threshold is None else threshold,
    )
    inspection = Inspection.of(file, DataOptions(**reading.keywords()))
    figures = inspection.figures(terms)
    if plot is not None:
        from geomarket_experiments.reports.data_picture import draw_data

        draw_data(inspection, terms, plot)
        tell(f"Drew {plot}")
    print(json.dumps(figures, indent=2) if as_json else _report(figures))


@app.command()
def fetch(name: Annotated[str, Argument(help="gowalla-la, gowalla or brightkite.")]) -> None:
    """Download a data set into the cache, and print its path and its credit."""
    from geomarket_env.data.files import downloads

    print(downloads.fetch(name))
    print(downloads.DATASETS[name].credit)


def _report(figures: dict[str, Any]) -> str:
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
