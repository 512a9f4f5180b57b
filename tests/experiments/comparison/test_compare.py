import json
import textwrap

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geomarket_agents import FMC, SIPT, make_agent
from geomarket_env import GeoMarketEnv, GeoMarketError
from geomarket_experiments import compare, paired_differences, summarize

# ARP, MRP, recall and mean spend, from an independent implementation of replication mode.
REPLICATED = {
    "oracle": (692.14, 0, 1, 0),
    "sip-t": (507.62, -102.73, 0.67, 173.09),
    "sip": (448.44, -82.13, 0.33, 117.27),
    "sip-t-literal": (554.17, -78.15, 0.67, 126.54),
    "sip-literal": (-30.04, -25.10, 0, 30.04),
    "fmc-0.1": (-39.87, -39.87, 0, 39.87),
    "fmc-1": (289.29, -391.42, 0.67, 391.42),
    "fmc-2": (-88.49, -769.21, 0.67, 769.21),
    "poi": (-528.67, -528.67, 0, 528.67),
}


def own_agent(folder, act):
    source = f"""
        from geomarket_env import CANCEL, OPEN, buy

        class Mine:
            def reset(self, info, seed=None):
                self.info, self.seed = info, seed

            def act(self, obs):
                {act}
    """
    (folder / "mine.py").write_text(textwrap.dedent(source))
    return f"{folder / 'mine.py'}:Mine"


@pytest.mark.slow
def test_replication_gives_the_known_table(geomarket, los_angeles):
    document = json.loads(
        geomarket("compare", "--data", los_angeles, "--replicate", "--jobs", 1, "--json").stdout
    )
    assert (document["users"], document["regions"], document["seeds"]) == (5827, 140, 1)
    assert document["agents"].keys() == REPLICATED.keys()
    for name, row in document["agents"].items():
        ours = row["arp"], row["mrp"], round(row["recall"], 2), row["mean_spend"]
        assert ours == pytest.approx(REPLICATED[name], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gowalla_paris.txt", "nyc_crashes_202301.csv", "berlin_accidents_2019.csv"]
)
def test_real_cities_run_end_to_end(geomarket, real_data, name):
    flags = ["--seeds", 1, "--threshold", 200, "--jobs", 1, "--json"]
    done = geomarket("compare", "--data", real_data / name, *flags)
    agents = json.loads(done.stdout)["agents"]
    assert agents["oracle"]["arp"] > agents["voi"]["arp"] > agents["sip-t"]["arp"] > 0


