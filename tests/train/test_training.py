import itertools
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from geomarket_agents import make_agent, play
from geomarket_agents.registry import SHIPPED
from geomarket_env import GeoMarketEnv, GeoMarketError, synthetic_city
from geomarket_env.support import folders
from geomarket_env.tasks.task import Request
from geomarket_experiments import benchmark, compare, summarize
from geomarket_train import (
    algorithms,
    checkpoints,
    limits,
    load_model,
    markets,
    train,
    training,
    tuning,
)
from geomarket_train.named import Revisited
from geomarket_train.plan import ALGOS, Plan
from geomarket_train.shaping import Regret, VectorRegret
from geomarket_train.vector import Adapter


@pytest.fixture(autouse=True)
def short_validation(monkeypatch):
    monkeypatch.setattr(markets, "VALIDATION_SEEDS", range(1000, 1001))
    monkeypatch.setattr(markets, "VALIDATION_VILLAGES", 30)
    monkeypatch.setattr(
        training, "VALIDATION_EPISODES", {"compact": 20, "points": 20, "city-points": 20}
    )


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(training, "write_curve", lambda *_: None)


# Short rollouts and few updates, for the tests that are not about learning.
SHORT = {"n_envs": 4, "n_steps": 32, "n_epochs": 2, "batch_size": 64}
SHORT_REPLAY = {"n_envs": 128, "buffer_size": 4096, "learning_starts": 128, "gradient_steps": 1}
DEEP = {"n_lstm_layers": 2, "net_arch": [9], "activation_fn": "ELU"}
RUNS = {
    "ppo": ({}, SHORT),
    "maskable-ppo": ({"task": "exact"}, SHORT),
    "recurrent-ppo": ({}, SHORT),
    "recurrent-ppo deep": ({"view": "points", "continuous": True}, SHORT | DEEP),
    "sum-ppo": ({"task": "dear"}, SHORT),
    "sum-ppo on villages": ({"view": "points", "observation": "belief"}, SHORT),
    "recurrent-ppo on cities": ({"view": "city-points", "task": "exact"}, SHORT),
    "dqn": ({"view": "points", "steps": 4096}, SHORT_REPLAY),
    "sac": ({"view": "points", "steps": 4096}, SHORT_REPLAY | {"ent_coef": "auto"}),
}


def assert_numpy_follows_sb3(source, seeds):
    """The model in its own environment and the agent in `GeoMarket-v0` play the same episodes."""
    model, agent = load_model(source), make_agent(source)
    if agent.policy.view == "points":
        env, regions = gym.make("GeoMarketPointsEasy-v0", **agent.policy.options), [None]
        raw = GeoMarketEnv(task="village-easy")
    elif agent.policy.view == "city-points":
        env, regions = gym.make("GeoMarketPoints-v0", task="budget"), [None]
        raw = GeoMarketEnv(task="budget")
    else:
        env, raw = gym.make("GeoMarketCompact-v0").unwrapped, GeoMarketEnv()
        busy = np.argsort(-raw.market.grid.counts(raw.market.population.points))[:10]
        regions = [raw.market.grid[cell] for cell in busy]
    for seed, region in zip(range(seeds), itertools.cycle(regions)):
        obs, _ = env.reset(seed=seed, options={"region": region})
        memory, actions, ending = None, [], []
        while not any(ending):
            masked = agent.policy.algo in ("maskable-ppo", "sum-ppo")
            mask = {"action_masks": env.action_masks()} if masked else {}
            action, memory = model.predict(obs, memory, deterministic=True, **mask)
            actions.append(action)
            obs, _, *ending, info = env.step(action)
        outcome = play(agent, raw, seed, region)._asdict()
        for key in outcome.keys() & info.keys():  # A free price is rounded differently by torch.
            assert outcome[key] == pytest.approx(info[key], 1e-5 * agent.view.continuous, 0)
        assert agent.moves == [agent.view.move_of(action) for action in actions]


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_policy_is_small_and_follows_its_sb3_model(name):
    assert sum(path.stat().st_size for path in SHIPPED[name].iterdir()) < 200_000
    assert_numpy_follows_sb3(name, seeds=100 if name == "ppo" else 20)


def test_without_a_task_the_defaults_are_those_that_trained_the_shipped_ppo():
    model = load_model("ppo")
    sizes = model.n_envs, model.n_steps, model.batch_size, model.n_epochs
    rates = model.learning_rate, model.ent_coef, model.gae_lambda, model.gamma
    assert (sizes, rates) == ((16, 128, 64, 10), (5e-4, 0.02, 0.8, 1))


