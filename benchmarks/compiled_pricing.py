"""The CPU time of `bayes` and SIP-T under a compiled copy of the paper's pricing rule.

    python benchmarks/compiled_pricing.py

It prints a Markdown table, whose last column is that time over the built-in rule's. The two rules
take turns on the same episodes, and the fastest round of each counts.
"""

import math
import time
from typing import Any

import numba
from quality import markdown

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, Settings

ROUNDS = 5
NOISE_SCALE = Settings.noise_scale
CASES = [  # The agent, the market and the number of episodes in a round.
    ("bayes", {"task": "close"}, 100),
    ("bayes", {"task": "dear"}, 100),
    ("bayes", {"task": "tied"}, 100),
    ("bayes", {}, 100),
    ("sip-t", {"task": "close"}, 100),
    ("sip-t", {}, 100),
]


@numba.njit
def papers_rule(valuation: float, price: float) -> float:
    """Return σ in metres, as the built-in rule does."""
    if price >= valuation:
        return 0.0
    if price == 0:
        return math.inf
    return NOISE_SCALE * valuation / price


def seconds_for(name: str, env: GeoMarketEnv, episodes: int) -> float:
    """Return the CPU seconds that the named agent takes for this many episodes."""
    agent = make_agent(name)
    began = time.process_time()
    for seed in range(episodes):
        play(agent, env, seed)
    return time.process_time() - began


def row_for(name: str, market: dict[str, Any], episodes: int) -> list[str]:
    """Return the table's row for one agent in one market."""
    built_in, compiled = GeoMarketEnv(**market), GeoMarketEnv(**market, pricing=papers_rule)
    built_in_times, compiled_times = [], []
    for _ in range(ROUNDS):
        built_in_times.append(seconds_for(name, built_in, episodes))
        compiled_times.append(seconds_for(name, compiled, episodes))
    fastest = min(built_in_times), min(compiled_times)
    milliseconds = [f"{1000 * seconds / episodes:.2f}" for seconds in fastest]
    where = market.get("task", "built-in city")
    return [f"`{name}`", where, *milliseconds, f"{fastest[1] / fastest[0]:.2f}"]


if __name__ == "__main__":
    header = ["Agent", "Market", "Built-in rule (ms)", "Compiled copy (ms)", "Ratio"]
    print(markdown(header, [row_for(*case) for case in CASES]))
