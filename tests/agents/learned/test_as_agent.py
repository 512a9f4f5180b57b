"""Users' functions as agents: their masks, views, batches, warnings and mistakes."""

import random
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from geomarket_agents import (
    MaskedMovesWarning,
    UnfamiliarMarketWarning,
    as_agent,
    load_policy,
    make_agent,
    play,
)
from geomarket_env import GeoMarketEnv, GeoMarketError, make_task, synthetic_city
from geomarket_experiments import audit, benchmark, compare, load_results

CITY = "GeoMarketPoints-v0"
HERE = {"split": "validation", "jobs": 1}
DEPTH = 2  # This feature is positive when the last point lies inside the region.


def walk(obs, masks, memory):
    """Buy until the points' depths add up to a clear sign, so that episodes differ in length."""
    total, steps = memory or (np.zeros(len(obs)), np.zeros(len(obs), int))
    total, steps = total + obs[:, DEPTH], steps + 1
    buying = masks[:, 2:]
    last_allowed = masks.shape[1] - 1 - buying[:, ::-1].argmax(axis=1)
    purchase = np.where(steps % 3 == 0, last_allowed, 2 + buying.argmax(axis=1))
    decided = (np.abs(total) > 3) | (steps > 25) | ~buying.any(axis=1)
    return np.where(decided, steps % 2, purchase), (total, steps)


def one_at_a_time(batched):
    def policy(obs, mask, memory):
        actions, memory = batched(obs[None], mask[None], memory)
        return actions[0], memory

    return policy


def rows_of(agent, *arguments, **keywords):
    return benchmark({"mine": agent}, *arguments, **HERE | keywords).episodes


def square_root_rule(valuation, price):
    return 200 * (valuation / price) ** 0.5 if price else np.inf


def test_a_function_gets_the_masks_of_its_environment():
    seen = []

    def spendthrift(obs, mask):
        seen.append(mask)
        return 16 if mask[16] else 4 if mask[4] else 0

    env, expected, ended = gym.make(CITY, task="budget"), [], False
    env.reset(seed=0, options={"split": "validation"})
    while not ended:
        expected.append(env.action_masks())
        _, _, ended, _, info = env.step(spendthrift(None, expected[-1]))
    seen.clear()
    rows = rows_of(as_agent(spendthrift, CITY, masks=True), "budget", 1)
    assert np.array_equal(seen, expected) and not seen[-1][4]
    assert rows["profit"][0] == info["profit"]


@pytest.mark.parametrize(
    ("view", "tasks", "keywords"),
    [
        (CITY, "budget,private,exact", {}),
        (CITY, "dear", {"max_steps": 5}),
        (CITY, "dear", {"pricing": square_root_rule, "max_steps": 5}),
        (CITY, "tied", {"data": synthetic_city(1, 600)}),
        ("GeoMarketPointsEasy-v0", "village-easy", {}),
        ("compact", "dear", {}),
    ],
)
def test_a_batch_gets_the_rows_of_one_episode_at_a_time(view, tasks, keywords):
    alone = as_agent(one_at_a_time(walk), view, recurrent=True, masks=True)
    expected = rows_of(alone, tasks, 8, **keywords)
    together = rows_of(as_agent(walk, view, batched=True), tasks, 8, **keywords)
    pd.testing.assert_frame_equal(together, expected, check_exact=True)
    assert expected["spend"].all()
    assert expected["truncated"].any() == ("max_steps" in keywords)


def test_a_continuous_batch_with_a_scaling_gets_them_too():
    def policy(obs, masks, memory):
        steps = np.ones(len(obs)) if memory is None else memory + 1
        return np.column_stack([steps / 10, obs[:, 0], obs[:, DEPTH]]), steps

    options = {"view": "points", "continuous": True, "scaling": lambda obs: obs[::-1]}
    alone = as_agent(one_at_a_time(policy), recurrent=True, masks=True, **options)
    together = as_agent(policy, batched=True, **options)
    assert rows_of(together, "village-easy", 5).equals(rows_of(alone, "village-easy", 5))


def test_each_call_has_the_running_episodes_and_their_memory():
    sizes = []

    def counted(obs, masks, memory):
        sizes.append(len(obs))
        return walk(obs, masks, memory)

    rows = rows_of(as_agent(counted, CITY, batched=True), "exact", 30)
    assert sizes[0] == 30 > sizes[-1] and sizes == sorted(sizes, reverse=True)
    assert sum(sizes) == (rows["purchases"] + 1).sum()


