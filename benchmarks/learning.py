"""Train with the default flags and several seeds, and test each policy on what it never saw.

    python benchmarks/learning.py compact --out DIR --data FILE --area los-angeles
    python benchmarks/learning.py small --out DIR

Each prints a Markdown table. Finished runs in DIR are reused.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from quality import markdown

from geomarket_agents import make_agent, play
from geomarket_env import load_population
from geomarket_experiments import compare, summarize
from geomarket_train import train
from geomarket_train.markets import Villages

TEST_VILLAGES = range(10_000, 14_000)  # Validation uses the first few hundred.


def compact(out: Path, seeds: int, data: Any) -> str:
    rows = []
    for seed in range(seeds):
        began = time.perf_counter()
        run = train(out / f"ppo-{seed}", seed=seed, progress=True)
        seconds = time.perf_counter() - began
        test = summarize(compare([out / f"ppo-{seed}"], 20, data=data)).iloc[0]
        worst = min(point.profit for point in run.curve)
        validation = [
            f"{profit / run.references['oracle']:.1%}" for profit in (worst, run.best.profit)
        ]
        figures = [
            f"{test.arp:.1f} ± {test.arp_high - test.arp:.1f}",
            f"{test.share_of_oracle:.1%}",
        ]
        rows.append([str(seed), f"{seconds:.0f} s", f"{run.env_share:.0%}", *validation, *figures])
    header = [
        "Seed",
        "Time",
        "In the environment",
        "Worst checkpoint",
        "Best",
        "Test ARP ($)",
        "Of Oracle",
    ]
    return markdown(header, rows)


def small(out: Path, seeds: int) -> str:
    names = ["oracle", "voi", "sip-t", "always-cancel", "always-open", "buy-all"]
    agents = {f"`{name}`": make_agent(name) for name in names}
    for seed in range(seeds):
        train(out / f"small-{seed}", algo="maskable-ppo", view="small", seed=seed, progress=True)
        agents[f"MaskablePPO, seed {seed}"] = make_agent(out / f"small-{seed}")
    cases, rows = Villages({}).cases(TEST_VILLAGES), []
    for name, agent in agents.items():
        profits = [play(agent, case.env, case.seed, case.region).profit for case in cases]
        reach = 1.96 * np.std(profits, ddof=1) / len(profits) ** 0.5
        rows.append([name, f"{np.mean(profits):.1f} ± {reach:.1f}"])
    return markdown(["Agent", "Mean profit ($)"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("view", choices=["compact", "small"])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--data")
    parser.add_argument("--area")
    given = parser.parse_args()
    if given.view == "small":
        print(small(given.out, given.seeds))
    else:
        print(compact(given.out, given.seeds, load_population(given.data, area=given.area)))
