"""The tables of docs/results/leaderboard.md, in Markdown. Run it from the repository's root.

    python benchmarks/leaderboard.py suite [--memory-ppo DIR...] [--only A,B] [--out DIR]
    python benchmarks/leaderboard.py fresh ENTRY
    python benchmarks/leaderboard.py paper [--data gowalla-la]

`suite` plays only the entries that no finished folder in `--out` holds, and pairs them with the
stored ones. To score an agent again after a change, delete the folder that names it.

`fresh` checks one outside entry on a new fresh split, beside built-in agents alone. Two entries in
one process could share what one of them bought, so it never takes more than one.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import pandas as pd
from quality import MARKETS, markdown

from geomarket_env import load_population
from geomarket_experiments import Scores, benchmark, compare, load_results, summarize
from geomarket_experiments.benchmarking.scores import OVERALL
from geomarket_experiments.engine.agent_specs import DEFAULT_AGENTS, agent_specs, display_names
from geomarket_experiments.engine.results import Results

POLLSTER = "examples/own_agent.py:Pollster"
HAND_WRITTEN, REWARD_ONLY, PRIVILEGED = "Hand-written", "Reward only", "Privileged"
ENTRIES = {
    "bayes": HAND_WRITTEN,
    "tally": HAND_WRITTEN,
    POLLSTER: HAND_WRITTEN,
    "voi": HAND_WRITTEN,
    "fixed-sample": HAND_WRITTEN,
    "horvitz-thompson": HAND_WRITTEN,
    "escalating": HAND_WRITTEN,
    "always-open": HAND_WRITTEN,
    "sip-t": HAND_WRITTEN,
    "sum-ppo": PRIVILEGED,
    "ppo": PRIVILEGED,  # Its training reward subtracts the Oracle's profit, from the true count.
}
"""The track of each agent, by its name or by `file.py:NAME` from the repository's root."""
MEMORY_PPO = "memory-ppo"
"""The label of the reward-only baseline, whose training runs are given with `--memory-ppo`."""

SIMPLE_RULE = "tally"
SEEDS = 40


def plus_minus(figure: float, low: float, high: float) -> str:
    """Return a figure with half of the width of its interval, as in 0.714 ± 0.008."""
    return f"{figure:z.3f} ± {(high - low) / 2:.3f}"


def short(agent: str) -> str:
    """Return an agent's name without the path of its file."""
    return display_names([agent])[agent]


def lead(scores: Scores, agent: str, other: str, task: str = OVERALL) -> str:
    """Return the paired lead of one agent over another as text, which is empty if there is none."""
    for pair in scores.differences.query("task == @task").itertuples():
        if {pair.better, pair.worse} == {agent, other}:
            return plus_minus(pair.lead * (1 if pair.better == agent else -1), pair.low, pair.high)
    return ""


def scores_in(out: Path, entries: list[str] | dict[str, Any], **options: Any) -> Scores:
    """Return the scores of all entries together, playing those that no folder in `out` holds.

    `entries` lists agents' names, or gives an agent or a list of training runs for each label.
    """
    by_label = entries if isinstance(entries, dict) else {name: name for name in entries}

    def stored() -> list[Results]:
        return [load_results(path.parent) for path in sorted(out.glob("*/scores.json"))]

    done = {agent["name"] for results in stored() for agent in results.manifest["agents"]}
    if missing := {label: agent for label, agent in by_label.items() if label not in done}:
        name = re.sub(r"[^\w+-]", "_", "+".join(map(short, missing)))
        benchmark(missing, out=out / name, progress=True, **options)
    folders = stored()
    rows = pd.concat(results.episodes for results in folders)
    rows = rows[rows["agent"].isin(by_label)]
    if rows.groupby(["task", "episode"])[["threshold", "true_count"]].nunique().max(axis=None) > 1:
        raise SystemExit(f"the folders in {out} hold different episodes")
    described = [agent for results in folders for agent in results.manifest["agents"]]
    agents = [agent for agent in described if agent["name"] in by_label]
    return Scores.of(Results(rows, folders[0].manifest | {"agents": agents}))


def track_table(scores: Scores, tracks: dict[str, str]) -> str:
    """Return the table of scores, with the agents grouped by track and the best of each first."""
    table, tasks = scores.table, list(scores.ceilings)
    ceilings = (f"{ceiling:.3f}" if ceiling else "" for ceiling in scores.ceilings.values())
    rows = [["Ceiling", "", "", *ceilings, ""]]
    for track in (HAND_WRITTEN, REWARD_ONLY, PRIVILEGED):
        for agent in table.index.unique("agent"):
            if tracks[agent] != track:
                continue
            own = table.loc[agent]
            overall = plus_minus(*own.loc[OVERALL, ["score", "low", "high"]])
            shares = (f"{own['score'][task]:z.3f}" for task in tasks)
            widest = (own["high"] - own["low"]).max() / 2
            rows.append([f"`{short(agent)}`", track, overall, *shares, f"{widest:.3f}"])
    return markdown(["Agent", "Track", OVERALL, *tasks, "Widest ±"], rows)