@pytest.mark.slow
def test_results_do_not_depend_on_jobs(town):
    one, two = (compare("voi,ppo,sip-t,random", 3, jobs=jobs, **town) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert len(one) == len(one.drop_duplicates(["agent", "seed", "region"])) == 4 * 3 * 16


def test_a_row_is_the_episode_of_its_seed_and_region(town, step_loop):
    row = compare(["voi"], [11], jobs=1, **town).iloc[6]
    region = row[["x0", "y0", "x1", "y1"]].tolist()
    outcome = step_loop(make_agent("voi"), GeoMarketEnv(**town), 11, region=region).outcome
    assert row[list(outcome)].to_dict() == outcome


def test_agents_may_be_names_classes_or_instances(town):
    agents = {"name": "sip-t", "class": SIPT, "instance": SIPT(price_factor=3), "other": FMC(2)}
    arp = summarize(compare(agents, 1, jobs=1, price_factor=3, **town))["arp"]
    assert arp["name"] == arp["class"] == arp["instance"] != arp["other"]
    assert arp["name"] != summarize(compare("sip-t", 1, jobs=1, **town))["arp"].item()


def test_the_metrics_by_hand():
    opened = np.array([1, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0], bool)
    episodes = pd.DataFrame(
        {
            "agent": ["a"] * 6 + ["b"] * 6,
            "seed": [0, 0, 0, 1, 1, 1] * 2,
            "opened": opened,
            "profit": [90, -50, -1, 95, -2, -3] + [0] * 6,
            "oracle_profit": [100, 0, 20] * 4,
            **dict.fromkeys(["spend", "purchases", "contacted", "paid_100m", "paid_1km"], 1),
            **dict.fromkeys(["located_100m", "located_1km"], 1),
        }
    )
    a, b = (row for _, row in summarize(episodes).iterrows())
    assert a[["arp", "regret", "mrp", "recall", "precision"]].tolist() == [
        21.5,
        18.5,
        -1.5,
        0.5,
        0.75,
    ]
    interval = stats.ttest_1samp([13, 30], 0).confidence_interval()
    assert (a["arp_low"], a["arp_high"]) == pytest.approx(interval)
    assert a["share_of_oracle"] == pytest.approx(21.5 / 40)
    assert np.isnan(b["precision"])
    pair = paired_differences(episodes).iloc[0].tolist()
    assert pair == ["a", "b", 21.5, *map(pytest.approx, interval)]


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_json_is_one_document_with_nulls_even_if_an_agent_prints(geomarket, tmp_path, jobs):
    agent = own_agent(tmp_path, "print('hello'); return CANCEL")
    flags = ["--seeds", 1, "--threshold", 9000, "--jobs", jobs, "--json"]
    # What a worker prints can be seen only from outside.
    done = geomarket("compare", "--agents", f"oracle,{agent}", *flags, process=jobs > 1)
    row = json.loads(done.stdout)["agents"][agent]
    assert (row["arp"], row["arp_ci"], row["recall"], row["precision"]) == (
        0,
        [None] * 2,
        None,
        None,
    )
    assert "No region can reach the threshold" in done.stderr


@pytest.mark.parametrize(
    ("act", "cause", "jobs"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (in act, mine.py:9)", 1),
        ("'open'", "an action is OPEN, CANCEL or buy", 1),
        ("buy(10**6, 1)", "unknown user 1000000", 1),
        ("__import__('sys').exit(3)", "SystemExit", 1),
        ("iter(()).__next__()", "StopIteration", 1),
        ("(_ for _ in ()).throw(BaseException('odd'))", "BaseException: odd", 1),
        pytest.param("__import__('sys').exit(0)", "SystemExit", 2, marks=pytest.mark.slow),
    ],
)
def test_a_failing_agent_is_named_with_its_region_and_seed(geomarket, tmp_path, act, cause, jobs):
    where = "self.seed == 1 and self.info['region'][:2] == (-20_000, -35_000)"
    agent = own_agent(tmp_path, f"return ({act}) if {where} else CANCEL")
    message = geomarket("compare", "--agents", agent, "--seeds", 2, "--jobs", jobs, status=2).stderr
    assert f"'{agent}' failed in region 1 (-20000, -35000, -15000, -30000) with seed 1" in message
    assert cause in message


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"seeds": range(10**12)}, "more than the limit of 1,000,000"),
        ({"seeds": [10**400]}, "seeds is out of range"),
        ({"margin": -(10**5000)}, "margin is out of range"),
        ({"jobs": 0}, "jobs must be"),
        ({"agents": ""}, "agents is empty"),
        ({"agents": "poi,poi"}, "named twice"),
        ({"agents": [3]}, "an agent is a name"),
        ({"agents": "sip", "start_price": -1}, "'sip': start_price must be"),
        ({"agents": "poi", "start_price": 1}, "no chosen agent takes 'start_price'"),
        ({"treshold": 1}, "did you mean 'threshold'"),
        ({"region_size": 60}, "episodes and the limit"),
    ],
)
def test_a_bad_request_is_named(keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        compare(**keywords)


def test_replication_is_refused_to_a_users_agent(los_angeles, tmp_path):
    with pytest.raises(GeoMarketError, match="paper's agents only"):
        compare([own_agent(tmp_path, "return OPEN")], data=los_angeles, replicate=True)
