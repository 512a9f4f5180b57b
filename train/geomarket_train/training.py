"""A training run: learn in legs, validate after each, and keep the best."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from geomarket_agents import make_agent
from geomarket_agents.learned import policy
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_env.belief.views import VIEWS
from geomarket_env.data.advice import tell_of
from geomarket_env.support import folders
from geomarket_env.support.errors import require
from geomarket_env.support.fingerprints import describe
from geomarket_env.support.progress import progress_bar
from geomarket_train.checkpoints import CHECKPOINT, Point, Run
from geomarket_train.curve import write_curve
from geomarket_train.markets import Cities, Villages, mean_profit
from geomarket_train.plan import Plan
from geomarket_train.shaping import Regret

REFERENCES = ("oracle", "voi", "sip-t")


def train(out: str | os.PathLike[str], *, progress: bool = False, **keywords: Any) -> Run:
    """Train a policy into the folder `out`, or resume the same run there.

    `keywords` are the fields of `Plan` (`algo`, `view`, `steps`, `seed`, `checkpoints`) and those
    of the environment. A resumed run ends with the same weights as an unbroken one.
    """
    plan = Plan(**{f.name: keywords.pop(f.name) for f in fields(Plan) if f.name in keywords})
    markets = Cities(keywords) if plan.view == "compact" else Villages(keywords)
    _require_extra()
    import torch
    from stable_baselines3.common.logger import configure

    from geomarket_train.algorithms import ROLLOUT

    if progress and markets.own_data:
        tell_of(markets.population, markets.settings)
    folder = Path(out)
    folders.claim(folder / policy.MANIFEST, policy.FORMAT, _description(plan, markets))
    cases = markets.validation()
    if (folder / CHECKPOINT).exists():
        run = Run.load(folder)
        _publish(run, plan, folder)
    else:
        run = Run({name: mean_profit(make_agent(name), cases) for name in REFERENCES})

    rollouts = math.ceil(plan.steps / ROLLOUT)
    legs = min(plan.checkpoints, rollouts)
    stops = [ROLLOUT * (rollouts * leg // legs) for leg in range(legs + 1)]
    logger, threads = (
        configure(str(folder / "tensorboard"), ["tensorboard"]),
        torch.get_num_threads(),
    )
    torch.set_num_threads(1)  # Networks this small run faster on one, and alike on any machine.
    try:
        with progress_bar("steps", stops[-1], stops[len(run.curve)], progress) as advance:
            for leg in range(len(run.curve), legs):
                seconds = _learn(
                    run, plan, markets, stops[leg : leg + 2], stops[-1], logger, advance
                )
                agent = PolicyAgent(policy.Policy(plan.algo, plan.view, run.state["weights"]))
                run.curve.append(
                    point := Point(stops[leg + 1], mean_profit(agent, cases), *seconds)
                )
                if run.best is point:
                    run.state["best"] = run.state["weights"]
                run.save(folder)
                _publish(run, plan, folder)
                logger.record("validation/profit", point.profit)
                logger.dump(point.step)
    finally:
        torch.set_num_threads(threads)
        logger.close()
    return run


def _learn(
    run: Run,
    plan: Plan,
    markets: Cities | Villages,
    span: list[int],
    total: int,
    logger: Any,
    advance: Callable[[int], None],
) -> tuple[float, float]:
    """Move `run.state` on by one leg. Returns the seconds taken in all, and in the environment.

    Every leg starts a new model from the stored state, so resuming is no special case.
    """
    from geomarket_train import algorithms

    def tick(*_: Any) -> bool:
        advance(algorithms.ENVS)
        return True

    first, last = span
    seed = int(np.random.default_rng([plan.seed, first]).integers(2**31))
    model = algorithms.build(
        plan.algo, lambda: Regret(markets.env(), markets.unit), seed, first / total
    )
    if run.state:
        algorithms.set_state(model, run.state)
    model.num_timesteps = first
    model.set_logger(logger)
    began = time.perf_counter()
    log_interval = 500 if plan.algo == "dqn" else 1  # DQN counts episodes, and PPO rollouts.
    model.learn(last - first, tick, log_interval, reset_num_timesteps=False)
    seconds = time.perf_counter() - began
    run.state |= algorithms.state_of(model)
    return seconds, sum(model.env.get_attr("seconds"))


def _publish(run: Run, plan: Plan, folder: Path) -> None:
    folders.write_arrays(folder / policy.WEIGHTS, run.state["best"])
    write_curve(run, plan.algo, folder)


def _description(plan: Plan, markets: Cities | Villages) -> dict[str, Any]:
    people = markets.population
    return vars(plan) | {
        "view_version": VIEWS[plan.view].version,
        "users": len(people) if plan.view == "small" else 0,
        "settings": describe(markets.given),
        "data": {"name": people.name, "sha256": people.digest()} if markets.own_data else None,
    }


def load_model(folder: str | os.PathLike[str]) -> Any:
    """The Stable-Baselines3 model of a trained folder, or of "ppo", rebuilt from its weights."""
    trained = make_agent(folder).policy
    _require_extra()
    from geomarket_train import algorithms

    small = trained.view == "small"
    markets = Villages({"users": trained.sizes[0] // 3}) if small else Cities({})
    model = algorithms.build(trained.algo, markets.env, seed=None, done=0)
    algorithms.set_weights(model, trained.weights)
    return model


def _require_extra() -> None:
    for module in ("stable_baselines3", "sb3_contrib", "tensorboard"):
        require(module, "train")