@pytest.mark.slow
def test_the_shipped_policy_comes_close_to_the_oracle(los_angeles):
    episodes = compare("ppo", 20, jobs=1, data=los_angeles, area="los-angeles")
    assert summarize(episodes)["share_of_oracle"].item() > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_each_algorithm_resumes_exactly_and_plays(name, tmp_path, monkeypatch, no_pictures):
    keywords, chosen = RUNS[name]
    plan = {"algo": name.split()[0], "steps": 256, "checkpoints": 2, "hyperparameters": chosen}
    plan |= keywords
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
    assert len(resumed.curve) == 2 and any((broken / "tensorboard").iterdir())
    if keywords:
        task = plan.get("task", "village-easy")
        rows = benchmark([broken], task, 20, split="validation", jobs=1).episodes
        assert rows["profit"].mean() == pytest.approx(resumed.best.profit, rel=1e-5)
    assert_numpy_follows_sb3(broken, seeds=5)
    with pytest.raises(GeoMarketError, match="another experiment, which differs in seed"):
        train(broken, seed=1, **plan)


@pytest.mark.slow
def test_a_short_run_learns_to_beat_sip_t(tmp_path, no_pictures, monkeypatch):
    monkeypatch.setattr(markets, "VALIDATION_SEEDS", range(1000, 1006))
    run = train(tmp_path, steps=24_000, checkpoints=4)
    assert (
        markets.mean_profit(make_agent(tmp_path), markets.Cities({}).validation())
        == run.best.profit
    )
    arp = summarize(compare({"learner": tmp_path, "sip-t": "sip-t"}, 2, jobs=1))["arp"]
    assert arp["learner"] > arp["sip-t"] > 0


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
        ({"validation_episodes": 5}, "needs a task"),
    ],
)
def test_a_bad_plan_is_refused_before_a_folder_is_made(tmp_path, keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        train(tmp_path / "new", **keywords)
    assert not any(tmp_path.iterdir())


def test_a_run_holds_its_folder_and_a_damaged_checkpoint_says_what_to_do(tmp_path, no_pictures):
    plan = {"view": "points", "steps": 1, "hyperparameters": SHORT}
    with folders.held(tmp_path), ThreadPoolExecutor() as pool:
        assert "is in use" in str(pool.submit(train, tmp_path, **plan).exception())
    train(tmp_path, **plan)
    checkpoint, weights = tmp_path / "checkpoint.npz", (tmp_path / "weights.npz").read_bytes()
    whole = folders.read_arrays(checkpoint)
    for change in ({"curve:points": np.zeros(3)}, {"best:action_net.bias": np.zeros(3)}, None):
        if change:
            folders.write_arrays(checkpoint, whole | change)
        else:
            checkpoint.write_bytes(checkpoint.read_bytes()[:100])
        with pytest.raises(GeoMarketError, match=r"damaged.*Delete checkpoint\.npz"):
            train(tmp_path, **plan)
        assert (tmp_path / "weights.npz").read_bytes() == weights
    checkpoint.unlink()
    again = train(tmp_path, **plan).state["best"]
    assert np.array_equal(again["action_net.bias"], whole["best:action_net.bias"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "unit"),
    [({"margin": 7}, 140), ({"view": "small", "margin": 7}, 14), ({"view": "points"}, 29.1)],
)
def test_a_loaded_model_has_the_reward_that_it_was_trained_on(tmp_path, no_pictures, given, unit):
    train(tmp_path, steps=1, hyperparameters=SHORT, **given)
    envs = load_model(tmp_path).get_env()
    envs.seed(0)
    envs.reset()
    bought = envs.step(np.full(4, 4))[1]
    _, rewards, _, infos = envs.step(np.zeros(4, int))
    assert all(bought < 0)
    assert bought * unit == pytest.approx([-info["spend"] for info in infos], rel=0.01)
    assert rewards.min() < 0 or "view" not in given  # Cancelling forgoes the Oracle's profit.


@pytest.mark.slow
def test_other_code_returns_a_finished_run_and_resumes_none(tmp_path, monkeypatch, no_pictures):
    plan = {"view": "points", "steps": 256, "checkpoints": 2, "hyperparameters": SHORT}
    run = train(tmp_path, **plan)
    monkeypatch.setattr("geomarket_train.training.source_digest", lambda module: "edited")
    with pytest.warns(UserWarning, match=r"finished by other code \(geomarket-env \d"):
        assert train(tmp_path, **plan).curve == run.curve
    with pytest.raises(GeoMarketError, match="differs in seed"):
        train(tmp_path, seed=1, **plan)
    run.curve.pop()
    run.save(tmp_path)
    with pytest.raises(GeoMarketError, match="differs in code"):
        train(tmp_path, **plan)


@pytest.mark.parametrize("algo", ALGOS)
def test_every_hyperparameter_has_a_rule_that_its_default_meets(algo):
    plan = Plan(algo, "points")
    limits.check_values(tuning.hyperparameters(plan), limits.TO_LEARN)
    for name in algorithms.known_names(plan):
        signed = name in ("patience", "target_entropy")
        for bad in ("no", [[]]) if signed else ("no", [[]], -99):
            with pytest.raises(GeoMarketError, match=name):
                algorithms.check(Plan(algo, "points", hyperparameters={name: bad}), limits.TO_LEARN)


def test_a_policy_stored_with_a_value_that_is_now_refused_still_loads(tmp_path):
    folder = shutil.copytree(SHIPPED["recurrent-ppo"], tmp_path / "policy")
    edit(hyperparameters={"clip_range": -0.2})(folder)
    assert load_model(folder).clip_range(1) == -0.2


@pytest.mark.slow
def test_a_checkpoint_larger_than_a_policy_may_be_is_resumed(tmp_path, monkeypatch, no_pictures):
    chosen = SHORT_REPLAY | {"n_envs": 4, "buffer_size": 470_000, "train_freq": 512}
    plan = {"algo": "dqn", "view": "small", "steps": 1, "hyperparameters": chosen}
    run = train(tmp_path / "large", **plan)
    assert sum(part.nbytes for part in run.state["replay"].values()) > folders.MAX_ARRAY_BYTES
    assert train(tmp_path / "large", **plan).curve == run.curve
    monkeypatch.setattr(limits, "MAX_CHECKPOINT_BYTES", folders.MAX_ARRAY_BYTES)
    with pytest.raises(GeoMarketError, match="smaller buffer_size"):
        train(tmp_path / "too large", **plan)
    assert not (tmp_path / "too large").exists()


@pytest.mark.slow
def test_dqns_target_network_keeps_time_across_checkpoints(tmp_path, monkeypatch, no_pictures):
    targets = []

    def note(run, folder):
        targets.append(run.state["weights"]["q_net_target.q_net.0.weight"])

    monkeypatch.setattr(checkpoints.Run, "save", note)
    plan = {"algo": "dqn", "view": "points", "steps": 4 * 2048, "checkpoints": 4}
    chosen = SHORT_REPLAY | {"target_update_interval": 5000}
    train(tmp_path / "long", hyperparameters=chosen, **plan)
    moved = [not np.array_equal(*pair) for pair in itertools.pairwise(targets)]
    assert moved == [False, True, False]
    with pytest.warns(UserWarning, match="target network never moves"):
        train(tmp_path / "short", hyperparameters=chosen, **plan | {"steps": 1})


@pytest.mark.slow
def test_runs_with_neighbouring_seeds_meet_different_episodes(tmp_path, monkeypatch, no_pictures):
    thresholds_and_first_users = []
    reset = Adapter.reset

    def note(envs):
        obs = reset(envs)
        thresholds_and_first_users.extend(map(bytes, obs))
        return obs

    monkeypatch.setattr(Adapter, "reset", note)
    for seed in range(2):
        train(tmp_path / str(seed), view="points", steps=2 * 8192, seed=seed)
    assert len(set(thresholds_and_first_users)) == len(thresholds_and_first_users) == 4 * 256


@pytest.mark.parametrize("view", ["points", "compact"])
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_no_two_of_the_first_ten_seeds_share_an_environments_seed(algo, view):
    seeds = []
    for plan in (Plan(algo, view, seed=seed) for seed in range(10)):
        for first in tuning.stops(plan)[:-1]:
            seed = tuning.leg_seed(plan, first)
            seeds += range(seed, seed + tuning.hyperparameters(plan)["n_envs"])
    assert len(set(seeds)) == len(seeds)


@pytest.mark.slow
def test_training_on_own_data(town, tmp_path, no_pictures):
    train(tmp_path, steps=1, hyperparameters=SHORT, **town)
    with pytest.warns(UserWarning, match="your own data"):
        load_model(tmp_path)
    assert load_model(tmp_path, **town).env.envs[0].unwrapped.users == 400
    assert (
        json.loads((tmp_path / "policy.json").read_text())["data"]["sha256"]
        == town["data"].digest()
    )


def test_a_small_policy_plays_only_its_own_number_of_users(tmp_path, no_pictures):
    train(tmp_path, algo="maskable-ppo", view="small", steps=1, hyperparameters=SHORT)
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


@pytest.mark.parametrize("subtract", [True, False])
def test_a_vector_is_shaped_as_one_environment_is(subtract):
    envs = gym.make_vec("GeoMarketPointsEasy-v0", 9, autoreset_mode="SameStep")
    envs = VectorRegret(envs, 5, subtract)
    envs.reset(seed=0)
    first, (_, last, *_, info) = envs.step([3] * 9)[1], envs.step([1] * 9)
    profit, best = info["final_info"]["profit"], info["final_info"]["oracle_profit"]
    assert 5 * (first + last) == pytest.approx(profit - subtract * best) and best.any()


def test_training_cities_are_neither_validation_cities_nor_the_built_in_one():
    rng, cities = np.random.default_rng(0), markets.Cities({"margin": 7})
    drawn = [cities.draw(rng) for _ in range(20)]
    assert min(int(market.population.name.split()[-1]) for market in drawn) >= 1_000_000
    assert {market.settings.margin for market in drawn} == {7}
    assert len({market.settings.region_size for market in drawn}) == 20


def test_a_task_revisits_its_training_cities_with_new_noise():
    task, rng = Revisited(GeoMarketEnv(task="exact").task), np.random.default_rng(0)
    episodes = [task.episode(rng, Request()) for _ in range(300)]
    assert len({episode.seed for episode in episodes}) == 300
    assert 15 < len({episode.region for episode in episodes}) < 50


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
