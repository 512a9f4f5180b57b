"""Plans and hyperparameters: their defaults, their limits and the flags that set them."""

import json
import shutil

import pytest

from geomarket_agents import make_agent
from geomarket_agents.learned.policy import SHIPPED
from geomarket_env import GeoMarketError
from geomarket_train import limits, load_model, models, train, tuning
from geomarket_train.algorithms import ALGORITHMS
from geomarket_train.plan import Plan

pytestmark = pytest.mark.usefixtures("short_validation")


def test_without_a_task_the_defaults_are_those_that_trained_the_shipped_ppo():
    model = load_model("ppo")
    sizes = model.n_envs, model.n_steps, model.batch_size, model.n_epochs
    rates = model.learning_rate, model.ent_coef, model.gae_lambda, model.gamma
    assert (sizes, rates) == ((16, 128, 64, 10), (5e-4, 0.02, 0.8, 1))


@pytest.mark.slow
def test_the_command_sets_hyperparameters_and_a_loaded_model_keeps_them(geomarket, tmp_path):
    given = ["n_envs=3", "n_steps=8", "batch_size=24", "net_arch=7,5", "lstm-hidden-size=6"]
    given += ["activation_fn=ReLU", "learning_rate=1e-2", "decay=False"]
    flags = ["--view", "points", "--task", "exact", "--algo", "recurrent-ppo", "--margin", 3]
    flags += [part for pair in given for part in ("--set", pair)]
    assert "step 24." in geomarket("train", "--out", tmp_path, "--steps", 1, *flags).stdout
    assert (tmp_path / "curve.png").exists()
    layers = make_agent(tmp_path).policy.layers
    assert [weight.shape for weight, _ in layers] == [(7, 6), (5, 7), (8, 5)]
    model = load_model(tmp_path)
    assert (model.learning_rate, model.n_envs, model.env.get_attr("margin")[0]) == (1e-2, 3, 3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"hyperparameters": {"learnig_rate": 1}}, "did you mean 'learning_rate'"),
        ({"hyperparameters": {"lstm_hidden_size": 8}}, "unknown hyperparameter of ppo"),
        ({"hyperparameters": {"n_envs": 0}}, "n_envs must be a whole number"),
        ({"hyperparameters": {"optimizer_kwargs": {"eps": -1}}, "view": "points"}, "ppo refuses"),
        ({"hyperparameters": {"net_arch": 0}}, "each width in net_arch must be"),
        ({"hyperparameters": {"net_arch": {"pi": [8], "vf": [8, 0]}}}, "each width in net_arch"),
        ({"hyperparameters": {"net_arch": {"p": [8]}}}, "unknown part of net_arch"),
        ({"hyperparameters": {"clip_range": -0.2}}, "clip_range must be a finite number above 0"),
        ({"hyperparameters": {"net_arch": [9000, 9000]}}, "limit of 256 MB"),
        ({"hyperparameters": {"lstm_hidden_size": 9000}, "algo": "recurrent-ppo"}, "256 MB"),
        ({"hyperparameters": {"n_envs": 1000, "n_steps": 100_000}}, "n_envs × n_steps"),
        ({"hyperparameters": {"learning_rate": abs}}, "which a folder can record"),
        ({"hyperparameters": {"activation_fn": "Softmax"}}, "unknown activation_fn"),
        ({"algo": "sac"}, "only view points"),
        ({"algo": "dqn", "view": "points", "continuous": True}, "needs numbered moves"),
        ({"observation": "belief"}, "options of view points"),
        ({"view": "points", "task": "dear"}, "needs a village task"),
        ({"view": "small", "task": "exact"}, "has its own villages"),
        ({"view": "compact", "task": ["dear", "tied"]}, "several tasks needs view city-points"),
        ({"task": 3}, "unknown task"),
        ({"validation_episodes": 5}, "needs a task"),
    ],
)
def test_a_bad_plan_is_refused_before_a_folder_is_made(tmp_path, keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        train(tmp_path / "new", **keywords)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_hyperparameter_has_a_rule_that_its_default_meets(algo):
    plan = Plan(algo, "points")
    limits.check_values(tuning.hyperparameters(plan), limits.TO_LEARN)
    for name in models.hyperparameter_names(plan):
        signed = name in ("patience", "target_entropy")
        for bad in ("no", [[]]) if signed else ("no", [[]], -99):
            with pytest.raises(GeoMarketError, match=name):
                models.check_hyperparameters(
                    Plan(algo, "points", hyperparameters={name: bad}), limits.TO_LEARN
                )


def test_a_policy_stored_with_a_value_that_is_now_refused_still_loads(tmp_path):
    folder = shutil.copytree(SHIPPED["recurrent-ppo"], tmp_path / "policy")
    path = folder / "policy.json"
    manifest = json.loads(path.read_text()) | {"hyperparameters": {"clip_range": -0.2}}
    path.write_text(json.dumps(manifest))
    assert load_model(folder).clip_range(1) == -0.2
