"""A seed gives the same episode and the same purchases on every processor.

CI runs the pins under each of NumPy's dispatch levels. Last bits may differ between processors, so
sums are compared to nine digits, and who was bought in which order is compared exactly.
"""

import ast
import json
import os
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__

from geomarket_agents import make_agent
from geomarket_agents.sites.registry import SITE_AGENTS
from geomarket_env import GeoMarketEnv, Population, synthetic_city
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.support.ordering import stable_order
from geomarket_env.tasks.catalogue import SITES_SUITE

ROOT = Path(__file__).parents[2]
PINS = json.loads(Path(__file__).with_name("processors.json").read_text())
SOURCES = ["geomarket_env", "agents", "train", "experiments", "examples", "benchmarks"]


def unstable_sorts(source):
    """The lines that order ties as the processor likes. A sort by many columns is stable."""
    for node in ast.walk(ast.parse(source)):
        name = isinstance(node, ast.Call) and getattr(node.func, "attr", None)
        if name in ("argsort", "argpartition", "sort_values"):
            columns = name == "sort_values" and node.args and isinstance(node.args[0], ast.List)
            if not columns and "kind='stable'" not in map(ast.unparse, node.keywords):
                yield node.lineno


@pytest.mark.slow
def test_every_sort_is_stable():
    example = "np.argsort(a)\na.argsort(kind='stable')\nt.sort_values('a')"
    assert list(unstable_sorts(example)) == [1, 3]
    paths = [path for folder in SOURCES for path in (ROOT / folder).rglob("*.py")]
    paths.remove(ROOT / "geomarket_env/support/ordering.py")  # The next test is for it.
    assert len(paths) > 100
    places = [f"{path}:{n}" for path in paths for n in unstable_sorts(path.read_text("utf-8"))]
    assert not places, 'add kind="stable" at\n' + "\n".join(places)


@pytest.mark.parametrize("values", [3, 900, 2**50])
def test_the_fast_order_is_the_stable_one(values):
    keys = np.random.default_rng(0).integers(values, size=1000).astype(float)
    assert stable_order(keys).tolist() == sorted(range(1000), key=keys.__getitem__)


EVERY_BIT = """
import zlib
from geomarket_env import GeoMarketEnv
from geomarket_env.tasks.catalogue import RECIPES

for task in RECIPES:
    env = GeoMarketEnv(task=task)
    for terms in (env.reset(seed=seed)[1] for seed in range(5)):
        print(task, terms["region"], zlib.crc32(terms["valuations"]))
"""


@pytest.mark.slow
def test_a_tasks_terms_owe_no_bit_to_vector_instructions(capsys, tmp_path):
    """A benchmark hashes them into the agent's seed, so one last bit changes a whole row."""
    exec(EVERY_BIT, {})
    plain = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    plain["NUMBA_CACHE_DIR"] = str(tmp_path)  # Cached code holds the tables it was compiled with.
    printed = subprocess.check_output([sys.executable, "-c", EVERY_BIT], env=plain, text=True)
    assert printed == capsys.readouterr().out


def env_of(name):
    """A named task, or a town whose users share places and have three valuations among them."""
    if not name.startswith("town"):
        return (SitesEnv if name in SITES_SUITE else GeoMarketEnv)(task=name)
    city = synthetic_city(3, users=400, width=10_000, height=10_000)
    people = Population(city.points, city.area, valuations=1.0 + np.arange(400) % 3)
    if name == "town-sites":
        return SitesEnv(data=people, threshold=20, max_sites=3, correlation=0.5, trust=10)
    return GeoMarketEnv(data=people, threshold=80, correlation=float(name == "town-correlated"))


def ordered_sum(values):
    """It changes if any two values trade places."""
    return float(np.sum(np.ravel(values) * np.sqrt(np.arange(np.size(values)) + 1)))


def whole_episodes(name):
    env, sums = env_of(name), []
    for seed in range(5):
        env.reset(seed=seed)
        sums += [ordered_sum(env.market.sellers[field]) for field in ("x", "y", "valuation")]
    return sums


def purchases(name, step_loop):
    """For each seed, an 8-digit checksum of the users in order, and a sum of the offers."""
    agent, where = name.split(" in ")
    env, found = env_of(where), []
    for seed in range(2):
        buyer = SITE_AGENTS[agent]() if agent in SITE_AGENTS else make_agent(agent)
        played = step_loop(buyer, env, seed)
        users, prices = zip(*(action[1:3] for action in played.actions), strict=True)
        users += played.outcome.get("chosen", ())
        found += [zlib.crc32(np.array(users, "<i8").data) % 10**8, ordered_sum(prices)]
    return found


@pytest.mark.parametrize("name", PINS["episodes"])
def test_whole_episodes_are_pinned(name):
    assert whole_episodes(name) == pytest.approx(PINS["episodes"][name], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", PINS["purchases"])
def test_purchases_are_pinned(name, step_loop, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert purchases(name, step_loop) == pytest.approx(PINS["purchases"][name], rel=1e-9)
