"""A training run: learn in legs, validate after each, and keep the best."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from geomarket_agents import make_agent
from geomarket_agents.learned import policy
from geomarket_agents.registry import SHIPPED
from geomarket_env.belief.views import view_named
from geomarket_env.data.inspection import tell_of
from geomarket_env.support import folders
from geomarket_env.support.errors import GeoMarketError, require
from geomarket_env.support.fingerprints import describe
from geomarket_env.support.progress import progress_bar
from geomarket_env.support.sources import source_digest
from geomarket_train import limits, tuning
from geomarket_train.checkpoints import CHECKPOINT, Point, Run, damaged
from geomarket_train.curve import write_curve
from geomarket_train.markets import Cities, Markets, Villages, mean_profit
from geomarket_train.named import CompactEpisodes, PointsEpisodes
from geomarket_train.plan import Plan

VALIDATION_EPISODES = {"compact": 500, "points": 2000, "city-points": 2100}


def train(out: str | os.PathLike[str], *, progress: bool = False, **keywords: Any) -> Run:
    """Train a policy into the folder `out`, or resume the same run there.

    `keywords` are the fields of `Plan`, such as `algo`, `view`, `steps` and `hyperparameters`, and
    those of the environment. A resumed run ends with the same weights as an unbroken one. A
    finished run is returned as it is stored, with a warning if other code made it.

    Validation plays 2,100 episodes on city-points, 2,000 on points and 500 on compact. `steps`
    default to 40 million for `sum-ppo`. For the others they are 100,000, or on points 1,000,000,
    with 150,000 for `dqn` and 200,000 for `sac`.

    `hyperparameters` are the algorithm's arguments, and these:

    - The policy's `net_arch`, `lstm_hidden_size`, `n_lstm_layers`, `shared_lstm`,
      `enable_critic_lstm`, `n_critics`, `ortho_init`, `log_std_init`, `optimizer_kwargs`, `memory`.
    - `activation_fn`: "Tanh", "ReLU", "LeakyReLU", "ELU" or "SiLU".
    - `n_envs`: environments stepped together.
    - `decay`: unless it is False, `learning_rate`, `ent_coef` and `whims` fall evenly toward 0, and
      DQN's exploring from its initial to its final rate, by a step at each checkpoint. For
      `sum-ppo`, `ent_coef` falls with the square, and `gae_lambda` goes 90% of the way to 1.
    - `patience`: how much lower the two decisions' logits start. It is 1, or on points
      ln(users/10), and ln 4 for `recurrent-ppo`.
    - `regret`: whether to subtract the Oracle's profit. It is off for `dqn` and `sac` on points,
      which would put off every ending.
    """
    plan = Plan(**{f.name: keywords.pop(f.name) for f in fields(Plan) if f.name in keywords})
    markets = _markets(plan, keywords)
    _require_extra()
    from geomarket_train import algorithms

    if progress and markets.own_data and isinstance(markets, Cities):
        tell_of(markets.population, markets.settings)
    folder, description = Path(out), _description(plan, markets)
    with _one_thread():
        algorithms.try_out(plan, markets)
        with folders.held(folder):
            if run := _finished_by_other_code(plan, folder, description):
                return run
            folders.claim(folder / policy.MANIFEST, policy.FORMAT, description | _code(folder))
            _warn_if_too_short(plan)
            return _run(plan, markets, folder, progress)


def _finished_by_other_code(plan: Plan, folder: Path, description: dict[str, Any]) -> Run | None:
    """Such a run needs no more steps, so no two versions of the code are mixed in it."""
    path = folder / policy.MANIFEST
    if not all((folder / name).exists() for name in (policy.MANIFEST, policy.WEIGHTS, CHECKPOINT)):
        return None
    manifest = folders.claim(path, policy.FORMAT, description)
    if manifest.get("code") in (None, source_digest(__name__)):
        return None
    run = Run.load(folder)
    if run.curve[-1].step < (plan.steps or 1):
        return None
    warnings.warn(
        f"{folder} holds this run, finished by other code (geomarket-env "
        f"{manifest.get('package_version')}), so it is returned as stored; to train it with this "
        "code, choose a new folder",
        stacklevel=3,
    )
    return run


def _warn_if_too_short(plan: Plan) -> None:
    chosen, steps = tuning.hyperparameters(plan), tuning.stops(plan)[-1]
    waits = {"learning_starts": "nothing is learned"}
    if plan.algo == "dqn":
        waits["target_update_interval"] = "the target network never moves"
    for name, outcome in waits.items():
        if chosen.get(name, 0) >= steps:
            warnings.warn(f"{name} outlasts the run's {steps:,} steps, so {outcome}", stacklevel=3)


def _code(folder: Path) -> dict[str, str]:
    """The hash that keeps edited code out of a run. Version 0.1 recorded none, and trains alike."""
    path = folder / policy.MANIFEST
    if path.exists() and "code" not in folders.read_manifest(path, policy.FORMAT):
        return {}
    return {"code": source_digest(__name__)}


def _markets(plan: Plan, keywords: Mapping[str, Any]) -> Markets:
    view_named(plan.view, **plan.options)
    if plan.task is None:
        return Cities(keywords) if plan.view == "compact" else Villages(keywords)
    episodes = plan.validation_episodes or VALIDATION_EPISODES[plan.view]
    if plan.on_points:
        return PointsEpisodes(plan, keywords, episodes)
    return CompactEpisodes(plan.task, keywords, episodes)


def _run(plan: Plan, markets: Markets, folder: Path, progress: bool) -> Run:
    from stable_baselines3.common.logger import configure

    cases, stops = markets.validation(), tuning.stops(plan)
    if (folder / CHECKPOINT).exists():
        run = _resumed(plan, markets, folder)
    else:
        new = plan.view == "city-points" or plan.algo == "sum-ppo"
        references = "oracle", *(("bayes", "tally") if new else ("voi", "sip-t"))
        run = Run({name: mean_profit(make_agent(name), cases) for name in references})
    logger = configure(str(folder / "tensorboard"), ["tensorboard"])
    try:
        with progress_bar("steps", stops[-1], stops[len(run.curve)], progress) as advance:
            for leg in range(len(run.curve), len(stops) - 1):
                span = stops[leg : leg + 2]
                seconds = _learn(run, plan, markets, span, stops[-1], logger, advance)
                profit = markets.profit(policy.policy_of(vars(plan), run.state["weights"]), cases)
                run.curve.append(point := Point(span[1], profit, *seconds))
                if run.best is point:
                    run.state["best"] = run.state["weights"]
                run.save(folder)
                _publish(run, plan, folder)
                logger.record("validation/profit", point.profit)
                logger.dump(point.step)
    finally:
        logger.close()
    return run


def _resumed(plan: Plan, markets: Markets, folder: Path) -> Run:
    """The stored run. Nothing in the folder is replaced unless the checkpoint fits the plan."""
    from geomarket_train import algorithms

    run, model = Run.load(folder), algorithms.build(plan, markets, seed=0, done=0)
    try:
        algorithms.set_weights(model, run.state["best"])
        algorithms.set_state(model, run.state)
        if [point.step for point in run.curve] != tuning.stops(plan)[1 : len(run.curve) + 1]:
            raise ValueError
    except (KeyError, RuntimeError, TypeError, ValueError):
        raise damaged(folder, ValueError("it is not this run's")) from None
    _publish(run, plan, folder)
    return run


def _learn(
    run: Run,
    plan: Plan,
    markets: Markets,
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
        advance(model.n_envs)
        return True

    first, last = span
    model = algorithms.build(plan, markets, tuning.leg_seed(plan, first), first / total)
    if run.state:
        algorithms.set_state(model, run.state)
    algorithms.set_clock(model, first)
    model.set_logger(logger)
    began = time.perf_counter()
    log_interval = 1 if "ppo" in plan.algo else 500  # PPO counts rollouts, and the others episodes.
    try:
        model.learn(last - first, tick, log_interval, reset_num_timesteps=False)
    except (RuntimeError, ValueError):
        _check_finite(algorithms.weights_of(model), model.num_timesteps)
        raise
    seconds = time.perf_counter() - began
    run.state |= algorithms.state_of(model)
    _check_finite(run.state["weights"], last)
    return seconds, sum(model.env.get_attr("seconds"))


def _check_finite(weights: Mapping[str, Any], step: int) -> None:
    if not all(np.isfinite(weight).all() for weight in weights.values()):
        raise GeoMarketError(
            f"learning diverged by step {step:,}: train in a new folder with a lower learning_rate"
        )


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small run faster on one thread, and alike on any machine."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _publish(run: Run, plan: Plan, folder: Path) -> None:
    folders.write_arrays(folder / policy.WEIGHTS, run.state["best"])
    write_curve(run, plan, folder)


def _description(plan: Plan, markets: Markets) -> dict[str, Any]:
    people = markets.population
    return vars(plan) | {
        "view_version": view_named(plan.view).version,
        "users": len(people) if plan.view == "small" else 0,
        "settings": describe(markets.given),
        "data": {"name": people.name, "sha256": people.digest()} if markets.own_data else None,
    }


def load_model(folder: str | os.PathLike[str], **keywords: Any) -> Any:
    """The Stable-Baselines3 model of a trained folder, or of a shipped policy, from its weights.

    It has the run's hyperparameters and environments, with the reward that it was trained on. A
    folder holds no data and no code: give those again as `keywords`, to go on learning with them.
    """
    weights = make_agent(folder).policy.weights
    _require_extra()
    from geomarket_train import algorithms

    place = SHIPPED.get(folder, Path(folder)) if isinstance(folder, str) else Path(folder)
    manifest = folders.read_manifest(place / policy.MANIFEST, policy.FORMAT)
    plan = Plan(**{f.name: manifest[f.name] for f in fields(Plan) if f.name in manifest})
    settings = dict(manifest.get("settings") or {})
    code = [name for name in ("pricing", "valuation_model") if settings.get(name)]
    code += ["noise"] * (settings.get("noise", "gaussian") not in ("gaussian", "laplace"))
    if lacking := [n for n in code + ["data"] * bool(manifest.get("data")) if n not in keywords]:
        warnings.warn(
            f"{folder} was trained with your own {' and '.join(lacking)}, which its model's "
            "environment lacks; to go on learning, give that to load_model as to train",
            stacklevel=2,
        )
    kept = {name: value for name, value in settings.items() if name not in code}
    markets = _markets(plan, kept | keywords)
    algorithms.check(plan, limits.TO_BUILD)
    model = algorithms.build(plan, markets, seed=None, done=0)
    algorithms.set_weights(model, weights)
    return model


def _require_extra() -> None:
    for module in ("stable_baselines3", "sb3_contrib", "tensorboard"):
        require(module, "train")
