"""How well `voi` does: its intervals, the paper's sweeps, and other cities.

    python benchmarks/quality.py coverage|sweeps --data FILE --area los-angeles
    python benchmarks/quality.py cities FILE...

Each prints a Markdown table.
"""

import argparse
from typing import Any

import numpy as np

from geomarket_agents import VOI, play
from geomarket_env import SCENARIOS, GeoMarketEnv, Population, load_population
from geomarket_experiments import compare, summarize, sweep
from geomarket_experiments.engine.agent_specs import PAPER_AGENTS
from geomarket_experiments.reproduction import published

MARKETS: dict[str, dict[str, Any]] = {name: {"scenario": name} for name in SCENARIOS}
MARKETS["correlated, −0.5"] = {"correlation": -0.5}


def city_of(given: str) -> Population:
    """Load the users named by FILE[,OPTION=VALUE]..., whose options are `load_population`'s."""
    file, *options = given.split(",")
    return load_population(file, **dict(option.split("=", 1) for option in options))


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table, with every column but the first aligned to the right."""
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])


def coverage(people: Population, seeds: int) -> str:
    """Return a table of how often `voi`'s 90% interval holds the true count."""
    rows = []
    for name, market in MARKETS.items():
        env, agent, counts, covered = GeoMarketEnv(data=people, **market), VOI(), [], []
        for seed in range(seeds):
            for region in env.market.grid:
                counts.append(play(agent, env, seed, region).true_count)
                why = agent.explain()
                covered.append(why.low <= counts[-1] <= why.high)
        shares = (np.mean(covered, where=np.array(counts) >= least) for least in (0, 1, 100))
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    return markdown(["Scenario", "All regions", "With any user", "With 100 or more"], rows)


def sweeps(people: Population, seeds: int) -> str:
    """Return a table of `voi` against the paper's best agent, at each setting of the paper."""
    rows = []
    for name in ("threshold", "margin", "region_size", "privacy_scale"):
        vary = {name: published.EXPERIMENTS[name]}
        summary = summarize(
            sweep(vary, ["voi", *PAPER_AGENTS[1:]], seeds, data=people, progress=True)
        )
        for value, group in summary["share_of_oracle"].groupby(name):
            shares = group.droplevel(name)
            rival = shares.drop("voi").idxmax()
            rows.append(
                [f"{name} {value:g}", f"{shares['voi']:.1%}", f"{shares[rival]:.1%} (`{rival}`)"]
            )
    return markdown(["Setting", "`voi`", "Best of the paper's"], rows)


def cities(files: list[str], seeds: int) -> str:
    """Return a table of regret in each city, at thresholds of 400 and of 400/5,827 of its users."""
    rows = []
    for people in map(load_population, files):
        for threshold in (400, round(400 * len(people) / 5827)):
            episodes = compare("voi,sip-t", seeds, data=people, threshold=threshold, progress=True)
            voi, sip_t = summarize(episodes)["regret"]
            figures = f"{len(people):,}", str(threshold), f"{voi:.1f}", f"{sip_t:.1f}"
            rows.append([f"`{people.name}`", *figures, f"1/{sip_t / voi:.1f}"])
    return markdown(["City", "Users", "Threshold", "`voi` ($)", "`sip-t` ($)", "Ratio"], rows)


if __name__ == "__main__":
    on_one_city = {measure.__name__: measure for measure in (coverage, sweeps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=[*on_one_city, "cities"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--data")
    parser.add_argument("--area")
    parser.add_argument("--seeds", type=int, default=40)
    given = parser.parse_args()
    if given.measure == "cities":
        print(cities(given.files, given.seeds))
    else:
        print(on_one_city[given.measure](load_population(given.data, area=given.area), given.seeds))
