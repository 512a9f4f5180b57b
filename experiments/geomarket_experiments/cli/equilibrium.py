"""The command `geomarket equilibrium` scores buyers against sellers who respond."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from geomarket_env.support.words import printable
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside, point_to, show_findings
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import Flags, with_flags
from geomarket_experiments.cli.market_flags import AgentFlags, MarketFlags
from geomarket_experiments.cli.run_flags import OUT, AgentNames, Jobs, Json, Scheduler


@dataclass(frozen=True)
class EpisodeFlags(Flags):
    """These flags say which buyers are scored, on which held-out episodes, and where."""

    heading = headings.EPISODES

    agents: AgentNames = None
    tasks: Annotated[
        str | None,
        Option(metavar="T,U,...", help="Names of tasks, or file.py:NAME.  [default: the suite]"),
    ] = None
    episodes: Annotated[
        int | None, Option(metavar="N", help="Held-out episodes of each task.  [default: 1000]")
    ] = None
    split: Annotated[
        str | None,
        Option(metavar="NAME", help="Where they come from: test or validation.  [default: test]"),
    ] = None
    grid: Annotated[
        bool,
        Option("--grid", help="Play every region of one city, as compare does, in place of tasks."),
    ] = False
    seeds: Annotated[
        int | None, Option(metavar="N", help="With --grid, score seeds 0 to N - 1.  [default: 10]")
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None


@dataclass(frozen=True)
class LearningFlags(Flags):
    """These flags say how the sellers learn."""

    heading = headings.TRAINING

    rounds: Annotated[
        int | None,
        Option(metavar="N", help="Times that sellers move towards a best response.  [default: 40]"),
    ] = None
    round_episodes: Annotated[
        int | None, Option(metavar="N", help="Training episodes in each round.  [default: 100]")
    ] = None
    limit: Annotated[
        float | None,
        Option(metavar="X", help="Sellers may declare X times the mean valuation.  [default: 300]"),
    ] = None
    learning_seed: Annotated[
        int | None, Option(metavar="N", help="Chooses the training episodes.  [default: 0]")
    ] = None


@with_flags
def equilibrium(
    chosen: EpisodeFlags,
    learning: LearningFlags,
    market: MarketFlags,
    agent: AgentFlags,
    reading: DataFlags,
    as_json: Json = False,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Score buyers after the sellers have learned what to declare to them.

    By default the buyer is bayes. The sellers choose their own declarations here, so --sellers,
    --markup and --replicate cannot be used.
    """
    from geomarket_experiments.responding import api, tables

    keywords = chosen.keywords() | learning.keywords()
    keywords |= market.keywords() | agent.keywords() | reading.keywords()
    with aside():
        found = api.equilibrium(out=out, progress=True, **keywords)
    if as_json:
        print(tables.as_json(found))
        return
    warnings = map(printable, tables.warnings_about(found))
    show_findings(tables.headline(found), tables.all_tables(found), warnings)
    point_to(out)
