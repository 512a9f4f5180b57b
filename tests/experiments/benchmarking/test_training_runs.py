"""Several training runs under one label."""

import json

import numpy as np
import pandas as pd
import pytest

from geomarket_env import GeoMarketError
from geomarket_experiments import Scores, benchmark, compare, load_results
from geomarket_experiments.benchmarking import bootstrap
from geomarket_experiments.engine.agent_specs import agent_specs, display_names
from geomarket_experiments.engine.results import Results

RUNS = """
from geomarket_agents import as_agent

def buys(share):
    return as_agent(lambda obs: 2 if obs[7] < share else 1, "GeoMarketPoints-v0")

FEW, MANY = buys(0.3), buys(0.9)
BOTH = [FEW, MANY]
"""


def test_a_methods_score_is_the_mean_of_its_runs_own_scores():
    runs, request = ["tally", "buy-all", "always-open"], {"tasks": "exact,village-easy", "jobs": 1}
    apart = benchmark(runs, episodes=20, **request).table
    scores = benchmark({"method": runs, "alone": "tally"}, episodes=20, **request)
    for task, row in scores.table.loc["method"].iterrows():
        own = [apart["score"][run, task] for run in runs]
        assert row["runs"] == pytest.approx(own) and row["score"] == pytest.approx(np.mean(own))
        assert row["low"] <= min(own) and max(own) <= row["high"] <= 1
    columns = ["score", "low", "high"]
    pd.testing.assert_frame_equal(scores.table.loc["alone"][columns], apart.loc["tally"][columns])
    assert scores.episodes.groupby("agent")["run"].nunique().to_dict() == {"alone": 1, "method": 3}
    assert "runs" not in apart


def test_runs_that_are_all_alike_get_the_interval_of_one():
    table = benchmark({"thrice": ["tally"] * 3, "once": "tally"}, "exact", 20, jobs=1).table
    figures = table[["score", "low", "high"]]
    pd.testing.assert_frame_equal(figures.loc["thrice"], figures.loc["once"])


def simulated_results(rng, runs, spread, episodes=100):
    """Return the results of a method whose true score is 0.5, and whose runs differ by `spread`."""
    oracle = rng.exponential(size=episodes)
    shared_noise = 0.2 * rng.normal(size=episodes)
    skill = rng.normal(0.5, spread, (runs, 1))
    profit = oracle * (skill + shared_noise + 0.1 * rng.normal(size=(runs, episodes)))
    rows = pd.DataFrame(
        {"task": "t", "agent": "a", "spend": 0, "optimal_profit": np.nan, "profit": profit.ravel()}
    ).assign(
        run=np.repeat(range(runs), episodes),
        episode=np.tile(range(episodes), runs),
        oracle_profit=np.tile(oracle, runs),
    )
    return Results(
        rows, {"split": "test", "agents": [{"name": "a", "run": k} for k in range(runs)]}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("runs", "spread"), [(3, 0.15), (8, 0.05)])
def test_the_interval_covers_the_true_mean_of_the_runs(runs, spread, monkeypatch):
    """A plain bootstrap of three runs covers about 78% here, and one of episodes alone 40%."""
    monkeypatch.setattr(bootstrap, "RESAMPLES", 300)
    rng = np.random.default_rng(runs)
    tables = [Scores.of(simulated_results(rng, runs, spread)).table for _ in range(150)]
    low, high = np.transpose([table.loc[("a", "t"), ["low", "high"]] for table in tables])
    assert 0.9 <= np.mean((low <= 0.5) & (high >= 0.5)) <= 0.99


@pytest.mark.slow
def test_the_command_takes_runs_joined_by_plus_or_listed_in_a_file(geomarket, tmp_path):
    file, out = tmp_path / "runs.py", tmp_path / "out"
    file.write_text(RUNS)
    agents = f"joined={file}:FEW+{file}:MANY,{file}:BOTH,simple=tally"
    flags = ["--agents", agents, "--tasks", "exact", "--episodes", 9, "--jobs", 1, "--out", out]
    printed = geomarket("benchmark", *flags).stdout
    document = json.loads((out / "scores.json").read_text())["agents"]
    joined, listed = document["joined"], document[f"{file}:BOTH"]
    assert joined["runs"] == listed["runs"] and "runs" not in document["simple"]
    few, many = joined["tasks"]["exact"]["runs"]
    assert few != many and f"{few:z.3f}, {many:z.3f}" in printed and "rough" in printed
    assert Scores.of(load_results(out)).table["runs"]["joined", "overall"] == joined["runs"]
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "BOTH" in report and "runs.py" not in report


def test_a_list_is_refused_where_it_has_no_meaning(town):
    with pytest.raises(GeoMarketError, match="only benchmark can score"):
        compare({"method": ["tally", "voi"]}, **town)
    with pytest.raises(GeoMarketError, match="runs of agent 'method' is empty"):
        benchmark({"method": []})
    with pytest.raises(GeoMarketError, match="needs a label"):
        benchmark([["tally", "voi"]])


def test_a_path_with_an_equals_sign_or_a_plus_is_still_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=0.1+wd.py").write_text(RUNS)
    specs = agent_specs("lr=0.1+wd.py:FEW,mine=lr=0.1+wd.py:FEW")
    assert [spec.name for spec in specs] == ["lr=0.1+wd.py:FEW", "mine"]


def test_reports_show_the_shortest_names_that_tell_agents_apart(tmp_path):
    folders = [tmp_path / name for name in ("a/best", "b/best", "b/last")]
    for folder in folders:
        folder.mkdir(parents=True)
    labels = ["x/one.py:Poll", "x/two.py:Poll", "my.module:Vote", "ppo/lr: 3", *map(str, folders)]
    shown = ["one.py:Poll", "two.py:Poll", "Vote", "ppo/lr: 3", "a/best", "b/best", "last"]
    assert list(display_names(labels).values()) == shown
