"""Does the pricing rule matter? Score three buyers under three rules, beside the privacy lost.

    python examples/pricing_rules.py          # A quick trial on a few validation episodes.
    python examples/pricing_rules.py --full   # The table of docs/results/pricing.md.

Each rule sells the exact point at the valuation, and 2 km of noise at a hundredth of it.
They differ only in what the other prices buy.
"""

import argparse
import math

import numba

from geomarket_env import make_task
from geomarket_experiments import audit, benchmark

AGENTS = ["bayes", "tally", "sip-t"]


@numba.njit
def square_root(valuation, price):
    """Return σ in metres. It falls with the square root of the price, not with the price itself."""
    if price >= valuation:
        return 0.0
    if price == 0:
        return math.inf
    return 200 * math.sqrt(valuation / price)


@numba.njit
def menu(valuation, price):
    """Return σ in metres for the best of three fixed accuracies that the price pays for."""
    if price >= valuation:
        return 0.0
    if price >= valuation / 10:
        return 200.0
    if price >= valuation / 100:
        return 2000.0
    return math.inf


# The three tasks differ only in a market setting, so they share their cities, counts and noise.
PAPER = make_task("dear", name="paper")
SQUARE_ROOT = make_task("dear", name="square root", pricing=square_root)
MENU = make_task("dear", name="menu", pricing=menu)
TASKS = [PAPER, SQUARE_ROOT, MENU]


def with_interval(middle, low, high):
    return f"{middle:.3f} ± {(high - low) / 2:.3f}"


def change_from_the_papers_rule(scores, agent, task):
    """Return how much the agent's score changes under the task's rule, with a paired interval."""
    if task is PAPER:
        return ""
    differences = scores.task_differences.set_index(["agent", "task", "against"])
    change = differences.loc[agent, task.name, PAPER.name]
    return with_interval(*change[["difference", "low", "high"]])


def main(episodes, audited_episodes, split, jobs):
    scores = benchmark(AGENTS, tasks=TASKS, episodes=episodes, split=split, jobs=jobs)
    # An audit also runs an adversary against every user, so it plays fewer episodes.
    privacy = {
        task: audit(AGENTS, task=task, episodes=audited_episodes, split=split, jobs=jobs).summary
        for task in TASKS
    }
    print(
        "| Buyer | Pricing rule | Score | Change from the paper's rule "
        "| Users who sold | Users with ε > 1 | Adversary's error (m) |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    for agent in AGENTS:
        for task in TASKS:
            score = scores.table.loc[agent, task.name]
            lost = privacy[task].loc[agent]
            cells = [
                f"`{agent}`",
                task.name,
                with_interval(*score[["score", "low", "high"]]),
                change_from_the_papers_rule(scores, agent, task),
                f"{lost['contacted']:,.0f}",
                f"{lost['epsilon_over_1']:,.1f}",
                f"{lost['adversary_error']:,.0f}",
            ]
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Score three buyers under three pricing rules.")
    parser.add_argument("--full", action="store_true", help="play the published test episodes")
    if parser.parse_args().full:
        main(episodes=4000, audited_episodes=200, split="test", jobs=None)
    else:
        main(episodes=20, audited_episodes=2, split="validation", jobs=1)
