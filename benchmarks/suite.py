"""Checks on the suite: that not buying earns nothing, and how the agents fare in real cities.

    python benchmarks/suite.py idle
    python benchmarks/suite.py cities FILE[,OPTION=VALUE]... [--out results/cities]

Each prints a Markdown table. Run it from the repository's root. `--out` is as in leaderboard.py.
"""

import argparse
import functools
from pathlib import Path

import numpy as np
from leaderboard import POLLSTER, SIMPLE_RULE, lead, plus_minus, scores_in, short
from quality import city_of, markdown

from geomarket_agents import Agent
from geomarket_env import CANCEL, OPEN, GeoMarketEnv, Terms
from geomarket_env.tasks.catalogue import SUITE
from geomarket_experiments import benchmark
from geomarket_experiments.benchmarking.scores import OVERALL

TRAINING_EPISODES = 4000
CITY_EPISODES = 500
CITY_AGENTS = ["sum-ppo", "bayes", SIMPLE_RULE, POLLSTER, "voi"]


def features(terms: Terms) -> np.ndarray:
    """Return the numbers that vary in the public terms, and every product of two of them."""
    region, valuations = terms.region, terms.valuations
    place = np.array([region.x0 + region.x1, region.y0 + region.y1, region.width]) / 1e4
    prices = np.log(np.quantile(valuations, [0.1, 0.5, 0.9]) / valuations.max())
    public = np.array([1, terms.threshold / len(valuations), *place, *prices])
    return np.outer(public, public)[np.triu_indices(len(public))]


class Fitted(Agent):
    """Buys nothing, and opens where a regression on training episodes expects a profit."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights

    def act(self, obs: object) -> object:
        return OPEN if features(self.terms) @ self.weights > 0 else CANCEL


def idle() -> str:
    """Return the table of what a regression on the public terms scores without buying."""
    cells = []
    for task in SUITE:
        env = GeoMarketEnv(task=task)
        infos = [
            env.reset(seed=seed, options={"reveal_truth": True})[1]
            for seed in range(TRAINING_EPISODES)
        ]
        surplus = [info["oracle_true_count"] - info["threshold"] for info in infos]
        weights = np.linalg.lstsq([features(Terms.from_info(info)) for info in infos], surplus)[0]
        scores = benchmark({"fitted": functools.partial(Fitted, weights)}, task)
        cells.append(plus_minus(*scores.table.loc["fitted", task][["score", "low", "high"]]))
    return markdown(["", *SUITE], [["Fitted, buying nothing", *cells]])


def cities(files: list[str], out: Path) -> str:
    """Return the table of overall scores in each city, with the paired leads of `sum-ppo`."""
    rows, rivals = [], ("bayes", SIMPLE_RULE)
    for people in map(city_of, files):
        scores = scores_in(out / people.name, CITY_AGENTS, episodes=CITY_EPISODES, data=people)
        shares = (f"{scores.table['score'][agent, OVERALL]:.3f}" for agent in CITY_AGENTS)
        rows.append([people.name, *shares, *(lead(scores, "sum-ppo", rival) for rival in rivals)])
    names = (f"`{short(agent)}`" for agent in CITY_AGENTS)
    return markdown(["Places", *names, *(f"Lead on `{rival}`" for rival in rivals)], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["idle", "cities"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("results/cities"))
    given = parser.parse_intermixed_args()
    print(idle() if given.measure == "idle" else cities(given.files, given.out))
