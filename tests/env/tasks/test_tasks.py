import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geomarket_env import GeoMarketEnv, GeoMarketError, Population, Prior, synthetic_city
from geomarket_env.tasks.catalogue import RECIPES, SUITE
from geomarket_env.tasks.splits import SPLITS, fresh_split, key_of, stream_of


def episodes(env, count):
    return [env.reset(seed=seed, options={"reveal_truth": True})[1] for seed in range(count)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["GeoMarket-v0", "GeoMarketCompact-v0"])
@pytest.mark.parametrize("task", ["private", "exact"])
def test_check_env(name, task):
    check_env(gym.make(name, task=task).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("task", RECIPES)
def test_every_reset_draws_anew_and_a_seed_draws_the_same(task):
    env = GeoMarketEnv(task=task)
    env.reset(seed=0)
    drawn = [(env.reset()[1], env.market.population.digest()) for _ in range(8)]
    assert len({digest for _, digest in drawn}) == len({terms["region"] for terms, _ in drawn}) == 8
    assert len({terms["threshold"] for terms, _ in drawn}) > 1
    assert env.reset(seed=5)[1]["region"] == GeoMarketEnv(task=task).reset(seed=5)[1]["region"]


@pytest.mark.parametrize(
    ("task", "data"), [("close", None), ("exact", None), ("dear", synthetic_city(2, 600))]
)
def test_the_prior_is_true_whatever_the_terms(task, data):
    env, rng = GeoMarketEnv(task=task, data=data), np.random.default_rng(0)
    drawn, ranks = episodes(env, 400), []
    for terms in drawn:
        law, count = terms["prior"].counts(env.market.users), terms["oracle_true_count"]
        ranks.append(law[:count].sum() + rng.random() * law[count])
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    for public in np.array([(t["threshold"], t["region"].width, *t["region"]) for t in drawn]).T:
        assert not np.ptp(public) or abs(np.corrcoef(public, ranks)[0, 1]) < 0.15


def test_a_prior_is_beta_binomial():
    prior, law = Prior.of(60, 24, 8), stats.betabinom(60, 3.2, 4.8)
    assert prior[:2] == pytest.approx((law.mean(), law.std()))
    assert prior.counts(60) == pytest.approx(law.pmf(np.arange(61)))


@pytest.mark.parametrize("task", ["dear", "tied"])
def test_valuations_depend_on_place_as_the_prior_says_in_no_fixed_direction(task):
    env, slopes = GeoMarketEnv(task=task), []
    for seed in range(40):
        tie, people = env.reset(seed=seed)[1]["prior"].tie, env.market.population
        scores = stats.norm.ppf(stats.rankdata(people.valuations) / (len(people) + 1))
        places = stats.zscore(people.points)
        slopes.append(np.linalg.lstsq(places, scores)[0])
        assert np.std(places @ slopes[-1]) == pytest.approx(tie, abs=0.12)
    assert np.abs(np.mean(slopes, axis=0)).max() < 0.25


@pytest.mark.parametrize("task", ["dear", "exact"])
def test_a_users_number_says_nothing_of_being_inside(task):
    env, inside = GeoMarketEnv(task=task), []
    for seed in range(150):
        region = env.reset(seed=seed)[1]["region"]
        inside.append(region.contains(env.market.population.points))
    first, last = np.split(np.mean(inside, axis=0), 2)
    assert first.mean() == pytest.approx(last.mean(), abs=0.025)


def test_villagers_come_cheapest_first_with_the_papers_valuations():
    asked = np.array([terms["valuations"] for terms in episodes(GeoMarketEnv(task="exact"), 100)])
    assert (np.diff(asked) >= 0).all()
    assert stats.kstest(asked.ravel() / 9, lambda v: v * (1 - np.log(v))).pvalue > 0.01


@given(st.integers(0, 2**63 - 1), st.integers(0, 2**63 - 1))
def test_no_number_leads_from_one_split_into_another(number, other):
    splits = [*SPLITS, "fresh-0123456789abcdef", fresh_split()]  # A release's name, and a new one.
    for numbers in ([number] * 5, [number, other] * 2 + [number]):
        keys = [key_of(stream_of("dear", s), n) for s, n in zip(splits, numbers, strict=True)]
        assert [max(key >> 61, -1) for key in keys] == [0, 1, 2, 3, -1]


@pytest.mark.parametrize("seed", [None, 0, 2**70])
def test_a_plain_reset_draws_a_training_episode(seed):
    env = GeoMarketEnv(task="exact")
    env.reset(seed=0, options={"split": "test"})
    assert env.market.books["seed"] >> 61 == SPLITS.index("test")
    env.reset(seed=seed)
    assert env.market.books["seed"] >> 61 == SPLITS.index("train")


@pytest.mark.parametrize("task", SUITE)
def test_with_data_users_stand_at_its_places(task):
    city = synthetic_city(4, 700)
    env = GeoMarketEnv(task=task, data=city)
    assert env.reset(seed=0)[1]["area"] == city.area
    assert set(map(tuple, env.market.population.points)) <= set(map(tuple, city.points))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"task": "deer"}, "unknown task 'deer'.*did you mean 'dear'"),
        ({"threshold": 400}, "decides threshold itself"),
        ({"scenario": "correlated"}, "decides correlation itself"),
        ({"data_seed": 3}, "data_seed needs data"),
        ({"data": "city.csv", "valuation_column": "price"}, "draws its own valuations"),
        ({"data": synthetic_city(0, 499)}, "too few places .* 499 users, and it needs 500"),
        ({"data": Population(np.ones((900, 2)), (0, 0, 9, 9))}, "too few places .* so bunched"),
    ],
)
def test_a_task_that_cannot_be_drawn_says_why(keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        gym.make("GeoMarket-v0", **{"task": "dear", **keywords})


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("exact", {"region": (0, 0, 1, 1)}, "draws its own region"),
        ("exact", {"split": "tset"}, "unknown split 'tset'"),
        (None, {"split": "test"}, "only a named task has splits"),
    ],
)
def test_a_reset_that_cannot_be_met_says_why(task, options, message):
    with pytest.raises(GeoMarketError, match=message):
        GeoMarketEnv(task=task).reset(options=options)


def test_other_settings_change_a_task():
    usual, changed = (
        GeoMarketEnv(task="dear", **k).reset(seed=0)[1] for k in ({}, {"trust": 1000})
    )
    assert changed["valuations"] == pytest.approx(2 * usual["valuations"])