def test_a_batched_function_plays_elsewhere_as_a_batch_of_one(town):
    agent = as_agent(walk, CITY, batched=True)
    outcome = play(agent, GeoMarketEnv(task="dear"), 2, split="validation")
    assert rows_of(agent, "dear", 3).iloc[2][list(outcome._fields)].tolist() == list(outcome)
    alone = as_agent(one_at_a_time(walk), CITY, recurrent=True, masks=True)
    rows = [compare({"mine": each}, 1, jobs=1, **town) for each in (agent, alone)]
    assert rows[0].equals(rows[1])


@pytest.mark.slow
def test_a_batched_function_can_be_audited(town):
    agents = {
        "batched": as_agent(walk, CITY, batched=True),
        "alone": as_agent(one_at_a_time(walk), CITY, recurrent=True, masks=True),
    }
    table = audit(agents, 1, jobs=1, **town).summary
    assert table.loc["batched"].equals(table.loc["alone"])


def test_a_loaded_policy_plays_in_batches_as_its_agent_does_and_keeps_its_view():
    stored = load_policy("sum-ppo")
    assert rows_of(as_agent(stored), "exact", 9).equals(rows_of("sum-ppo", "exact", 9))
    with pytest.raises(GeoMarketError, match="trained on the city-points view"):
        as_agent(stored, "points", batched=True)


def test_a_batch_outside_the_training_range_gives_one_warning():
    agent = as_agent(walk, CITY, batched=True, trained_on="exact")
    with pytest.warns(UnfamiliarMarketWarning, match="'mine'") as caught:
        rows_of(agent, "exact", 3)
        rows_of(agent, "exact", 3, trust=1000)
    assert len(caught) == 1


def sampler(*draws):
    """Return a batched policy whose every move depends on each of these random functions."""

    def policy(obs, masks, memory):
        uniform = sum(np.asarray(draw(len(obs))) for draw in draws) % 1
        return np.where(uniform < 0.2, 1, 2 + (uniform * 100).astype(int) % 15), None

    return as_agent(policy, CITY, batched=True)


def test_sampling_is_repeatable_and_leaves_the_users_generators_as_they_were(town):
    own = np.random.default_rng(5)
    agent = sampler(
        lambda size: np.random.random(size),  # noqa: NPY002
        lambda size: [random.random() for _ in range(size)],
        lambda size: own.random(size),
    )

    def next_draws():
        return np.random.random(), random.random(), own.random()  # noqa: NPY002

    def states():
        return str((np.random.get_state(), random.getstate(), own.bit_generator.state))  # noqa: NPY002

    for score in (lambda: rows_of(agent, "exact", 9), lambda: compare([agent], 1, jobs=1, **town)):
        before, first = states(), score()
        assert states() == before
        next_draws()
        assert score().equals(first) and first["purchases"].nunique() > 2


@pytest.mark.slow
def test_a_torch_sampler_gets_the_same_rows_for_any_jobs_and_resumes(tmp_path):
    torch = pytest.importorskip("torch")
    own = torch.Generator()
    agent = sampler(
        lambda size: torch.rand(size),
        lambda size: torch.rand(size, generator=own),
        lambda size: np.random.random(size),  # noqa: NPY002
    )
    request = {"split": None, "fresh": True, "out": tmp_path}
    in_workers = rows_of(agent, "exact", 520, jobs=2, **request)
    (tmp_path / "parts" / "000001.npz").unlink()
    assert rows_of(agent, "exact", 520, **request).equals(in_workers)
    split = load_results(tmp_path).manifest["split"]
    assert rows_of(agent, "exact", 520, split=split).equals(in_workers)
    purchases = in_workers["purchases"].tolist()
    assert purchases[:250] != purchases[250:500]  # Each batch has its own random numbers.


@pytest.mark.slow
def test_the_threads_of_a_dask_worker_do_not_share_random_numbers_or_repeat_warnings():
    distributed = pytest.importorskip("distributed")
    agents = {
        "sampler": sampler(lambda size: np.random.random(size)),  # noqa: NPY002
        "blind": as_agent(repeats_an_exact_point, CITY, recurrent=True),
    }
    tasks = [make_task("exact", f"fee {fee}", fee=fee) for fee in (0.1, 0.2, 0.3)]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=3, **local) as cluster,
        pytest.warns(MaskedMovesWarning) as caught,
    ):
        rows = benchmark(agents, tasks, 60, scheduler=cluster.scheduler_address).episodes
    assert [warning.category for warning in caught].count(MaskedMovesWarning) == 1
    alone = benchmark({"sampler": agents["sampler"]}, tasks, 60, jobs=1).episodes
    assert rows.query("agent == 'sampler'").reset_index(drop=True).equals(alone)


