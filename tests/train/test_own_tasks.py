"""Training on a user's own tasks and rules."""

import json

import pytest

from geomarket_agents import load_policy
from geomarket_env import GeoMarketError, make_task
from geomarket_experiments import benchmark
from geomarket_train import load_model, train
from geomarket_train.plan import Plan

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_validation", "no_pictures")]

TASK_FILE = """
import math
import numba
from geomarket_env import make_task

@numba.njit
def rule(valuation, price):
    return {scale} * math.sqrt(valuation / price) if price else math.inf

STEEP = make_task("dear", name="steep", pricing=rule, users=200)
"""


def overstate(valuations, rng):
    return 2 * valuations


def test_a_task_from_a_file_is_recorded_and_not_resumed_after_an_edit(tmp_path, geomarket, short):
    file, out = tmp_path / "own.py", tmp_path / "policy"
    file.write_text(TASK_FILE.format(scale=40))
    plan = {"algo": "sum-ppo", "task": f"{file}:STEEP", "steps": 1}
    flags = [f"--{name}={value}" for name, value in plan.items()]
    flags += [f"--set={name}={value}" for name, value in short.items()]
    assert "Mean profit" in geomarket("train", "--out", out, *flags).stdout
    (recorded,) = json.loads((out / "policy.json").read_text())["task_definitions"]
    assert (recorded["name"], recorded["base"], recorded["users"]) == ("steep", "dear", 200)

    run = train(out, hyperparameters=short, **plan)
    rows = benchmark([out], plan["task"], 20, split="validation", jobs=1).episodes
    assert rows["profit"].mean() == pytest.approx(run.best.profit)

    with pytest.warns(UserWarning, match="your own pricing"):
        assert load_model(out).env.get_attr("users")[0] == 200
    assert load_model(out, task=plan["task"]).env.get_attr("pricing")[0] is not None

    file.write_text(TASK_FILE.format(scale=41))
    with pytest.raises(GeoMarketError, match="differs in task_definitions"):
        train(out, hyperparameters=short, **plan)


def test_a_list_of_tasks_with_sellers_who_respond_is_validated_by_its_score(tmp_path, short):
    greedy = make_task("exact", name="greedy", sellers=overstate)
    posted = make_task("dear", name="posted", procurement="posted-price")
    tasks = [greedy, posted, "exact"]
    run = train(tmp_path, algo="sum-ppo", task=tasks, steps=1, hyperparameters=short)
    assert run.references["oracle"] == pytest.approx(1)
    assert len(load_policy(tmp_path).training_range.tasks) == 3
    with pytest.warns(UserWarning, match="your own sellers"):
        played = load_model(tmp_path).env.native.task.tasks
    assert [task.name for task in played] == ["greedy", "posted", "exact"]
    assert played[1].settings.procurement == "posted-price"


def test_one_run_has_one_description_however_its_tasks_are_given():
    assert Plan(task=["dear"]) == Plan(task="dear")
    assert Plan(task=["dear", "tied"]) == Plan(task="dear, tied", view="city-points")
    assert Plan("sum-ppo").task == "suite"
