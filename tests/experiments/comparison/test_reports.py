import csv
import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from geomarket_env.rendering.styles import agent_styles
from geomarket_env.rules.regions import Grid, Region
from geomarket_experiments import compare, summarize, sweep
from geomarket_experiments.reports import charts, maps
from geomarket_experiments.reports.style import short, style
from geomarket_experiments.reproduction.published import published_recall

HOSTILE_NAMES = ["<script>alert(1)</script>", "=1+1", "a;@SUM(1)", "$\\frac{$", "_hidden"]


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text, self.sources = set(), [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text.append(text)


@pytest.mark.slow
def test_the_paper_is_reproduced(geomarket, los_angeles, tmp_path):
    done = geomarket("reproduce", "--data", los_angeles, "--out", tmp_path)
    ours = pd.read_csv(tmp_path / "recall.csv")
    pd.testing.assert_frame_equal(ours, published_recall(), check_exact=True)
    assert len(ours) == 162
    page = Page(tmp_path)
    assert done.stdout.splitlines()[0] == "162 of 162 recall cells agree with the paper."
    assert done.stdout.splitlines()[0] in page.text
    assert len(page.sources) == len(list(tmp_path.glob("figures/*.pdf"))) == 10
    captions = [text for text in page.text if text.startswith(("Average", "Our recall"))]
    assert [caption[:3] for caption in captions] == ["Ave", "Our"] * 6  # Each below its subject.
    assert ["share of the Oracle's" in caption for caption in captions].index(True) == 4

    manifest = json.loads((tmp_path / "experiment.json").read_text())
    (tmp_path / "experiment.json").write_text(json.dumps(manifest | {"package_version": "9.0"}))
    (tmp_path / "report.html").write_text("another release's")
    assert geomarket("reproduce", "--data", los_angeles, "--out", tmp_path).stdout == done.stdout
    assert (tmp_path / "report.html").read_text() == "another release's"


@pytest.mark.slow
def test_users_names_stay_text(town, tmp_path):
    compare(dict.fromkeys(HOSTILE_NAMES, "fmc-1"), 2, out=tmp_path, jobs=1, **town)
    page = Page(tmp_path)
    assert "script" not in page.tags
    assert set(HOSTILE_NAMES) <= set(page.text)
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 4
    for table in ("episodes.csv", "summary.csv"):
        with (tmp_path / table).open(newline="") as file:
            names = {row["agent"] for row in csv.DictReader(file)}
        assert names == {HOSTILE_NAMES[0], "'=1+1", "a;'@SUM(1)", *HOSTILE_NAMES[3:]}
    assert not (tmp_path / "regions.geojson").exists()


@pytest.mark.slow
@pytest.mark.parametrize("lon", [13.4, 179.99])
def test_the_regions_are_written_in_longitude_and_latitude(tmp_path, lon):
    shapely = pytest.importorskip("shapely")
    places = np.random.default_rng(0).normal((lon, 52.5), 0.03, (300, 2))
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    data = pd.DataFrame(places, columns=["lon", "lat"])
    compare("oracle", 1, out=tmp_path, jobs=1, data=data, threshold=20)
    features = json.loads((tmp_path / "regions.geojson").read_text())["features"]
    for feature in features:
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.is_valid and shape.area < 0.01
        inside = shapely.contains_xy(shape, *places.T).sum()
        assert feature["properties"]["true_count"] == pytest.approx(inside, abs=1)
    assert sum(feature["properties"]["true_count"] for feature in features) == 300


@pytest.mark.slow
def test_a_sweep_over_two_settings_gets_a_chart_for_each_value_of_the_second(town, tmp_path):
    vary = {"scenario": ["paper", "geo-ind"], "margin": [50, 100]}
    sweep(vary, "poi,oracle", 1, out=tmp_path, jobs=1, **town)
    assert "ARP with its 95% interval, and MRP, margin = 50." in Page(tmp_path).text
    assert len(list(tmp_path.glob("figures/effect-*.png"))) == 2


def test_each_row_of_a_sweeps_exposure_chart_names_its_setting(town):
    summary = summarize(sweep({"margin": [50, 100]}, "fmc-1", 1, jobs=1, **town)).reset_index()
    first_panels = charts.exposure(summary, agent_styles(["fmc-1"])).axes[::3]
    drawn = {axes.get_title("left"): [*axes.lines[0].get_ydata()] for axes in first_panels}
    assert drawn == {"margin = 50": [summary["arp"][0]], "margin = 100": [summary["arp"][1]]}


@pytest.mark.parametrize(("agents", "shape"), [(2, (1, 2)), (5, (2, 3)), (9, (3, 3)), (11, (3, 4))])
def test_maps_fill_their_rows_and_can_be_read(agents, shape):
    grid = Grid(Region(0, 0, 50_000, 70_000), 5000)
    rows = [range(agents), range(2), range(len(grid))]
    episodes = pd.MultiIndex.from_product(rows, names=["agent", "seed", "region"]).to_frame(False)
    episodes["agent"] = episodes["agent"].map("some/long/folder/of/agents/buyer.py:Mine{}".format)
    panels = maps.decisions(episodes.assign(oracle_profit=0, opened=episodes.index < 3), grid).axes
    assert panels[0].get_subplotspec().get_geometry()[:2] == shape
    assert [text.get_text() for text in panels[0].texts] == ["50"] * 3
    assert panels[0].texts[0].get_fontsize() > 6.4 and panels[0].title.get_fontsize() >= 9


def test_no_axis_shows_a_negative_count_when_every_count_is_0():
    zeros = dict.fromkeys([*charts.EXPOSURE, "true_count", "spend", "arp"], 0.0)
    table = pd.DataFrame([{"agent": "poi", **zeros}])
    styles = agent_styles(["poi"])

    def labels(axis):
        low, high = axis.get_view_interval()
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
        return axis.get_major_formatter().format_ticks(ticks)

    exposure = charts.exposure(table, styles).axes
    assert [labels(axes.xaxis) for axes in exposure] == [["0", "1"]] * 3
    (spend,) = charts.spend_by_count(table, 0, styles).axes
    assert labels(spend.xaxis) == ["0"] and labels(spend.yaxis)[0] == "0"


@style
def test_a_label_keeps_what_a_font_can_draw_and_escapes_the_rest():
    assert short("é\x1b\udce9\U0010fffd") == r"é\x1b\xe9\U0010fffd"


def test_regret_stands_beside_the_share_of_the_oracle(geomarket):
    flags = ["--agents", "always-cancel,oracle", "--seeds", 1, "--jobs", 1]
    header, _, oracle, idle = geomarket("compare", *flags).stdout.splitlines()[3:7]
    assert "of Oracle  Regret ($)" in header
    assert (oracle.split()[3:5], idle.split()[3:5]) == (
        ["100.0%", "0.00"],
        ["0.0%", oracle.split()[1]],
    )
