import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from geomarket_env import Outcome
from geomarket_experiments import benchmark

EXAMPLES = Path(__file__).parents[2] / "examples"
POLLSTER, FULLEST = f"{EXAMPLES}/own_agent.py:Pollster", f"{EXAMPLES}/choose_sites.py:Fullest"
OWN_RULES = """
import numpy as np
from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, buy_many, make_task

with_fee = make_task("dear", name="fee", fee=7)
double = lambda valuations, rng: 2 * valuations
flat_rate = lambda declared, rng: (np.full(len(declared), 5.0), np.ones(len(declared), bool))
no_sale = lambda valuation, price: np.inf

class BuysOne(BatchAgent):
    def strategy(self):
        yield buy_many(np.arange(1), self.terms.valuations[:1])
        return CANCEL
"""


def test_it_tells_the_decision_the_reason_and_the_truth(geomarket):
    text = geomarket("run", "--agent", "voi").stdout
    for expected in ("Decision  open", "90% credible interval", "Spend     $", "965 users inside"):
        assert expected in text


@pytest.mark.slow
def test_a_long_episode_is_traced_whole_and_drawn_in_few_frames(geomarket, tmp_path):
    files = ["--trace", tmp_path / "new" / "trace.csv", "--render", tmp_path / "episode.gif"]
    done = geomarket("run", "--agent", "sip-t", "--region", 0, "--json", *files)
    outcome = json.loads(done.stdout)["agents"]["sip-t"]
    trace = pd.read_csv(tmp_path / "new" / "trace.csv")
    assert len(trace) == outcome["purchases"] > 10_000
    assert trace["price"].sum() == pytest.approx(outcome["spend"])
    with Image.open(tmp_path / "episode.gif") as gif:
        assert 20 <= gif.n_frames <= 50


def test_agents_are_drawn_side_by_side_around_a_place(geomarket, tmp_path):
    places = np.random.default_rng(0).normal((48.86, 2.34), 0.03, (200, 2))
    places[:50] = 48.95, 2.5
    pd.DataFrame(places, columns=["lat", "lon"]).to_csv(tmp_path / "city.csv", index=False)
    market = ["--data", tmp_path / "city.csv", "--region", "48.95,2.5", "--region-size", 500]
    done = geomarket("run", "--agent", "poi,oracle", *market, "--render", tmp_path / "two.png")
    assert done.stdout.count("50 users inside") == 2
    with Image.open(tmp_path / "two.png") as picture:
        assert picture.size == (1024, 480)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "split", "agents"),
    [
        ("exact", "test", "optimal,fixed-sample"),
        ("village-easy", "validation", "recurrent-ppo,voi"),
        ("private", "fresh-" + "5a" * 16, f"bayes,ppo,random,{POLLSTER}"),
        ("close", "train", "sip,oracle"),
        ("cover", "validation", f"scout,{FULLEST}"),
    ],
    ids=lambda value: value[:12],
)
def test_a_task_shows_the_row_of_its_benchmark(geomarket, task, split, agents):
    rows = benchmark(agents, task, 3, split=split, jobs=1).episodes.query("episode == 2")
    episode = ["--task", task, "--split", split, "--seed", 2]
    shown = json.loads(geomarket("run", "--agent", agents, *episode, "--json").stdout)
    assert list(rows["agent"]) == list(shown["agents"]) == agents.split(",")
    for row, seen in zip(rows.to_dict("records"), shown["agents"].values(), strict=True):
        assert [seen[name] for name in Outcome._fields] == [row[name] for name in Outcome._fields]
        assert shown["oracle_profit"] == row["oracle_profit"]


def test_the_split_is_the_benchmarks_default_and_data_gives_the_places(geomarket, tmp_path):
    places = np.random.default_rng(0).normal((48.86, 2.34), 0.05, (600, 2))
    pd.DataFrame(places, columns=["lat", "lon"]).to_csv(file := tmp_path / "city.csv", index=False)
    row = benchmark("tally", "dear", 1, data=file, jobs=1).episodes.iloc[0]
    done = geomarket("run", "--agent", "tally", "--task", "dear", "--data", file, "--json")
    assert json.loads(done.stdout)["agents"]["tally"]["spend"] == row["spend"] > 0


