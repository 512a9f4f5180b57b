import json

import numpy as np
import pandas as pd
import pytest

from geomarket_agents import Agent, OneShot, make_agent, play
from geomarket_env import CANCEL, OPEN, GeoMarketEnv, GeoMarketError, buy, synthetic_city
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.tasks.catalogue import SITES_SUITE, SUITE
from geomarket_env.tasks.cities import CityTask
from geomarket_experiments import Scores, benchmark, compare, load_results
from geomarket_experiments.engine.results import Results

EXACT = {"tasks": "exact", "split": "validation", "jobs": 1}
FIRST_SITE = """
from geomarket_agents import Agent
from geomarket_env import open_sites

class First(Agent):
    def act(self, obs):
        return open_sites([0])
"""


def score(scores, agent, task="overall"):
    return scores.table.loc[agent, task]["score"]


class Informed(Agent):
    """Opens if the count that it has found out, by whatever means, says so."""

    def act(self, obs):
        return OPEN if self.count > self.terms.threshold else CANCEL


@pytest.mark.parametrize("split", ["train", "validation"])
@pytest.mark.slow
def test_an_agent_cannot_find_the_count_by_replaying_its_seed(split):
    own = GeoMarketEnv(task="exact")

    class Replayer(Informed):
        def reset(self, info, seed=None):
            super().reset(info, seed)
            options = {"reveal_truth": True, "split": split}
            self.count = own.reset(seed=seed, options=options)[1]["oracle_true_count"]

    env = GeoMarketEnv(task="exact")
    if split == "train":  # Outside a benchmark the trick works.
        assert all(
            play(Replayer(), env, s) == play(make_agent("oracle"), env, s) for s in range(20)
        )
    assert score(benchmark([Replayer], episodes=400, **EXACT), "Replayer") < 0.25


@pytest.mark.slow
def test_a_table_of_answers_is_no_use_on_fresh_episodes():
    env, options = GeoMarketEnv(task="exact"), {"reveal_truth": True, "split": "validation"}
    drawn = [env.reset(seed=number, options=options)[1] for number in range(200)]
    answers = {terms["region"]: terms["oracle_true_count"] for terms in drawn}

    class Table(Informed):
        def reset(self, info, seed=None):
            super().reset(info, seed)
            self.count = answers.get(info["region"], 0)

    with pytest.warns(UserWarning, match="'Table' passes the ceiling by more than chance"):
        assert score(benchmark([Table], episodes=200, **EXACT), "Table") == 1
    assert score(benchmark([Table], "exact", 200, fresh=True, jobs=1), "Table") < 0.1


def test_agents_meet_the_same_episodes_which_share_no_noise_and_name_no_task():
    seen = []

    class Spy(Agent):
        def __init__(self, **settings):
            assert not settings

        def reset(self, info, seed=None):
            super().reset(info, seed)
            assert "dear" not in repr(info)

        def act(self, obs):
            if obs["user"] < 0:
                return buy(0, 1e-9 * self.terms.valuations[0])
            seen.append(round(obs["point"][0] / obs["sigma"], 4))  # Nothing but noise.
            return CANCEL

    benchmark({"a": Spy, "b": Spy}, "dear", 12, jobs=1)
    assert seen[:12] == seen[12:]
    assert len(set(seen)) == 12


def test_a_row_can_be_played_again():
    row = benchmark("voi", "private", 3, split="validation", jobs=1).episodes.iloc[2]
    outcome = play(make_agent("voi"), GeoMarketEnv(task="private"), 2, split="validation")
    assert row[list(outcome._fields)].tolist() == list(outcome)


