import math

import gymnasium as gym
import pytest

from geomarket_env import GeoMarketError

NUMBERS = [
    *("margin", "threshold", "region_size", "privacy_scale", "trust", "noise_scale"),
    *("correlation", "density_radius", "budget", "reaction", "max_steps", "fee", "reserve"),
]


@pytest.mark.parametrize("value", [-2, math.nan, math.inf, "3", True])
@pytest.mark.parametrize("name", NUMBERS)
def test_a_bad_number_is_named(name, value):
    with pytest.raises(GeoMarketError, match=f"{name} must be"):
        gym.make("GeoMarket-v0", **{name: value})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"treshold": 3}, "unknown setting 'treshold'.*did you mean 'threshold'"),
        ({"scenario": "budgit"}, "unknown scenario 'budgit'"),
        ({"noise": "pink"}, "unknown noise 'pink'"),
        ({"pricing": 3}, "pricing must be a function"),
        ({"valuation_model": "flat"}, "valuation_model must be a function"),
        ({"region_size": 0.001}, "region_size .* the limit is 1,000,000"),
        ({"private": 1}, "private must be"),
        ({"show_truth": "no"}, "show_truth must be True or False"),
        ({"replicate": True, "fee": 1}, "replicate .* fee cannot be set"),
        ({"replicate": "yes"}, "replicate must be"),
        ({"replicate": True, "scenario": "budget"}, "replicate .* budget cannot be set"),
        ({"replicate": True, "shuffle": True}, "replicate .* shuffle cannot be set"),
    ],
)
def test_other_bad_settings_are_named(keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        gym.make("GeoMarket-v0", **keywords)


@pytest.mark.parametrize("name", ["GeoMarketCompact-v0", "GeoMarketSmall-v0"])
def test_learners_cannot_replicate(name):
    with pytest.raises(GeoMarketError, match="replicate is not for training"):
        gym.make(name, replicate=True)
