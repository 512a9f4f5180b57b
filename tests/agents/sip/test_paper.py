"""The paper's agents on the paper's data."""

import pytest

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, GeoMarketError, Region


@pytest.fixture(scope="module")
def env(los_angeles):
    return GeoMarketEnv(data=los_angeles, replicate=True)


def test_the_authors_valuations(env):
    assert env.reset(seed=0)[1]["valuations"].sum() == pytest.approx(12_849.37, abs=0.01)


# What the authors' own program gave: the region's corner, its count, and Σp at the stop for PoI,
# SIP and SIP-T. Each of them opened exactly where Σp is above 400.
REFERENCE_RUNS = [
    ((0, -10_000), 1192, (338, 400.37, 400.02)),
    ((5000, 5000), 561, (147, 371.73, 400.23)),
    ((-10_000, -5000), 416, (113, 256.20, 388.61)),
    ((0, 5000), 382, (112, 244.55, 367.07)),
    ((-5000, 0), 205, (69, 148.39, 191.55)),
    ((0, 0), 124, (34, 103.48, 122.38)),
    ((20_000, 15_000), 18, (5, 16.20, 19.33)),
    ((-25_000, 30_000), 0, (0, 1.84, 0.74)),
]


@pytest.mark.parametrize(("corner", "count", "estimates"), REFERENCE_RUNS)
def test_the_decisions_of_the_authors_program(env, corner, count, estimates):
    region = Region(*corner, corner[0] + 5000, corner[1] + 5000)
    for name, expected in zip(("poi", "sip", "sip-t"), estimates, strict=True):
        agent = make_agent(name)
        outcome = play(agent, env, 0, region)
        assert (outcome.true_count, outcome.opened) == (count, expected > 400)
        assert agent.belief.expected_count == pytest.approx(expected, rel=0.01, abs=1)


@pytest.mark.parametrize("name", ["voi", "ppo", "buy-all"])
def test_replication_is_refused_to_other_agents(env, name):
    with pytest.raises(GeoMarketError, match="paper's agents only"):
        play(make_agent(name), env, 0)
