"""The tables and the report that go into an equilibrium's folder."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geomarket_env.rendering.styles import agent_styles
from geomarket_env.support.folders import write_atomically
from geomarket_experiments.engine.agent_specs import display_names
from geomarket_experiments.reports.exports import write_csv
from geomarket_experiments.reports.page import Page
from geomarket_experiments.reports.style import new_figure, plain_numbers, short, style
from geomarket_experiments.responding import tables
from geomarket_experiments.responding.findings import SMALL_GAIN, SMALL_GAIN_OF_PAY, Equilibrium
from geomarket_experiments.responding.scoring import DEVIATORS

SCORES = (
    "Each seller declares what their location is worth to them, and may lie. The sellers learned "
    "what to declare on training episodes, separately for each buyer and task, and the buyers did "
    "not adapt. Scores come from other episodes, which were played with honest and with responding "
    "sellers, so the 95% confidence interval (CI) of the change is paired. The Oracle knows the "
    "answer and pays nothing. An overall score is the mean of the tasks' scores, each floored at 0."
)
MARKUPS = (
    "A markup is a declaration divided by the true valuation, so honest sellers lie on the dashed "
    "line. Where a strategy is random, the line shows its geometric mean. Sellers who never sell "
    "have no reason to move."
)
GAINS = (
    "The deviation gain is what the sellers could add to their surplus, each by changing only "
    "their declaration, as a share of the Oracle's profit and ± half of its 95% interval. Each "
    "deviation was chosen on training episodes and valued on the held-out ones, so the gain can be "
    "negative. It takes pay to depend on the declaration alone, which is only roughly true where "
    f"price is tied to place. The direct check assumes no such thing: it moves {DEVIATORS:.0%} of "
    "the sellers and plays the episode again. A run has settled when the gain is below "
    f"{SMALL_GAIN:g} and below {SMALL_GAIN_OF_PAY:.0%} of what sellers are paid, and the "
    "declarations have stopped below their limit."
)
WELFARE = (
    "The sellers' surplus is what they were paid, less what their sales cost them at their true "
    "valuations. Welfare is that surplus plus the buyer's profit."
)
LOWEST_DRAWN = -0.25
PANELS_IN_A_ROW = 4


@style
def write_report(found: Equilibrium, folder: Path) -> None:
    """Write report.html, its figures, the CSV tables and equilibrium.json into the folder."""
    markups = markup_table(found)
    write_csv(folder / "summary.csv", found.table.reset_index())
    write_csv(folder / "markups.csv", markups)
    write_csv(folder / "episodes.csv", found.episodes)
    write_atomically(folder / "equilibrium.json", tables.as_json(found) + "\n")

    text = tables.all_tables(found)
    page = Page(folder, "GeoMarket: sellers who respond", tables.headline(found))
    for warning in tables.warnings_about(found):
        page.paragraph(warning, warning=True)
    page.section("What the buyers earn", SCORES)
    caption = (
        "Each line runs from the score with honest sellers to the score after they respond. A "
        f"score below {LOWEST_DRAWN:g} is drawn at that height, with the final value under it."
    )
    page.figure("scores", _score_chart(found), caption)
    page.table(text[tables.SCORES], labels=2)
    page.section("What the sellers declare", MARKUPS)
    page.figure("markups", _markup_chart(markups), "The learned markup, by true valuation.")
    page.section("Is it an equilibrium?", GAINS)
    page.table(text[tables.GAINS], labels=2)
    page.section("Who gains", WELFARE)
    page.table(text[tables.WELFARE], labels=2)
    page.section("Settings")
    manifest = found.manifest
    chosen = {name: manifest.get(name) for name in ("procurement", "episodes", "seeds")}
    chosen |= {"split": manifest.get("scored_on"), "data": (manifest["data"] or {}).get("name")}
    page.settings(chosen | manifest["learning"] | manifest["agent_settings"])
    for title, settings in manifest["markets"].items():
        page.settings(settings, folded=f"The market of {title}")
    page.write()


def markup_table(found: Equilibrium) -> pd.DataFrame:
    """Return the learned markup of each agent and task at each percentile of true valuation."""
    parts = []
    for agent, strategies in found.strategies.items():
        for task, strategy in strategies.items():
            valuations = np.array(found.manifest["valuations"][task])
            valuations = valuations[valuations > 0]
            markups = strategy.mean_declarations(valuations) / valuations
            columns = {"agent": agent, "task": task, "valuation": valuations, "markup": markups}
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _score_chart(found: Equilibrium) -> Figure:
    """Return the picture of each buyer's score with honest and with responding sellers."""
    styles, tasks = agent_styles(found.overall.index), found.table.index.unique("task")
    figure = new_figure(min(3.5 + (0.4 + 0.16 * len(styles)) * len(tasks), 11), 3.8)
    axes = figure.subplots()
    for place, (agent, look) in enumerate(styles.items()):
        scores = found.table.loc[agent, ["honest_score", "score"]].to_numpy(float).T
        x = np.arange(len(tasks)) + 0.8 * ((place + 0.5) / len(styles) - 0.5)
        honest, responding = np.maximum(scores, LOWEST_DRAWN)
        axes.vlines(x, honest, responding, color=look.color)
        axes.plot(x, honest, ls="", ms=7, markerfacecolor="white", **look._asdict())
        axes.plot(x, responding, ls="", ms=5, **look._asdict())
        for position, score in zip(x, scores[1], strict=True):
            if score < LOWEST_DRAWN:
                words = f"{score:,.{1 if score > -10 else 0}f}".replace("-", "−")
                where: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "size": 7}
                axes.text(position, LOWEST_DRAWN - 0.04, words, color=look.color, **where)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xticks(range(len(tasks)), [short(task, 14) for task in tasks])
    axes.set_xticks(np.arange(len(tasks) - 1) + 0.5, minor=True)
    axes.tick_params(axis="x", which="both", length=0)
    axes.grid(axis="x", which="minor", alpha=0.5)
    axes.grid(axis="y", alpha=0.25)
    lowest = np.nanmin([0, *found.table["score"], *found.table["honest_score"]])
    bottom = LOWEST_DRAWN - 0.25 if lowest < LOWEST_DRAWN else lowest - 0.04
    axes.set_yticks(np.arange(-1, 5) / 4)
    axes.set(ylabel="Share of the Oracle's profit", ylim=(bottom, 1.04))
    axes.set(xlim=(-0.5, len(tasks) - 0.5))
    markers = {
        "Honest sellers": Line2D([], [], ls="", marker="o", color="0.3", markerfacecolor="white"),
        "Responding sellers": Line2D([], [], ls="", marker="o", color="0.3"),
    }
    _add_legend(figure, list(styles), markers)
    return figure