def test_scores_and_paired_intervals_match_a_calculation_by_hand():
    best = np.tile([0.0, 10, 30], 200)  # The Oracle's profits.
    profits = {
        ("t", "a"): best / 2,
        ("t", "b"): best / 2 - 1,
        ("u", "a"): -best,
        ("u", "b"): 0 * best,
    }
    common = {"episode": range(600), "oracle_profit": best, "optimal_profit": np.nan, "spend": 2}
    rows = pd.concat(
        pd.DataFrame({"task": task, "agent": agent, "profit": profit, **common})
        for (task, agent), profit in profits.items()
    )
    scores = Scores.of(Results(rows, {"split": "test", "agents": [{"name": "b"}, {"name": "a"}]}))
    assert scores.table["score"].tolist() == pytest.approx([0.25, 0.5, -1, 0.2125, 0.425, 0])
    assert scores.table.loc["b", "t"]["regret"] == pytest.approx(40 / 6 + 1)
    lead = scores.differences.set_index("task").loc["t"]
    half_width = 1.96 * 0.075 * best.std() / best.mean() / 600**0.5  # By the delta method.
    assert (lead["better"], lead["lead"]) == ("a", pytest.approx(0.075))
    assert (lead["high"] - lead["low"]) / 2 == pytest.approx(half_width, rel=0.1)


@pytest.mark.slow
def test_the_command_prints_the_documented_json(geomarket):
    flags = ["--agents", "oracle,always-cancel", "--episodes", 20, "--jobs", 1, "--json"]
    document = json.loads(geomarket("benchmark", *flags).stdout)
    assert (document["suite"], document["episodes"], document["split"]) == ("v1", 20, "test")
    oracle, idle = document["agents"].values()
    assert (oracle["score"], oracle["score_ci"], idle["score"]) == (1, [1, 1], 0)
    assert list(oracle["tasks"]) == list(SUITE)
    assert oracle["tasks"]["dear"] == {"score": 1, "score_ci": [1, 1], "regret": 0, "mean_spend": 0}
    assert oracle["tasks"]["exact"]["gap"] < 0 < idle["tasks"]["exact"]["gap"]


