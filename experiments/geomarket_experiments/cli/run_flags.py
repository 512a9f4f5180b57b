"""The flags that say how to run an experiment."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from geomarket_experiments.cli.flags import Flags

AgentNames = Annotated[
    str | None,
    Option(
        metavar="A,B,...", help="Built-in names, file.py:Class, module:Class or trained folders."
    ),
]
Seeds = Annotated[int | None, Option(metavar="N", help="Run seeds 0 to N - 1.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
OUT = Option(metavar="DIR", help="Store results and report.html here. Run again to resume.")


@dataclass(frozen=True)
class RunFlags(Flags):
    """Who plays, how often, and where."""

    agents: AgentNames = None
    seeds: Seeds = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    as_json: Json = False
