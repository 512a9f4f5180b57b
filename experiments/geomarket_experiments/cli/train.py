"""`geomarket train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import with_flags
from geomarket_experiments.cli.market_flags import MarketFlags
from geomarket_train.plan import ALGOS, Plan


@with_flags
def train(
    out: Annotated[Path, Option(metavar="DIR", help="The policy's folder. Run again to resume.")],
    market: MarketFlags,
    reading: DataFlags,
    algo: Annotated[str, Option(help=f"One of {', '.join(ALGOS)}.")] = Plan.algo,
    view: Annotated[str, Option(help="compact, or small for GeoMarketSmall-v0.")] = Plan.view,
    steps: Annotated[int, Option(help="Environment steps.")] = Plan.steps,
    seed: Annotated[int, Option(help="The run's seed.")] = Plan.seed,
    checkpoints: Annotated[int, Option(help="Times to validate and save.")] = Plan.checkpoints,
) -> None:
    """Train a buyer with Stable-Baselines3, on fresh synthetic cities or on --data."""
    from geomarket_train import training

    plan = vars(Plan(algo, view, steps, seed, checkpoints))
    run = training.train(out, progress=True, **plan, **market.keywords(), **reading.keywords())
    print(f"Kept the checkpoint at step {run.best.step:,}. Mean profit in validation:")
    for name, profit in {algo: run.best.profit, **run.references}.items():
        print(f"  {name:14} {profit:12,.2f}")
    print(f"Learning took {run.seconds:.0f} s, {run.env_share:.0%} of it in the environment.")
    print(f"The agent is the folder {out}; its learning curve is {out / 'curve.png'}")
