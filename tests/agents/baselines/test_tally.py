import math

import numpy as np
import pytest

from geomarket_agents import Tally, play
from geomarket_env import CANCEL, OPEN, GeoMarketEnv, Population
from geomarket_experiments import benchmark

SQUARE = (0, 0, 1000, 1000)
MARKETS = {
    "plain": {},
    "no money": {"budget": 0},
    "all refuse": {
        "private": True,
        "reserve": 1,
        "fee": 1,
        "valuation_model": lambda p, _: p[:, 0] ** 2,
    },
    "nothing for sale": {"pricing": lambda valuation, price: math.inf},
    "free": {"valuation_model": lambda points, _: np.zeros(len(points))},
    "rising prices": {"reaction": 3},
    "capped": {"max_epsilon": 0.3},
    "capped, and exact only": {"max_epsilon": 1, "reserve": 1, "fee": 1},
    "no threshold": {"threshold": 0},
}


@pytest.mark.parametrize("market", MARKETS)
def test_it_decides_in_every_market_by_either_route(market, town, step_loop):
    env = GeoMarketEnv(**town | MARKETS[market])
    stepped = step_loop(Tally(), env, 3, region=(-5000, -5000, 5000, 5000))
    assert stepped.actions[-1] in (OPEN, CANCEL)
    assert play(Tally(), env, 3, (-5000, -5000, 5000, 5000))._asdict() == stepped.outcome


def test_it_buys_cheapest_first_and_buys_again_only_near_the_edge(step_loop):
    points = np.array([[1000.0, 500], [40_000, 500]] * 20)
    people = Population(points, (0, 0, 50_000, 1000), valuations=np.arange(40, 0, -1) / 100)
    seen = step_loop(Tally(), GeoMarketEnv(data=people, threshold=10), region=SQUARE).seen[:-1]
    sigmas = {}
    for obs in seen:
        sigmas.setdefault(obs["user"], []).append(round(float(obs["sigma"])))
    assert list(sigmas) == list(range(39, 39 - len(sigmas), -1))
    assert all(bought == [350] for user, bought in sigmas.items() if user % 2)
    assert [350, 120, 40] in sigmas.values()


def test_it_buys_less_where_data_is_dearer():
    def contacted(trust):
        env = GeoMarketEnv(task="close", trust=trust)
        return sum(play(Tally(), env, seed).contacted for seed in range(5))

    assert contacted(10_000) < contacted(10) / 3


@pytest.mark.slow
def test_it_earns_most_of_the_oracles_profit():
    scores = benchmark("tally", "dear,budget", 200, split="validation", jobs=1)
    assert scores.table["score"].min() > 0.75
