"""Users' classes and functions, as they change between the calls of one script or notebook."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest

from geomarket_agents import AlwaysOpen, make_agent
from geomarket_agents.registry import agent_factory
from geomarket_env import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_experiments import compare, summarize, sweep

BUYER = """
from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, buy_many

USERS = 10

class Buyer(BatchAgent):
    def strategy(self):
        yield buy_many(range(USERS), 0.1)
        return CANCEL
"""
RULES = """
import math
import numba

SCALE = 20

@numba.njit
def steep(valuation, price):
    return SCALE * (valuation / price) ** 2 if price > 0 else math.inf

def greedy(valuations, rng):
    return 1.5 * valuations
"""


@pytest.mark.slow
def test_a_scripts_class_follows_its_globals():
    script = (
        BUYER
        + """
from geomarket_experiments import compare
for USERS, jobs in [(10, 1), (20, 1), (30, 2), (40, 2), (50, 1)]:
    print(compare([Buyer], 2, jobs=jobs, region_size=1e5)["purchases"].max())
"""
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["10", "20", "30", "40", "50"]


@pytest.mark.slow
def test_workers_run_a_module_as_it_is_now(town, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for users in (10, 200):
        (tmp_path / "edited_buyer.py").write_text(BUYER.replace("10", str(users)))
        assert set(compare("edited_buyer:Buyer", 2, jobs=2, **town)["purchases"]) == {users}


@pytest.mark.slow
def test_an_instance_from_a_file_reaches_the_workers(town, tmp_path):
    (tmp_path / "buyer.py").write_text(BUYER)
    agent = make_agent(f"{tmp_path / 'buyer.py'}:Buyer")
    assert set(compare([agent], 2, jobs=2, **town)["purchases"]) == {10}


def test_an_agent_that_cannot_be_sent_still_runs_here(town):
    lock = threading.Lock()

    class Locked(AlwaysOpen):
        guard = lock

    assert compare([Locked], 2, jobs=1, **town)["opened"].all()
    with pytest.raises(GeoMarketError, match="use jobs=1"):
        compare([Locked], 2, jobs=2, **town)


@pytest.mark.parametrize("edit", [("= 10", "= 11"), ("0.1", "0.2"), ("range(USERS)", "[USERS]")])
def test_any_edit_changes_the_fingerprint(edit):
    def fingerprint(source):
        names = {"__name__": "typed_at_a_prompt"}
        exec(source + "class Child(Buyer): pass", names)
        return describe(names["Child"])

    assert fingerprint(BUYER) == fingerprint(BUYER) != fingerprint(BUYER.replace(*edit))


@pytest.mark.parametrize("place", ["uses_helper.py", "uses_helper"])
def test_an_edit_to_a_module_that_an_agent_imports_changes_it(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("uses_helper", "buyers_helper", "buyers_constants"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    source = "import buyers_helper\n" + BUYER.replace("(USERS)", "(buyers_helper.USERS)")
    Path("uses_helper.py").write_text(source)
    Path("buyers_helper.py").write_text("from buyers_constants import USERS")

    def after_writing(name, text):
        Path(name).write_text(text)
        return describe(agent_factory(f"{place}:Buyer"))

    first = after_writing("buyers_constants.py", "USERS = 1")
    assert first == after_writing("unrelated.py", "USERS = 2")
    assert first != after_writing("buyers_constants.py", "USERS = 2")


@pytest.mark.slow
def test_a_compiled_rule_and_a_strategy_reach_workers_and_a_folder_notices_an_edit(
    geomarket, no_report, tmp_path
):
    file, out = tmp_path / "rules.py", tmp_path / "out"
    file.write_text(RULES)
    flags = ["compare", "--agents", "fmc-1", "--seeds", 2, "--region-size", 50_000, "--json"]
    flags += ["--pricing", f"{file}:steep", "--sellers", f"{file}:greedy"]
    assert (
        geomarket(*flags, "--jobs", 2, "--out", out).stdout == geomarket(*flags, "--jobs", 1).stdout
    )
    for edit in (("SCALE = 20", "SCALE = 21"), ("** 2", "** 3"), ("1.5", "1.6")):
        file.write_text(RULES.replace(*edit))
        assert "differs in settings" in geomarket(*flags, "--out", out, status=2).stderr


def test_a_faulty_strategy_is_blamed_and_not_the_agent(town):
    with pytest.raises(GeoMarketError, match=r"^the sellers' strategy .* failed: ZeroDivision"):
        compare("poi", sellers=lambda valuations, rng: 1 / 0, **town)


def test_a_task_is_refused_unless_it_is_an_agents_own_setting(town):
    with pytest.raises(GeoMarketError, match=r"take no task.*benchmark\(agents, tasks="):
        compare("poi", task="dear", **town)
    assert len(compare([lambda task: AlwaysOpen()], 1, task="any", jobs=1, **town)) == 16


def test_values_that_look_alike_stay_apart_in_a_sweep(town):
    rules = [lambda v, q, k=k: 0 if q >= v else k * v / q for k in (20, 20_000)]
    assert summarize(sweep({"pricing": rules}, "fmc-1", 1, jobs=1, **town))["arp"].nunique() == 2
    assert describe(Path("a")) != describe(Path("b"))


def test_an_agents_own_settings_can_vary_but_not_hide_a_mistake(town):
    def anything(**settings):
        return AlwaysOpen()

    assert len(summarize(sweep({"shape": [(1, 2), [3]]}, [anything], 1, jobs=1, **town))) == 2
    with pytest.raises(GeoMarketError, match="did you mean 'margin'"):
        compare([anything], margn=5)
    with pytest.raises(GeoMarketError, match="spend cannot vary"):
        sweep({"spend": [1, 2]}, [anything])
