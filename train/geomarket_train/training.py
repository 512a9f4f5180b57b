"""A training run: learn for a segment, validate, save, and keep the best weights so far."""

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
from geomarket_env.data.inspection import show_data_notes
from geomarket_env.support import folders
from geomarket_env.support.errors import GeoMarketError, require
from geomarket_env.support.progress import progress_bar
from geomarket_env.support.sources import source_digest
from geomarket_train import tuning, validation
from geomarket_train.checkpoints import CHECKPOINT, Point, Run, damaged
from geomarket_train.curve import write_curve
from geomarket_train.manifest import description_of, facts_of
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan


def train(out: str | os.PathLike[str], *, progress: bool = False, **keywords: Any) -> Run:
    """Train a policy into the folder `out`, or resume the same run there.

    A resumed run ends with the same weights as an unbroken one. A finished run is returned as it is
    stored, with a warning if other code made it.

    Args:
        out: The folder, which is then an agent wherever an agent's name is taken.
        progress: Whether to show a progress bar.
        **keywords: The market's settings and `data`, as for `gym.make`, and these:

            - `algo`: "sum-ppo", "ppo" (the default), "maskable-ppo", "recurrent-ppo", "dqn" or
              "sac".
            - `task`: a task's name, a task from `make_task`, a list of those, or "suite".
            - `view`: "city-points", "points", "compact" or "small", with the `observation` and
              `continuous` of its environment. The default is "city-points" for `sum-ppo` and for
              several tasks, and otherwise "compact".
            - `steps`: 40 million by default for `sum-ppo`. For the others the default is 100,000,
              or on points 1,000,000, with 150,000 for `dqn` and 200,000 for `sac`.
            - `seed`, and `checkpoints`, which is the number of times to validate and save.
            - `validation_episodes`: by default 2,100 on city-points, 2,000 on points and 500 on
              compact.
            - `hyperparameters`: a dict of the algorithm's own arguments, and of those below.

    Returns:
        The run, with its learning `curve`, its `best` checkpoint and the `references` beside it.

    Further hyperparameters:
        - The policy's `net_arch`, `lstm_hidden_size`, `n_lstm_layers`, `shared_lstm`,
          `enable_critic_lstm`, `n_critics`, `ortho_init`, `log_std_init`, `optimizer_kwargs` and
          `memory`.
        - `activation_fn`: "Tanh", "ReLU", "LeakyReLU", "ELU" or "SiLU".
        - `n_envs`: the number of environments that are stepped together.
        - `decay`: unless it is False, `learning_rate`, `ent_coef` and `whims` (the exploration
          noise of `sum-ppo`) fall linearly toward 0, by a step at each checkpoint. DQN's
          exploration falls from its initial to its final rate. For `sum-ppo`, `ent_coef` falls
          with the square, and `gae_lambda` goes 90% of the way to 1.
        - `patience`: how much lower the logits of opening and cancelling start than those of
          buying. It is 1, or on points ln(users/10), and ln 4 for `recurrent-ppo`.
        - `regret`: whether to subtract the episode's best possible profit from the last reward. It
          is off for `dqn` and `sac` on points, which would otherwise never end an episode.
    """
    plan = Plan(**{f.name: keywords.pop(f.name) for f in fields(Plan) if f.name in keywords})
    markets = Markets(plan, keywords)
    require_extra()
    from geomarket_train import models

    if progress and markets.data is not None and plan.task is None:
        show_data_notes(markets.data, markets.task.market.settings)
    folder, description = Path(out), description_of(plan, markets)
    with _one_thread():
        models.rehearse(plan, markets)
        facts = facts_of(markets)
        with folders.held(folder):
            if run := _finished_by_other_code(plan, folder, description):
                return run
            work = description | _code_hash(folder)
            folders.claim(folder / policy.MANIFEST, policy.FORMAT, work, facts)
            _warn_if_too_short(plan)
            return _run(plan, markets, folder, progress)


def require_extra() -> None:
    """Say how to install the `[train]` extra, if any of its packages is missing."""
    for module in ("stable_baselines3", "sb3_contrib", "tensorboard"):
        require(module, "train")


def _finished_by_other_code(plan: Plan, folder: Path, description: dict[str, Any]) -> Run | None:
    """Return the folder's run if another version of the code finished it, and otherwise None.

    Such a run needs no more steps, so no two versions of the code get mixed in it.
    """
    if not all((folder / name).exists() for name in (policy.MANIFEST, policy.WEIGHTS, CHECKPOINT)):
        return None
    manifest = folders.claim(folder / policy.MANIFEST, policy.FORMAT, description)
    if manifest.get("code") in (None, source_digest(__name__)):
        return None
    run = Run.load(folder)
    if run.curve[-1].step < plan.total_steps:
        return None
    warnings.warn(
        f"{folder} holds this run, finished by other code (geomarket-env "
        f"{manifest.get('package_version')}), so it is returned as stored; to train it with this "
        "code, choose a new folder",
        stacklevel=3,
    )
    return run


