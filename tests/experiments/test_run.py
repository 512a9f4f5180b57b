import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image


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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--region", "140"], "a cell from 0 to 139"),
        (["run", "--region", "34,-118"], "has no latitudes"),
        (["run", "--render", "film.mp4"], ".png or a .gif"),
        (["run", "--seed", "-1"], "seed"),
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


def test_help_loads_nothing_slow():
    slow = {"numba", "pandas", "scipy", "matplotlib", "torch"}
    script = f"import sys, geomarket_experiments.cli; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
