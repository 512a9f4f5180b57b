"""Train policies, and test each on what it never saw, beside the simplest rules.

    python benchmarks/learning.py points --out DIR
    python benchmarks/learning.py tasks --out DIR
    python benchmarks/learning.py compact --out DIR --data FILE --area los-angeles
    python benchmarks/learning.py small --out DIR --seeds 3

Each prints Markdown tables. Finished runs in DIR are reused.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from quality import VOTE, markdown

from geomarket_agents import BatchAgent, make_agent, play
from geomarket_agents.batch import Strategy
from geomarket_agents.learned.policy import Policy, load_policy
from geomarket_env import CANCEL, OPEN, GeoMarketEnv, Terms, buy_many, load_population
from geomarket_env.envs.points.vector import PointsVectorEnv
from geomarket_env.support.arrays import Floats
from geomarket_experiments import benchmark, compare, summarize
from geomarket_train import train
from geomarket_train.markets import Case, Villages
from geomarket_train.named import profits_in

TEST_VILLAGES = range(10_000, 14_000)  # Validation uses the first few hundred.
TUNING_EPISODES = 2000
SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
TEST_EPISODES = 4000
CITY_TASKS = ("budget", "blurry")
EASY = "village-easy"
TIERS = (EASY, "village-medium", "village-hard")
STEPS = 1_000_000
LEARNERS: dict[str, dict[str, Any]] = {
    "twin": {"observation": "belief"},
    "recurrent": {"algo": "recurrent-ppo"},
    # From the usual long episodes, a learner without memory may learn only to give up.
    "memoryless": {"hyperparameters": {"patience": 0}},
}
ONLY_ON_EASY: dict[str, dict[str, Any]] = {
    "memoryless-long": {"steps": 1_500_000, "checkpoints": 8},
    "sac": {"algo": "sac", "observation": "belief", "steps": 200_000},
}
TRANSFERRED = ("twin", "recurrent", "memoryless-long")
"""Trained on Easy, and tested on the other tiers too."""


@dataclass(eq=False)
class Vote(BatchAgent):
    """Buys the cheapest users at a share of their valuations, and counts the points inside."""

    sample: int
    share: float

    def __str__(self) -> str:
        return f"vote of {self.sample} at {Fraction(self.share)} × valuation"

    def strategy(self) -> Strategy:
        valuations = self.terms.valuations
        users = np.argsort(valuations, kind="stable")[: self.sample]
        sales = yield buy_many(users, self.share * valuations[users])
        inside = self.terms.region.contains(sales["point"]).mean()
        return OPEN if inside * len(valuations) > self.terms.threshold else CANCEL


def tuned_vote(cases: list[Case]) -> Vote:
    """The best on these episodes. One census at each price scores every size of sample."""
    profits = np.zeros((len(SHARES), users := cases[0].env.market.users))
    for env, seed, region, _, split in cases:
        for row, share in zip(profits, SHARES, strict=True):
            terms = Terms.from_info(
                env.reset(seed=seed, options={"region": region, "split": split})[1]
            )
            order = np.argsort(terms.valuations, kind="stable")
            sales = env.market.buy_many(buy_many(order, share * terms.valuations[order]))
            inside = terms.region.contains(sales["point"]).cumsum() / np.arange(1, users + 1)
            payoff = env.market.close(opened=True)[0]
            row += payoff * (inside * users > terms.threshold) - sales["price"].cumsum()
    share, last = np.unravel_index(profits.argmax(), profits.shape)
    return Vote(int(last) + 1, SHARES[share])


def interval(values: Floats, of: Floats | None = None, form: str = ".2f") -> str:
    """A mean, or a ratio of the means of paired values, with its 95% interval."""
    of = np.ones(len(values)) if of is None else of
    ratio = values.mean() / of.mean()
    reach = 1.96 * (values - ratio * of).std(ddof=1) / len(of) ** 0.5 / of.mean()
    return f"{ratio:{form}} ± {reach:{form.lstrip('+')}}".replace("-", "−")


def benchmarked(agents: dict[str, Any], task: str, jobs: int | None) -> tuple[Any, Floats]:
    """Each agent's profits on the test split, and the Oracle's."""
    rows = benchmark(agents, task, TEST_EPISODES, jobs=jobs, progress=True).episodes
    table = rows.pivot(index="episode", columns="agent", values=["profit", "oracle_profit"])
    oracle = table["oracle_profit"].iloc[:, 0].to_numpy()
    return {name: table["profit"][name].to_numpy() for name in agents}, oracle


class Sampling(Policy):
    """Draws its moves as in training. Without memory, that may do better than the likeliest."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rng = np.random.default_rng(0)

    def choose(self, features: Any, masks: Any, memory: Any) -> tuple[Any, Any]:
        scores, memory = self.scores(features, memory)
        return (scores + self.rng.gumbel(size=scores.shape)).argmax(axis=-1), memory