def _code_hash(folder: Path) -> dict[str, str]:
    """Return the manifest's entry that keeps edited code from resuming a run.

    A folder of version 0.1 has no such entry. It needs none, as its algorithms train as they did.
    """
    path = folder / policy.MANIFEST
    if path.exists() and "code" not in folders.read_manifest(path, policy.FORMAT):
        return {}
    return {"code": source_digest(__name__)}


def _warn_if_too_short(plan: Plan) -> None:
    """Warn of any hyperparameter that puts off learning until after the run has ended."""
    chosen, steps = tuning.hyperparameters(plan), tuning.segment_edges(plan)[-1]
    for name, outcome in plan.algorithm.delays.items():
        if chosen.get(name, 0) >= steps:
            warnings.warn(f"{name} outlasts the run's {steps:,} steps, so {outcome}", stacklevel=3)


def _run(plan: Plan, markets: Markets, folder: Path, progress: bool) -> Run:
    """Learn the segments that the folder still lacks, and return the whole run."""
    from stable_baselines3.common.logger import configure

    cases, edges = validation.validation_cases(markets), tuning.segment_edges(plan)
    if (folder / CHECKPOINT).exists():
        run = _resumed(plan, markets, folder)
    else:
        references = _reference_agents(plan)
        run = Run({name: validation.agent_result(make_agent(name), cases) for name in references})
    logger = configure(str(folder / "tensorboard"), ["tensorboard"])
    try:
        with progress_bar("steps", edges[-1], edges[len(run.curve)], progress) as advance:
            for segment in range(len(run.curve), len(edges) - 1):
                first, last = edges[segment : segment + 2]
                seconds = _learn_segment(run, plan, markets, first, last, logger, advance)
                latest = policy.policy_of(vars(plan), run.state["weights"])
                point = Point(last, validation.policy_result(latest, markets, cases), *seconds)
                run.curve.append(point)
                if run.best is point:
                    run.state["best"] = run.state["weights"]
                run.save(folder)
                _publish(run, plan, folder)
                logger.record("validation/profit", point.profit)
                logger.dump(point.step)
    finally:
        logger.close()
    return run


def _reference_agents(plan: Plan) -> tuple[str, ...]:
    """Return the names of the three agents whose results are drawn beside the learning curve."""
    if plan.view == "city-points" or plan.algorithm.needs_points:
        return "oracle", "bayes", "tally"
    return "oracle", "voi", "sip-t"


def _resumed(plan: Plan, markets: Markets, folder: Path) -> Run:
    """Return the stored run. Nothing in the folder is replaced unless it fits the plan."""
    from geomarket_train import models

    run, model = Run.load(folder), models.build(plan, markets, seed=0, done=0)
    planned_steps = tuning.segment_edges(plan)[1 : len(run.curve) + 1]
    try:
        models.set_weights(model, run.state["best"])
        models.set_state(model, run.state)
        if [point.step for point in run.curve] != planned_steps:
            raise ValueError
    except (KeyError, RuntimeError, TypeError, ValueError):
        raise damaged(folder, ValueError("it is not this run's")) from None
    _publish(run, plan, folder)
    return run


def _learn_segment(
    run: Run,
    plan: Plan,
    markets: Markets,
    first_step: int,
    last_step: int,
    logger: Any,
    advance: Callable[[int], None],
) -> tuple[float, float]:
    """Move `run.state` on by one segment. Return the seconds taken in all, and in the environment.

    Every segment starts a new model from the stored state, so resuming is no special case.
    """
    from geomarket_train import models

    def show_progress(*_: Any) -> bool:
        advance(model.n_envs)
        return True

    done = first_step / tuning.segment_edges(plan)[-1]
    model = models.build(plan, markets, tuning.segment_seed(plan, first_step), done)
    if run.state:
        models.set_state(model, run.state)
    models.set_steps_taken(model, first_step)
    model.set_logger(logger)
    began = time.perf_counter()
    try:
        steps = last_step - first_step
        model.learn(steps, show_progress, plan.algorithm.log_interval, reset_num_timesteps=False)
    except (RuntimeError, ValueError):
        _check_finite(models.weights_of(model), model.num_timesteps)
        raise
    seconds = time.perf_counter() - began
    run.state |= models.state_of(model)
    _check_finite(run.state["weights"], last_step)
    return seconds, model.env.seconds if plan.on_points else sum(model.env.get_attr("seconds"))


def _check_finite(weights: Mapping[str, Any], step: int) -> None:
    """Raise an error that says what to do if learning has diverged."""
    if not all(np.isfinite(weight).all() for weight in weights.values()):
        raise GeoMarketError(
            f"learning diverged by step {step:,}: train in a new folder with a lower learning_rate"
        )


@contextmanager
def _one_thread() -> Iterator[None]:
    """Keep torch to one thread, on which small networks run faster, and alike on any machine."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _publish(run: Run, plan: Plan, folder: Path) -> None:
    """Write the best weights so far, which make the folder an agent, and the learning curve."""
    folders.write_arrays(folder / policy.WEIGHTS, run.state["best"])
    write_curve(run, plan, folder)
