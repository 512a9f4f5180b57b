"""Speed and memory, as ratios within one run. Run it on a quiet machine.

python benchmarks/speed.py [--data FILE --area los-angeles]
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from scipy import special

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, Region, buy, load_population, synthetic_city
from geomarket_experiments.engine.agent_specs import DEFAULT_AGENTS

SIZES = (5827, 58_270, 1_000_000)
GEOMARKET = Path(sys.executable).with_name("geomarket")


def fastest(jobs: dict[Any, Callable[[], object]], rounds: int) -> dict[Any, float]:
    """Each job's least time. The jobs take turns, so that a slow spell hits them all."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def report(what: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {what:36}{figure:44}{verdict}", flush=True)


def city(users: int) -> dict[str, Any]:
    """A city of any size, with the threshold scaled in step."""
    return {"data": synthetic_city(0, users), "threshold": 400 * users / SIZES[0]}


def play_all(agent: Any, env: GeoMarketEnv, regions: list[Region]) -> None:
    for region in regions:
        play(agent, env, 0, region)


def step_rate() -> None:
    def steps(env: gym.Env[Any, Any], action: Callable[[int], Any]) -> None:
        for step in range(30_000):
            if any(env.step(action(step))[2:4]):
                env.reset()

    envs = {users: gym.make("GeoMarket-v0", **city(users)) for users in SIZES}
    jobs = {n: partial(steps, envs[n], lambda i, n=n: buy(i * 7919 % n, 0.01)) for n in SIZES}
    envs[0] = gym.make("CartPole-v1")
    jobs[0] = partial(steps, envs[0], lambda i: i & 1)
    for env in envs.values():
        env.reset(seed=0)
    seconds = fastest(jobs, 7)
    print(f"env.step through gym.make; CartPole-v1 makes {30_000 / seconds[0]:,.0f} steps a second")
    for users in SIZES:
        ratio = seconds[0] / seconds[users]
        report(f"{users:,} users", f"{ratio:.2f} × CartPole's rate", "≥ 1.5", ratio >= 1.5)


def time_per_region(market: dict[str, Any]) -> None:
    env = GeoMarketEnv(data=load_population(**market))
    regions, values = list(env.market.grid), np.random.default_rng(0).normal(0, 2, 250_000)
    jobs = {name: partial(play_all, make_agent(name), env, regions) for name in DEFAULT_AGENTS}
    jobs["ndtr"] = partial(lambda: [special.ndtr(values)[0] for _ in regions])
    ms = {name: 1e3 * seconds / len(regions) for name, seconds in fastest(jobs, 5).items()}
    print(f"Time per region of {env.market.population.name}; ndtr takes {ms['ndtr']:.2f} ms")
    targets = {
        "sip-t": ("≤ ndtr", ms["sip-t"] <= ms["ndtr"]),
        "voi": ("≤ sip-t", ms["voi"] <= ms["sip-t"]),
    }
    for name in DEFAULT_AGENTS:
        report(
            name, f"{ms[name]:.2f} ms, {ms[name] / ms['ndtr']:.2f} × ndtr", *targets.get(name, ())
        )


def peak_megabytes(users: int) -> float:
    """Of a whole process that makes a city and plays SIP-T in its middle."""
    play(make_agent("sip-t"), GeoMarketEnv(**city(users)), 0, (0, 0, 5000, 5000))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def memory() -> None:
    print("Peak memory of a process that plays one SIP-T region")
    for users in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peak = fresh.submit(peak_megabytes, users).result()
        report(f"{users:,} users", f"{peak:,.0f} MB", "≤ 1,000 MB", peak <= 1000)


def scaling() -> None:
    regions = list(GeoMarketEnv().market.grid)[3::17]
    print(f"Time per region with the threshold scaled in step, over {len(regions)} regions")
    for users in SIZES[1:]:
        envs = [GeoMarketEnv(**city(size)) for size in (users // 10, users)]
        for name in ("sip-t", "voi"):
            jobs = {env: partial(play_all, make_agent(name), env, regions) for env in envs}
            small, large = (1e3 * seconds / len(regions) for seconds in fastest(jobs, 7).values())
            target = ("≤ 12", large / small <= 12) if name == "sip-t" else ()
            figure = f"{small:.1f} ms, then {large:.1f} ms: {large / small:.1f} ×"
            report(f"{name}, {users // 10:,} to {users:,} users", figure, *target)


def commands() -> None:
    def run(*command: object) -> Callable[[], object]:
        return partial(subprocess.run, list(map(str, command)), check=True, capture_output=True)

    print(f"Whole commands with a warm cache, on {os.cpu_count()} cores")
    start = fastest(
        {"help": run(GEOMARKET, "--help"), "numpy": run(sys.executable, "-c", "import numpy")}, 7
    )
    report(
        "geomarket --help",
        f"{start['help']:.2f} s, {start['help'] / start['numpy']:.1f} × importing NumPy",
    )
    report("geomarket compare", f"{fastest({0: run(GEOMARKET, 'compare')}, 3)[0]:.1f} s")
    long = {jobs: run(GEOMARKET, "compare", "--seeds", 20, "--jobs", jobs) for jobs in (1, 2)}
    one, two = fastest(long, 2).values()
    figure = f"{one / two:.2f} × as fast ({one:.0f} s, then {two:.0f} s)"
    report("compare --seeds 20 on two cores", figure, "≥ 1.7", one / two >= 1.7)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="data for the time per region; by default the built-in city")
    parser.add_argument("--area")
    market = vars(parser.parse_args())
    memory()  # First, because a child's peak starts from the size of its parent.
    step_rate()
    time_per_region(market)
    scaling()
    commands()
