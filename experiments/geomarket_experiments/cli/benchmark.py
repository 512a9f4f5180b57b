"""The command `geomarket benchmark`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside, point_to, show_findings
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import Flags, with_flags
from geomarket_experiments.cli.market_flags import RuleFlags
from geomarket_experiments.cli.run_flags import OUT, Jobs, Json, Scheduler


@dataclass(frozen=True)
class BenchmarkFlags(Flags):
    """The flags that say who plays which episodes, and where."""

    heading = headings.EPISODES

    agents: Annotated[
        str | None,
        Option(
            metavar="A,B,...",
            help="The buyers: built-in names, file.py:NAME, module:NAME or folders of policies. "
            "LABEL=A gives one a label, and LABEL=A+B+C scores several training runs as one "
            "method.  [default: bayes,voi]",
            rich_help_panel=headings.AGENTS,
        ),
    ] = None
    suite: Annotated[
        str | None,
        Option(metavar="NAME", help="v1, or sites-v1 for choosers of sites.  [default: v1]"),
    ] = None
    tasks: Annotated[
        str | None,
        Option(
            metavar="T,U,...",
            help="Built-in tasks, or file.py:NAME for one from make_task.  [default: the suite's]",
        ),
    ] = None
    episodes: Annotated[
        int | None,
        Option(metavar="N", help="Episodes of each task.  [default: 4000; among sites, 800]"),
    ] = None
    split: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="test, validation, or the name of a fresh split to replay.  [default: test]",
        ),
    ] = None
    fresh: Annotated[
        bool, Option("--fresh", help="Draw new episodes, to which no agent can have been tuned.")
    ] = False
    data: Annotated[
        str | None,
        Option(
            metavar="FILE|NAME",
            help="Draw users and regions from these places.  [default: synthetic cities]",
            rich_help_panel=headings.DATA,
        ),
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None


@with_flags
def benchmark(
    chosen: BenchmarkFlags,
    rules: RuleFlags,
    reading: DataFlags,
    as_json: Json = False,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Score agents on hard tasks, as shares of the Oracle's profit.

    A flag of the market or the sellers changes every task, so the scores are then not the suite's.
    """
    from geomarket_experiments.benchmarking import api, tables

    with aside():
        keywords = chosen.keywords() | rules.keywords() | reading.keywords()
        scores = api.benchmark(out=out, progress=True, **keywords)
    if as_json:
        print(tables.as_json(scores))
        return
    show_findings(tables.headline(scores), tables.all_tables(scores), tables.notes(scores))
    point_to(out)
