"""What a release offered keeps working, and what it stored keeps opening.

Lines are only ever added to interface.txt and episodes.json, and folders to stored/. If a pinned
episode changes, the dynamics have: keep the old ones under the old id, and register a new `-vN`.
"""

import importlib
import inspect
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import typer

from geomarket_agents import make_agent, play, registry
from geomarket_env import OPEN, SCENARIOS, buy, open_sites
from geomarket_env.envs.keywords import DATA_NAMES
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.tasks.catalogue import RECIPES, SITES_SUITE
from geomarket_experiments import Equilibrium, Scores, cli, compare, load_results
from geomarket_train import memory_ppo
from geomarket_train.checkpoints import Run

HERE = Path(__file__).parent
PACKAGES = ["geomarket_env", "geomarket_agents", "geomarket_train", "geomarket_experiments"]
IDS = [name for name in gym.registry if name.startswith("GeoMarket")]


def signature_lines(name, thing):
    yield name
    if inspect.isclass(thing) and issubclass(thing, Exception | int):
        return
    for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
        position = f"{place}:" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({position}{parameter.replace(annotation=parameter.empty)})"


def python_lines():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            path, thing = f"{package.__name__}.{name}", getattr(package, name)
            yield from signature_lines(path, thing) if callable(thing) else [path]
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    method = inspect.isfunction(value)
                    yield from (
                        signature_lines(f"{path}.{member}", value)
                        if method
                        else [f"{path}.{member}"]
                    )


def flag_lines(command, path="geomarket"):
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for name, child in getattr(command, "commands", {}).items():
        yield from flag_lines(child, f"{path} {name}")


def key_lines(path, value):
    if isinstance(value, list) and value:
        yield from key_lines(path, value[0])
    for key, child in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from key_lines(f"{path}.{key}", child)


def offered(geomarket, folder):
    (folder / "city.csv").write_text("lat,lon\n48.85,2.35\n48.86,2.33\n0,0\n")
    one = ["--agents", "poi", "--seeds", 1, "--jobs", 1]
    commands = {
        "compare": ["compare", *one],
        "sweep": ["sweep", "--vary", "margin=1", "--out", folder / "sweep", *one],
        "benchmark": [
            "benchmark",
            "--agents",
            "voi,oracle",
            "--tasks",
            "exact",
            "--episodes",
            9,
            *one[4:],
        ],
        "sites": ["sites", "--agents", "scout", "--max-sites", 1, *one[2:]],
        "run": ["run", "--agent", "poi"],
        "audit": ["audit", "--region-size", 50_000, *one],
        "equilibrium": [
            *("equilibrium", "--agents", "tally", "--tasks", "exact", "--episodes", 10),
            *("--rounds", 2, "--round-episodes", 5, "--jobs", 1),
        ],
        "inspect": ["data", "inspect", folder / "city.csv"],
    }
    for name, arguments in commands.items():
        yield from key_lines(f"json {name}", json.loads(geomarket(*arguments, "--json").stdout))
    yield from python_lines()
    yield from signature_lines("geomarket_train.memory_ppo.load", memory_ppo.load)
    yield from flag_lines(typer.main.get_command(cli.app))
    env = gym.make("GeoMarket-v0")
    obs, terms = env.reset(seed=0)
    names = {
        "id": IDS,
        "agent": [*registry.BUILT_IN, *registry.SHIPPED],
        "task": RECIPES | SITES_SUITE,
        "points info": gym.make("GeoMarketPointsEasy-v0").reset(seed=0)[1],
        "points observation": gym.make("GeoMarketPoints-v0", pool=0).unwrapped.observation_names,
        "memory_ppo setting": vars(memory_ppo.Config()),
        "sites terms": gym.make("GeoMarketSites-v0").reset(seed=0)[1],
        "scenario": SCENARIOS,
        "keyword": SETTING_NAMES + DATA_NAMES,
        "observation": obs,
        "terms": terms,
        "outcome": env.step(OPEN)[4],
        "column": compare("always-open", 1, jobs=1),
    }
    yield from (f"{kind} {name}" for kind, group in names.items() for name in group)


@pytest.mark.slow
def test_the_public_interface_is_pinned(geomarket, tmp_path):
    today = set(offered(geomarket, tmp_path))
    pinned = set((HERE / "interface.txt").read_text(encoding="utf-8").splitlines())
    assert not pinned - today, "no longer offered"
    assert not today - pinned, "add to interface.txt:\n" + "\n".join(sorted(today - pinned))


def seeded_episode(name):
    """Every number that a fixed run of actions brings."""
    env = gym.make(name)
    discrete = isinstance(env.action_space, gym.spaces.Discrete)
    actions = [4, 13, 2, 1] if discrete else [buy(17, 0.05), buy(17, 0.5), buy(3, 99.9), OPEN]
    if "Sites" in name:
        actions[-1] = open_sites([3, 9])
    options = None if "Small" in name or "Sites" in name else {"region": (-10_000, -10_000, 0, 0)}
    numbers = [
        *env.reset(seed=1)[1]["region"],
        *env.reset(seed=2, options=options)[1]["valuations"][:3],
    ]
    for action in actions:
        obs, reward, *_, info = env.step(action)
        seen = obs[obs != 0][:12] if discrete else np.hstack([obs[key] for key in sorted(obs)])
        numbers += [*seen, reward]
    return [float(number) for number in (*numbers, info["true_count"], info["purchases"])]


