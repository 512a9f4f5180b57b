"""The flags that say who plays an experiment, where it runs and where its results go."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from geomarket_experiments.cli import headings
from geomarket_experiments.cli.flags import Flags

AgentNames = Annotated[
    str | None,
    Option(
        metavar="A,B,...",
        help="The buyers: built-in names, file.py:Class, module:Class or folders of policies.",
        rich_help_panel=headings.AGENTS,
    ),
]
Seeds = Annotated[
    int | None,
    Option(metavar="N", help="Play seeds 0 to N - 1.", rich_help_panel=headings.EPISODES),
]
Split = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="With --task, its set of episodes: test, validation, train, or the name of a fresh "
        "split.  [default: test]",
        rich_help_panel=headings.EPISODES,
    ),
]
Jobs = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The number of processes. Results do not depend on it.  [default: one per core]",
        rich_help_panel=headings.RUNNING,
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster at tcp://HOST:PORT.",
        rich_help_panel=headings.RUNNING,
    ),
]
Json = Annotated[
    bool,
    Option("--json", help="Print JSON in place of text.", rich_help_panel=headings.OUTPUT),
]
OUT = Option(
    metavar="DIR",
    help="Store the results and report.html here. Run the same command again to resume.",
    rich_help_panel=headings.OUTPUT,
)


@dataclass(frozen=True)
class RunFlags(Flags):
    """The agents and seeds of an experiment, where it runs, and whether it prints JSON."""

    agents: AgentNames = None
    seeds: Seeds = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    as_json: Json = False
