"""Every algorithm learns, resumes exactly, and plays in NumPy as it does in Stable-Baselines3."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from geomarket_agents import make_agent, play
from geomarket_agents.learned.policy import SHIPPED
from geomarket_env import GeoMarketEnv, GeoMarketError, synthetic_city
from geomarket_experiments import benchmark, compare, summarize
from geomarket_train import checkpoints, load_model, train, validation
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan

pytestmark = pytest.mark.usefixtures("short_validation")


DEEP = {"n_lstm_layers": 2, "net_arch": [9], "activation_fn": "ELU"}


RUNS = {
    "ppo": ({}, {}),
    "maskable-ppo": ({"task": "exact"}, {}),
    "recurrent-ppo": ({}, {}),
    "recurrent-ppo deep": ({"view": "points", "continuous": True}, DEEP),
    "sum-ppo": ({"task": "dear"}, {}),
    "sum-ppo on villages": ({"view": "points", "observation": "belief"}, {}),
    "recurrent-ppo on cities": ({"view": "city-points", "task": "exact"}, {}),
    "dqn": ({"view": "points", "steps": 4096}, {}),
    "sac": ({"view": "points", "steps": 4096}, {"ent_coef": "auto"}),
}
"""Each run's keywords of `train`, and its hyperparameters beyond the short ones."""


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


@pytest.mark.slow
def test_the_shipped_policy_comes_close_to_the_oracle(los_angeles):
    episodes = compare("ppo", 20, jobs=1, data=los_angeles, area="los-angeles")
    assert summarize(episodes)["share_of_oracle"].item() > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_each_algorithm_resumes_exactly_and_plays(
    name, tmp_path, monkeypatch, no_pictures, short_replay, short
):
    keywords, special = RUNS[name]
    chosen = (short_replay if name in ("dqn", "sac") else short) | special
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
    monkeypatch.setattr(validation, "CITY_SEEDS", range(1000, 1006))
    run = train(tmp_path, steps=24_000, checkpoints=4)
    assert (
        validation.agent_result(
            make_agent(tmp_path), validation.validation_cases(Markets(Plan(), {}))
        )
        == run.best.profit
    )
    arp = summarize(compare({"learner": tmp_path, "sip-t": "sip-t"}, 2, jobs=1))["arp"]
    assert arp["learner"] > arp["sip-t"] > 0


@pytest.mark.slow
def test_dqns_target_network_keeps_time_across_checkpoints(
    tmp_path, monkeypatch, no_pictures, short_replay
):
    targets = []

    def note(run, folder):
        targets.append(run.state["weights"]["q_net_target.q_net.0.weight"])

    monkeypatch.setattr(checkpoints.Run, "save", note)
    plan = {"algo": "dqn", "view": "points", "steps": 4 * 2048, "checkpoints": 4}
    chosen = short_replay | {"target_update_interval": 5000}
    train(tmp_path / "long", hyperparameters=chosen, **plan)
    moved = [not np.array_equal(*pair) for pair in itertools.pairwise(targets)]
    assert moved == [False, True, False]
    with pytest.warns(UserWarning, match="target network never moves"):
        train(tmp_path / "short", hyperparameters=chosen, **plan | {"steps": 1})


def test_a_small_policy_plays_only_its_own_number_of_users(tmp_path, no_pictures, short):
    train(tmp_path, algo="maskable-ppo", view="small", steps=1, hyperparameters=short)
    agent = make_agent(tmp_path)
    outcome = play(agent, GeoMarketEnv(data=synthetic_city(0, 24), threshold=2), 0)
    assert outcome.purchases == len(agent.moves) - 1 == len(set(agent.moves)) - 1
    assert load_model(tmp_path).action_space.n == 74
    with pytest.raises(GeoMarketError, match="another number of users"):
        play(agent, GeoMarketEnv(), 0)
