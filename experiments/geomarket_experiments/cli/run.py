"""`geomarket run`, which plays one episode and tells how it went."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import dollars, printable
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import with_flags
from geomarket_experiments.cli.market_flags import AgentFlags, MarketFlags
from geomarket_experiments.cli.run_flags import Json, Split

AGENT = "One agent, or several to see side by side.  [default: voi; with --task, bayes or scout]"
TASK = "Play episode number --seed of a benchmark task, or of your own task as file.py:NAME."
REGION = (
    "A grid cell, numbered row by row from the south-west; a square around a place; or corners "
    "in metres.  [default: the fullest cell]"
)
RENDER = "Write a PNG of the end, or a GIF of at most 49 frames."
TRACE = "Write every offer as CSV: agent, step, user, status, price, x, y, sigma, valuation."


@with_flags
def run(
    market: MarketFlags,
    settings: AgentFlags,
    reading: DataFlags,
    agent: Annotated[
        str | None, Option(metavar="A,B,...", help=AGENT, rich_help_panel=headings.AGENTS)
    ] = None,
    task: Annotated[
        str | None, Option(metavar="NAME", help=TASK, rich_help_panel=headings.EPISODES)
    ] = None,
    split: Split = None,
    region: Annotated[
        str | None,
        Option(metavar="CELL|LAT,LON|X0,Y0,X1,Y1", help=REGION, rich_help_panel=headings.EPISODES),
    ] = None,
    seed: Annotated[
        int,
        Option(
            metavar="N",
            help="The episode's seed, or its number in the split.",
            rich_help_panel=headings.EPISODES,
        ),
    ] = 0,
    render: Annotated[
        Path | None, Option(metavar="FILE", help=RENDER, rich_help_panel=headings.OUTPUT)
    ] = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help=TRACE, rich_help_panel=headings.OUTPUT)
    ] = None,
    show_truth: Annotated[
        bool,
        Option(
            "--show-truth",
            help="Draw true locations before the end too.",
            rich_help_panel=headings.OUTPUT,
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Play one episode, and say what was decided, why, and how it turned out."""
    from geomarket_experiments.watching import animation, episode_choice, playing

    if render and render.suffix.lower() not in (".png", ".gif"):
        raise GeoMarketError(f"--render writes a .png or a .gif, not {render.name!r}")
    if task is None and split is not None:
        raise GeoMarketError("only a task has splits: give --task too")
    if task is not None and region is not None:
        raise GeoMarketError("a task draws its own region, so --region cannot be given")
    keywords = market.keywords() | reading.keywords() | settings.keywords()
    with aside():
        if task is None:
            chosen = episode_choice.episode_of_city(agent, region, seed, keywords)
        else:
            chosen = episode_choice.episode_of_task(agent, task, split, seed, keywords)
        oracle_profit = chosen.oracle_profit()
        chosen.env.show_truth = show_truth
        episodes = playing.watch_all(chosen, trace)
    if render:
        scenes = {printable(label): watched.scenes for label, watched in episodes.items()}
        animation.write_picture(render, scenes)

    terms = next(iter(episodes.values())).scenes[-1].terms
    if as_json:
        episode = {"task": task, "split": chosen.split, "region": terms.region, "seed": seed}
        agents = {
            label: watched.ending | {"reason": watched.reason}
            for label, watched in episodes.items()
        }
        print(json.dumps(episode | {"oracle_profit": oracle_profit, "agents": agents}, indent=1))
        return
    print(printable(chosen.title))
    for label, watched in episodes.items():
        print(f"\n{printable(label)}")
        print(_account(watched.ending, watched.reason, terms.threshold, oracle_profit))


def _account(end: dict[str, Any], reason: str, threshold: float, oracle_profit: float) -> str:
    """Return the lines that tell one agent's episode, from the `info` of its last step."""
    decision = "open" if end["opened"] else "cancel"
    truth = f"{end['true_count']:,} users inside, against a threshold of {threshold:,g}"
    sites = end.get("chosen")
    if sites:
        noun = "site" if len(sites) == 1 else "sites"
        decision += f" {noun} {', '.join(map(str, sites))}"
    if sites is not None:
        truth = f"{end['true_count']:,} users covered, against a threshold of {threshold:,g} a site"
    return (
        f"  Decision  {decision}\n"
        f"  Reason    {reason}\n"
        f"  Spend     {dollars(end['spend'])} on {end['purchases']:,} purchases from "
        f"{end['contacted']:,} users ({end['located_1km']:,} located to 1 km, "
        f"{end['located_100m']:,} to 100 m)\n"
        f"  Truth     {truth}\n"
        f"  Profit    {dollars(end['profit'])}, where the Oracle earns {dollars(oracle_profit)}"
    )
