"""`geomarket compare`, `sweep` and `reproduce`."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import printable
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside, point_to, show
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import Flags, name_and_value, with_flags
from geomarket_experiments.cli.market_flags import AgentFlags, MarketFlags, setting_value
from geomarket_experiments.cli.run_flags import OUT, Jobs, RunFlags, Scheduler


@dataclass(frozen=True)
class RefusedFlags(Flags):
    """Flags that belong to `benchmark`. They are taken only so that the error can say so."""

    task: Annotated[str | None, Option("--task", "--tasks", hidden=True)] = None


@with_flags
def compare(
    run: RunFlags,
    market: MarketFlags,
    agent: AgentFlags,
    reading: DataFlags,
    refused: RefusedFlags,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Play agents on every region of a city, and rank them."""
    keywords = market.keywords() | agent.keywords() | reading.keywords() | refused.keywords()
    _compare_and_print({}, run, out, keywords)


@with_flags
def sweep(
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=A,B,...",
            help="A setting and its values. Repeat it to play every combination.",
            rich_help_panel=headings.SWEEP,
        ),
    ],
    out: Annotated[Path, OUT],
    run: RunFlags,
    market: MarketFlags,
    agent: AgentFlags,
    reading: DataFlags,
    refused: RefusedFlags,
) -> None:
    """Compare agents while market or agent settings vary."""
    values: dict[str, list[Any]] = {}
    usage = "--vary takes NAME=A,B,... once for each name"
    for item in vary:
        name, listed = name_and_value(item, usage)
        if name in values:
            raise GeoMarketError(f"{usage}, not {item!r}")
        values[name] = [setting_value(name, _value(text.strip())) for text in listed.split(",")]
    keywords = market.keywords() | agent.keywords() | reading.keywords() | refused.keywords()
    _compare_and_print(values, run, out, keywords)


def reproduce(
    out: Annotated[Path, OUT],
    data: Annotated[
        str, Option(metavar="FILE|NAME", help="The paper's data.", rich_help_panel=headings.DATA)
    ] = "gowalla-la",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's six experiments, and set the results beside the published ones."""
    from geomarket_experiments.reproduction import reproduction

    recall = reproduction.reproduce(data, out, jobs=jobs, scheduler=scheduler, progress=True)
    print(f"{recall['agrees'].sum()} of {len(recall)} recall cells agree with the paper.")
    point_to(out)


def _value(text: str) -> Any:
    """Return the number, None or boolean that a value of `--vary` spells, or else its text."""
    with suppress(ValueError):
        number = float(text)
        return int(number) if number.is_integer() and "." not in text else number
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def _compare_and_print(
    vary: dict[str, list[Any]], run: RunFlags, out: Path | None, keywords: dict[str, Any]
) -> None:
    """Run a comparison, or a sweep if anything varies, and print its tables or its JSON."""
    from geomarket_experiments.comparison import api, tables
    from geomarket_experiments.engine.running import Runner
    from geomarket_experiments.reports.cells import cells

    runner = Runner(out, run.jobs, run.scheduler, progress=True)
    with aside():
        results = api.run_comparison(vary, run.agents, run.seeds, keywords, runner)
    if run.as_json:
        print(tables.as_json(results))
        return
    summary = tables.summary_of(results)
    print(printable(tables.headline(results)))
    show("Profit per region", cells(summary, tables.PROFIT))
    show("The sellers' side, in users per region", cells(summary, tables.EXPOSURE))
    point_to(out)
