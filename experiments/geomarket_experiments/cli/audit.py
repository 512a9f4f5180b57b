"""`geomarket audit`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from geomarket_env.support.words import printable
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside, point_to, show
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import Flags, with_flags
from geomarket_experiments.cli.market_flags import AgentFlags, MarketFlags
from geomarket_experiments.cli.run_flags import OUT, RunFlags, Split


@dataclass(frozen=True)
class TaskFlags(Flags):
    """The flags that have an audit play a task's episodes, in place of a city's regions."""

    heading = headings.EPISODES

    task: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Play the episodes of a benchmark task, or of your own as file.py:NAME.",
        ),
    ] = None
    episodes: Annotated[
        int | None, Option(metavar="N", help="With --task, the episodes to play.  [default: 200]")
    ] = None
    split: Split = None


@with_flags
def audit(
    run: RunFlags,
    task: TaskFlags,
    market: MarketFlags,
    agent: AgentFlags,
    reading: DataFlags,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Measure what sellers lose to each agent, and whether honesty pays them.

    By default, voi and sip-t play every region of a city with three seeds. With --out they also
    play under a range of caps on epsilon, and the folder gets a row for each user.
    """
    from geomarket_experiments.auditing import api, tables

    keywords = task.keywords() | market.keywords() | agent.keywords() | reading.keywords()
    keywords |= {"out": out, "jobs": run.jobs, "scheduler": run.scheduler}
    with aside():
        found = api.audit(run.agents, run.seeds, progress=True, **keywords)
    if run.as_json:
        print(tables.as_json(found))
        return
    print(printable(tables.headline(found)))
    print(tables.EPSILON)
    for title, table in tables.printed_tables(found).items():
        show(title, table)
    print(printable(tables.verdict(found)))
    point_to(out)
