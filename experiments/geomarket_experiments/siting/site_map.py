"""The map of the candidates and of each agent's choice."""

import math
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from geomarket_env.populations.population import Population
from geomarket_env.rules.catchments import Catchment, outline_of
from geomarket_env.rules.regions import Region
from geomarket_env.rules.sites import Sites
from geomarket_experiments.reports.style import map_axes, new_figure, short
from geomarket_experiments.siting.findings import Findings

USERS, CANDIDATE, OPENED, OTHER_SEED = "#332288", "#888888", "#D55E00", "#E69F00"
MAX_DOTS = 20_000
MAX_LABELS = 25
LONGEST_NAME = 12
SHADE = 0.25


def site_map(findings: Findings, sites: Sites, people: Population) -> Figure:
    agents, bounds = findings.summary.index, sites.bounds
    view = bounds.grown(max(bounds.width, bounds.height) / 20)
    columns = min(len(agents), 3)
    rows, width = math.ceil(len(agents) / columns), 3.0 if columns > 1 else 5.0
    tallness = min(max(view.height / view.width, 0.4), 1.8)
    figure = new_figure(0.6 + width * columns, 0.8 + rows * (0.5 + 0.88 * width * tallness))
    shapes = [_path(catchment) for catchment in sites.catchments]
    dots = _dots(people, view)
    for place, agent in enumerate(agents):
        axes = figure.add_subplot(rows, columns, place + 1)
        axes.scatter(**dots, color=USERS, alpha=0.45, linewidths=0, rasterized=True)
        _choice(axes, findings, agent, shapes)
        map_axes(axes, view, labelled=False)
        axes.locator_params(nbins=5)
        axes.set_title(short(agent))
    figure.supxlabel("East (km)", fontsize=9)
    figure.supylabel("North (km)", fontsize=9)
    keys = {
        "Users": Line2D([], [], ls="", marker="o", ms=3, color=USERS),
        "Candidate": Patch(facecolor="none", edgecolor=CANDIDATE),
        "Opened": Patch(facecolor=to_rgba(OPENED, SHADE), edgecolor=OPENED),
        "With another seed": Patch(facecolor="none", edgecolor=OTHER_SEED, ls="--"),
    }
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, columnspacing=1)
    return figure


def _path(catchment: Catchment) -> Path:
    rings = (ring for part in outline_of(catchment) for ring in part)
    return Path.make_compound_path(*(Path(ring / 1e3, closed=True) for ring in rings))


def _dots(people: Population, view: Region) -> dict[str, Any]:
    """One dot for each place in view, larger where more users share it."""
    points = people.points[view.contains(people.points)]
    shown = np.random.default_rng(0).permutation(len(points))[:MAX_DOTS]
    places, users = np.unique(points[shown], axis=0, return_counts=True)
    return {"x": places[:, 0] / 1e3, "y": places[:, 1] / 1e3, "s": 1.2 * np.sqrt(users)}


def _choice(axes: Axes, findings: Findings, agent: str, shapes: list[Path]) -> None:
    table = findings.candidates
    chosen, ever = table[f"chosen:{agent}"], table[f"opened:{agent}"] > 0
    for group, face, edge, width, line in (
        (~ever, "none", CANDIDATE, 0.5, "-"),
        (ever & ~chosen, "none", OTHER_SEED, 1.1, "--"),
        (chosen, to_rgba(OPENED, SHADE), OPENED, 1.3, "-"),
    ):
        paths = [shapes[site] for site in table["site"][group]]
        look: dict[str, Any] = {
            "facecolor": face,
            "edgecolor": edge,
            "linewidth": width,
            "linestyle": line,
        }
        axes.add_collection(PathCollection(paths, **look), autolim=False)
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    look = {"ha": "center", "va": "center", "size": 7, "path_effects": halo, "clip_on": True}
    labelled = table[chosen & (chosen.sum() <= MAX_LABELS)]
    for site, name, x, y in labelled[["site", "name", "x", "y"]].to_numpy():
        label = name if len(name) <= LONGEST_NAME and name.isprintable() else f"No. {site}"
        axes.text(x / 1e3, y / 1e3, label, **look)
