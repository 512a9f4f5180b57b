"""`geomarket run`: one region, watched."""

import csv
import json
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import with_flags
from geomarket_experiments.cli.market_flags import AgentFlags, Json, MarketFlags

REGION = "A grid cell, a square around a place, or corners in metres.  [default: the fullest cell]"


@with_flags
def run(
    market: MarketFlags,
    settings: AgentFlags,
    reading: DataFlags,
    agent: Annotated[
        str, Option(metavar="NAME", help="An agent, or several with commas to see side by side.")
    ] = "voi",
    region: Annotated[str | None, Option(metavar="CELL|LAT,LON|X0,Y0,X1,Y1", help=REGION)] = None,
    seed: Annotated[int, Option(help="The episode's seed.")] = 0,
    render: Annotated[Path | None, Option(metavar="FILE", help="Write a PNG or a GIF.")] = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Write every purchase as CSV.")
    ] = None,
    show_truth: Annotated[
        bool, Option("--show-truth", help="Draw true locations before the end too.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Play one region, and say what was decided, why, and how it turned out."""
    from geomarket_env.data.inspection import tell_of
    from geomarket_env.support.words import dollars, printable
    from geomarket_experiments import watching
    from geomarket_experiments.comparison.experiment import Comparison
    from geomarket_experiments.engine.entrants import blaming, region_name
    from geomarket_experiments.reports.cells import inert

    if render and render.suffix.lower() not in (".png", ".gif"):
        raise GeoMarketError(f"--render writes a .png or a .gif, not {render.name!r}")
    keywords = market.keywords() | settings.keywords() | reading.keywords()
    episodes = {}
    with redirect_stdout(sys.stderr), ExitStack() as files:
        experiment = Comparison.of(agent, [seed], [{}], keywords)
        rules = experiment.rules(0)
        tell_of(experiment.population, rules)
        env = experiment.env(0)
        env.show_truth = show_truth
        where, cell = watching.find_region(env.market, region)
        if trace:
            trace.parent.mkdir(parents=True, exist_ok=True)
            rows = csv.writer(files.enter_context(trace.open("w", newline="", encoding="utf-8")))
            rows.writerow(["agent", *watching.TRACE])
        for label, factory in experiment.agents.items():

            def write(cells: list[Any], name: str = inert(label)) -> None:
                rows.writerow([name, *cells])

            with blaming(label, f"{region_name(where, cell)} with seed {seed}"):
                buyer = factory(**experiment.agent_settings(0, label))
                episodes[label] = watching.watch(buyer, env, seed, where, write if trace else None)
    if render:
        watching.write_picture(render, {printable(k): one.scenes for k, one in episodes.items()})

    if as_json:
        agents = {k: {**one.outcome._asdict(), "reason": one.reason} for k, one in episodes.items()}
        print(json.dumps({"region": where, "seed": seed, "agents": agents}, indent=1))
        return
    print(f"{printable(experiment.population.name)}, {region_name(where, cell)}, seed {seed}")
    for label, (end, reason, _) in episodes.items():
        print(
            f"\n{printable(label)}\n"
            f"  Decision  {'open' if end.opened else 'cancel'}\n"
            f"  Reason    {reason}\n"
            f"  Spend     ${end.spend:,.2f} on {end.purchases:,} purchases from {end.contacted:,} "
            f"users ({end.located_1km:,} located to 1 km, {end.located_100m:,} to 100 m)\n"
            f"  Truth     {end.true_count:,} users inside, against a threshold of "
            f"{rules.threshold:,g}\n"
            f"  Profit    {dollars(end.profit)}, where the Oracle earns "
            f"${max(rules.payoff(end.true_count), 0):,.2f}"
        )
