import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from geomarket_agents import make_agent, play
from geomarket_agents.registry import SHIPPED
from geomarket_env import GeoMarketEnv, GeoMarketError, synthetic_city
from geomarket_env.support import folders
from geomarket_experiments import compare, summarize
from geomarket_train import checkpoints, load_model, markets, train
from geomarket_train.plan import ALGOS
from geomarket_train.shaping import Regret


@pytest.fixture(autouse=True)
def short_validation(monkeypatch):
    monkeypatch.setattr(markets, "VALIDATION_SEEDS", range(1000, 1006))
    monkeypatch.setattr(markets, "VALIDATION_VILLAGES", 30)


def assert_numpy_follows_sb3(source, seeds):
    """The model in `GeoMarketCompact-v0` and the agent in `GeoMarket-v0` play the same episodes."""
    model, agent = load_model(source), make_agent(source)
    compact, raw = gym.make("GeoMarketCompact-v0").unwrapped, GeoMarketEnv()
    grid = raw.market.grid
    busy = np.argsort(-grid.counts(raw.market.population.points))[:10]
    for seed in range(seeds):
        region = grid[busy[seed % 10]]
        obs, memory, moves, info = (
            compact.reset(seed=seed, options={"region": region})[0],
            None,
            [],
            {},
        )
        while not info:
            mask = {"action_masks": compact.action_masks()} if agent.policy.network.masked else {}
            move, memory = model.predict(obs, memory, deterministic=True, **mask)
            moves.append(int(move))
            obs, *_, info = compact.step(move)
        assert play(agent, raw, seed, region)._asdict() == info
        assert agent.moves == moves


def test_the_shipped_policy_is_small_and_follows_its_sb3_model():
    assert sum(path.stat().st_size for path in SHIPPED["ppo"].iterdir()) < 200_000
    assert_numpy_follows_sb3("ppo", seeds=100)


def test_the_shipped_policy_comes_close_to_the_oracle(los_angeles):
    episodes = compare("ppo", 20, jobs=1, data=los_angeles, area="los-angeles")
    assert summarize(episodes)["share_of_oracle"].item() > 0.95


@pytest.mark.parametrize("algo", ALGOS)
def test_each_algorithm_resumes_exactly_and_plays(algo, tmp_path, monkeypatch):
    plan = {"algo": algo, "steps": 4096, "checkpoints": 2}
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    expected = train(whole, **plan)
    save = checkpoints.Run.save

    def save_then_stop(run, folder):
        save(run, folder)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints.Run, "save", save_then_stop)
        train(broken, **plan)
    resumed = train(broken, **plan)
    assert [point[:2] for point in resumed.curve] == [point[:2] for point in expected.curve]
    np.testing.assert_equal(resumed.state, expected.state)
    assert (broken / "curve.png").exists() and any((broken / "tensorboard").iterdir())
    assert_numpy_follows_sb3(broken, seeds=5)
    with pytest.raises(GeoMarketError, match="another experiment, which differs in seed"):
        train(broken, seed=1, **plan)


def test_a_short_run_learns_to_beat_sip_t(tmp_path):
    run = train(tmp_path, steps=24_000, checkpoints=4)
    assert (
        markets.mean_profit(make_agent(tmp_path), markets.Cities({}).validation())
        == run.best.profit
    )
    arp = summarize(compare({"learner": tmp_path, "sip-t": "sip-t"}, 2, jobs=1))["arp"]
    assert arp["learner"] > arp["sip-t"] > 0


def test_training_on_own_data(town, tmp_path):
    train(tmp_path, steps=1, **town)
    assert (
        json.loads((tmp_path / "policy.json").read_text())["data"]["sha256"]
        == town["data"].digest()
    )


def test_a_small_policy_plays_only_its_own_number_of_users(tmp_path):
    train(tmp_path, algo="maskable-ppo", view="small", steps=1)
    agent = make_agent(tmp_path)
    outcome = play(agent, GeoMarketEnv(data=synthetic_city(0, 24), threshold=2), 0)
    assert outcome.purchases == len(agent.moves) - 1 == len(set(agent.moves)) - 1
    assert load_model(tmp_path).action_space.n == 74
    with pytest.raises(GeoMarketError, match="another number of users"):
        play(agent, GeoMarketEnv(), 0)


@pytest.mark.parametrize("moves", [[0], [1], [4, 1], [4, 2, 0], [2] * 30])
def test_shaping_shifts_every_return_by_the_same_amount(town, moves):
    env = Regret(gym.make("GeoMarketCompact-v0", **town), unit=50)
    env.reset(seed=0, options={"region": (-10_000, -10_000, 10_000, 10_000)})
    steps = [env.step(move) for move in moves]
    oracle = 100 * (400 - 40)
    assert 50 * sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["profit"] - oracle)
    assert steps[-1][2]


def test_training_cities_are_neither_validation_cities_nor_the_built_in_one():
    rng, cities = np.random.default_rng(0), markets.Cities({"margin": 7})
    drawn = [cities.draw(rng) for _ in range(20)]
    assert min(int(market.population.name.split()[-1]) for market in drawn) >= 1_000_000
    assert {market.settings.margin for market in drawn} == {7}
    assert len({market.settings.region_size for market in drawn}) == 20


def test_cities_are_sized_to_a_given_threshold():
    market = markets.Cities({"threshold": 1000}).draw(np.random.default_rng(0))
    assert 0.04 <= 1000 / market.users <= 0.12


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def edit(**changes):
    def damage(folder):
        path = folder / "policy.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return damage


def reweigh(change):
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
        (reweigh(lambda w: np.array([Trap()])), "damaged"),
        (reweigh(lambda w: w * np.nan), "not finite"),
        (reweigh(lambda w: w[:, 1:]), "does not match"),
        (edit(format=2), "upgrade"),
        (edit(algo="dqn"), "does not match"),
        (edit(view="small", users=24), "does not match"),
        (edit(view_version=3), "version 3 of its view"),
    ],
)
def test_a_damaged_folder_is_named_and_never_unpickled(tmp_path, monkeypatch, damage, message):
    monkeypatch.chdir(tmp_path)
    damage(shutil.copytree(SHIPPED["ppo"], tmp_path / "policy"))
    with pytest.raises(GeoMarketError, match=message):
        make_agent("policy")
    assert not (tmp_path / "unpickled").exists()
