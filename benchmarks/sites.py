"""How well and how fast `scout` chooses sites.

    python benchmarks/sites.py grid|circles|markets|speed --data FILE --area los-angeles
    python benchmarks/sites.py large --data TRACTS --weight-column POP2000 --sites STORES

Each prints a Markdown table. `large` needs Linux or macOS, and plays 3 sites of 2 km.
"""

import argparse
import functools
import itertools
import statistics
import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from quality import markdown

from geomarket_agents import play
from geomarket_agents.sites.one_shot import OneShot
from geomarket_agents.sites.scout import Scout
from geomarket_env import Population, load_population
from geomarket_env.envs.sites import SitesEnv
from geomarket_experiments import compare
from geomarket_experiments.comparison.metrics import half_width
from geomarket_experiments.siting.api import choose_sites

FIVE = {"radius": 2000, "max_sites": 5, "threshold": 150}
SAMPLES, SIGMAS = (500, 1000, 2000, 3000, 6000), (100, 200, 350, 600, 1000)
PLANS = {
    f"{kind} {sample:,} at {sigma:,} m": functools.partial(OneShot, sample, sigma, kind != "random")
    for kind, sample, sigma in itertools.product(("random", "cheapest"), SAMPLES, SIGMAS)
}
MARKETS: list[dict[str, Any]] = [
    *({"correlation": 0.5}, {"correlation": -0.5}, {"noise": "laplace"}, {"budget": 20}),
    *({"reaction": 1.25}, {"fee": 0.1}, {"reserve": 0.5, "private": True}),
]


def candidates(people: Population, seed: int, sites: int = 50) -> Any:
    """The places of as many random users: candidates are where people are."""
    return people.points[np.random.default_rng(seed).choice(len(people), sites, replace=False)]


def regrets(episodes: pd.DataFrame) -> pd.DataFrame:
    """A row per seed and a column per agent."""
    lost = episodes["oracle_profit"] - episodes["profit"]
    return lost.groupby([episodes["seed"], episodes["agent"]]).sum().unstack()


def mean(values: "pd.Series[float]") -> str:
    reach = half_width(pd.Series([values.std()]), pd.Series([len(values)]))[0]
    return f"{values.mean():,.0f} ± {reach:,.0f}"


def against(lost: pd.DataFrame, rivals: list[str]) -> list[list[str]]:
    """`scout`, then each rival with its paired excess over `scout`."""
    scout = lost["scout"]
    if lost.columns.isin(PLANS).any():
        kinds = lost.filter(like="random"), lost.filter(like="cheapest")
        rivals = [*rivals, *(plans.mean().idxmin() for plans in kinds)]
    return [["scout", mean(scout), "", ""]] + [
        [name, mean(lost[name]), mean(lost[name] - scout), f"{scout.sum() / lost[name].sum():.2f}"]
        for name in rivals
    ]


HEADER = ["Agent", "Regret ($)", "More than `scout`", "`scout`'s ratio"]


def grid(people: Population, seeds: int) -> str:
    """The paper's grid with no cap, beside `voi` playing each cell alone."""
    agents = {"scout": Scout, "one-shot": OneShot, **PLANS}
    together = choose_sites(agents, seeds, data=people, sites="grid", jobs=1).episodes
    alone = compare("voi", seeds, data=people, jobs=1)
    return markdown(HEADER, against(regrets(pd.concat([together, alone])), ["voi", "one-shot"]))


def five_of_fifty(people: Population, seeds: int, agents: Any, **market: Any) -> list[Any]:
    """Each seed has candidates of its own."""
    return [
        choose_sites(
            agents, [seed], data=people, sites=candidates(people, seed), jobs=1, **FIVE, **market
        )
        for seed in range(seeds)
    ]


def coverage(runs: list[Any]) -> str:
    """How often the 90% interval holds the count, at sites that pass the threshold."""
    sites = pd.concat([run.candidates for run in runs]).query(f"true_count > {FIVE['threshold']}")
    return f"{sites['true_count'].between(sites['low:scout'], sites['high:scout']).mean():.0%}"


def circles(people: Population, seeds: int) -> str:
    """5 of 50 circles, against the best in hindsight of each kind of one-shot plan."""
    rows, agents = [], {"scout": Scout, "one-shot": OneShot, **PLANS}
    for trust in (1, 30):
        runs = five_of_fifty(people, seeds, agents, trust=trust)
        episodes = pd.concat([run.episodes for run in runs])
        print(f"trust {trust}: the Oracle earns {episodes['oracle_profit'].mean():,.0f}", end="")
        print(f", and intervals cover {coverage(runs)}")
        rows += [[str(trust), *row] for row in against(regrets(episodes), ["one-shot"])]
    return markdown(["`trust`", *HEADER], rows)


def markets(people: Population, seeds: int) -> str:
    """5 of 50 circles under other settings."""
    rows = []
    for market in MARKETS:
        runs = five_of_fifty(people, seeds, "scout,one-shot", **market)
        lost = regrets(pd.concat([run.episodes for run in runs]))
        name = ", ".join(f"`{key}={value}`" for key, value in market.items())
        scout, shot = lost["scout"], lost["one-shot"]
        rows.append([name, mean(scout), mean(shot), mean(shot - scout), coverage(runs)])
    return markdown(["Setting", "`scout`", "`one-shot`", "Difference", "Coverage"], rows)


def speed(people: Population, seeds: int) -> str:
    """The CPU time of `scout`'s episode of 5 of 50, and with ten times the users or the sites."""
    jitter = np.random.default_rng(0).normal(0, 50, (10 * len(people), 2))
    crowd = Population(np.repeat(people.points, 10, axis=0) + jitter, people.area)
    cases = {
        "As it is": (people, 50, 150),
        "Ten times the users": (crowd, 50, 1500),
        "Ten times the sites": (people, 500, 150),
    }
    play(Scout(), SitesEnv(data=people, sites=candidates(people, 0), **FIVE), 0)  # Compiles.
    times: dict[str, list[float]] = {name: [] for name in cases}
    for seed, (name, (city, sites, threshold)) in itertools.product(range(seeds), cases.items()):
        market = FIVE | {"threshold": threshold, "sites": candidates(people, seed, sites)}
        env, began = SitesEnv(data=city, **market), time.process_time()
        play(Scout(), env, seed)
        times[name].append(time.process_time() - began)
    base = statistics.mean(times["As it is"])
    rows = [
        [name, f"{np.mean(taken):.2f}", f"{max(taken):.2f}", f"{np.mean(taken) / base:.1f}"]
        for name, taken in times.items()
    ]
    return markdown(["Episode", "Mean (s)", "Longest (s)", "Ratio"], rows)


def large(people: Population, seeds: int, sites: str) -> str:
    """All three agents in one process, with its CPU time and peak memory."""
    import resource

    found = choose_sites(seeds=seeds, data=people, sites=sites, radius=2000, max_sites=3, jobs=1)
    print(found.summary[["regret", "mean_spend", "mean_covered", "mean_contacted"]].round())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    row = [f"{len(people):,}", str(seeds), f"{time.process_time():.0f}", f"{peak / 1e9:.2f}"]
    return markdown(["Users", "Seeds", "CPU (s)", "Peak memory (GB)"], [row])


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (grid, circles, markets, speed, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    for flag in ("--data", "--area", "--weight-column", "--sites"):
        parser.add_argument(flag)
    parser.add_argument("--seeds", type=int, default=20)
    given = parser.parse_args()
    city = load_population(given.data, area=given.area, weight_column=given.weight_column)
    print(measures[given.measure](city, given.seeds, *[given.sites] * (given.measure == "large")))
