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
from geomarket_experiments.reports.style import (
    METRES_PER_KM,
    POINTS_PER_INCH,
    map_axes,
    new_figure,
    plain_numbers,
    short,
)

# A decision's number is its place in this table: 2 × (opening pays) + (the agent opened).
DECISION_COLORS = {
    "Rightly cancelled": "#EEEEEE",
    "Wrongly opened": "#D55E00",
    "Missed": "#F0E442",
    "Rightly opened": "#0072B2",
}
SMALLEST_TEXT, LARGEST_TEXT = 6.4, 10  # In points.
WIDTH_OF_100 = 2.1  # The text "100" with a margin, as a multiple of the font's size.
TITLE_CHARACTERS_PER_INCH = 13
COLOR_BAR_INCHES = 0.45
TENTH_OF_A_CENT, CENT = 1e-3, 1e-2


def users(points: Floats, area: Region) -> Figure:
    """Return a map of the study area, with a dot for each of (users, 2) points in metres."""
    figure = new_figure(4.2, 5.4)
    axes = figure.subplots()
    x, y = points.T / METRES_PER_KM
    axes.scatter(x, y, s=2, color="#332288", alpha=0.5, linewidths=0, rasterized=True)
    map_axes(axes, area)
    return figure


def spend_per_user(points: Floats, paid: Floats, region: Region) -> Figure:
    """Return a map of the users around a region, coloured by the dollars that each was paid."""
    figure = new_figure(5.6, 4.4)
    axes = figure.subplots()
    order = np.argsort(paid, kind="stable")  # The best paid are drawn on top.
    norm = LogNorm(TENTH_OF_A_CENT, max(paid.max(), CENT), clip=True)
    x, y = points[order].T / METRES_PER_KM
    dots = axes.scatter(x, y, c=paid[order], s=9, norm=norm, cmap="viridis_r")
    corner = region.x0 / METRES_PER_KM, region.y0 / METRES_PER_KM
    axes.add_patch(
        Rectangle(corner, region.width / METRES_PER_KM, region.height / METRES_PER_KM, fill=False)
    )
    map_axes(axes, region.grown(region.width))
    plain_numbers(figure.colorbar(dots, label="Paid to the user ($)").ax.yaxis)
    return figure


def decisions(episodes: pd.DataFrame, grid: Grid) -> Figure:
    """Return a map for each agent, with each region coloured by whether its decision was right.

    A region shows as a mistake if any seed made one, with the percentage of seeds if that fits.
    """
    cells = by_region(episodes)
    opening_pays = cells["oracle_profit"] > 0
    wrong = (opening_pays - cells["opened"]).abs()  # The share of seeds that decided wrongly.
    shown_as_opened = opening_pays != (wrong > 0)
    cells["decision"] = 2 * opening_pays + shown_as_opened
    colors = ListedColormap(list(DECISION_COLORS.values()))
    figure, panels, _ = _panels(cells, "decision", grid, cmap=colors, vmin=-0.5, vmax=3.5)
    _, width, _ = _layout(len(panels), grid)
    size = min(POINTS_PER_INCH * width / grid.columns / WIDTH_OF_100, LARGEST_TEXT)
    if size >= SMALLEST_TEXT and episodes["seed"].nunique() > 1:
        for (agent, cell), share in zip(cells.index[wrong > 0], wrong[wrong > 0], strict=True):
            region = grid[cell]
            x = (region.x0 + region.x1) / 2 / METRES_PER_KM
            y = (region.y0 + region.y1) / 2 / METRES_PER_KM
            panels[agent].text(x, y, f"{100 * share:.0f}", ha="center", va="center", fontsize=size)
    keys = [Patch(facecolor=color, edgecolor="grey") for color in DECISION_COLORS.values()]
    figure.legend(
        keys,
        list(DECISION_COLORS),
        loc="outside upper center",
        ncols=4,
        handlelength=1,
        columnspacing=1,
    )
    return figure


def spend(episodes: pd.DataFrame, grid: Grid) -> Figure:
    """Return a map for each agent of its mean spend in each region, blank where that is 0."""
    cells = by_region(episodes)
    spends = cells["spend"].to_numpy()
    top = spends.max(initial=CENT)
    norm = LogNorm(spends[spends > 0].min(initial=top / 10), top)
    figure, _, mesh = _panels(cells, "spend", grid, norm=norm, cmap="viridis_r")
    figure.set_figheight(figure.get_figheight() + COLOR_BAR_INCHES)
    key: dict[str, Any] = {"location": "top", "shrink": 0.6, "aspect": 35, "pad": 0.02}
    bar = figure.colorbar(mesh, ax=figure.axes, label="Spend in the region ($)", **key)
    plain_numbers(bar.ax.xaxis)
    return figure


def by_region(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return the means of the episodes' columns over seeds, indexed by agent and region."""
    return episodes.groupby(["agent", "region"], sort=False).mean(numeric_only=True)


def _panels(
    cells: pd.DataFrame, column: str, grid: Grid, **colouring: Any
) -> tuple[Figure, dict[str, Axes], Any]:
    """Draw a map for each agent, with regions coloured by one column of `by_region`.

    Returns the figure, each agent's axes, and the last map's mesh, from which to make a colour bar.
    """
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
            grid.x_edges / METRES_PER_KM,
            grid.y_edges / METRES_PER_KM,
            values,
            rasterized=True,
            **colouring,
        )
        map_axes(axes, view, labelled=False)
        axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= len(agents))
        axes.set_title(short(agent, int(TITLE_CHARACTERS_PER_INCH * width)))
    figure.supxlabel("East (km)", fontsize=9)
    figure.supylabel("North (km)", fontsize=9)
    return figure, panels, mesh


def _layout(maps: int, grid: Grid) -> tuple[int, float, float]:
    """Return how many maps go in a row, and the width and height of each in inches."""
    # Of three or four in a row, take whichever leaves fewer gaps in the last row.
    columns = maps if maps <= 3 else min((4, 3), key=lambda count: -maps % count)
    aspect = grid.rows / grid.columns
    width = min(8 / columns - 0.1, 3.2)
    height = min(max(width * aspect, 1), 4.5)
    return columns, min(width, max(height / aspect, 1.5)), height
