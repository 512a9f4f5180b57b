"""The benchmark on tasks that a user made or changed."""

import json

import numba
import pytest

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, GeoMarketError, make_task
from geomarket_experiments import Scores, benchmark, load_results
from geomarket_experiments.benchmarking import tables
from geomarket_experiments.benchmarking.experiment import Benchmark

TASKS = """
import numba
from geomarket_env import make_task

@numba.njit
def rule(valuation, price):
    return {scale} * valuation / price if price > 0 else float("inf")

STEEP = make_task("dear", name="steep", pricing=rule)
"""


def test_settings_change_every_task_and_the_result_is_not_called_the_suite():
    scores = benchmark("fixed-sample", episodes=3, split="validation", jobs=1, fee=0.25)
    for task, rows in scores.episodes.groupby("task"):
        env = GeoMarketEnv(task=task, fee=0.25)
        outcome = play(make_agent("fixed-sample"), env, 2, split="validation")
        assert rows["profit"].iloc[2] == outcome.profit
    assert tables.headline(scores).startswith("7 tasks with fee=0.25, not the suite")
    assert not scores.table["built_in"].any()
    score_table, *others = tables.all_tables(scores).values()
    assert score_table[-1][0] == "exact (changed)" and not others  # Its best policy is not claimed.
    document = json.loads(tables.as_json(scores))
    assert document["suite"] is None and document["definitions"]["dear"]["settings"]["fee"] == 0.25
    assert "gap" not in document["agents"]["fixed-sample"]["tasks"]["exact"]


def test_a_setting_at_its_usual_value_changes_nothing():
    scores = benchmark("always-open", "dear", 2, jobs=1, trust=500)
    assert scores.manifest["suite"] == "v1" and "built_in" not in scores.table


def test_variants_of_a_task_are_compared_on_the_same_resamples():
    charged, larger = make_task("exact", "charged", fee=0.01), make_task("exact", "big", users=80)
    scores = benchmark("fixed-sample", ["exact", larger, charged], 100, jobs=1)
    (row,) = scores.task_differences.itertuples()
    table = scores.table.loc["fixed-sample"]
    assert (row.agent, row.task, row.against) == ("fixed-sample", "charged", "exact")
    assert row.difference == pytest.approx(table["score"]["charged"] - table["score"]["exact"])
    assert row.low < row.difference < row.high < 0
    assert row.high - row.low < 0.05 * (table["high"] - table["low"])["exact"]
    (stored,) = json.loads(tables.as_json(scores))["task_differences"]
    assert stored["difference_ci"] == [row.low, row.high]


def test_a_copy_of_a_task_does_not_narrow_the_overall_interval():
    table = benchmark("tally", ["exact", make_task("exact", "copy")], 50, jobs=1).table
    figures = table.loc["tally"][["score", "low", "high"]]
    assert figures.loc["overall"].tolist() == pytest.approx(figures.loc["exact"].tolist())


@pytest.mark.slow
def test_a_task_in_a_file_reaches_workers_and_cannot_resume_after_an_edit(geomarket, tmp_path):
    file, out = tmp_path / "tasks.py", tmp_path / "out"
    file.write_text(TASKS.format(scale=200))
    tasks = f"dear,{file}:STEEP"
    flags = ["--agents", "tally", "--tasks", tasks, "--episodes", 9, "--fee", 0.1, "--out", out]
    printed = geomarket("benchmark", *flags, "--jobs", 2).stdout
    stored = Scores.of(load_results(out))
    assert stored.episodes.equals(benchmark("tally", tasks, 9, jobs=1, fee=0.1).episodes)
    assert stored.task_differences["difference"].item() != 0
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "between variants" in printed and "between variants" in report
    assert "steep: A variant of dear. Locations are expensive" in report
    assert geomarket("benchmark", *flags, "--jobs", 1).stdout == printed
    file.write_text(TASKS.format(scale=300))
    assert "differs in definitions" in geomarket("benchmark", *flags, status=2).stderr


def test_a_folder_of_a_changed_task_is_not_resumed_as_the_built_in_one(tmp_path, monkeypatch):
    monkeypatch.setattr("geomarket_experiments.benchmarking.api._write_report", lambda *_: None)
    benchmark("always-open", "village-easy", 2, out=tmp_path, jobs=1, fee=1)
    with pytest.raises(GeoMarketError, match="differs in definitions"):
        benchmark("always-open", "village-easy", 2, out=tmp_path, jobs=1)


@pytest.mark.slow
def test_a_task_among_sites_can_be_varied():
    tasks = ["pick", make_task("pick", "costly", trust=1000)]
    scores = benchmark("one-shot", tasks, 2, jobs=1)
    assert scores.manifest["suite"] is None and len(scores.task_differences) == 1
    with pytest.raises(GeoMarketError, match="'costly' is a variant of a task of suite sites-v1"):
        benchmark("tally", ["dear", tasks[1]])


@pytest.mark.parametrize(
    ("changes", "has_one"),
    [
        ({"fee": 0.1, "markup": 2, "users": 40, "max_epsilon": 50}, True),
        ({"pricing": lambda valuation, price: 0.0}, False),
        pytest.param({"pricing": numba.njit(lambda v, p: 0.0)}, False, marks=pytest.mark.slow),
        ({"noise": "laplace"}, False),
        ({"sellers": lambda valuations, rng: valuations / 2}, False),
        ({"procurement": "posted-price"}, False),
        ({"tie": 0.1}, False),
        ({"users": 20_000}, False),
    ],
)
def test_a_ceiling_is_given_only_where_its_proof_holds(changes, has_one):
    experiment = Benchmark.of(None, "tally", make_task("dear", "mine", **changes), 2, "test", {})
    assert (experiment.facts()["ceilings"]["mine"] is not None) == has_one


def test_a_unit_of_work_holds_fewer_episodes_of_a_larger_task():
    experiment = Benchmark.of(None, "tally", make_task("dear", users=50_000), 12, "test", {})
    assert [len(unit.episodes) for unit in experiment.units()] == [5, 5, 2]
