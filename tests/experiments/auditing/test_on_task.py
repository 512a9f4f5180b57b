"""An audit of a task's numbered episodes."""

import json

import numpy as np
import pandas as pd
import pytest

from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, GeoMarketError, buy_many, make_task
from geomarket_experiments import audit, benchmark

pytestmark = pytest.mark.slow
TASK_FILE = """
import math
import numba
from geomarket_env import make_task

@numba.njit
def rule(valuation, price):
    if price >= valuation:
        return 0.0
    return {scale} * math.sqrt(valuation / price) if price > 0 else math.inf

mine = make_task("dear", name="root", users=200, pricing=rule)
"""


class ThreeSales(BatchAgent):
    """Buys user 0 exactly, user 1 at σ = 200 m and user 2 at σ = 2,000 m."""

    def strategy(self):
        yield buy_many(np.arange(3), self.terms.valuations[:3] * [1, 0.1, 0.01])
        return CANCEL


@pytest.mark.parametrize(
    ("task", "agents"), [(make_task("dear", name="fee", fee=0.1), "tally,sip-t"), ("pick", "scout")]
)
def test_profit_and_score_are_those_of_the_benchmark(task, agents):
    found = audit(agents, task=task, episodes=4, split="validation", jobs=1)
    rows = benchmark(agents, [task], 4, split="validation", jobs=1).episodes
    means = rows.groupby("agent", sort=False)[["profit", "oracle_profit", "contacted"]].mean()
    means["score"] = means["profit"] / means["oracle_profit"]
    for name in ("profit", "score", "contacted"):
        assert found.summary[name].tolist() == pytest.approx(means[name].tolist())


def test_losses_are_means_over_episodes_even_for_a_buyer_who_contacts_nobody():
    found = audit([ThreeSales, "always-cancel"], task="dear", episodes=3, jobs=1)
    counts = found.summary[["contacted", "epsilon_over_1", "exact"]]
    assert counts.to_numpy().tolist() == [[3, 2, 1], [0, 0, 0]]
    assert found.summary["adversary_error"].isna().tolist() == [False, True]
    assert found.users["user"].tolist() == [0, 1, 2] * 3
    nobody = audit("always-cancel", task="exact", episodes=1, jobs=1)
    assert nobody.users.empty and nobody.summary["contacted"].item() == 0


def test_a_task_from_a_file_reaches_workers_and_its_folder_notices_an_edit(geomarket, tmp_path):
    file, out = tmp_path / "tasks.py", tmp_path / "out"
    file.write_text(TASK_FILE.format(scale=20))
    flags = ["audit", "--task", f"{file}:mine", "--agents", "sip-t", "--episodes", 2]
    in_workers = json.loads(geomarket(*flags, "--jobs", 2, "--out", out, "--json").stdout)
    assert (in_workers["task"], in_workers["built_in"]) == ("root", False)
    here = audit("sip-t", task=f"{file}:mine", episodes=2, jobs=1).summary.loc["sip-t"]
    for name in ("profit", "adversary_error", "markup_gain"):
        assert in_workers["agents"]["sip-t"][name] == here[name]
    assert len(pd.read_csv(out / "caps.csv")) == 7
    file.write_text(TASK_FILE.format(scale=21))
    assert "differs in task" in geomarket(*flags, "--out", out, status=2).stderr


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"task": "dear", "seeds": 2}, "give episodes in place of seeds"),
        ({"episodes": 2}, "give a task too"),
        ({"task": "suite"}, "one task at a time"),
        ({"task": "dear", "episodes": 0}, "episodes must be"),
        ({"task": "dear", "episodes": 10**6}, "use fewer episodes"),
        ({"task": "dear", "threshold": 5}, "decides threshold itself"),
        (
            {"task": "dear", "sellers": lambda valuations, rng: -valuations},
            "^the sellers' strategy",
        ),
    ],
)
def test_a_bad_request_is_named(keywords, message):
    with pytest.raises(GeoMarketError, match=message):
        audit("tally", **keywords)
