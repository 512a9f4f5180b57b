import pickle

import gymnasium as gym
import numpy as np
import pytest

from geomarket_env import OPEN, GeoMarketEnv, GeoMarketError, buy, make_task
from geomarket_env.tasks.catalogue import SUITE, task_definition, task_definitions
from geomarket_env.tasks.splits import fresh_split


def flat(valuation, price):
    return 70.0


@pytest.mark.parametrize("split", ["train", "test", pytest.param(fresh_split(), id="fresh")])
@pytest.mark.parametrize("base", ["dear", "village-easy"])
def test_a_change_of_settings_keeps_the_city_the_count_and_the_noise(base, split):
    variant = make_task(base, name="flat", pricing=flat, fee=0.1)
    assert variant.is_paired_with(task_definition(base))
    seen = []
    for task in (base, variant):
        env = GeoMarketEnv(task=task)
        terms = env.reset(seed=4, options={"split": split})[1]
        obs = env.step(buy(7, terms["valuations"][7] / 9))[0]
        truth = env.market.population.points
        unit_noise = (obs["point"] - truth[7]) / obs["sigma"]
        seen.append((truth, unit_noise, env.step(OPEN)[4]["true_count"], obs["sigma"]))
    np.testing.assert_array_equal(seen[0][0], seen[1][0])
    np.testing.assert_allclose(seen[0][1], seen[1][1], atol=1e-3)
    assert seen[0][2] == seen[1][2]
    assert seen[0][3] != seen[1][3] == 70


def test_a_changed_recipe_sets_the_users_and_the_prior_and_draws_its_own_episodes():
    big = make_task("close", name="big", users=3000, shares=(0.3, 0.4), concentration=100, tie=0.3)
    terms = gym.make("GeoMarket-v0", task=big).reset(seed=0)[1]
    assert (len(terms["valuations"]), terms["prior"].tie) == (3000, 0.3)
    assert 900 <= terms["threshold"] <= 1200
    assert sum(terms["prior"].beta(3000)) == pytest.approx(100)
    tighter = make_task("close", concentration=301)
    assert not tighter.is_paired_with(task_definition("close"))
    assert tighter.is_paired_with(make_task(tighter, fee=1))
    regions = [GeoMarketEnv(task=task).reset(seed=0)[1]["region"] for task in ("close", tighter)]
    assert regions[0] != regions[1]


def test_a_task_among_sites_is_varied_in_the_same_way():
    task = make_task("cover", name="two", max_sites=2, fee=0.25)
    terms = gym.make("GeoMarketSites-v0", task=task).reset(seed=0)[1]
    assert (terms["max_sites"], terms["fee"]) == (2, 0.25)
    with pytest.raises(GeoMarketError, match="'two' is among sites"):
        GeoMarketEnv(task=task)


def test_a_task_is_a_value():
    task = make_task("dear", fee=0.1, shares=(0.1, 0.3))
    assert pickle.loads(pickle.dumps(task)) == task == make_task("dear", fee=0.1, shares=(0.1, 0.3))
    assert task.name == "dear+fee=0.1+shares=(0.1-0.3)"
    assert task.describe() != make_task(task, name=task.name, fee=0.2).describe()


def test_the_record_of_a_task_changes_with_the_code_of_its_rule():
    rules = [lambda valuation, price: 70.0, lambda valuation, price: 71.0]
    one, other = (make_task("dear", name="mine", pricing=rule).describe() for rule in rules)
    assert one != other


def test_only_an_unchanged_task_is_built_in():
    dear = task_definition("dear")
    assert dear.is_built_in and dear.changed(fee=0).is_built_in
    assert not dear.changed(fee=0.1).is_built_in and not make_task("dear").is_built_in


def test_a_list_may_mix_names_suites_and_own_tasks():
    mine = make_task("exact", name="mine", users=30)
    assert [task.name for task in task_definitions([mine, "suite"])] == ["mine", *SUITE]
    env = GeoMarketEnv(task=[mine, "exact"])
    assert [len(env.reset(seed=seed)[1]["valuations"]) for seed in range(3)] == [30, 60, 30]


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        ("deer", {}, "unknown task 'deer'.*did you mean 'dear'"),
        ("dear", {"name": "close"}, "'close' already has a meaning"),
        ("dear", {"name": ""}, "one line of text"),
        ("dear", {"user": 5}, "unknown setting 'user'.*did you mean 'users'"),
        ("dear", {"threshold": 5}, "decides threshold itself"),
        ("dear", {"users": 10**7}, "users must be .* at most 100,000"),
        ("dear", {"users": 3}, "threshold of nobody"),
        ("dear", {"shares": 0.2}, "shares must be the least and the greatest"),
        ("dear", {"shares": (0.3, 0.2)}, "second of the shares must be .* at least 0.3"),
        ("dear", {"shares": (0.1005, 0.1006)}, "is impossible"),
        ("dear", {"concentration": 0}, "concentration must be"),
        ("dear", {"tie": 2}, "tie must be"),
        ("exact", {"tie": 0.5}, "draws villages"),
        ("dear", {"max_sites": 2}, "has one region"),
        ("dear", {"sellers": lambda values, rng: -values}, "strategy <lambda> must return"),
    ],
)
def test_an_impossible_task_is_refused_at_once(base, changes, message):
    with pytest.raises(GeoMarketError, match=message):
        make_task(base, **changes)


def test_a_file_names_a_task(tmp_path):
    path = tmp_path / "tasks.py"
    path.write_text("from geomarket_env import make_task\nMINE = make_task('dear', fee=2)\nN = 3\n")
    assert GeoMarketEnv(task=f"{path}:MINE").reset(seed=0)[1]["fee"] == 2
    for name, message in {"N": "must be a task that make_task", "X": "no attribute 'X'"}.items():
        with pytest.raises(GeoMarketError, match=message):
            GeoMarketEnv(task=f"{path}:{name}")
