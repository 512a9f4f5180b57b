import numpy as np
import pytest

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, Population, Region

REGION = (0, 0, 5000, 5000)


def dear_insiders(**settings):
    """Return a market of 1,000 users, where the 300 inside ask nine times what the others do."""
    inside = np.arange(1000) < 300
    points = np.where(inside[:, None], 2500, -20_000) * np.ones(2)
    people = Population(points, Region.around(0, 0, 50_000), valuations=np.where(inside, 9, 1))
    return GeoMarketEnv(data=people, **settings)


def mean_estimate(name, env, **settings):
    agent = make_agent(name, sample=200, **settings)
    return np.mean([play(agent, env, seed, REGION) and agent.estimate() for seed in range(60)])


@pytest.mark.parametrize("private", [False, True])
def test_random_or_rising_prices_escape_the_bias_of_a_fixed_one(private):
    env = dear_insiders(reserve=0.2, private=private)
    assert mean_estimate("fixed-sample", env, share=0.3) == 0
    assert mean_estimate("horvitz-thompson", env, share=0.1) == pytest.approx(300, rel=0.07)
    assert mean_estimate("escalating", env) == pytest.approx(300, rel=0.07)


def test_a_fixed_sample_is_offered_one_price(step_loop):
    *offers, _ = step_loop(
        make_agent("fixed-sample", sample=30, share=0.5), dear_insiders()
    ).actions
    assert len({user for _, user, _ in offers}) == len(offers) == 30
    assert {price for *_, price in offers} == {0.5}
