"""`equilibrium` as a function and as a command: its results, its folder and its refusals."""

import dataclasses
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geomarket_env import GeoMarketError, make_task
from geomarket_experiments import Equilibrium, LearnedStrategy, benchmark, compare, equilibrium
from geomarket_experiments.responding import findings, learning, payoffs, report, tables
from geomarket_experiments.responding.strategy import BINS, bin_edges

TINY = {"rounds": 2, "round_episodes": 5, "jobs": 1}
SMALL_TIED = make_task("tied", name="small", users=200)


@pytest.fixture(scope="module")
def found():
    return equilibrium("tally", ["exact", SMALL_TIED], 12, **TINY)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda found, folder: None)


def test_a_strategy_moves_valuations_between_bins_with_its_probabilities():
    rng = np.random.default_rng(0)
    valuations = np.append(rng.uniform(0.1, 1, 4000), [0, 1e6])
    honest = LearnedStrategy.honest(bin_edges(valuations[:-2], limit=300))
    assert honest(valuations, rng).tolist() == valuations.tolist()

    two_up = np.eye(BINS)[np.minimum(np.arange(BINS) + 2, BINS - 1)]
    strategy = honest.mixed_with(two_up, 0.25)
    declared = strategy(valuations, rng)
    markups, width = (declared / valuations.clip(1e-9))[:-2], honest.edges[3] / honest.edges[2]
    assert np.mean(markups > 1) == pytest.approx(0.25, abs=0.02)
    assert markups[markups > 1] == pytest.approx(width**2)
    assert declared[-1] == 1e6
    assert strategy.mean_declarations(np.array([0.5])) == pytest.approx(0.5 * width**0.5)


def test_a_pickled_strategy_given_to_the_benchmark_earns_the_same_scores(found):
    strategy = pickle.loads(pickle.dumps(found.strategies["tally"]["small"]))
    responding = make_task(SMALL_TIED, name="responding", sellers=strategy)
    scores = benchmark("tally", [SMALL_TIED, responding], 12, jobs=1).table["score"]["tally"]
    row = found.table.loc["tally", "small"]
    assert row["score"] != row["honest_score"]
    assert row["honest_score"] == pytest.approx(scores["small"])
    assert row["score"] == pytest.approx(scores["responding"])
    assert row["low"] < row["score"] < row["high"]
    assert row["welfare"] == pytest.approx(row["score"] + row["sellers_surplus"])


def test_on_the_grid_honest_sellers_give_the_rows_of_compare(town):
    keywords = town | {"start_price": 0.01}
    on_grid = equilibrium("sip-t", grid=True, seeds=[3, 5], **TINY, **keywords).episodes
    compared = compare("sip-t", [3, 5], jobs=1, **keywords)
    on_grid = on_grid.sort_values(["seed", "region"])
    assert on_grid["honest_profit"].tolist() == compared["profit"].tolist()


def test_sellers_learn_on_training_episodes_only(found):
    other = equilibrium("tally", "exact", 3, split="validation", **TINY)
    reseeded = equilibrium("tally", "exact", 3, learning_seed=1, **TINY)
    first, second, third = (
        run.strategies["tally"]["exact"].probabilities for run in (found, other, reseeded)
    )
    assert np.array_equal(first, second)
    assert not np.array_equal(first, third)


def test_sellers_need_evidence_to_leave_honesty_only_where_it_may_be_best():
    # Declaring in bin 20 pays in one episode of each round, which is too rare to be significant.
    episodes = np.zeros((10, 8, BINS))
    episodes[:, [payoffs.SELLERS, payoffs.VALUATIONS, payoffs.DECLARERS], 10] = 1
    episodes[:, payoffs.DECLARERS, 20] = 100
    episodes[0, [payoffs.PAY, payoffs.PAY_PAY], 20] = 100
    honest = LearnedStrategy.honest(np.arange(BINS + 1.0))
    for may_be_truthful in (True, False):
        learned = learning.learn(honest, lambda strategy, rounds: episodes, 1, may_be_truthful)
        assert learned.strategy.is_honest == may_be_truthful


def test_an_interval_is_students_and_pairing_cancels_shared_noise():
    profit = np.array([1.0, 2.0, 1.5, 0.5, 3.0])
    rows = {"seed": range(5), "oracle_profit": 2.0, "honest_profit": profit, "profit": profit - 0.2}
    shares = findings.shares_of_oracle(pd.DataFrame(rows), ["honest_profit", "profit"])
    known = stats.ttest_1samp(profit / 2, 0).confidence_interval()
    assert shares["honest_profit"].interval() == pytest.approx(tuple(known))
    assert shares["profit"].minus(shares["honest_profit"]).interval() == pytest.approx((-0.1, -0.1))


SETTLED = {"score": 0.8, "paid": 0.2, "paid_at_limit": 0, "drift": 0.01, "deviation_gain": 0.001}
SETTLED |= {"honest_paid": 0.05, "deviation_gain_low": 0, "deviation_gain_high": 0.002}
SETTLED |= {"direct_gain_low": -0.02, "direct_gain_high": 0.02}