def suite(scores: Scores, tracks: dict[str, str]) -> str:
    """Return the scores, and then the paired figures of the simple rule and those who pass it."""
    table, tasks = scores.table, list(scores.ceilings)
    agents = table.index.unique("agent").tolist()
    top = agents[: agents.index(SIMPLE_RULE) + 1]
    pairs = scores.differences.query("worse in @top").groupby(["better", "worse"], sort=False)
    leads = [
        [f"`{short(better)}` − `{short(worse)}`", *(plus_minus(*row) for row in pair.to_numpy())]
        for (better, worse), pair in pairs[["lead", "low", "high"]]
    ]
    parts = [track_table(scores, tracks), markdown(["Paired", OVERALL, *tasks], leads)]
    gaps = table.xs("exact", level="task").loc[top, ["gap", "gap_low", "gap_high"]]
    parts += [
        f"Gap of `{agent}` to `optimal`: {plus_minus(*gap)}" for agent, gap in gaps.iterrows()
    ]
    for agent in agents if "runs" in table else ():
        if len(runs := table["runs"][agent, OVERALL]) > 1:
            parts.append(f"Runs of `{agent}`: {', '.join(f'{score:.3f}' for score in runs)}")
    return "\n\n".join([*parts, *scores.ceiling_warnings])


def fresh(entry: str, episodes: int | None) -> str:
    """Return the overall scores of one outside entry and two built-in agents on a new split."""
    if len(agent_specs(entry)) != 1:
        raise SystemExit("a fresh split takes one outside agent: give each entry or run its own")
    agents = {name: name for name in (entry, "bayes", SIMPLE_RULE)}
    scores = benchmark(agents, episodes=episodes, fresh=True, progress=True)
    overall = scores.table.xs(OVERALL, level="task")[["score", "low", "high"]]
    rows = [[f"`{short(agent)}`", plus_minus(*figures)] for agent, figures in overall.iterrows()]
    table = markdown(["Agent", f"Overall, on `{scores.manifest['split']}`"], rows)
    return "\n\n".join([table, *scores.ceiling_warnings])


def paper(people: Any) -> str:
    """Return the table of each agent's percentage of the Oracle's profit in each scenario."""
    agents = [*DEFAULT_AGENTS, "bayes", "sum-ppo", SIMPLE_RULE]
    columns = [
        summarize(compare(agents, SEEDS, data=people, progress=True, **market))
        for market in MARKETS.values()
    ]
    rows, profits = [], columns[0]["arp"].sort_values(ascending=False, kind="stable")
    for agent in profits.index.drop("oracle"):
        widest = max((c["arp_high"] - c["arp"])[agent] / c["arp"]["oracle"] for c in columns)
        shares = *(column["share_of_oracle"][agent] for column in columns), widest
        rows.append([f"`{agent}`", *(f"{100 * share:.1f}" for share in shares)])
    table = markdown(["Agent", *MARKETS, "Widest ±"], rows)
    return f"The Oracle earns ${profits['oracle']:,.1f} a region.\n\n{table}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    tables = parser.add_subparsers(dest="table", required=True)
    of_suite, of_fresh, of_paper = map(tables.add_parser, ["suite", "fresh", "paper"])
    of_suite.add_argument("--out", type=Path, default=Path("results/leaderboard"))
    of_suite.add_argument("--memory-ppo", nargs="+", metavar="DIR", help="its trained folders")
    of_suite.add_argument(
        "--only", metavar="A,B", help="the entries to play beside tally and those"
    )
    of_fresh.add_argument("entry", help="file.py:NAME, or a trained folder")
    for command in (of_suite, of_fresh):
        command.add_argument("--episodes", type=int, help="of each task, for a quick trial")
    of_paper.add_argument("--data", default="gowalla-la", help="the paper's file, if you have it")
    given = parser.parse_args()

    if given.table == "paper":
        print(paper(load_population(given.data, area="los-angeles")))
    elif given.table == "fresh":
        print(fresh(given.entry, given.episodes))
    else:
        names = [*given.only.split(","), SIMPLE_RULE] if given.only else list(ENTRIES)
        if unknown := set(names) - set(ENTRIES):
            parser.error(f"not among the entries: {', '.join(sorted(unknown))}")
        entries: dict[str, Any] = {name: name for name in names}
        if given.memory_ppo:
            entries[MEMORY_PPO] = given.memory_ppo
        scores = scores_in(given.out, entries, episodes=given.episodes)
        print(suite(scores, ENTRIES | {MEMORY_PPO: REWARD_ONLY}))


if __name__ == "__main__":
    main()
