"""The picture that `geomarket data inspect --plot` draws."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from geomarket_env.data.globe import KILOMETRE, median_place, place_name
from geomarket_env.data.inspection import Inspection
from geomarket_env.data.rows import Rows
from geomarket_env.data.site_inspection import SiteInspection
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.catchments import Circle, outline_of
from geomarket_env.rules.regions import Grid
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import unknown
from geomarket_env.support.words import counted
from geomarket_experiments.reports.labels import Label, place_labels
from geomarket_experiments.reports.style import short, style

MAX_DOTS = 100_000
MAX_OUTLINES = 500
MAX_LABELS = 40
INK, ACCENT, SITE = "#16324f", "#d1495b", "#5b2a86"


@style
def draw_data(
    inspection: Inspection | None,
    settings: Settings,
    path: Path,
    sites: SiteInspection | None = None,
) -> None:
    """Save a picture of the usable rows on Earth, and of the users and any sites on the map."""
    formats = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
    if path.suffix.lower() not in formats:
        raise unknown("picture format", path.suffix, formats)
    rows = inspection.rows if inspection else None
    population = inspection.population if inspection else None
    on_earth = rows is not None and not rows.in_metres
    panel_count = on_earth + (population is not None or sites is not None)
    figure = Figure(figsize=(4 + 4.5 * panel_count, 5.5), layout="constrained")
    figure.suptitle(short(" and ".join(x.name for x in (rows, sites) if x), 80), fontweight="bold")
    panels = figure.subplots(1, panel_count, squeeze=False)[0]
    if rows is not None and on_earth:
        _draw_earth(panels[0], rows)
    if population is not None:
        _draw_market(panels[-1], population, settings)
    if sites is not None:
        _draw_sites(panels[-1], sites)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def _draw_earth(axes: Axes, rows: Rows) -> None:
    """Draw the rows by longitude and latitude over the whole Earth, and mark their median."""
    lon, lat = rows.usable.x, rows.usable.y
    middle = median_place(lon, lat)
    _draw_dots(axes, np.column_stack([lon, lat]), size=6)
    axes.plot(*middle, "o", ms=14, mfc="none", color=ACCENT, label=f"median, {place_name(*middle)}")
    axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal", xlabel="longitude")
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), ylabel="latitude")
    axes.set_title(f"{counted(len(lon), 'usable row')} on Earth")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", borderpad=0.8)


def _draw_market(axes: Axes, population: Population, settings: Settings) -> None:
    """Draw the users over the regions' counts, and outline the regions that reach the threshold."""
    grid = Grid(population.area, settings.region_size)
    counts = grid.counts(population.points)
    edges = grid.x_edges / KILOMETRE, grid.y_edges / KILOMETRE
    mesh = axes.pcolormesh(*edges, counts.reshape(grid.rows, -1), cmap="YlGn", vmin=0, alpha=0.7)
    axes.figure.colorbar(mesh, label="users in a region", ticks=MaxNLocator(integer=True))
    _draw_dots(axes, population.points / KILOMETRE, size=2)
    reaching = np.flatnonzero(counts >= settings.threshold)
    for cell in reaching[:MAX_OUTLINES]:
        corner, side = np.divide(grid[int(cell)][:2], KILOMETRE), settings.region_size / KILOMETRE
        axes.add_patch(Rectangle(tuple(corner), side, side, fill=False, color=ACCENT, lw=1.5))
    axes.set(aspect="equal", xlabel="km east", ylabel="km north")
    axes.set_title(
        f"{counted(len(population), 'user')} in the market\n"
        f"{len(reaching):,} of {counted(len(grid), 'region')} "
        f"at {settings.threshold:g} or more (red)"
    )


def _draw_sites(axes: Axes, sites: SiteInspection) -> None:
    """Draw each site's catchment, or its point if it has no radius, and the names that fit."""
    labels = []
    for name, shape in zip(sites.names, sites.catchments, strict=True):
        if isinstance(shape, Circle) and np.isnan(shape.radius):
            rings = [np.array([shape[:2]])]
        else:
            rings = [ring for part in outline_of(shape) for ring in part]
        for ring in rings:
            axes.plot(*ring.T / KILOMETRE, "-" if len(ring) > 1 else ".", color=SITE, lw=1)
        labels.append(Label(name, Outline(rings[0] / KILOMETRE), SITE, bold=False))
    axes.set(aspect="equal", xlabel="km east", ylabel="km north")
    axes.margins(0.2)
    if len(labels) <= MAX_LABELS:
        place_labels(axes, labels)


def _draw_dots(axes: Axes, points: Floats, size: float) -> None:
    """Draw (n, 2) points, thinned evenly to at most MAX_DOTS."""
    x, y = points[:: 1 + len(points) // MAX_DOTS].T
    axes.scatter(x, y, s=size, color=INK, alpha=0.6, linewidths=0, rasterized=True)
