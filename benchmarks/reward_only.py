"""The table and the picture of docs/results/reward-only.md.

    python benchmarks/reward_only.py --out DIR [--picture docs/results/reward-only.png]

It trains every learner with three seeds, and scores the runs on the test split. Finished runs and
scores in DIR are reused. The table goes to standard output, in Markdown.
"""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from leaderboard import lead, plus_minus, scores_in
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from quality import markdown

from geomarket_experiments import Scores
from geomarket_train import memory_ppo
from geomarket_train.memory_ppo import Config

SEEDS, EQUAL_STEPS = (1, 2, 3), 4_000_000
SHORT = Config(steps=EQUAL_STEPS, evaluations=5)
LEARNERS = {
    "sum": Config(),
    "short-sum": SHORT,
    "short-lru": dataclasses.replace(SHORT, memory="lru"),
    "short-gru": dataclasses.replace(SHORT, memory="gru"),
    "short-none": dataclasses.replace(SHORT, memory="none"),
    "short-textbook": dataclasses.replace(SHORT, textbook=True, **memory_ppo.TEXTBOOK_DEFAULTS),
}
"""The settings of each learner, by the name that its folders begin with."""
TITLES = {
    "sum": "Sum, the default run",
    "short-sum": "Sum",
    "short-lru": "Linear recurrent unit",
    "short-gru": "GRU",
    "short-none": "No memory",
    "short-textbook": "Sum, textbook PPO",
}
BASELINES = {"bayes": "--", "tally": ":"}
"""The hand-written agents, with the style of each one's line in the picture."""


def folders_of(out: Path, learner: str) -> list[Path]:
    """Return the folders of a learner's runs, in the order of their seeds."""
    return [out / f"{learner}-{seed}" for seed in SEEDS]


def manifests_of(out: Path, learner: str) -> list[dict[str, Any]]:
    """Return what each of a learner's runs recorded: its settings, curve and baselines."""
    paths = (folder / memory_ppo.MANIFEST for folder in folders_of(out, learner))
    return [json.loads(path.read_text(encoding="utf-8")) for path in paths]


def train_missing(out: Path, learners: list[str]) -> None:
    """Train the runs that `out` lacks. The runs of one seed share their cities."""
    validation = None
    for index, seed in enumerate(SEEDS):
        envs = None
        for learner in learners:
            config = dataclasses.replace(LEARNERS[learner], seed=seed)
            folder = folders_of(out, learner)[index]
            if not (folder / memory_ppo.MANIFEST).exists():
                envs = envs or envs_with_cities_drawn(config)
                validation = validation or memory_ppo.Validation(
                    "suite", config.validation_episodes
                )
                memory_ppo.train(config, folder, envs, validation)


def envs_with_cities_drawn(config: Config) -> Any:
    """Return training environments whose pool is already drawn, so that no run pays for it."""
    envs = memory_ppo.make_envs(config)
    envs.reset(seed=0)
    for _ in range(10 * config.pool // config.num_envs):  # Each reset picks a city at random.
        envs.step(np.full(config.num_envs, memory_ppo.CANCEL))
    return envs


def table(out: Path, learners: list[str], scores: Scores) -> str:
    """Return the table of scores, with a row for each learner and each baseline."""
    tasks = [task for task in scores.table.index.unique("task") if task != "overall"]
    rows = []
    for name in [*learners, *BASELINES]:
        overall = scores.table.loc[(name, "overall")]
        title, steps, seconds, runs = f"`{name}`", "", "", ""
        if name in learners:
            times = [manifest["curve"][-1]["cpu_seconds"] for manifest in manifests_of(out, name)]
            title, steps = TITLES[name], f"{LEARNERS[name].steps / 1e6:.0f} M"
            seconds, runs = (
                f"{np.mean(times):.0f} s",
                ", ".join(f"{x:.3f}" for x in overall["runs"]),
            )
        score = plus_minus(overall["score"], overall["low"], overall["high"])
        by_task = [f"{scores.table.loc[(name, task), 'score']:z.2f}" for task in tasks]
        rows.append([title, steps, seconds, score, runs, lead(scores, name, "tally"), *by_task])
    header = ["Learner", "Steps", "CPU time", "Score", "Seeds 1, 2, 3", "Lead on `tally`", *tasks]
    return markdown(header, rows)


def draw(out: Path, learners: list[str], path: Path) -> None:
    """Save the learning curves of the runs of equal length: thin for a seed, thick for a mean."""
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    equal = [learner for learner in learners if LEARNERS[learner].steps == EQUAL_STEPS]
    for learner, marker in zip(equal, "osD^v", strict=False):
        curves = [manifest["curve"] for manifest in manifests_of(out, learner)]
        steps = np.array([[point["steps"] for point in curve] for curve in curves])
        scores = np.array([[point["score"] for point in curve] for curve in curves])
        (line,) = axes.plot(steps.mean(0), scores.mean(0), marker=marker, label=TITLES[learner])
        axes.plot(steps.T, scores.T, color=line.get_color(), linewidth=0.6, alpha=0.5)
    baselines = manifests_of(out, learners[0])[0]["baselines"]
    for name, dashes in BASELINES.items():
        axes.axhline(baselines[name], color="black", linestyle=dashes, linewidth=1, label=name)
    axes.set(xlabel="Training steps", ylabel="Validation score", xlim=(0, None), ylim=(-0.6, 0.9))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    """Train what is missing, draw the picture and print the table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, required=True, help="the folder of the runs")
    parser.add_argument("--picture", type=Path, help="by default, curves.png in that folder")
    parser.add_argument("--learners", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    parser.add_argument("--episodes", type=int, default=500, help="test episodes of each task")
    parser.add_argument("--jobs", type=int, default=1, help="processes for scoring")
    given = parser.parse_args()
    torch.set_num_threads(1)
    train_missing(given.out, given.learners)
    draw(given.out, given.learners, given.picture or given.out / "curves.png")
    agents: dict[str, Any] = {name: folders_of(given.out, name) for name in given.learners}
    agents |= {name: name for name in BASELINES}
    stored = given.out / f"scores-{given.episodes}"
    scores = scores_in(stored, agents, episodes=given.episodes, jobs=given.jobs)
    print(table(given.out, given.learners, scores))


if __name__ == "__main__":
    main()
