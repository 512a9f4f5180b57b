import numpy as np
import pytest

from geomarket_env import GeoMarketEnv, GeoMarketError, Population, Region, synthetic_city
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.tasks.catalogue import SITES_SUITE
from geomarket_env.tasks.site_tasks import CANDIDATES, FULL


@pytest.mark.parametrize("task", SITES_SUITE)
def test_a_seed_and_a_split_fix_the_sites_and_the_users(task):
    env = SitesEnv(task=task)

    def drawn(seed, split):
        info = env.reset(seed=seed, options={"split": split})[1]
        assert (len(info["sites"]), info["max_sites"]) == (CANDIDATES, SITES_SUITE[task].max_sites)
        assert not any(name.startswith("oracle") for name in info)
        return info["sites"].digest(), env.market.sellers.tobytes()

    first, *others = drawn(0, "test"), drawn(1, "test"), drawn(0, "validation")
    assert drawn(0, "test") == first
    assert all(sites != first[0] and users != first[1] for sites, users in others)


def test_even_one_who_knows_the_city_expects_no_site_to_pay():
    city = synthetic_city(5, 3000)
    env, places = SitesEnv(task="cover", data=city), set(map(tuple, city.points))
    for seed in range(4):
        info = env.reset(seed=seed)[1]
        expected = 1000 * info["sites"].patches(city.points).counts() / len(city)
        assert FULL * info["threshold"] - 1 < expected.min() <= expected.max() <= info["threshold"]
        assert set(map(tuple, env.market.population.points)) <= places


@pytest.mark.slow
@pytest.mark.parametrize("task", ["pick", "cover"])
def test_the_prior_is_true_of_each_site(task):
    env, errors = SitesEnv(task=task), []
    for seed in range(50):
        prior = env.reset(seed=seed)[1]["prior"]
        errors += list((env.market.patches.counts() - prior.mean) / prior.spread)
    assert np.mean(errors) == pytest.approx(0, abs=0.12)
    assert np.std(errors) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        (GeoMarketEnv, {"task": "pick"}, "play it in GeoMarketSites-v0"),
        (SitesEnv, {"task": "dear"}, "draws a region, not sites"),
        (SitesEnv, {"task": "covers"}, "unknown task 'covers' .did you mean 'cover'"),
        (SitesEnv, {"task": "cover", "max_sites": 2}, "max_sites cannot be set"),
        (SitesEnv, {"task": "cover", "correlation": 0.5}, "decides correlation itself"),
        (
            SitesEnv,
            {"task": "cover", "data": Population(np.zeros((600, 2)), Region(-1e3, -1e3, 1e3, 1e3))},
            "so bunched",
        ),
    ],
)
def test_a_task_that_cannot_be_drawn_says_why(env, keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        env(**keywords)
