"""`geomarket benchmark`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from geomarket_env.support.words import printable
from geomarket_experiments.cli.console import aside, point_to, show
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import Flags, with_flags
from geomarket_experiments.cli.run_flags import OUT, AgentNames, Jobs, Json, Scheduler


@dataclass(frozen=True)
class BenchmarkFlags(Flags):
    """Who plays which episodes, and where."""

    agents: AgentNames = None
    suite: Annotated[
        str | None, Option(help="v1, or sites-v1 for choosers of sites.  [default: v1]")
    ] = None
    tasks: Annotated[
        str | None, Option(metavar="T,U,...", help="Tasks.  [default: those of the suite]")
    ] = None
    episodes: Annotated[
        int | None,
        Option(metavar="N", help="Episodes of each task.  [default: 4000; among sites, 800]"),
    ] = None
    split: Annotated[
        str | None,
        Option(help="test, validation, or the name of a fresh split to replay.  [default: test]"),
    ] = None
    fresh: Annotated[
        bool, Option("--fresh", help="Draw episodes that nobody can have tuned to.")
    ] = False
    data: Annotated[
        str | None, Option(metavar="FILE|NAME", help="Draw users and regions from these places.")
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None


@with_flags
def benchmark(
    chosen: BenchmarkFlags,
    reading: DataFlags,
    as_json: Json = False,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Score agents on hard tasks, as shares of the Oracle's profit."""
    from geomarket_experiments.benchmarking import api, tables

    with aside():
        scores = api.benchmark(out=out, progress=True, **chosen.keywords(), **reading.keywords())
    if as_json:
        print(tables.as_json(scores))
        return
    print(printable(tables.headline(scores)))
    for title, table in tables.all_tables(scores).items():
        show(title, table)
    if tables.passes_a_ceiling(scores):
        print(f"\n{tables.PASSED}")
    point_to(out)