@pytest.mark.parametrize(
    ("changes", "task", "episodes", "verdict"),
    [
        ({}, "dear", 1000, "settled"),
        ({"direct_gain_high": 0.005}, "tied", 1000, "settled"),
        ({}, "tied", 1000, "the gain may not be small"),
        ({"deviation_gain_high": 0.02}, "dear", 1000, "the gain may not be small"),
        ({"paid": 0.001}, "dear", 1000, "the gain may not be small"),
        ({"deviation_gain_low": 0.02}, "dear", 1000, "sellers still gain by deviating"),
        ({"direct_gain_low": 0.015}, "dear", 1000, "the direct check shows a gain"),
        ({"drift": -0.3}, "dear", 1000, "declarations are still moving"),
        ({"paid_at_limit": 0.5}, "dear", 1000, "exploited without bound"),
        ({"paid": 0}, "dear", 1000, "the buyer has stopped buying"),
        ({"score": np.nan}, "dear", 1000, "the Oracle earns nothing"),
        ({"deviation_gain_high": np.nan}, "dear", 1000, "too short a run to tell"),
        ({}, "dear", 100, "too short a run to tell"),
    ],
)
def test_a_run_is_settled_only_when_nothing_speaks_against_it(changes, task, episodes, verdict):
    manifest = {"learning": dataclasses.asdict(learning.Schedule()), "needs_direct_check": ["tied"]}
    judged = findings.verdict_on(SETTLED | changes, manifest, task, episodes)
    assert (judged["verdict"], judged["settled"]) == (verdict, verdict == "settled")


def test_only_tasks_that_tie_price_to_place_need_the_direct_check(found):
    assert found.manifest["needs_direct_check"] == ["small"]


def test_where_the_oracle_earns_nothing_there_is_no_score(town):
    hopeless = equilibrium("tally", grid=True, seeds=1, **TINY, **town | {"threshold": 399})
    assert "no buyer has a score" in tables.headline(hopeless)
    assert json.loads(tables.as_json(hopeless))["agents"]["tally"]["score"] is None


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_workers_and_a_resumed_folder_give_the_same_results(found, tmp_path, monkeypatch):
    def run(**changes):
        return equilibrium("tally", ["exact", SMALL_TIED], 12, out=tmp_path, **TINY | changes)

    pd.testing.assert_frame_equal(run(jobs=2).table, found.table, check_exact=True)
    (tmp_path / "parts" / "000001.npz").unlink()
    shutil.rmtree(tmp_path / "scores")
    learned, learn = [], learning.learn
    monkeypatch.setattr(learning, "learn", lambda *a: learned.append(a) or learn(*a))
    pd.testing.assert_frame_equal(run().table, found.table, check_exact=True)
    assert len(learned) == 1

    loaded = Equilibrium.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.table, found.table, check_exact=True)
    stored, original = (each.strategies["tally"]["small"] for each in (loaded, found))
    assert np.array_equal(stored.probabilities, original.probabilities)
    assert np.array_equal(stored.edges, original.edges)
    with pytest.raises(GeoMarketError, match="holds another experiment"):
        run(procurement="posted-price")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(found):
    distributed = pytest.importorskip("distributed")
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    local["processes"] = False
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        address = cluster.scheduler_address
        on_dask = equilibrium("tally", ["exact", SMALL_TIED], 12, scheduler=address, **TINY)
    pd.testing.assert_frame_equal(on_dask.table, found.table, check_exact=True)


@pytest.mark.slow
def test_the_command_prints_json_and_writes_a_report_that_opens_with_the_answer(
    geomarket, tmp_path
):
    flags = ["--agents", "tally,buy-all", "--tasks", "exact", "--episodes", 10, "--jobs", 1]
    flags += ["--rounds", 8, "--round-episodes", 5, "--out", tmp_path]
    printed = json.loads(geomarket("equilibrium", *flags, "--json").stdout)
    assert printed["procurement"] == "pay-as-bid"
    assert printed["agents"]["tally"].keys() >= {"honest_score", "score", "tasks"}
    assert printed["agents"]["tally"]["tasks"]["exact"].keys() >= {
        *("honest_score", "score", "low", "high", "settled", "honest_deviation_gain"),
        *("deviation_gain", "sellers_surplus", "welfare"),
    }
    text, page = geomarket("equilibrium", *flags).stdout, (tmp_path / "report.html").read_text()
    for shown in (text, page):
        assert "When sellers learn what to declare under pay-as-bid" in shown
        assert f"to {printed['agents']['tally']['score']:.2f} for tally (not settled)" in shown
        assert "buy-all can be exploited without bound" in shown
        assert "its score depends on that limit" in shown
    assert page.count("<img") == 2


def broken_rule(declared, rng):
    return -declared, np.ones(len(declared), bool)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": True, "tasks": "dear"}, "has no tasks"),
        ({"seeds": 3}, "seeds belong to the grid"),
        ({"split": "train"}, "unknown held-out split"),
        ({"tasks": "dear,dear"}, "named twice"),
        ({"tasks": "pick"}, "among sites"),
        ({"tasks": "exact", "markup": 2}, "neither sellers nor markup"),
        ({"grid": True, "replicate": True}, "cannot respond"),
        ({"tasks": "exact", "procurement": broken_rule}, "^the procurement rule broken_rule"),
        ({"procurment": "posted-price"}, "did you mean 'procurement'"),
        ({"limit": 1}, "limit must be"),
        ({"tasks": "exact", "episodes": 10**9}, "the limit is"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(arguments, message, tmp_path):
    with pytest.raises(GeoMarketError, match=message):
        equilibrium("tally", out=tmp_path / "new", **arguments)
    assert not (tmp_path / "new").exists()
