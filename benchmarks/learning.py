"""The tables of docs/results/learning.md, in Markdown. Finished runs in DIR are reused.

python benchmarks/learning.py seeds|parts|pool|villages --out DIR
python benchmarks/learning.py speed
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from geomarket_train.named import PointsEpisodes
from leaderboard import lead, plus_minus
from quality import markdown
from stable_baselines3.common.logger import Logger

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv
from geomarket_env.tasks.catalogue import SUITE
from geomarket_env.tasks.tiers import TIERS
from geomarket_experiments import Scores, benchmark
from geomarket_experiments.benchmarking.scores import OVERALL
from geomarket_train import algorithms, train, tuning
from geomarket_train.plan import Plan

BRIEF = {"task": "suite", "checkpoints": 6, "validation_episodes": 700}
SUM = {"algo": "sum-ppo", "steps": 10_000_000}
PPO = {"algo": "maskable-ppo", "steps": 2_500_000, "hyperparameters": {"patience": 0}}
PARTS: dict[str, dict[str, Any]] = {
    "summed": SUM,
    "LSTM": {"algo": "recurrent-ppo", "steps": 1_300_000},
    "no-memory": SUM | {"hyperparameters": {"memory": False}},
    "no-memory-ppo": PPO,
    "twin": SUM | {"observation": "belief", "hyperparameters": {"memory": False}},
    "twin-ppo": PPO | {"observation": "belief"},
    "no-count": SUM | {"hyperparameters": {"count_coef": 0}},
    "no-endings": SUM | {"hyperparameters": {"both_endings": False}},
    "no-inside": SUM | {"hyperparameters": {"inside_coef": 0}},
}
"""Their steps are chosen to take about the same CPU time."""


def score(scores: Scores, agent: str, task: str = OVERALL) -> str:
    return plus_minus(*scores.table.loc[(agent, task), ["score", "low", "high"]])


def trained(folder: Path, **plan: Any) -> str:
    """The seconds that its learning took."""
    return f"{train(folder, progress=True, **plan).seconds:.0f} s"


def seeds(out: Path, count: int) -> str:
    folders = {f"seed-{seed}": out / f"seed-{seed}" for seed in range(count)}
    times = [trained(f, algo="sum-ppo", seed=seed) for seed, f in enumerate(folders.values())]
    scores = benchmark(folders | {"bayes": "bayes", "tally": "tally"}, progress=True)
    rows = [
        [name, seconds, score(scores, name), *(lead(scores, name, o) for o in ("tally", "bayes"))]
        for name, seconds in zip(folders, times, strict=True)
    ]
    return markdown(["Run", "Learning", "Score", "Lead on `tally`", "On `bayes`"], rows)


def parts(out: Path) -> str:
    times = {name: trained(out / name, **BRIEF, **plan) for name, plan in PARTS.items()}
    agents = {name: out / name for name in PARTS} | {"tally": "tally"}
    scores = benchmark(agents, episodes=1000, progress=True)
    rows = [
        [name, times.get(name, ""), score(scores, name)]
        + [lead(scores, name, other) for other in ("summed", "twin")]
        for name in agents
    ]
    return markdown(["Learner", "Learning", "Score", "Lead on summed", "On the twin"], rows)


def pool(out: Path) -> str:
    """The kept policy of seed 0, in the cities of its last leg and in as many new ones.

    Some cities are easier than others, so each set is played by `bayes` too.
    """
    plan, agents = Plan("sum-ppo"), [make_agent(out / "seed-0"), make_agent("bayes")]
    stops, kept = tuning.stops(plan), train(out / "seed-0", algo="sum-ppo").best.step
    seed = tuning.leg_seed(plan, stops[stops.index(kept) - 1])
    size, rows = PointsEpisodes(plan, {}, 1).pool, []
    for name, first in {"Its pool": seed * size, "New": (seed + 1) * size}.items():
        leads, variances = [], []
        for place, task in enumerate(SUITE):
            env, numbers = GeoMarketEnv(task=task), range(first, first + size)
            own, other, best = np.transpose(
                [
                    [play(agent, env, n).profit for agent in (*agents, make_agent("oracle"))]
                    for n in numbers
                    if n % len(SUITE) == place
                ]
            )
            leads.append((own - other).mean() / best.mean())
            variances.append((own - other).var(ddof=1) / best.mean() ** 2 / len(own))
        reach = 1.96 * np.sqrt(np.sum(variances)) / len(SUITE)
        rows.append([name, f"{size:,}", f"{np.mean(leads):+.3f} ± {reach:.3f}"])
    return markdown(["Cities", "Number", "Lead on `bayes`"], rows)


def villages(out: Path) -> str:
    trained(out / "hard", algo="sum-ppo", task="village-hard", steps=10_000_000, checkpoints=6)
    agents = {"hard": out / "hard"} | {n: n for n in ("sum-ppo", "bayes", "tally", "recurrent-ppo")}
    scores = benchmark(agents, list(TIERS), progress=True)
    rows = [
        [
            name,
            *(score(scores, name, tier) for tier in TIERS),
            lead(scores, name, "tally", "village-hard"),
        ]
        for name in agents
    ]
    return markdown(["Agent", *TIERS, "Lead on `tally`, on the last"], rows)


def speed() -> str:
    """Both learners with their defaults and a full pool, and both agents, each taking turns."""
    torch.set_num_threads(1)
    models, rates = [], np.zeros((3, 2))
    for plan in (Plan("sum-ppo"), Plan("recurrent-ppo", steps=40_000_000, task="suite")):
        models.append(model := algorithms.build(plan, PointsEpisodes(plan, {}, 1), 0, 0))
        model.set_logger(Logger(None, []))
        model.learn(1)
        for _ in range(30_000 // model.n_envs):
            model.env.step([0] * model.n_envs)  # It fills the pool.
    for turn in rates:
        for k, (model, steps) in enumerate(zip(models, (1_000_000, 100_000), strict=True)):
            first, began = model.num_timesteps, time.process_time()
            model.learn(steps, reset_num_timesteps=False)
            turn[k] = (model.num_timesteps - first) / (time.process_time() - began)
    seconds = np.zeros((3, 2))
    for turn in seconds:
        for k, agent in enumerate(("sum-ppo", "bayes")):
            began = time.process_time()
            benchmark([agent], episodes=500, jobs=1)
            turn[k] = time.process_time() - began
    (summed, recurrent), (own, other) = rates.max(axis=0), seconds.min(axis=0)
    rows = [
        ["Steps a CPU second", f"{summed:,.0f}", f"{recurrent:,.0f}", f"{summed / recurrent:.1f}"],
        ["Scoring 500 episodes a task", f"{own:.1f} s", f"{other:.1f} s", f"{own / other:.2f}"],
    ]
    return markdown(["Measure", "`sum-ppo`", "`recurrent-ppo`, then `bayes`", "Ratio"], rows)


if __name__ == "__main__":
    tables = {
        "seeds": lambda: seeds(given.out, given.seeds),
        "parts": lambda: parts(given.out),
        "pool": lambda: pool(given.out),
        "villages": lambda: villages(given.out),
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--out", type=Path, default=Path("results/learning"))
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    print(tables[given.table]())
