"""The tables and the report that go into a benchmark's folder."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomarket_env.rendering.styles import agent_styles
from geomarket_env.support.folders import write_atomically
from geomarket_env.support.words import labels_in
from geomarket_experiments.benchmarking import tables
from geomarket_experiments.benchmarking.bootstrap import RESAMPLES
from geomarket_experiments.benchmarking.scores import OVERALL, Scores
from geomarket_experiments.engine.agent_specs import display_names
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import new_figure, short, style

METHOD = (
    "In each episode an agent buys noisy locations from users, and then decides whether to open "
    "a business. The Oracle knows where everyone is and pays nothing. A task's score is the "
    "agent's mean profit divided by the Oracle's, and the overall score is the mean of the tasks' "
    "scores, each floored at 0. Every agent played the same episodes. The 95% confidence intervals "
    f"(CI) come from {RESAMPLES:,} resamples of each task's episodes, which all agents share."
)
CEILINGS = (
    "A ceiling is a score that no policy can pass on average, since data is not free. It may lie "
    "well above the best policy's score, and some tasks have none."
)
CAPTION = (
    "Scores with their 95% intervals. A score too low for the chart is drawn hollow at the bottom."
)
COSTS = "Regret is the Oracle's profit less the agent's. Regret and spend are means per episode."
LOWEST_DRAWN = -0.25
AGENTS_WIDTH, CEILING_WIDTH = 0.7, 0.84  # As shares of the width of a task's column.
LETTERS_PER_TICK_LINE = 10


@style
def write_report(scores: Scores, folder: Path) -> None:
    """Write the tables as CSV, the scores as JSON and `report.html` into the folder."""
    write_csv(folder / "episodes.csv", scores.episodes)
    write_csv(folder / "summary.csv", scores.table.reset_index())
    if len(scores.task_differences):
        write_csv(folder / "task_differences.csv", scores.task_differences)
    write_atomically(folder / "scores.json", tables.as_json(scores) + "\n")

    names = display_names(scores.table.index.unique("agent"))
    page = Page(folder, "GeoMarket: benchmark of buyers", tables.headline(scores))
    for warning in scores.ceiling_warnings:
        page.paragraph(f"Warning: {warning}.", warning=True)
    page.section("Task by task", METHOD)
    page.figure("scores", _chart(scores, names), CAPTION)
    if any(scores.ceilings.values()):
        page.paragraph(CEILINGS)
    for note in tables.notes(scores):
        page.paragraph(note)
    page.section("The tasks")
    page.bullets(
        f"{tables.task_label(scores, task)}: {description}"
        for task, description in scores.descriptions.items()
    )
    for title, table in tables.all_tables(scores, names).items():
        page.section(title, COSTS if "Regret ($)" in table[0] else "")
        page.table(table, labels_in(table))
    page.write()


def _chart(scores: Scores, names: tables.AgentNames) -> Figure:
    """Return a chart with a column for each task, and in it a point for each agent's score."""
    tasks = [OVERALL, *tables.tasks_of(scores)]
    figure = new_figure(min(3.5 + 0.85 * len(tasks), 10), 3.6)
    axes = figure.subplots()
    legend = _draw_scores(axes, scores, tasks)
    labels = [short(names[agent]) for agent in scores.table.index.unique("agent")]
    if ceilings := {tasks.index(task): top for task, top in scores.ceilings.items() if top}:
        left = np.array(list(ceilings)) - CEILING_WIDTH / 2
        legend.append(axes.hlines(list(ceilings.values()), left, left + CEILING_WIDTH, "0.3", "--"))
        labels.append("Ceiling")
    axes.axhline(0, color="black", linewidth=0.8)
    ticks = [short(tables.task_label(scores, task)) for task in tasks]
    axes.set_xticks(range(len(tasks)), [textwrap.fill(t, LETTERS_PER_TICK_LINE) for t in ticks])
    axes.set_xticks(np.arange(len(tasks) - 1) + 0.5, minor=True)
    axes.tick_params(axis="x", which="both", length=0)
    axes.grid(axis="x", which="minor", alpha=0.5)
    axes.grid(axis="y", alpha=0.25)
    axes.set(ylabel="Share of the Oracle's profit", ylim=(LOWEST_DRAWN - 0.04, 1.03))
    axes.set(xlim=(-0.5, len(tasks) - 0.5))
    figure.legend(legend, labels, loc="outside right center")
    return figure


def _draw_scores(axes: Axes, scores: Scores, tasks: list[str]) -> list[Artist]:
    """Draw each agent's scores with their intervals, and return the entries of the legend."""
    styles = agent_styles(scores.table.index.unique("agent"))
    legend: list[Artist] = []
    for place, (agent, agent_style) in enumerate(styles.items()):
        score, low, high = scores.table.loc[agent].loc[tasks, ["score", "low", "high"]].to_numpy().T
        x = np.arange(len(tasks)) + AGENTS_WIDTH * ((place + 0.5) / len(styles) - 0.5)
        marker = {"linestyle": "", "markersize": 5, **agent_style._asdict()}
        shown, too_low = score >= LOWEST_DRAWN, score < LOWEST_DRAWN
        legend += axes.plot(x[shown], score[shown], **marker)
        axes.vlines(x[shown], low[shown], high[shown], color=agent_style.color)
        axes.plot(x[too_low], np.full(too_low.sum(), LOWEST_DRAWN), fillstyle="none", **marker)
    return legend