def learners(out: Path, task: str, seeds: int) -> Iterator[tuple[str, int, Policy]]:
    """The label, the steps and the policy of each learner to test on a tier."""
    runs = [(kind, task) for kind in LEARNERS | (ONLY_ON_EASY if task == EASY else {})]
    for kind, home in runs + [(kind, EASY) for kind in TRANSFERRED if task != EASY]:
        steps = 2 * STEPS if (kind, home) == ("twin", "village-hard") else STEPS
        plan = {"view": "points", "task": home, "steps": steps}
        plan |= (LEARNERS | ONLY_ON_EASY)[kind]
        several = (kind, task) == ("recurrent", EASY)
        for seed in range(seeds if several else 1):
            train(folder := out / f"{home}-{kind}-{seed}", progress=True, seed=seed, **plan)
            label = kind + f", seed {seed}" * several + ", from Easy" * (home != task)
            yield label, plan["steps"], (policy := load_policy(folder))
            if "memoryless" in kind:
                sampling = Sampling(policy.algo, policy.view, policy.weights)
                yield f"{label}, sampling", plan["steps"], sampling


def points(out: Path, seeds: int, task: str, jobs: int | None) -> str:
    """Leads are on the memoryless player that does best on the test itself, which favours it."""
    env, steps = GeoMarketEnv(task=task), {}
    vote = tuned_vote([Case(env, k, None, 1, "validation") for k in range(TUNING_EPISODES)])
    profits, oracle = benchmarked({"`bayes`": "bayes", "`voi`": "voi", str(vote): vote}, task, jobs)
    for label, count, policy in learners(out, task, seeds):
        envs = PointsVectorEnv(TEST_EPISODES, task=task, **policy.options)
        profits[label], steps[label] = profits_in(envs, policy, "test"), f"{count / 1e6:g} M"
    ranked = sorted(profits, key=lambda name: -profits[name].mean())
    against = [next(name for name in ranked if "memoryless" in name), "`voi`", str(vote)]
    rows = [
        [name, steps.get(name, ""), interval(own := profits[name], oracle)]
        + [interval(own - profits[o], oracle, "+.2f") * (o != name) for o in against]
        for name in ranked
    ]
    leads = ["Lead on the best memoryless", "On `voi`", "On the vote"]
    return markdown([f"`{task}`", "Steps", "Score", *leads], rows)


def tasks(out: Path, names: list[str], jobs: int | None) -> str:
    rows, others = [], {f"`{name}`": name for name in ("voi", "fixed-sample", "bayes")}
    others["the vote"] = VOTE
    for task in names:
        train(out / task, task=task, progress=True)
        profits, oracle = benchmarked({"trained": out / task} | others, task, jobs)
        leads = [profits["trained"] - profits[other] for other in others]
        rows.append([f"`{task}`", interval(profits["trained"], oracle)])
        rows[-1] += [interval(lead, oracle, "+.2f") for lead in leads]
    return markdown(["Task", "Score", *(f"Lead on {other}" for other in others)], rows)


def compact(out: Path, seeds: int, data: Any) -> str:
    rows = []
    for seed in range(seeds):
        began = time.perf_counter()
        run = train(out / f"ppo-{seed}", seed=seed, progress=True)
        seconds = time.perf_counter() - began
        test = summarize(compare([out / f"ppo-{seed}"], 20, data=data)).iloc[0]
        worst = min(point.profit for point in run.curve)
        validation = [
            f"{profit / run.references['oracle']:.1%}" for profit in (worst, run.best.profit)
        ]
        figures = [
            f"{test.arp:.1f} ± {test.arp_high - test.arp:.1f}",
            f"{test.share_of_oracle:.1%}",
        ]
        rows.append([str(seed), f"{seconds:.0f} s", f"{run.env_share:.0%}", *validation, *figures])
    header = [
        "Seed",
        "Time",
        "In the environment",
        "Worst checkpoint",
        "Best",
        "Test ARP ($)",
        "Of Oracle",
    ]
    return markdown(header, rows)


def small(out: Path, seeds: int) -> str:
    names = ["oracle", "bayes", "voi", "sip-t", "always-cancel", "always-open", "buy-all"]
    villages, agents = Villages({}), {f"`{name}`": make_agent(name) for name in names}
    vote = tuned_vote(villages.cases(range(TUNING_EPISODES)))
    agents[voter := str(vote)] = vote
    for seed in range(seeds):
        train(out / f"small-{seed}", algo="maskable-ppo", view="small", seed=seed, progress=True)
        agents[f"MaskablePPO, seed {seed}"] = make_agent(out / f"small-{seed}")
    cases = villages.cases(TEST_VILLAGES)
    profits = {
        name: np.array([play(agent, case.env, case.seed, case.region).profit for case in cases])
        for name, agent in agents.items()
    }
    rows = [
        [
            name,
            interval(own, form=".1f"),
            interval(own - profits[voter], form="+.1f") * (name != voter),
        ]
        for name, own in sorted(profits.items(), key=lambda item: -item[1].mean())
    ]
    return markdown(["Agent", "Mean profit ($)", "Lead on the vote"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["points", "tasks", "compact", "small"])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tasks", type=lambda names: names.split(","))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--data")
    parser.add_argument("--area")
    given = parser.parse_args()
    if given.table == "points":
        for tier in given.tasks or TIERS:
            print(points(given.out, given.seeds, tier, given.jobs), end="\n\n", flush=True)
    elif given.table == "tasks":
        print(tasks(given.out, given.tasks or list(CITY_TASKS), given.jobs))
    elif given.table == "small":
        print(small(given.out, given.seeds))
    else:
        print(compact(given.out, given.seeds, load_population(given.data, area=given.area)))