def _markup_chart(markups: pd.DataFrame) -> Figure:
    """Return the picture of the learned markup against the true valuation, a panel to a task."""
    styles, tasks = agent_styles(markups["agent"].unique()), markups["task"].nunique()
    columns = max(min(tasks, PANELS_IN_A_ROW), 1)
    rows = max(math.ceil(tasks / columns), 1)
    figure = new_figure(2.8 + 1.9 * columns, 0.9 + 2.1 * rows)
    panels: list[Axes] = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for axes, (task, of_task) in zip(panels, markups.groupby("task", sort=False), strict=False):
        axes.axhline(1, color="0.4", linewidth=0.8, linestyle="--")
        for agent, line in of_task.groupby("agent", sort=False):
            look = styles[str(agent)]._asdict()
            axes.plot(line["valuation"], line["markup"], ms=4, markevery=0.25, lw=1.2, **look)
        axes.set(xscale="log", yscale="log", title=short(str(task), 24))
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
    for unused in panels[tasks:]:
        unused.set_visible(False)
    figure.supxlabel("True valuation ($)", size=9)
    figure.supylabel("Markup", size=9)
    _add_legend(figure, list(styles), {})
    return figure


def _add_legend(figure: Figure, agents: list[str], other_keys: dict[str, Line2D]) -> None:
    """Name each buyer beside the figure, with its colour and marker, and then the other keys."""
    keys = [Line2D([], [], **look._asdict()) for look in agent_styles(agents).values()]
    names = [short(name) for name in display_names(agents).values()]
    figure.legend([*keys, *other_keys.values()], [*names, *other_keys], loc="outside right center")