@pytest.mark.slow
def test_a_fresh_run_resumes_replays_and_is_stored(geomarket, tmp_path):
    flags = ["benchmark", "--agents", "voi,optimal", "--tasks", "exact", "--episodes", 300]
    first = geomarket(*flags, "--fresh", "--out", tmp_path, "--jobs", 2)
    stored = load_results(tmp_path)
    (tmp_path / "parts" / "000001.npz").unlink()
    with pytest.raises(GeoMarketError, match="unfinished"):
        Scores.of(load_results(tmp_path, partial=True))
    assert geomarket(*flags, "--fresh", "--out", tmp_path, "--jobs", 1).stdout == first.stdout
    split = first.stderr.partition("--split ")[2].split()[0]
    replayed = benchmark("voi,optimal", "exact", 300, split=split, jobs=1)
    pd.testing.assert_frame_equal(replayed.episodes, stored.episodes)
    assert replayed.table.loc["optimal", "exact"]["gap"] == 0
    assert benchmark("voi", "exact", 1, fresh=True, jobs=1).manifest["split"] != split
    assert "Paired differences" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_data_gives_other_episodes():
    usual = benchmark("oracle", episodes=9, **EXACT)
    placed = benchmark("oracle", episodes=9, data=synthetic_city(1, 600), **EXACT)
    assert placed.manifest["data"]["users"] == 600
    assert not placed.episodes["true_count"].equals(usual.episodes["true_count"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tasks": "dear,dear"}, "different names"),
        ({"tasks": "deer"}, "unknown task"),
        ({"suite": "sites"}, "unknown suite 'sites'"),
        ({"tasks": "dear,pick"}, "'pick' is of suite sites-v1"),
        ({"suite": "sites-v1", "tasks": "dear"}, "'dear' is of suite v1"),
        ({"suite": "sites-v1", "agents": "bayes"}, "unknown agent for sites"),
        ({"episodes": 0}, "episodes must be"),
        ({"episodes": 10**8}, "episodes and the limit"),
        ({"split": "tset"}, "unknown split"),
        ({"split": "test", "fresh": True}, "give one of them"),
        ({"trsut": 3}, "unknown setting 'trsut'"),
        ({"threshold": 3}, "decides threshold itself"),
        ({"agents": "optimal"}, "--tasks exact"),
    ],
)
def test_a_bad_request_is_named_before_any_work(keywords, message, tmp_path):
    with pytest.raises(GeoMarketError, match=message):
        benchmark(out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_a_failing_agent_is_named_with_its_episode():
    with pytest.raises(GeoMarketError, match="'Informed' failed in episode 0 of task 'exact'"):
        benchmark([Informed], episodes=2, **EXACT)


def test_a_comparison_has_no_scores(town):
    with pytest.raises(GeoMarketError, match="not a benchmark's"):
        Scores.of(Results(compare("oracle", 1, jobs=1, **town), {}))


def test_the_gap_to_optimal_is_paired():
    oracle = np.tile([0.0, 10, 30], 100)
    best = oracle * np.random.default_rng(0).uniform(-1, 1, 300)
    columns = {"task": "exact", "agent": "a", "episode": range(300), "spend": 0}
    rows = pd.DataFrame(columns).assign(
        oracle_profit=oracle, optimal_profit=best, profit=best - oracle / 10
    )
    row = Scores.of(Results(rows, {"split": "test", "agents": [{"name": "a"}]})).table.iloc[1]
    assert row["high"] - row["low"] > 0.1
    assert row[["gap", "gap_low", "gap_high"]].tolist() == pytest.approx([0.1] * 3)


@pytest.mark.parametrize("done", ["task == 'exact'", "episode < 2", "agent == 'oracle'"])
def test_a_half_finished_benchmark_has_no_scores(done):
    whole = benchmark("oracle,always-open", "exact,village-easy", 3, jobs=1)
    with pytest.raises(GeoMarketError, match="unfinished"):
        Scores.of(Results(whole.episodes.query(done), whole.manifest))


@pytest.mark.slow
def test_each_episode_is_drawn_once_and_no_agent_changes_it_for_the_next(monkeypatch):
    def rows(agents, jobs=1):
        episodes = benchmark(agents, "private", 260, split="validation", jobs=jobs).episodes
        return episodes[episodes["agent"] == "fixed-sample"].reset_index(drop=True)

    alone, keys, draw = rows("fixed-sample"), [], CityTask.draw
    monkeypatch.setattr(CityTask, "draw", lambda task, key: keys.append(key) or draw(task, key))
    pd.testing.assert_frame_equal(rows("escalating,fixed-sample"), alone)
    assert len(keys) < 270
    pd.testing.assert_frame_equal(rows("escalating,fixed-sample,always-open", jobs=2), alone)


@pytest.mark.slow
def test_the_suite_among_sites_has_the_same_json_folder_and_replay(geomarket, tmp_path):
    (tmp_path / "own.py").write_text(FIRST_SITE)
    agents = f"oracle,one-shot,{tmp_path / 'own.py'}:First"
    flags = ["--suite", "sites-v1", "--agents", agents, "--episodes", 3, "--fresh", "--jobs", 1]
    printed = geomarket("benchmark", *flags, "--json", "--out", tmp_path / "out").stdout
    document, rows = json.loads(printed), load_results(tmp_path / "out").episodes
    assert (document["suite"], document["ceilings"]) == ("sites-v1", dict.fromkeys(SITES_SUITE))
    assert document["agents"]["oracle"]["score"] == 1
    assert (rows["profit"] <= rows["oracle_profit"]).all()
    row = rows.query("task == 'cover' and agent == 'one-shot'").iloc[2]
    outcome = play(OneShot(), SitesEnv(task="cover"), 2, split=document["split"])
    assert row[list(outcome._fields)].tolist() == list(outcome)


@pytest.mark.slow
def test_a_task_brings_its_own_suite():
    assert benchmark("oracle", "pick", 1, jobs=1).manifest["suite"] == "sites-v1"
