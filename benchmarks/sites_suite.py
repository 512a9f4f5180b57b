"""The suite sites-v1: its leaderboard, the best one-shot plans, and that not buying earns nothing.

    python benchmarks/sites_suite.py leaderboard|plans|idle [--jobs N]

Each prints a Markdown table.
"""

import argparse
import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from leaderboard import lead, plus_minus
from quality import markdown

from geomarket_agents import OneShot, SiteAgent
from geomarket_env import open_sites
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.tasks.catalogue import SITES_SUITE
from geomarket_experiments import benchmark
from geomarket_experiments.benchmarking.scores import OVERALL

SAMPLES, SIGMAS = (70, 100, 150, 200, 300, 450, 650, 1000), (100, 150, 220, 330, 500, 750)
FIRST_ROUND_EPISODES, FINALISTS, FINAL_EPISODES = 25, 10, 300
TRAINING_EPISODES = 400

TUNED = {
    "pick": (450, 220, True),
    "cover": (300, 220, True),
    "cover-tied": (200, 500, False),
    "cover-private": (200, 220, False),
}
"""The `sample`, `sigma` and `cheapest` that `plans` finds."""


class Tuned(OneShot):
    """`one-shot` with the tuned plan of whichever task it recognises from the terms."""

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.sample, self.sigma, self.cheapest = next(
            TUNED[task]
            for task, recipe in SITES_SUITE.items()
            if (recipe.max_sites, recipe.tie) == (self.max_sites, info["prior"].tie)
        )


ENTRIES = {"scout": "scout", "tuned one-shot": Tuned, "one-shot": "one-shot"}
"""The agents on the suite: names, classes, or `file.py:Class` from the repository's root."""


def leaderboard(jobs: int | None) -> str:
    """Return a table of scores on the test split, and of the leader's paired lead on the rest."""
    scores, tasks = benchmark(ENTRIES, list(SITES_SUITE), jobs=jobs), [OVERALL, *SITES_SUITE]
    leader, *others = agents = scores.table.index.unique("agent")
    table = scores.table[["score", "low", "high"]]
    rows = [[a, *(plus_minus(*table.loc[a, task]) for task in tasks)] for a in agents]
    rows += [
        [f"{leader} − {b}", *(lead(scores, leader, b, task) for task in tasks)] for b in others
    ]
    return markdown(["Agent", *tasks], rows)


def plans(jobs: int | None) -> str:
    """Return a table of the best plans. All play a few validation episodes, and the best more."""
    rows = []
    for task in SITES_SUITE:
        kinds = (False,) if SITES_SUITE[task].settings.get("private") else (False, True)
        left = {str(plan): plan for plan in itertools.product(SAMPLES, SIGMAS, kinds)}
        for episodes in (FIRST_ROUND_EPISODES, FINAL_EPISODES):
            agents = {name: functools.partial(OneShot, *plan) for name, plan in left.items()}
            table = benchmark(agents, task, episodes, split="validation", jobs=jobs).table
            ranked = table.xs(task, level="task")[["score", "low", "high"]]
            left = {name: left[name] for name in ranked.index[:FINALISTS]}
        rows.append([task, ranked.index[0], plus_minus(*ranked.iloc[0])])
    return markdown(["Task", "Sample, σ, cheapest", "Validation score"], rows)


def features(info: Mapping[str, Any]) -> np.ndarray:
    """Return (sites, n) what varies in the public terms, and every product of two of those."""
    x, y, radius = np.array(info["sites"].catchments).T / 1e4
    overlaps = np.hypot(x[:, None] - x, y[:, None] - y) < radius[:, None] + radius
    terms = [1, info["threshold"] / 100, np.log(np.median(info["valuations"]))]
    public = np.array(np.broadcast_arrays(*terms, x, y, np.log(radius), overlaps.mean(axis=1)))
    first, second = np.triu_indices(len(public))
    return (public[first] * public[second]).T


class Fitted(SiteAgent):
    """A buyer that buys nothing, and opens the sites that a regression rates highest.

    Args:
        least: By how many users a site must be predicted to pass its threshold.
    """

    def __init__(self, weights: np.ndarray, least: float) -> None:
        self.weights, self.least = weights, least

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self._net_users = features(info) @ self.weights

    def strategy(self) -> Any:
        best = np.argsort(-self._net_users, kind="stable")[: self.max_sites]
        return open_sites(best[self._net_users[best] > self.least].tolist())


def idle(jobs: int | None) -> str:
    """Return a table of what `Fitted` scores, which shows that the terms alone earn nothing."""
    rows = [["Fitted, opening where it expects a profit"], ["Fitted, opening all that it may"]]
    for task in SITES_SUITE:
        env = SitesEnv(task=task)
        infos = [
            env.reset(seed=seed, options={"reveal_truth": True})[1]
            for seed in range(TRAINING_EPISODES)
        ]
        net_users = [info["oracle_patches"].counts() - info["threshold"] for info in infos]
        weights = np.linalg.lstsq(np.vstack(list(map(features, infos))), np.hstack(net_users))[0]
        agents = {
            row[0]: functools.partial(Fitted, weights, least)
            for row, least in zip(rows, (0, -1e9), strict=True)
        }
        table = benchmark(agents, task, jobs=jobs).table[["score", "low", "high"]]
        for row in rows:
            row.append(plus_minus(*table.loc[row[0], task]))
    return markdown(["Buying nothing", *SITES_SUITE], rows)


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (leaderboard, plans, idle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    print(measures[given.measure](given.jobs))