def test_a_changed_task_is_not_passed_off_as_a_row(geomarket):
    arguments = ["run", "--agent", "oracle", "--task", "exact"]
    assert geomarket(*arguments).stdout.startswith("Task exact, split test, episode 0\n")
    assert "margin changed: not a row" in geomarket(*arguments, "--margin", 3).stdout


def test_a_task_and_rules_can_come_from_a_users_file(geomarket, tmp_path):
    (file := tmp_path / "own.py").write_text(OWN_RULES)

    def spend(*flags):
        done = geomarket("run", "--agent", f"{file}:BuysOne", *flags, "--json")
        return json.loads(done.stdout)["agents"][f"{file}:BuysOne"]["spend"]

    honest = spend("--task", "dear")
    assert spend("--task", f"{file}:with_fee") == pytest.approx(honest + 7)
    assert spend("--task", "dear", "--sellers", f"{file}:double") == pytest.approx(2 * honest)
    assert spend("--procurement", f"{file}:flat_rate") == 5
    assert spend("--pricing", f"{file}:no_sale") == 0
    title = geomarket("run", "--agent", "oracle", "--task", f"{file}:with_fee").stdout
    assert title.startswith("Task fee (your variant of dear), split test")


@pytest.mark.slow
def test_among_sites_it_names_those_opened_and_draws_them(geomarket, tmp_path):
    arguments = ["run", "--agent", "oracle", "--task", "cover", "--split", "train"]
    chosen = json.loads(geomarket(*arguments, "--json").stdout)["agents"]["oracle"]["chosen"]
    text = geomarket(*arguments, "--render", tmp_path / "sites.png").stdout
    assert f"open sites {', '.join(map(str, chosen))}\n" in text
    with Image.open(tmp_path / "sites.png") as picture:
        assert picture.size == (512, 480)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--region", "140"], "a cell from 0 to 139"),
        (["run", "--region", "34,-118"], "has no latitudes"),
        (["run", "--render", "episode.mp4"], ".png or a .gif"),
        (["run", "--seed", "-1"], "seed"),
        (["run", "--split", "test"], "give --task"),
        (["run", "--task", "deer"], "did you mean 'dear'"),
        (["run", "--task", "exact", "--split", "tset"], "unknown split 'tset'"),
        (["run", "--task", "exact", "--region", "3"], "draws its own region"),
        (["run", "--task", "exact", "--threshold", "3"], "decides threshold itself"),
        (["run", "--task", "exact", "--seed", "-1"], "seed must be"),
        (["run", "--task", "exact", "--start-price", "1"], "no chosen agent takes"),
        (["run", "--task", "pick", "--agent", "voi"], "unknown agent for sites"),
        (["run", "--task", "suite"], "one task at a time"),
        (["run", "--sellers", "greedy"], "name your own sellers' strategy as file.py:NAME"),
        (["run", "--procurement", "posted"], "did you mean 'posted-price'"),
        (["compare", "--task", "dear"], "use `geomarket benchmark --tasks"),
        (["sweep", "--vary", "fee=0,1", "--out", "x", "--tasks", "dear"], "geomarket benchmark"),
        (["sweep", "--vary", "task=dear,close", "--out", "x"], "geomarket benchmark"),
        (["compare", "--margin", "0"], "margin must be"),
        (["compare", "--data", "nowhere.csv"], "nowhere.csv"),
        (["train", "--out", "x", "--algo", "td3"], "unknown algo 'td3'"),
        (["train", "--out", "x", "--set", "gamma"], "--set takes NAME=VALUE"),
        (["train", "--out", "x", "--replicate"], "replicate is not for training"),
    ],
)
def test_a_mistake_gives_one_message(geomarket, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = geomarket(*arguments, status=2)
    assert message in done.stderr
    assert (len(done.stderr.splitlines()), done.stdout) == (1, "")
