"""How well and how fast `scout` chooses sites, outside the suite.

    python benchmarks/site_agents.py grid|markets|ranges|speed --data FILE --area los-angeles
    python benchmarks/site_agents.py cities --data FILE[,OPTION=VALUE]...
    python benchmarks/site_agents.py large --data TRACTS --weight-column POP2000 --sites STORES

Each prints a Markdown table. `large` needs Linux or macOS, and plays 3 sites of 2 km.
"""

import argparse
import itertools
import statistics
import sys
import time
from typing import Any

import numpy as np
from quality import city_of, markdown
from scipy import stats

from geomarket_agents import OneShot, Scout, SiteOracle, play
from geomarket_env import Population, load_population
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_experiments import choose_sites, compare

FIVE = {"radius": 2000, "max_sites": 5, "threshold": 150}
MARKETS: list[dict[str, Any]] = [
    *({}, {"trust": 30}, {"correlation": 0.5}, {"correlation": -0.5}, {"noise": "laplace"}),
    *({"budget": 20}, {"reaction": 1.25}, {"fee": 0.1}, {"reserve": 0.5, "private": True}),
]
CAPS = (None, 1, 0.3, 0.2, 0.1)
RADII = (1000, 2000, 4000)
SEEDS = {"grid": 100, "cities": 60}  # The other measures play 20 seeds.


def candidates(people: Population, seed: int, sites: int = 50) -> Any:
    """Return (sites, 2) the locations of random users, as candidates tend to be near people."""
    return people.points[np.random.default_rng(seed).choice(len(people), sites, replace=False)]


def regrets(agent: Any, env: SitesEnv, seeds: int) -> np.ndarray:
    """Return (seeds,) the dollars by which the Oracle earns more than the agent."""
    best = play(SiteOracle(), env, 0).profit
    return np.array([best - play(agent, env, seed).profit for seed in range(seeds)])


def mean(values: np.ndarray) -> str:
    """Return the mean ± half of its 95% interval."""
    half_width = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{values.mean():,.0f} ± {half_width:,.0f}"


def ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Return the ratio of two mean regrets, ± half of its paired 95% interval (delta method)."""
    figure = ours.mean() / theirs.mean()
    half_width = (
        stats.t.ppf(0.975, len(ours) - 1) * stats.sem(ours - figure * theirs) / theirs.mean()
    )
    return f"{figure:.2f} ± {half_width:.2f}"


def grid(people: Population, seeds: int) -> str:
    """Return a table of regret on the paper's grid, beside `voi` playing each cell alone."""
    env, cells = SitesEnv(data=people, sites="grid"), compare("voi", seeds, data=people, jobs=1)
    scout = regrets(Scout(), env, seeds)
    voi = (cells["oracle_profit"] - cells["profit"]).groupby(cells["seed"]).sum().to_numpy()
    rivals = {"voi": voi, "one-shot": regrets(OneShot(), env, seeds)}
    rows = [[f"`{name}`", mean(lost), ratio(scout, lost)] for name, lost in rivals.items()]
    return markdown(["Agent", "Regret ($)", "Ratio"], [["`scout`", mean(scout), ""], *rows])


def markets(people: Population, seeds: int) -> str:
    """Return a table of regret when choosing 5 of 50 circles, which each seed draws anew.

    Intervals are checked at the sites that pass the threshold.
    """
    rows, scout = [], Scout()
    for market in MARKETS:
        profits, held = [], []
        for seed in range(seeds):
            env = SitesEnv(data=people, sites=candidates(people, seed), **FIVE, **market)
            profits.append([play(a, env, seed).profit for a in (SiteOracle(), scout, OneShot())])
            sites = zip(scout.explain(), env.market.patches.counts(), strict=True)
            held += [why.low <= n <= why.high for why, n in sites if n > FIVE["threshold"]]
        best, ours, theirs = np.transpose(profits)
        lost = best - ours, best - theirs
        name = ", ".join(f"`{key}={value}`" for key, value in market.items()) or "Default"
        rows.append([name, *map(mean, lost), ratio(*lost), f"{np.mean(held):.0%}"])
    return markdown(["Market", "`scout`", "`one-shot`", "Ratio", "90% interval holds"], rows)


def ranges(people: Population, seeds: int) -> str:
    """Return a table of how often the report's 90% range holds, under caps on privacy loss.

    Each seed draws a new layout of 20 circles, of which 4 may open. A cell counts the runs that
    gave a range, and those of them in which it held the true number of users covered.
    """
    rows = []
    for cap in CAPS:
        row = [f"{cap:g}" if cap else "No cap"]
        for radius in RADII:
            market = {
                "radius": radius,
                "max_sites": 4,
                "threshold": radius / 20,
                "max_epsilon": cap,
            }
            held = []
            for seed in range(seeds):
                sites = candidates(people, seed, 20)
                answer = choose_sites(
                    "scout", [seed], data=people, sites=sites, jobs=1, **market
                ).answer
                if answer.believed:
                    held.append(answer.believed[0] <= answer.covered <= answer.believed[1])
            row.append(f"{sum(held)} of {len(held)}" if held else "No range")
        rows.append(row)
    return markdown(["`max_epsilon`", *(f"{radius:,} m" for radius in RADII)], rows)


def cities(files: list[str], seeds: int) -> str:
    """Return a table of regret with dear data, where price is correlated with density."""
    rows, correlations = [], (0.8, -0.8)
    for people in map(city_of, files):
        envs = [
            SitesEnv(data=people, max_sites=4, trust=100, correlation=rho) for rho in correlations
        ]
        row = [people.name, f"{len(people):,}", f"{play(SiteOracle(), envs[0], 0).profit:,.0f}"]
        for env in envs:
            ours, theirs = (regrets(agent, env, seeds) for agent in (Scout(), OneShot()))
            row += [f"{theirs.mean():,.0f}", ratio(ours, theirs)]
        rows.append(row)
    columns = [
        f"{what} at {rho}" for rho in correlations for what in ("`one-shot`'s regret", "Ratio")
    ]
    return markdown(["City", "Users", "Oracle's profit", *columns], rows)


def speed(people: Population, seeds: int) -> str:
    """Return a table of `scout`'s CPU time for 5 of 50, and with ten times the users or sites."""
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
    """Run all three agents in this process, and return a table of its CPU time and peak memory."""
    import resource

    found = choose_sites(seeds=seeds, data=people, sites=sites, radius=2000, max_sites=3, jobs=1)
    print(found.summary[["regret", "mean_spend", "mean_covered", "mean_contacted"]].round())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    row = [f"{len(people):,}", str(seeds), f"{time.process_time():.0f}", f"{peak / 1e9:.2f}"]
    return markdown(["Users", "Seeds", "CPU (s)", "Peak memory (GB)"], [row])


if __name__ == "__main__":
    measures = {
        measure.__name__: measure for measure in (grid, markets, ranges, cities, speed, large)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--data", nargs="+", default=[None])
    for flag in ("--area", "--weight-column", "--sites"):
        parser.add_argument(flag)
    parser.add_argument("--seeds", type=int)
    given = parser.parse_args()
    seeds = given.seeds or SEEDS.get(given.measure, 20)
    if given.measure == "cities":
        print(cities(given.data, seeds))
    else:
        city = load_population(given.data[0], area=given.area, weight_column=given.weight_column)
        print(measures[given.measure](city, seeds, *[given.sites] * (given.measure == "large")))
