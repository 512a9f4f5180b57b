"""The picture that `geomarket data inspect --plot` draws."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from geomarket_env.data.columns.rows import Rows
from geomarket_env.data.globe import KILOMETRE, median_place, place_name
from geomarket_env.data.inspection import Inspection
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import unknown
from geomarket_env.support.words import counted
from geomarket_experiments.reports.style import short, style

MAX_DOTS = 100_000
MAX_OUTLINES = 500
INK, ACCENT = "#16324f", "#d1495b"


@style
def draw_data(inspection: Inspection, terms: Settings, path: Path) -> None:
    """Draw where the usable rows lie on Earth, and the market's users over its grid."""
    formats = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
    if path.suffix.lower() not in formats:
        raise unknown("picture format", path.suffix, formats)
    rows, population = inspection.rows, inspection.population
    count = (not rows.in_metres) + (population is not None)
    figure = Figure(figsize=(4 + 4.5 * count, 5.5), layout="constrained")
    figure.suptitle(short(rows.name, 80), fontweight="bold")
    panels = figure.subplots(1, count, squeeze=False)[0]
    if not rows.in_metres:
        _draw_earth(panels[0], rows)
    if population is not None:
        _draw_market(panels[-1], population, terms)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def _draw_earth(axes: Axes, rows: Rows) -> None:
    lon, lat = rows.usable.x, rows.usable.y
    middle = median_place(lon, lat)
    _draw_dots(axes, np.column_stack([lon, lat]), size=6)
    axes.plot(*middle, "o", ms=14, mfc="none", color=ACCENT, label=f"median, {place_name(*middle)}")
    axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal", xlabel="longitude")
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), ylabel="latitude")
    axes.set_title(f"{counted(len(lon), 'usable row')} on Earth")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", borderpad=0.8)


def _draw_market(axes: Axes, population: Population, terms: Settings) -> None:
    grid = Grid(population.area, terms.region_size)
    counts = grid.counts(population.points)
    edges = grid.x_edges / KILOMETRE, grid.y_edges / KILOMETRE
    mesh = axes.pcolormesh(*edges, counts.reshape(grid.rows, -1), cmap="YlGn", vmin=0, alpha=0.7)
    axes.figure.colorbar(mesh, label="users in a region", ticks=MaxNLocator(integer=True))
    _draw_dots(axes, population.points / KILOMETRE, size=2)
    reaching = np.flatnonzero(counts >= terms.threshold)
    for cell in reaching[:MAX_OUTLINES]:
        corner, side = np.divide(grid[int(cell)][:2], KILOMETRE), terms.region_size / KILOMETRE
        axes.add_patch(Rectangle(tuple(corner), side, side, fill=False, color=ACCENT, lw=1.5))
    axes.set(aspect="equal", xlabel="km east", ylabel="km north")
    axes.set_title(
        f"{counted(len(population), 'user')} in the market\n"
        f"{len(reaching):,} of {counted(len(grid), 'region')} at {terms.threshold:g} or more (red)"
    )


def _draw_dots(axes: Axes, points: Floats, size: float) -> None:
    x, y = points[:: 1 + len(points) // MAX_DOTS].T
    axes.scatter(x, y, s=size, color=INK, alpha=0.6, linewidths=0, rasterized=True)
