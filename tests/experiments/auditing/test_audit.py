import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, GeoMarketError, Population, buy_many, privacy_loss
from geomarket_env.support import folders
from geomarket_experiments import audit, compare
from geomarket_experiments.auditing import tables

pytestmark = pytest.mark.slow
PEOPLE = Population(
    np.random.default_rng(0).uniform(0, 10_000, (10, 2)),
    (0, 0, 10_000, 10_000),
    valuations=np.ones(10),
)


class Script(BatchAgent):
    """In each of the four regions: user 0 exactly, 1 at σ = 200 twice, and 2 at σ = 500."""

    def strategy(self):
        users = np.array([0, 1, 1, 2])
        yield buy_many(users, self.terms.valuations[users] * [1, 0.1, 0.1, 0.04])
        return CANCEL


class Thrifty(BatchAgent):
    """Pays the full price of everyone who asks $3 or less."""

    def strategy(self):
        (users,) = np.nonzero(self.terms.valuations <= 3)
        yield buy_many(users, self.terms.valuations[users])
        return CANCEL


def test_every_figure_of_a_scripted_buyer():
    found = audit([Script], 2, data=PEOPLE, jobs=1)
    expected = {
        "profit": -1.24,
        "contacted": 3,
        "exact": 1,
        "epsilon_over_1": 2,
        "surplus": 0.2 - 0.1 * math.sqrt(2),
        "all_regions_exact": 1,
        "all_regions_epsilon_over_1": 3,
    }
    assert found.summary.loc["Script", list(expected)].to_dict() == pytest.approx(expected)
    users = found.users.query("seed == 1").head(4)
    assert users["sales"].tolist() == [4, 8, 4, 0]
    for column, regions in (("worst_epsilon", 1), ("epsilon", 4)):
        sold = [[0], [200, 200], [500], []]
        assert users[column].tolist() == pytest.approx([privacy_loss(s * regions) for s in sold])


def test_the_best_markup_is_the_greatest_that_the_buyer_still_pays():
    found = audit([Thrifty, "always-cancel"], 2, data=PEOPLE, jobs=1)
    assert found.markups.query("agent == 'Thrifty'")["gain"].tolist() == [0, 0.5, 1, 0, 0]
    assert found.summary["best_markup"].tolist() == [2, 1]
    assert tables.verdict(found).endswith("overstating to Thrifty.")


def test_surplus_follows_a_strategy_but_overstating_is_measured_against_honesty():
    def double(valuations, rng):
        return 2 * valuations

    found = audit([Thrifty], 2, data=PEOPLE, sellers=double, jobs=1)
    assert found.summary[["profit", "surplus"]].to_numpy().tolist() == [[-20, 10]]
    assert found.markups["gain"].tolist() == [0, 0.5, 1, 0, 0]
    assert "against a market of honest sellers" in found.notes[0]


def test_under_posted_prices_sellers_keep_a_surplus_and_overstating_never_gains():
    found = audit([Thrifty], 20, data=PEOPLE, procurement="posted-price", jobs=1)
    sold = found.users.query("sales > 0")
    assert sold["surplus"].tolist() == pytest.approx((sold["paid"] - sold["sales"]).tolist())
    assert sold["surplus"].min() > 0
    gains = found.markups["gain"]
    assert gains.max() == 0 and gains.iloc[-1] == -found.markups["surplus"].iloc[0] < 0
    assert tables.verdict(found).startswith("No gain")


def test_the_gain_is_paired_by_seed(town):
    found = audit("sip-t", 3, **town, jobs=1)
    row = found.summary.loc["sip-t"]
    surplus = found.results.episodes.groupby(["tenth_markup", "seed"])["tenth_surplus"].mean()
    paired = stats.ttest_rel(surplus[row["best_markup"]], surplus[1.0]).confidence_interval()
    assert (row["markup_gain_low"], row["markup_gain_high"]) == pytest.approx(paired)