def points_episode(name):
    env = gym.make(name)
    numbers = [*env.reset(seed=2)[0]]
    for action in (2, 6, 4, 1):
        obs, reward, *_, info = env.step(action)
        numbers += [*obs, reward]
    return [float(number) for number in (*numbers, info["true_count"], info["purchases"])]


def task_episode(name):
    """The terms, two sales and the outcome, of a training episode and of a test episode."""
    among_sites, numbers = name in SITES_SUITE, []
    env = gym.make("GeoMarketSites-v0" if among_sites else "GeoMarket-v0", task=name)
    for split in ("train", "test"):
        terms = env.reset(seed=2, options={"split": split})[1]
        numbers += [*terms["region"], terms["threshold"], *terms["prior"], *terms["valuations"][:3]]
        for price in (0.5, 50):
            obs, reward, *_ = env.step(buy(17, price))
            numbers += [*np.hstack([obs[key] for key in sorted(obs)]), reward]
        numbers += terms["sites"].catchments[9] if among_sites else ()
        numbers += [*np.hstack([*env.step(open_sites([9]) if among_sites else OPEN)[4].values()])]
    return [float(number) for number in numbers]


def episode_of(name):
    if name in RECIPES | SITES_SUITE:
        return task_episode(name)
    return points_episode(name) if "Points" in name else seeded_episode(name)


@pytest.mark.parametrize("name", [*IDS, *RECIPES, *SITES_SUITE])
def test_a_seeded_episode_is_pinned(name):
    pinned = json.loads((HERE / "episodes.json").read_text())[name]
    assert episode_of(name) == pytest.approx(pinned, rel=1e-6)


@pytest.mark.parametrize(
    "folder", sorted(HERE.glob("stored/results-*")), ids=lambda path: path.name
)
def test_stored_results_open_whole(folder):
    written = pd.read_csv(folder / "episodes.csv")
    if (folder / "scores").is_dir():  # An equilibrium keeps the rows of its test episodes there.
        folder = folder / "scores"
    loaded = load_results(folder).episodes[written.columns]
    pd.testing.assert_frame_equal(loaded, written, rtol=1e-13, atol=0)  # Old pandas drops a bit.


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("stored/*/scores.json")), ids=lambda path: path.parent.name
)
def test_a_stored_benchmark_scores_as_it_did(path):
    scores, written = Scores.of(load_results(path.parent)), json.loads(path.read_text())
    assert scores.ceilings == written["ceilings"]
    for agent, figures in written["agents"].items():
        overall = scores.table.loc[agent, "overall"][["score", "low", "high"]]
        assert overall.tolist() == pytest.approx([figures["score"], *figures["score_ci"]])


@pytest.mark.parametrize("folder", sorted(HERE.glob("stored/policy-*")), ids=lambda path: path.name)
def test_stored_policies_play_as_they_did(folder, step_loop):
    assert Run.load(folder).best.profit == pytest.approx(
        pd.read_csv(folder / "curve.csv")["profit"].max()
    )
    agent = make_agent(folder)
    for played in json.loads((folder / "played.json").read_text()):
        env = gym.make("GeoMarket-v0", task=played.get("task"))
        outcome = step_loop(agent, env, played["seed"], region=played["region"]).outcome
        assert (agent.moves, outcome["profit"]) == (
            played["moves"],
            pytest.approx(played["profit"]),
        )


def test_a_stored_equilibrium_gives_its_figures_and_its_strategies():
    folder = HERE / "stored" / "results-1-equilibrium"
    found = Equilibrium.load(folder)
    written = json.loads((folder / "equilibrium.json").read_text())["agents"]["tally"]["tasks"]
    for key in ("honest_score", "score", "deviation_gain", "welfare"):
        assert found.table.loc["tally", "exact"][key] == pytest.approx(written["exact"][key])
    declared = found.strategies["tally"]["exact"](np.array([0.1, 1.0]), np.random.default_rng(0))
    assert declared == pytest.approx(json.loads((folder / "declared.json").read_text()))


@pytest.mark.slow
def test_a_stored_run_of_memory_ppo_plays_as_it_did():
    folder = HERE / "stored" / "memory-ppo-1"
    agent, env = memory_ppo.load(folder), gym.make("GeoMarket-v0", task="exact")
    for played in json.loads((folder / "played.json").read_text()):
        outcome = play(agent, env, played["seed"], split="test")
        assert (outcome.purchases, outcome.profit) == pytest.approx(
            (played["purchases"], played["profit"])
        )
