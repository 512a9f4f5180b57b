"""Maps of users, decisions and spend."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from geomarket_env.rules.regions import Grid, Region
from geomarket_env.support.arrays import Floats
from geomarket_experiments.reports.style import map_axes, new_figure, plain_numbers, short

# Indexed by 2 × (opening pays) + (opened).
VERDICTS = {
    "Rightly cancelled": "#EEEEEE",
    "Wrongly opened": "#D55E00",
    "Missed": "#F0E442",
    "Rightly opened": "#0072B2",
}
SMALLEST_TEXT = 6.4  # Points.


def users(points: Floats, area: Region) -> Figure:
    figure = new_figure(4.2, 5.4)
    axes = figure.subplots()
    x, y = points.T / 1e3
    axes.scatter(x, y, s=2, color="#332288", alpha=0.5, linewidths=0, rasterized=True)
    map_axes(axes, area)
    return figure


def spend_per_user(points: Floats, paid: Floats, region: Region) -> Figure:
    figure = new_figure(5.6, 4.4)
    axes = figure.subplots()
    order = np.argsort(paid, kind="stable")  # The best paid are drawn on top.
    norm = LogNorm(1e-3, max(paid.max(), 1e-2), clip=True)
    x, y = points[order].T / 1e3
    dots = axes.scatter(x, y, c=paid[order], s=9, norm=norm, cmap="viridis_r")
    corner = region.x0 / 1e3, region.y0 / 1e3
    axes.add_patch(Rectangle(corner, region.width / 1e3, region.height / 1e3, fill=False))
    map_axes(axes, region.grown(region.width))
    plain_numbers(figure.colorbar(dots, label="Paid to the user ($)").ax.yaxis)
    return figure


def decisions(episodes: pd.DataFrame, grid: Grid) -> Figure:
    """Each agent's verdict in each region. A mistake made with any seed shows, with its share."""
    cells = by_region(episodes)
    positive = cells["oracle_profit"] > 0
    wrong = (positive - cells["opened"]).abs()
    cells["verdict"] = 2 * positive + (positive ^ (wrong > 0))
    colors = ListedColormap(list(VERDICTS.values()))
    figure, panels, _ = _panels(cells, "verdict", grid, cmap=colors, vmin=-0.5, vmax=3.5)
    _, width, _ = _layout(len(panels), grid)
    size = min(72 * width / grid.columns / 2.1, 10)  # In points, so that "100" fits a cell.
    if size >= SMALLEST_TEXT and episodes["seed"].nunique() > 1:
        for (agent, cell), share in zip(cells.index[wrong > 0], wrong[wrong > 0], strict=True):
            region = grid[cell]
            x, y = (region.x0 + region.x1) / 2e3, (region.y0 + region.y1) / 2e3
            panels[agent].text(x, y, f"{100 * share:.0f}", ha="center", va="center", fontsize=size)
    keys = [Patch(facecolor=color, edgecolor="grey") for color in VERDICTS.values()]
    figure.legend(
        keys, list(VERDICTS), loc="outside upper center", ncols=4, handlelength=1, columnspacing=1
    )
    return figure


def spend(episodes: pd.DataFrame, grid: Grid) -> Figure:
    """Each agent's mean spend in each region. Where it spent nothing the map is blank."""
    cells = by_region(episodes)
    top = max(cells["spend"].max(), 1e-2)
    least = cells["spend"][cells["spend"] > 0].min()
    norm = LogNorm(min(top / 10, least), top)
    figure, _, mesh = _panels(cells, "spend", grid, norm=norm, cmap="viridis_r")
    key: dict[str, Any] = {"location": "top", "shrink": 0.6, "aspect": 35, "pad": 0.02}
    bar = figure.colorbar(mesh, ax=figure.axes, label="Spend in the region ($)", **key)
    plain_numbers(bar.ax.xaxis)
    return figure


def by_region(episodes: pd.DataFrame) -> pd.DataFrame:
    """Means over seeds, by agent and region."""
    return episodes.groupby(["agent", "region"], sort=False).mean(numeric_only=True)


def _panels(
    cells: pd.DataFrame, column: str, grid: Grid, **colouring: Any
) -> tuple[Figure, dict[str, Axes], Any]:
    agents = cells.index.unique("agent")
    columns, width, height = _layout(len(agents), grid)
    rows = math.ceil(len(agents) / columns)
    figure = new_figure(max(1.1 + columns * (width + 0.1), 6), 0.9 + rows * (height + 0.45))
    view = Region(grid.x_edges[0], grid.y_edges[0], grid.x_edges[-1], grid.y_edges[-1])
    panels = {}
    for place, agent in enumerate(agents):
        axes = panels[agent] = figure.add_subplot(rows, columns, place + 1)
        values = cells.loc[agent][column].to_numpy().reshape(grid.rows, grid.columns)
        mesh = axes.pcolormesh(
            grid.x_edges / 1e3, grid.y_edges / 1e3, values, rasterized=True, **colouring
        )
        map_axes(axes, view, labelled=False)
        axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= len(agents))
        axes.set_title(short(agent, int(13 * width)))
    figure.supxlabel("East (km)", fontsize=9)
    figure.supylabel("North (km)", fontsize=9)
    return figure, panels, mesh


def _layout(maps: int, grid: Grid) -> tuple[int, float, float]:
    """The maps in a row, chosen to leave the last row fullest, and each one's size in inches."""
    columns = maps if maps <= 3 else min((4, 3), key=lambda count: -maps % count)
    tallness = grid.rows / grid.columns
    width = min(8 / columns - 0.1, 3.2)
    height = min(max(width * tallness, 1), 4.5)
    return columns, min(width, max(height / tallness, 1.5)), height
