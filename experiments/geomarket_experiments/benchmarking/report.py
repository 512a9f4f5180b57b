"""The tables and the report that go into a benchmark's folder."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from geomarket_env.rendering.styles import agent_styles
from geomarket_env.support.folders import write_atomically
from geomarket_env.support.words import labels_in
from geomarket_experiments.benchmarking import tables
from geomarket_experiments.benchmarking.scores import OVERALL, RESAMPLES, Scores
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import new_figure, short, style

METHOD = (
    "A task's score is the agent's mean profit over the Oracle's. The overall score is the mean of "
    "the tasks' scores, each floored at 0. Every agent played the same episodes. The 95% "
    f"confidence intervals (CI) come from {RESAMPLES:,} resamples of each task's episodes, shared "
    "by all agents."
)
CEILINGS = (
    " A ceiling is a score that no policy can pass on average, since data is not free. It may lie "
    "well above the best policy's, and a lucky sample of episodes can pass it."
)
LOWEST_DRAWN = -0.25


@style
def write_report(scores: Scores, folder: Path) -> None:
    write_csv(folder / "episodes.csv", scores.episodes)
    write_csv(folder / "summary.csv", scores.table.reset_index())
    write_atomically(folder / "scores.json", tables.as_json(scores) + "\n")
    page = Page(folder, "GeoMarket: benchmark of buyers", tables.headline(scores))
    page.section("Task by task", METHOD + (CEILINGS if any(scores.ceilings.values()) else ""))
    caption = "Scores with their 95% intervals. One below the axis is drawn hollow at its foot."
    page.figure("scores", _chart(scores), caption)
    for title, table in tables.all_tables(scores).items():
        page.section(title)
        page.table(table, labels_in(table))
    page.write()


def _chart(scores: Scores) -> Figure:
    tasks, agents = (
        [OVERALL, *tables.tasks_of(scores)],
        agent_styles(scores.table.index.unique("agent")),
    )
    figure = new_figure(min(3.5 + 0.75 * len(tasks), 10), 3.6)
    axes = figure.subplots()
    keys: list[Artist] = []
    for place, (agent, look) in enumerate(agents.items()):
        score, low, high = scores.table.loc[agent].loc[tasks, ["score", "low", "high"]].to_numpy().T
        x = np.arange(len(tasks)) + 0.7 * ((place + 0.5) / len(agents) - 0.5)
        shown = score >= LOWEST_DRAWN
        keys += axes.plot(x[shown], score[shown], ls="", ms=5, **look._asdict())
        axes.vlines(x[shown], low[shown], high[shown], color=look.color)
        foot = np.full(np.sum(score < LOWEST_DRAWN), LOWEST_DRAWN)
        axes.plot(x[score < LOWEST_DRAWN], foot, ls="", ms=5, fillstyle="none", **look._asdict())
    labels = [short(agent) for agent in agents]
    if capped := {tasks.index(task): top for task, top in scores.ceilings.items() if top}:
        places = np.array(list(capped))
        keys.append(axes.hlines(list(capped.values()), places - 0.42, places + 0.42, "0.3", "--"))
        labels.append("Ceiling")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xticks(range(len(tasks)), tasks)
    axes.set_xticks(np.arange(len(tasks) - 1) + 0.5, minor=True)
    axes.tick_params(axis="x", which="both", length=0)
    axes.grid(axis="x", which="minor", alpha=0.5)
    axes.grid(axis="y", alpha=0.25)
    axes.set(ylabel="Share of the Oracle's profit", ylim=(LOWEST_DRAWN - 0.04, 1.03))
    axes.set(xlim=(-0.5, len(tasks) - 0.5))
    figure.legend(keys, labels, loc="outside right center")
    return figure
