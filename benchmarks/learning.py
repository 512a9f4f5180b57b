"""Print a table of docs/results/learning.md, in Markdown. Finished runs in DIR are reused.

python benchmarks/learning.py seeds|parts|pool|villages --out DIR
python benchmarks/learning.py unfamiliar [--data FILE]
python benchmarks/learning.py speed
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from leaderboard import lead, plus_minus
from quality import markdown
from stable_baselines3.common.logger import Logger

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, load_population
from geomarket_env.tasks.catalogue import SUITE
from geomarket_env.tasks.tiers import TIERS
from geomarket_experiments import Scores, benchmark, compare, summarize
from geomarket_experiments.benchmarking.scores import OVERALL
from geomarket_train import models, train, tuning
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan

BRIEF = {"task": "suite", "checkpoints": 6, "validation_episodes": 700}
SUM = {"algo": "sum-ppo", "steps": 10_000_000}
PPO = {"algo": "maskable-ppo", "steps": 2_500_000, "hyperparameters": {"patience": 0}}
PARTS: dict[str, dict[str, Any]] = {
    "summed": SUM,
    "LSTM": {"algo": "recurrent-ppo", "steps": 1_300_000},
    "no-memory": SUM | {"hyperparameters": {"memory": False}},
    "no-memory-ppo": PPO,
    "belief": SUM | {"observation": "belief", "hyperparameters": {"memory": False}},
    "belief-ppo": PPO | {"observation": "belief"},
    "no-count": SUM | {"hyperparameters": {"count_coef": 0}},
    "no-endings": SUM | {"hyperparameters": {"both_endings": False}},
    "no-inside": SUM | {"hyperparameters": {"inside_coef": 0}},
}
"""The learners of the ablation. Their steps are chosen to take about the same CPU time."""
UNFAMILIAR: dict[str, dict[str, Any]] = {
    "The paper's settings": {},
    "`--trust 100`": {"trust": 100},
    "`--trust 1000`": {"trust": 1000},
    "`--region-size 2000 --threshold 100`": {"region_size": 2000, "threshold": 100},
}
"""Settings of the paper's Los Angeles, by their labels."""


def score(scores: Scores, agent: str, task: str = OVERALL) -> str:
    """Return an agent's score on a task, with half of its interval, as text."""
    return plus_minus(*scores.table.loc[(agent, task), ["score", "low", "high"]])


def trained(folder: Path, **plan: Any) -> str:
    """Train a run into a folder, and return the seconds that its learning took, as text."""
    return f"{train(folder, progress=True, **plan).seconds:.0f} s"


def seeds(out: Path, count: int) -> str:
    """Return the table of the default run's test scores, with a row for each seed."""
    folders = {f"seed-{seed}": out / f"seed-{seed}" for seed in range(count)}
    times = [trained(f, algo="sum-ppo", seed=seed) for seed, f in enumerate(folders.values())]
    scores = benchmark(folders | {"bayes": "bayes", "tally": "tally"}, progress=True)
    rows = [
        [name, seconds, score(scores, name), *(lead(scores, name, o) for o in ("tally", "bayes"))]
        for name, seconds in zip(folders, times, strict=True)
    ]
    return markdown(["Run", "Learning", "Score", "Lead on `tally`", "On `bayes`"], rows)


def parts(out: Path) -> str:
    """Return the table of `sum-ppo` without each of its parts, beside other learners."""
    times = {name: trained(out / name, **BRIEF, **plan) for name, plan in PARTS.items()}
    agents = {name: out / name for name in PARTS} | {"tally": "tally"}
    scores = benchmark(agents, episodes=1000, progress=True)
    rows = [
        [name, times.get(name, ""), score(scores, name)]
        + [lead(scores, name, other) for other in ("summed", "belief")]
        for name in agents
    ]
    return markdown(["Learner", "Learning", "Score", "Lead on summed", "On belief"], rows)


def pool(out: Path) -> str:
    """Return the table of seed 0's policy in the last cities that it trained on, and in new ones.

    Some cities are easier than others, so each set is played by `bayes` too.
    """
    plan, agents = Plan("sum-ppo"), [make_agent(out / "seed-0"), make_agent("bayes")]
    edges, kept = tuning.segment_edges(plan), train(out / "seed-0", algo="sum-ppo").best.step
    seed = tuning.segment_seed(plan, edges[edges.index(kept) - 1])
    size, rows = Markets(plan, {}).pool, []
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
        half_interval = 1.96 * np.sqrt(np.sum(variances)) / len(SUITE)
        rows.append([name, f"{size:,}", f"{np.mean(leads):+.3f} ± {half_interval:.3f}"])
    return markdown(["Cities", "Number", "Lead on `bayes`"], rows)


def unfamiliar(data: str) -> str:
    """Return the table of shares of the Oracle's profit in Los Angeles, under several settings."""
    people, agents, rows = load_population(data, area="los-angeles"), ["sum-ppo", "tally"], []
    for label, settings in UNFAMILIAR.items():
        table = summarize(compare([*agents, "oracle"], 10, data=people, jobs=1, **settings))
        half_intervals = (table["arp_high"] - table["arp"]) / table["arp"]["oracle"]
        cells = [f"{table['share_of_oracle'][a]:.2f} ± {half_intervals[a]:.2f}" for a in agents]
        rows.append([label, *cells])
    return markdown(["Los Angeles", *(f"`{agent}`" for agent in agents)], rows)


def villages(out: Path) -> str:
    """Return the table of scores on the three village tasks."""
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
    """Return the table of `sum-ppo`'s speed, in training and in play, beside two other agents'."""
    torch.set_num_threads(1)
    learners, rates = [], np.zeros((3, 2))
    for plan in (Plan("sum-ppo"), Plan("recurrent-ppo", steps=40_000_000, task="suite")):
        learners.append(model := models.build(plan, Markets(plan, {}), seed=0, done=0))
        model.set_logger(Logger(None, []))
        model.learn(1)
        for _ in range(30_000 // model.n_envs):
            model.env.step([0] * model.n_envs)  # It fills the pool.
    for turn in rates:
        for k, (model, steps) in enumerate(zip(learners, (1_000_000, 100_000), strict=True)):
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
        "unfamiliar": lambda: unfamiliar(given.data),
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--out", type=Path, default=Path("results/learning"))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--data", default="gowalla-la", help="the paper's users of Los Angeles")
    given = parser.parse_args()
    print(tables[given.table]())
