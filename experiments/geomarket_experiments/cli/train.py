"""`geomarket train`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import name_and_value, with_flags
from geomarket_experiments.cli.market_flags import MarketFlags
from geomarket_train.algorithms import ALGORITHMS
from geomarket_train.plan import STEPS, VIEWS, Plan


def _option(*flags: str, heading: str = headings.TRAINING, **keywords: Any) -> Any:
    """Return a Typer option that `--help` lists under a heading, by default that of training."""
    return Option(*flags, rich_help_panel=heading, **keywords)


@with_flags
def train(
    out: Annotated[
        Path, _option(metavar="DIR", help="The policy's folder. Give it again to resume the run.")
    ],
    market: MarketFlags,
    reading: DataFlags,
    algo: Annotated[
        str, _option(metavar="NAME", help=f"The algorithm: {', '.join(ALGORITHMS)}.")
    ] = Plan.algo,
    task: Annotated[
        str | None,
        _option(
            metavar="TASKS",
            help="A task's name, your own as file.py:NAME, several joined by commas, or suite.  "
            "[default: suite in view city-points, village-easy in view points, and else none]",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        _option(
            metavar="N",
            help=f"Environment steps.  [default: {ALGORITHMS['sum-ppo'].points_steps} for sum-ppo; "
            f"for the others {STEPS}, and more in the views of points]",
        ),
    ] = None,
    seed: Annotated[int, _option(metavar="N", help="The run's seed.")] = Plan.seed,
    hyperparameters: Annotated[
        list[str] | None,
        _option(
            "--set",
            metavar="NAME=VALUE",
            help="A hyperparameter, such as learning_rate=1e-3 or net_arch=128,128. Repeatable.",
        ),
    ] = None,
    view: Annotated[
        str | None,
        _option(
            metavar="NAME",
            help=f"What the policy observes and can do: {', '.join(VIEWS)}.  "
            "[default: city-points for sum-ppo or several tasks, and else compact]",
        ),
    ] = None,
    observation: Annotated[
        str | None,
        _option(
            metavar="NAME",
            help="In a view of points, belief adds running sums to the observation, so that the "
            "policy needs no memory.",
        ),
    ] = None,
    continuous: Annotated[
        bool | None,
        _option("--continuous", help="In view points, offer any price. sac always does."),
    ] = None,
    checkpoints: Annotated[
        int, _option(heading=headings.RUNNING, metavar="N", help="Times to validate and save.")
    ] = Plan.checkpoints,
    validation_episodes: Annotated[
        int | None,
        _option(
            heading=headings.RUNNING,
            metavar="N",
            help="With a task, the number of episodes in each validation.",
        ),
    ] = None,
) -> None:
    """Train a buyer with Stable-Baselines3, on a task, on fresh synthetic cities or on --data."""
    with aside():  # A task's file may print as it runs.
        plan = Plan(
            algo=algo,
            view=view,
            steps=steps,
            seed=seed,
            checkpoints=checkpoints,
            task=task,
            observation=observation,
            continuous=continuous,
            validation_episodes=validation_episodes,
            hyperparameters=dict(map(_hyperparameter, hyperparameters or ())),
        )
    from geomarket_train import training

    keywords = vars(plan) | market.keywords() | reading.keywords()
    run = training.train(out, progress=True, **keywords)
    print(f"Kept the checkpoint at step {run.best.step:,}. {plan.measure.removesuffix(' ($)')}:")
    decimals = 3 if plan.has_several_tasks else 2
    for name, result in {algo: run.best.profit, **run.references}.items():
        print(f"  {name:14} {result:12,.{decimals}f}")
    print(f"Learning took {run.seconds:.0f} s, {run.env_share:.0%} of it in the environment.")
    print(f"The agent is the folder {out}; its learning curve is {out / 'curve.png'}")


def _hyperparameter(text: str) -> tuple[str, Any]:
    """Return the name and value of one `--set`. A value is JSON, a bare list, or else text."""
    name, value = name_and_value(text, "--set takes NAME=VALUE")
    value = value.strip()
    as_json = {"True": "true", "False": "false", "None": "null"}.get(value, value)
    for form in (as_json, f"[{as_json}]"):
        try:
            return name, json.loads(form)
        except (ValueError, RecursionError):
            pass
    return name, value
