"""A market with its own pricing rule, noise mechanism and valuations: spatial cloaking.

A user reveals only the cell of a square grid that holds them. Paying twice as much halves the cell.
"""

import math

import numpy as np

from geomarket_env import synthetic_city
from geomarket_experiments import compare, summarize

SIGMAS_PER_SIDE = math.sqrt(12)  # A uniform spread over a side has σ = side / √12.


def cell_pricing(valuation, price):
    """Return σ for the smallest cell that the price affords. Sides are 100 m, 200 m, 400 m..."""
    if price >= valuation:
        return 0.0
    if price == 0:
        return math.inf
    return 50 * 2 ** math.ceil(math.log2(valuation / price)) / SIGMAS_PER_SIDE


def cloak(point, sigma, rng):
    """Return the centre of the user's cell, on a grid that is shifted at random for each sale."""
    side = sigma * SIGMAS_PER_SIDE
    origin = rng.uniform(0, side, 2)
    return origin + (np.floor((point - origin) / side) + 0.5) * side


def three_attitudes(points, rng):
    """Return each user's valuation in dollars: unconcerned, pragmatic or protective, at random."""
    return rng.choice([0.2, 2.0, 8.0], size=len(points), p=[0.25, 0.55, 0.2])


if __name__ == "__main__":
    rules = {"pricing": cell_pricing, "noise": cloak, "valuation_model": three_attitudes}
    town = {"data": synthetic_city(users=1000), "threshold": 100, "region_size": 10_000}
    episodes = compare("oracle,voi,ppo,fmc-1", seeds=1, jobs=1, **town, **rules)
    print(summarize(episodes)[["arp", "share_of_oracle", "recall", "mean_spend"]].round(2))
