"""The reference learner learns from rewards alone, through the public interface."""

import ast
import dataclasses
import importlib
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from geomarket_agents import UnfamiliarMarketWarning
from geomarket_env import GeoMarketError
from geomarket_experiments import benchmark
from geomarket_train import memory_ppo
from geomarket_train.memory_ppo import Config

TINY = Config(
    task="exact",
    steps=150_000,
    pool=1000,
    num_envs=128,
    batch_steps=2048,
    minibatches=2,
    learning_rate=0.015,
    evaluations=2,
    validation_episodes=200,
)
BRIEF = dataclasses.replace(TINY, steps=2000, pool=20, num_envs=16, validation_episodes=20)
SOURCE = ast.parse(Path(memory_ppo.__file__).read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Return the folder of a tiny run, and the keywords of every environment that it made."""
    folder, made = tmp_path_factory.mktemp("run"), []

    def spying(make):
        def spy(*arguments, **keywords):
            made.append(keywords)
            return make(*arguments, **keywords)

        return spy

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gym, "make", spying(gym.make))
        patch.setattr(gym, "make_vec", spying(gym.make_vec))
        memory_ppo.train(TINY, folder)
    return folder, made


def test_it_imports_only_public_names():
    nodes = list(ast.walk(SOURCE))
    modules = [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
    assert not [name for name in modules if name.startswith("geomarket")]
    ours = [n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("geomarket")]
    assert {node.module for node in ours} == {"geomarket_env", "geomarket_agents"}
    for node in ours:
        exported = importlib.import_module(node.module).__all__
        assert {alias.name for alias in node.names} <= set(exported)


def test_it_never_reaches_into_an_environment():
    attributes = {node.attr for node in ast.walk(SOURCE) if isinstance(node, ast.Attribute)}
    assert not attributes & {"state", "unwrapped", "market", "true_count", "oracle_profit"}
    underscored = {name for name in attributes if name.startswith("_")}
    assert underscored <= {"__init__", "__name__", "_fields", "_asdict"}  # All are Python's own.


@pytest.mark.slow
def test_every_environment_that_it_makes_hides_the_truth(run):
    _, made = run
    assert [keywords.get("reward_only") for keywords in made] == [True] * 3


@pytest.mark.slow
def test_it_learns_on_a_tiny_budget_and_its_curve_agrees_with_the_benchmark(run):
    folder, _ = run
    agents = {"learned": memory_ppo.load(folder), "tally": "tally"}
    table = benchmark(agents, "exact", TINY.validation_episodes, split="validation", jobs=1).table
    scores = table.xs("exact", level="task")["score"]
    assert scores["learned"] > 0.65  # Buying nothing scores about 0.
    manifest = json.loads((folder / memory_ppo.MANIFEST).read_text(encoding="utf-8"))
    assert manifest["curve"][-1]["score"] == pytest.approx(scores["learned"], abs=0.05)
    assert manifest["baselines"]["tally"] == pytest.approx(scores["tally"], abs=0.01)
    assert (folder / memory_ppo.PICTURE).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("memory", memory_ppo.MEMORIES)
def test_replaying_episodes_gives_the_probabilities_that_they_were_played_with(memory):
    """This holds only if resets, stored states and replaced points are handled alike in both."""
    config = dataclasses.replace(BRIEF, memory=memory, textbook=True, task="dear")
    torch.manual_seed(0)
    envs = memory_ppo.make_envs(config)
    policy = memory_ppo.make_policy(config, envs.observation_names)
    policy.actor[-1].weight.data *= 30  # The probabilities now depend strongly on the memory.
    policy.actor[-1].bias.data[:2] = -2
    _, episodes = next(memory_ppo.collect(policy, envs, config))
    batch = memory_ppo.batch_of(episodes)
    logits = policy.logits(batch.obs, batch.masks, policy.replay(batch))
    replayed = logits.softmax(-1).gather(1, batch.actions[:, None])[:, 0]
    assert len(episodes) > 5
    assert max(map(len, episodes)) > 32
    torch.testing.assert_close(replayed, batch.probabilities, rtol=1e-3, atol=0)


@pytest.mark.slow
def test_the_recurrence_and_its_gradient_are_those_of_a_plain_loop():
    torch.manual_seed(0)
    shapes = (5, 2, 3), (5, 2, 3), (2, 3)
    given = [torch.randn(shape, dtype=torch.complex64, requires_grad=True) for shape in shapes]
    decays, inputs, state = given
    looped = []
    for decay, value in zip(decays, inputs, strict=True):
        state = decay * state + value
        looped.append(state)
    both = memory_ppo.linear_recurrence(*given), torch.stack(looped)
    torch.testing.assert_close(*both)
    torch.testing.assert_close(*(torch.autograd.grad(y.abs().sum(), given) for y in both))


@pytest.mark.slow
def test_a_seed_gives_the_same_weights_however_often_it_is_validated(tmp_path):
    weights = []
    for evaluations in (1, 3):
        config = dataclasses.replace(BRIEF, batch_steps=256, evaluations=evaluations)
        assert len(memory_ppo.train(config, tmp_path / str(evaluations))) == evaluations
        with np.load(tmp_path / str(evaluations) / memory_ppo.WEIGHTS) as arrays:
            weights.append(dict(arrays))
    np.testing.assert_equal(*weights)


@pytest.mark.slow
def test_the_command_trains_textbook_ppo_and_never_overwrites_a_run(tmp_path, capsys):
    flags = "--textbook --memory gru --task exact --steps 500 --pool 20 --num-envs 8"
    flags += " --batch-steps 256 --validation-episodes 20 --evaluations 1 --learning-rate 0.001"
    memory_ppo.main([*flags.split(), "--out", str(tmp_path)])
    config = json.loads((tmp_path / memory_ppo.MANIFEST).read_text(encoding="utf-8"))["config"]
    assert config["gae_lambda"] == memory_ppo.TEXTBOOK_DEFAULTS["gae_lambda"]
    assert config["learning_rate"] == 0.001
    with pytest.raises(SystemExit, match="2"):
        memory_ppo.main([*flags.split(), "--out", str(tmp_path)])
    assert "already holds trained weights" in capsys.readouterr().err


@pytest.mark.slow
def test_a_damaged_or_pickled_run_is_refused(run, tmp_path):
    folder = shutil.copytree(run[0], tmp_path / "copy")
    np.savez(folder / memory_ppo.WEIGHTS, weight=np.array([{}], object))
    with pytest.raises(GeoMarketError, match="allow_pickle"):
        memory_ppo.load(folder)
    np.savez(folder / memory_ppo.WEIGHTS, weight=np.zeros(3))
    with pytest.raises(GeoMarketError, match="Missing key"):
        memory_ppo.load(folder)
    with pytest.raises(GeoMarketError, match=r"memory_ppo\.json"):
        memory_ppo.load(tmp_path)


@pytest.mark.slow
def test_a_loaded_run_warns_of_an_unfamiliar_market(run):
    with pytest.warns(UnfamiliarMarketWarning):
        benchmark({"learned": memory_ppo.load(run[0])}, "dear", 5, jobs=1)


@pytest.mark.slow
def test_loading_never_runs_the_file_that_defined_the_task(run, tmp_path):
    folder = shutil.copytree(run[0], tmp_path / "copy")
    (tmp_path / "market.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    manifest = json.loads((folder / memory_ppo.MANIFEST).read_text(encoding="utf-8"))
    manifest["config"]["task"] = f"{tmp_path / 'market.py'}:steep"
    (folder / memory_ppo.MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    memory_ppo.load(folder)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"memory": "lstm"}, "choose none, gru, lru, sum"),
        ({"steps": 0}, "steps must be finite and at least 1"),
        ({"steps": 1e6}, "steps must be of type int"),
        ({"gae_lambda": 2}, "from 0 to 1"),
        ({"learning_rate": float("nan")}, "learning_rate must be finite"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(GeoMarketError, match=message):
        Config(**setting)
