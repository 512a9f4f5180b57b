"""`geomarket benchmark`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from geomarket_experiments.cli.console import show
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.experiments import OUT
from geomarket_experiments.cli.flags import with_flags
from geomarket_experiments.cli.market_flags import AgentNames, Jobs, Json, Scheduler


@with_flags
def benchmark(
    reading: DataFlags,
    agents: AgentNames = None,
    suite: Annotated[
        str | None, Option(help="v1, or sites-v1 for choosers of sites.  [default: v1]")
    ] = None,
    tasks: Annotated[
        str | None, Option(metavar="T,U,...", help="Tasks.  [default: those of the suite]")
    ] = None,
    episodes: Annotated[
        int | None,
        Option(metavar="N", help="Episodes of each task.  [default: 4000; among sites, 800]"),
    ] = None,
    split: Annotated[
        str | None,
        Option(help="test, validation, or the name of a fresh split to replay.  [default: test]"),
    ] = None,
    fresh: Annotated[
        bool, Option("--fresh", help="Draw episodes that nobody can have tuned to.")
    ] = False,
    data: Annotated[
        str | None, Option(metavar="FILE|NAME", help="Draw users and regions from these places.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Score agents on hard tasks, as shares of the Oracle's profit."""
    from geomarket_experiments.benchmarking import api, tables

    with redirect_stdout(sys.stderr):  # Whatever a user's agent prints is not the result.
        scores = api.benchmark(
            agents,
            tasks,
            episodes,
            suite=suite,
            split=split,
            fresh=fresh,
            data=data,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=True,
            **reading.keywords(),
        )
    if as_json:
        print(tables.as_json(scores))
        return
    print(tables.headline(scores))
    for title, table in tables.all_tables(scores).items():
        show(title, table)
    if out:
        print(f"\nReport: {out / 'report.html'}")