@pytest.mark.slow
def test_a_memory_of_tensors_loses_its_finished_rows_and_its_autograd_history():
    torch = pytest.importorskip("torch")
    weight = torch.ones(1, requires_grad=True)

    def policy(obs, masks, memory):
        assert memory is None or not memory[0].requires_grad
        actions, (total, steps) = walk(obs, masks, memory and (memory[0].numpy(), memory[1]))
        return torch.as_tensor(actions), (torch.as_tensor(total) * weight, steps)

    agents = [as_agent(each, CITY, batched=True) for each in (policy, walk)]
    assert rows_of(agents[0], "exact", 9).equals(rows_of(agents[1], "exact", 9))


def spoilt_on_second_step(value):
    """Return a policy that ends episode 0 at once, and then gives episode 2 this action."""

    def policy(obs, masks, memory):
        return ([0, 2, 2, 2] if memory is None else [2, value, 2]), np.zeros(len(obs))

    return policy


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (spoilt_on_second_step(19), "episode 2 of task 'exact'.*below 19, not 19"),
        (spoilt_on_second_step(-1), "episode 2 of task 'exact'.*not -1"),
        (spoilt_on_second_step(np.nan), "episode 2 of task 'exact'.*not nan"),
        (spoilt_on_second_step(2.5), r"episode 0 of task 'exact'.*\(0 to 3\).*must be integers"),
        (lambda *_: (np.zeros((4, 1), int), None), r"episode 0 .* shape \(4,\).* shape \(4, 1\)"),
        (lambda *_: (["open"] * 4, None), "episode 0 .* must be numbers"),
        (lambda *_: np.zeros(4, int), r"episode 0 .* the pair \(action, memory\)"),
        (lambda *_: ([2] * 4, np.zeros((1, 4, 8))), r"memory has the shape \(1, 4, 8\)"),
        (lambda *_: ([2] * 4, 7), "memory is of type int"),
    ],
)
def test_a_bad_answer_to_a_batch_names_the_episode(policy, message):
    with pytest.raises(GeoMarketError, match=f"'mine' failed in .*{message}"):
        rows_of(as_agent(policy, CITY, batched=True), "exact", 4)


@pytest.mark.parametrize("action", [np.nan, 19, np.zeros(2, int), None])
def test_a_bad_single_action_names_the_episode(action):
    with pytest.raises(GeoMarketError, match=r"episode 0 of task 'exact'.*whole number below 19"):
        rows_of(as_agent(lambda obs: action, CITY), "exact", 2)


def test_a_function_with_no_view_plays_the_village_view_with_a_warning():
    with pytest.warns(UserWarning, match='GeoMarketPoints-v0, give view="city-points"') as caught:
        agent = as_agent(lambda obs: int(len(obs) == 11))
        assert rows_of(agent, "exact", 2)["opened"].all()
    assert [warning.filename for warning in caught] == [__file__]


def test_every_id_with_a_view_stands_for_that_view():
    for name in gym.registry:
        if name.startswith(("GeoMarketPoints", "GeoMarketCompact", "GeoMarketSmall")):
            agent = as_agent(lambda obs: 0, f"geomarket_env:{name}")
            assert agent.policy.view_class is gym.make(name).unwrapped.view_class
    with pytest.raises(GeoMarketError, match=r"unknown view 'GeoMarket-v0'.*GeoMarketPoints-v0"):
        as_agent(lambda obs: 0, "GeoMarket-v0")


def repeats_an_exact_point(obs, memory):
    """On `exact` a user's first point is exact, so the mask rules out any second offer."""
    steps = (memory or 0) + 1
    return (2 if steps % 2 else 17) if steps < 9 else 0, steps


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_frequent_masked_moves_give_one_warning_that_names_the_agent(jobs):
    agents = {
        "blind": as_agent(repeats_an_exact_point, CITY, recurrent=True),
        "careful": as_agent(lambda obs: 2 if obs[7] < 0.7 else 0, CITY),
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        benchmark(agents, ["exact", make_task("exact", fee=0.1)], 10, jobs=jobs)
    assert [warning.category for warning in caught] == [MaskedMovesWarning]
    assert "'blind'" in str(caught[0].message) and "masks=True" in str(caught[0].message)


def test_outside_an_experiment_that_warning_comes_once_for_each_policy():
    agent, env = as_agent(repeats_an_exact_point, CITY, recurrent=True), GeoMarketEnv(task="exact")
    with pytest.warns(MaskedMovesWarning) as caught:
        for seed in range(10):
            play(agent, env, seed)
    assert len(caught) == 1


def test_a_hand_written_agent_in_a_points_environment_is_told_where_to_play():

    with pytest.raises(GeoMarketError, match="GeoMarket-v0"):
        make_agent("tally").reset(gym.make(CITY).reset(seed=0)[1])
