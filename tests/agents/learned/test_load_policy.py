"""Stored policies: their folders, and `load_policy`'s batched function."""

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from geomarket_agents import make_agent
from geomarket_agents.learned.policy import SHIPPED, load_policy
from geomarket_env import GeoMarketError
from geomarket_env.support import folders
from geomarket_experiments import benchmark

STORED = Path(__file__).parents[2] / "project" / "stored"


class Trap:
    """Unpickling one of these leaves a file behind."""

    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def edit(**changes):
    def damage(folder):
        path = folder / "policy.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return damage


def change_weights(change):
    def damage(folder):
        weights = folders.read_arrays(folder / "weights.npz")
        weights["action_net.weight"] = change(weights["action_net.weight"])
        np.savez(folder / "weights.npz", **weights)

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "policy.json").unlink(), "no policy.json"),
        (lambda folder: (folder / "policy.json").write_text("[]"), "damaged"),
        (lambda folder: (folder / "weights.npz").unlink(), "missing or damaged"),
        (lambda folder: (folder / "weights.npz").write_bytes(pickle.dumps(Trap())), "damaged"),
        (change_weights(lambda w: np.array([Trap()])), "damaged"),
        (change_weights(lambda w: w * np.nan), "not finite"),
        (change_weights(lambda w: w[:, 1:]), "does not match"),
        (edit(format=2), "upgrade"),
        (edit(algo="dqn"), "does not match"),
        (edit(view="small", users=24), "does not match"),
        (edit(view_version=3), "version 3 of its view"),
        (edit(training_range=[{"users": 3}]), "damaged"),
    ],
)
def test_a_damaged_folder_is_named_and_never_unpickled(tmp_path, monkeypatch, damage, message):
    monkeypatch.chdir(tmp_path)
    damage(shutil.copytree(SHIPPED["ppo"], tmp_path / "policy"))
    with pytest.raises(GeoMarketError, match=message):
        make_agent("policy")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("key", ["task", "settings"])
def test_a_folder_cannot_name_a_file_to_run(tmp_path, key):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    name = f"{tmp_path / 'own.py'}:TASK"
    folder = shutil.copytree(STORED / "policy-1", tmp_path / "policy")
    edit(**{key: name if key == "task" else {"task": name}})(folder)
    assert load_policy(folder).training_range is None
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "env_id", "task"),
    [
        ("sum-ppo", "GeoMarketPoints-v0", "dear"),
        ("recurrent-ppo", "GeoMarketPointsEasy-v0", "village-easy"),
    ],
)
def test_a_batch_stepped_by_hand_earns_the_benchmarks_rows(name, env_id, task):
    policy, envs = load_policy(name), gym.make_vec(env_id, 12, task=task)
    obs, info = envs.reset(seed=0, options={"split": "validation"})
    playing, memory, profits, actions = np.arange(12), None, np.zeros(12), np.zeros(12, int)
    while len(playing):
        actions[playing], memory = policy(obs[playing], info["action_mask"][playing], memory)
        obs, _, terminated, truncated, info = envs.step(actions)
        profits[playing] = info["profit"][playing]
        going_on = ~(terminated | truncated)[playing]
        playing, memory = playing[going_on], memory[going_on]
    rows = benchmark(name, task, 12, split="validation", jobs=1).episodes
    assert profits.tolist() == rows["profit"].tolist()


def test_a_policy_without_memory_takes_a_batch_or_one_observation():
    policy = load_policy("ppo")
    obs = np.random.default_rng(0).normal(size=(20, policy.sizes[0]))
    actions, memory = policy(obs, None, None)
    assert memory is None and len(set(actions)) > 1
    assert actions.tolist() == [policy(row)[0] for row in obs]


def test_a_wrong_name_or_shape_is_named():
    with pytest.raises(GeoMarketError, match="did you mean 'sum-ppo'"):
        load_policy("sum_ppo")
    policy = load_policy("recurrent-ppo")
    with pytest.raises(GeoMarketError, match="11 features of the points view"):
        policy(np.zeros((2, 29)))
    with pytest.raises(GeoMarketError, match=r"masks must have the shape \(2, 8\)"):
        policy(np.zeros((2, 11)), np.ones((3, 8)))
    with pytest.raises(GeoMarketError, match="the memory must have the shape"):
        policy(np.zeros((2, 11)), None, policy(np.zeros((3, 11)))[1])
