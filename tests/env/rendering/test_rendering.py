import dataclasses
import pickle
from itertools import combinations

import gymnasium as gym
import matplotlib
import numpy as np
import pytest

from geomarket_env import CANCEL, GeoMarketEnv, buy
from geomarket_env.rendering.scene import Thinned
from geomarket_env.rendering.styles import agent_styles, color_distance

matplotlib.use("agg")
MIDDLE = {"region": (-2500, -2500, 2500, 2500)}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in gym.registry if name.startswith("GeoMarket")])
def test_every_environment_renders_in_every_mode(name):
    frames = {}
    for mode in ("rgb_array", "ansi", "human"):
        env = gym.make(name, render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        env.step(4 if isinstance(env.action_space, gym.spaces.Discrete) else buy(0, 1))
        frames[mode] = before, env.render()
        env.close()
    assert frames["rgb_array"][1].shape == (480, 512, 3)
    assert not np.array_equal(*frames["rgb_array"])
    assert "Step 1: estimate" in frames["ansi"][1]
    assert frames["human"] == (None, None)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
@pytest.mark.parametrize("show_truth", [False, True])
@pytest.mark.slow
def test_true_locations_appear_only_on_request_or_after_the_end(town, mode, show_truth):
    points = town["data"].points
    moved = dataclasses.replace(town["data"], points=np.vstack([points[:1], -points[1:]]))
    during, after = [], []
    for people in (town["data"], moved):
        env = GeoMarketEnv(mode, show_truth, data=people)
        env.reset(seed=0, options=MIDDLE)
        env.step(buy(0, 0.1))
        during.append(env.render())
        env.step(CANCEL)
        after.append(env.render())
    assert np.array_equal(*during) != show_truth
    assert not np.array_equal(*after)


def test_watching_a_long_episode_keeps_memory_bounded(town):
    env = GeoMarketEnv("rgb_array", **town)
    env.reset(seed=0)
    before = len(pickle.dumps(env))
    for step in range(13_000):
        env.step(buy(step % 400, 0.001))
    assert len(pickle.dumps(env)) - before < 20_000


def test_thinning_keeps_an_even_spread():
    kept = Thinned(8)
    for step in range(100):
        if kept.due():
            kept.add(step)
    assert kept.items == [0, 16, 32, 48, 64, 80, 96]


@pytest.mark.parametrize("own", [["mine"], ["gru", "lru", "sum", "none"]])
def test_the_agents_of_a_benchmark_get_colours_and_markers_that_differ_clearly(own):
    styles = agent_styles([*own, "bayes", "tally", "voi", "sum-ppo"]).values()
    assert len({style.marker for style in styles}) == len(styles)
    assert min(color_distance(a.color, b.color) for a, b in combinations(styles, 2)) > 100