def test_an_audit_plays_the_episodes_of_compare_and_no_user_passes_the_cap(town):
    asked = town | {"agents": "voi,sip-t", "seeds": 1, "jobs": 1, "max_epsilon": 0.9, "markup": 2}
    found, compared = audit(**asked), compare(**asked).groupby("agent", sort=False)
    for name in ("profit", "contacted"):
        assert found.summary[name].tolist() == pytest.approx(compared[name].mean().tolist())
    assert 0.89 < found.users["worst_epsilon"].max() <= 0.9
    assert found.summary["epsilon_over_1"].tolist() == [0, 0]


def test_own_noise_has_no_epsilon_and_says_so(tmp_path):
    def noise(point, sigma, rng):
        return point + rng.uniform(-sigma, sigma, 2)

    found = audit([Script], 1, data=PEOPLE, noise=noise, jobs=1, out=tmp_path)
    row = json.loads(tables.as_json(found))["agents"]["Script"]
    assert (row["epsilon_over_1"], row["adversary_error"], row["exact"]) == (None, None, 1)
    assert row["all_regions"] == {"exact": 1, "epsilon_over_1": None}
    assert found.users["epsilon"].isna().all()
    assert "unknown for your own noise" in (tmp_path / "report.html").read_text("utf-8")


def test_under_own_pricing_epsilon_follows_the_noise_that_it_sets():
    found = audit([Script], 1, data=PEOPLE, pricing=lambda v, q: 40 * v / q, jobs=1)
    assert found.users["worst_epsilon"][2] == pytest.approx(privacy_loss([1000]))


def test_replication_is_refused():
    with pytest.raises(GeoMarketError, match="repeats each user's noise"):
        audit(replicate=True)


def test_the_command_writes_users_and_two_pictures_and_resumes(geomarket, tmp_path):
    rows = (f"u{k},{48.8 + k / 500},{2.3 + k % 7 / 100}" for k in range(30))
    (tmp_path / "city.csv").write_text("user,lat,lon\n" + "\n".join(rows))
    out = tmp_path / "out"
    flags = ["--data", tmp_path / "city.csv", "--threshold", 5, "--seeds", 2, "--jobs", 1]
    first = json.loads(geomarket("audit", *flags, "--out", out, "--json").stdout)
    assert (first["radius"], first["delta"], list(first["agents"])) == (100, 1e-5, ["voi", "sip-t"])
    assert len(pd.read_csv(out / "users.csv")) == 2 * 2 * 30
    assert sorted(path.stem for path in out.glob("figures/*.png")) == ["caps", "privacy"]
    caps = pd.read_csv(out / "caps.csv").set_index(["agent", "max_epsilon"])["profit"]
    assert caps["voi", math.inf] == pytest.approx(first["agents"]["voi"]["profit"])
    assert caps["voi", 0.01] < caps["voi", math.inf]
    (out / "users/parts/000001.npz").unlink()
    assert json.loads(geomarket("audit", *flags, "--out", out, "--json").stdout) == first
    assert "Adversary's error" in geomarket("audit", *flags, "--out", out).stdout


def test_a_stored_audit_opens_whole_in_a_later_release(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "package_version", lambda: "99")
    stored = Path(__file__).parents[2] / "project/stored/results-1-audit"
    out = shutil.copytree(stored, tmp_path / "audit")
    people = Population(np.arange(24.0).reshape(12, 2) ** 2 * 17 % 5000, (0, 0, 10_000, 5000))
    found = audit("sip-t", 1, data=people, threshold=5, jobs=1, out=out)
    assert found.results.stored_by
    tables_found = vars(found) | {"summary": found.summary.reset_index()}
    for name in ("summary", "users", "markups", "caps"):
        written = pd.read_csv(stored / f"{name}.csv")
        pd.testing.assert_frame_equal(tables_found[name][written.columns], written)
