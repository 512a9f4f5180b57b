import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from geomarket_env import CANCEL, OPEN, Population, Region, buy
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import Circle
from geomarket_env.rules.choices import open_sites

AREA = Region(-5000, -5000, 5000, 5000)
PEOPLE = Population([(-900, 0), (0, 0), (0, 10), (900, 0), (4000, 4000)], AREA)
CENTRES = [(-500, 0), (500, 0), (0, -4000)]


def make(**keywords):
    market = {"data": PEOPLE, "sites": CENTRES, "radius": 600, "threshold": 1.5, "margin": 10}
    return gym.make("GeoMarketSites-v0", **market | keywords)


@pytest.mark.parametrize(
    ("chosen", "covered", "reward"),
    [([0], 3, 15), ([1, 0], 4, 10), ([0, 0, -1], 3, 15), ([2], 0, -15), ([], 0, 0)],
)
def test_a_user_counts_once_and_each_site_costs(chosen, covered, reward):
    env = make()
    env.reset(seed=0)
    _, got, terminated, _, info = env.step(open_sites(chosen))
    assert (got, terminated, info["true_count"]) == (reward, True, covered)
    assert (info["chosen"], info["opened"]) == (tuple(sorted(set(chosen) - {-1})), bool(chosen))


def test_an_existing_stores_users_earn_nothing_and_a_site_has_its_own_cost():
    sites = Sites([Circle(*centre, 600) for centre in CENTRES], costs=[4, None, 0])
    env = make(sites=sites, radius=None, existing=Sites([Circle(-1400, 0, 600)]))
    env.reset(seed=0)
    assert env.step(open_sites([0, 1]))[1] == 10 * 3 - 4 - 15


def test_only_what_changes_a_result_changes_the_digest():
    circles = [Circle(*centre, 600) for centre in CENTRES]
    plain = Sites(circles)
    assert plain.digest().startswith("b8187029e47732b3")  # As stored in results folders.
    assert plain == Sites(circles, costs=[None] * 3, columns={"town": "abc"})
    assert (
        len({s.digest() for s in (plain, plain.beside(plain), Sites(circles, costs=[0] * 3))}) == 3
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"costs": [1, 2]}, "have 2 costs"),
        ({"costs": [-1]}, "the cost of site '0'"),
        ({"costs": [np.nan]}, "the cost of site '0'"),
        ({"columns": {"town": []}}, "0 cells in column 'town'"),
    ],
)
def test_bad_costs_and_columns_are_refused(more, message):
    with pytest.raises(ValueError, match=message):
        Sites([Circle(0, 0, 1)], **more)


@pytest.mark.parametrize(
    "settings",
    [{}, {"fee": 0.1, "budget": 0.9}, {"reserve": 0.5, "private": True}, {"scenario": "reactive"}],
)
def test_buying_is_that_of_the_plain_environment(settings):
    moves = [buy(1, 0.3), buy(2, 0.001), buy(1, 0.3), buy(4, 20), CANCEL]
    seen = []
    for env in (make(**settings), gym.make("GeoMarket-v0", data=PEOPLE, **settings)):
        env.reset(seed=3)
        seen.append([env.step(move)[:4] for move in moves])
    assert data_equivalence(*seen, exact=True)


@pytest.mark.parametrize("sites", [None, "grid", CENTRES])
def test_nothing_reveals_a_count_before_the_last_step(sites):
    moved = dataclasses.replace(PEOPLE, points=PEOPLE.points * [[1], [1], [-99], [-3], [0]])
    seen = []
    for env in (make(sites=sites), make(sites=sites, data=moved)):
        seen.append([env.reset(seed=0), env.step(buy(0, 0.1))])
    assert data_equivalence(*seen, exact=True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (OPEN, "which sites"),
        (open_sites([3]), "unknown site 3"),
        (open_sites([0, 1, 2]), "max_sites is 2"),
        ((1, 0, 0.0, [True, False, True]), "whole numbers"),
        ((1, 0, 0.0, [0.5]), "whole numbers"),
        ("open", "an action is"),
    ],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(action, message):
    env = make(max_sites=2)
    env.reset(seed=0)
    assert action not in env.action_space
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert env.step(open_sites([0]))[1] == 15


def test_short_actions_are_in_the_space_and_every_sample_is_legal():
    space = make(max_sites=2).action_space
    assert all(action in space for action in (buy(0, 1.0), CANCEL, open_sites([2])))
    vector = gym.vector.SyncVectorEnv([lambda: make(max_sites=2)] * 2)
    vector.reset(seed=0)
    vector.action_space.seed(0)
    ends = [vector.step(vector.action_space.sample())[-1] for _ in range(40)]
    assert {len(chosen) for end in ends for chosen in end.get("chosen", ()) if chosen} == {1, 2}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_sites": 0}, "max_sites must be"),
        ({"radius": -1}, "radius must be"),
        ({"radius": None}, "site '0' is a point"),
        ({"sites": [(0, 0), (9000, 0)]}, "site '1' lies outside"),
        ({"sites": [(0, np.nan)]}, "site '0'"),
        ({"sites": np.zeros((5001, 2))}, "1 to 5,000"),
        ({"sites": "grid", "region_size": 100}, "larger region_size"),
        ({"task": "dear"}, "named task"),
        ({"replicate": True}, "replicate"),
        ({"site_options": {"crs": 4326}}, "none was given"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_the_grid_is_the_papers(town):
    market = gym.make("GeoMarketSites-v0", sites="grid", **town).unwrapped.market
    assert market.patches.counts().tolist() == market.grid.counts(town["data"].points).tolist()


def test_the_caption_follows_the_fullest_site():
    env = make(render_mode="ansi")
    env.reset(seed=0)
    for user in (0, 1, 3, 4, 1):
        env.step(buy(user, 100))
    env.step(open_sites([0, 1]))
    assert "estimate 2 against" in env.render()
    assert "Opened 2 sites: 4 users" in env.render()
