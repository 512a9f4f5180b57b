"""`geomarket train`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import name_and_value, with_flags
from geomarket_experiments.cli.market_flags import MarketFlags
from geomarket_train.plan import ALGOS, STEPS, VIEWS, Plan


@with_flags
def train(
    out: Annotated[Path, Option(metavar="DIR", help="The policy's folder. Run again to resume.")],
    market: MarketFlags,
    reading: DataFlags,
    algo: Annotated[str, Option(help=f"One of {', '.join(ALGOS)}.")] = Plan.algo,
    view: Annotated[
        str | None,
        Option(
            help=f"One of {', '.join(VIEWS)}.  "
            "[default: city-points for sum-ppo or the suite, or else compact]"
        ),
    ] = None,
    task: Annotated[
        str | None,
        Option(help="A named task, or suite.  [on city-points: suite; on points: village-easy]"),
    ] = None,
    observation: Annotated[
        str | None, Option(help="On points: belief, for the twin that needs no memory.")
    ] = None,
    continuous: Annotated[
        bool | None, Option("--continuous", help="On points: a free price. sac implies it.")
    ] = None,
    steps: Annotated[
        int | None, Option(help=f"Environment steps.  [default: {STEPS}, and more on points]")
    ] = None,
    seed: Annotated[int, Option(help="The run's seed.")] = Plan.seed,
    checkpoints: Annotated[int, Option(help="Times to validate and save.")] = Plan.checkpoints,
    validation_episodes: Annotated[
        int | None, Option(help="With a task, the episodes of each validation.")
    ] = None,
    hyperparameters: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="A hyperparameter, such as learning_rate=1e-3 or net_arch=128,128. Repeatable.",
        ),
    ] = None,
) -> None:
    """Train a buyer with Stable-Baselines3, on a task, on fresh synthetic cities or on --data."""
    chosen = dict(map(_hyperparameter, hyperparameters or ()))
    options = observation, continuous, validation_episodes
    plan = Plan(
        algo, Plan.view if view is None else view, steps, seed, checkpoints, task, *options, chosen
    )
    from geomarket_train import training

    keywords = vars(plan) | market.keywords() | reading.keywords()
    run = training.train(out, progress=True, **keywords)
    print(f"Kept the checkpoint at step {run.best.step:,}. {plan.measure.removesuffix(' ($)')}:")
    for name, profit in {algo: run.best.profit, **run.references}.items():
        print(f"  {name:14} {profit:12,.{3 if plan.task == 'suite' else 2}f}")
    print(f"Learning took {run.seconds:.0f} s, {run.env_share:.0%} of it in the environment.")
    print(f"The agent is the folder {out}; its learning curve is {out / 'curve.png'}")


def _hyperparameter(text: str) -> tuple[str, Any]:
    """A value is JSON, numbers joined by commas, or else text."""
    name, value = name_and_value(text, "--set takes NAME=VALUE")
    value = value.strip()
    as_json = {"True": "true", "False": "false", "None": "null"}.get(value, value)
    for form in (as_json, f"[{as_json}]"):
        try:
            return name, json.loads(form)
        except (ValueError, RecursionError):
            pass
    return name, value
