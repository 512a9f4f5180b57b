"""The map of the candidates and of the answer.

A site's *catchment* is the area whose users it covers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from geomarket_env.populations.population import Population
from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import Catchment, outline_of
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_experiments.reports.labels import Label, place_labels
from geomarket_experiments.reports.style import map_axes, new_figure
from geomarket_experiments.siting.findings import Findings
from geomarket_experiments.siting.wording import names

PEOPLE_COLOUR = "#332288"
CHOSEN_COLOUR = "#C44E00"
RUNNER_UP_COLOUR = "#0072B2"
OTHER_COLOUR = "#777777"
STORE_COLOUR = "#007A5A"
STYLES: dict[str, dict[str, Any]] = {  # Where labels compete for space, earlier kinds win.
    "Chosen": {
        "edgecolor": CHOSEN_COLOUR,
        "facecolor": to_rgba(CHOSEN_COLOUR, 0.2),
        "linewidth": 1.4,
    },
    "Runner-up": {
        "edgecolor": RUNNER_UP_COLOUR,
        "facecolor": "none",
        "linewidth": 1,
        "linestyle": "--",
    },
    "Existing store": {
        "edgecolor": STORE_COLOUR,
        "facecolor": to_rgba(STORE_COLOUR, 0.15),
        "linewidth": 0.8,
    },
    "Other candidate": {
        "edgecolor": OTHER_COLOUR,
        "facecolor": "none",
        "linewidth": 0.4,
        "alpha": 0.5,
    },
}
MAX_DOTS = 20_000
MAX_LABELS = 40  # A kind with more sites than this is not labelled, unless it is the chosen kind.
POLAR = 85  # Past this latitude a map in degrees is out of all shape.

ToMap = Callable[[Floats], Floats]
"""A function that turns (n, 2) metres into the map's coordinates."""


def site_map(findings: Findings, sites: Sites, people: Population) -> Figure:
    """Return a map of the people, with the catchments drawn by kind and labelled."""
    view = _view(findings, sites)
    aspect = min(max(view.height / view.width, 0.3), 1.4)
    width = min(8.6, 7.4 / aspect)
    figure = new_figure(max(width + 0.8, 7), width * aspect + 0.8)
    axes = figure.subplots()
    to_map = _set_up_axes(axes, view, people.projection)

    points = people.points[view.contains(people.points)]
    shown = np.random.default_rng(0).permutation(len(points))[:MAX_DOTS]
    places, users = np.unique(points[shown], axis=0, return_counts=True)
    dots: dict[str, Any] = {
        "color": PEOPLE_COLOUR,
        "alpha": 0.4,
        "linewidths": 0,
        "rasterized": True,
    }
    x, y = to_map(places).T
    axes.scatter(x, y, s=1.8 * np.sqrt(users), **dots)

    kinds = _kinds(findings, sites)
    paths = {kind: [_path(shape, to_map) for _, shape in kinds[kind]] for kind in kinds}
    for kind in reversed(kinds):
        axes.add_collection(PathCollection(paths[kind], **STYLES[kind]), autolim=False)
    keys = [Patch(label=kind, **STYLES[kind]) for kind in kinds]
    person = Line2D([], [], ls="", marker="o", ms=3, color=PEOPLE_COLOUR, label="People")
    figure.legend(handles=[*keys, person], loc="outside upper center", ncols=5, columnspacing=1)

    labels = [
        Label(name, path, STYLES[kind]["edgecolor"], bold=kind == "Chosen")
        for kind, members in kinds.items()
        if kind == "Chosen" or len(members) <= MAX_LABELS
        for (name, _), path in zip(members[:MAX_LABELS], paths[kind], strict=False)
    ]
    place_labels(axes, labels)
    return figure


def _view(findings: Findings, sites: Sites) -> Region:
    """Return a box around all the candidates or, if they are many, around those in the table."""
    shown = findings.answer.sites + findings.answer.runners_up
    if shown and len(sites) > MAX_LABELS:
        sites = Sites(sites.catchments[site] for site in shown)
    return sites.bounds.grown(max(sites.bounds.width, sites.bounds.height) / 8)


def _kinds(findings: Findings, sites: Sites) -> dict[str, list[tuple[str, Catchment]]]:
    """Return the names and catchments of the sites of each kind in `STYLES` that has any."""
    answer, stores = findings.answer, sites.existing
    candidates = dict(enumerate(zip(names(findings), sites.catchments, strict=True)))
    members = (
        [candidates.pop(site) for site in answer.sites],
        [candidates.pop(site) for site in answer.runners_up],
        list(zip(stores.names, stores.catchments, strict=True)) if stores else [],
        list(candidates.values()),
    )
    return {kind: group for kind, group in zip(STYLES, members, strict=True) if group}


def _set_up_axes(axes: Axes, view: Region, projection: Projection | None) -> ToMap:
    """Set the axes to show `view`, and return the function that gives their coordinates.

    Those are degrees, or kilometres if the data has no place on the Earth or is near a pole.
    """
    corners = np.reshape(view, (2, 2))
    if not projection or np.abs(projection.to_degrees(corners)[:, 1]).max() > POLAR:
        map_axes(axes, view)
        return lambda points: points / 1e3

    def to_map(points: Floats) -> Floats:
        """Return longitudes and latitudes. Longitudes run on across the 180th meridian."""
        lon, lat = projection.to_degrees(points).T
        return np.column_stack([projection.lon + wrapped(lon - projection.lon), lat])

    (west, south), (east, north) = to_map(corners)
    degree_width = math.cos(math.radians((south + north) / 2))
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / degree_width)
    axes.spines[:].set_visible(True)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: _angle(wrapped(lon), "EW")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda lat, _: _angle(lat, "NS")))
    _draw_scale_bar(axes, view)
    return to_map


def _draw_scale_bar(axes: Axes, view: Region) -> None:
    """Draw a bar of a round length, about a sixth of the map's width, at the lower left."""
    metres = float(f"{view.width / 6:.1g}")
    start, end = 0.03, 0.03 + metres / view.width  # As shares of the map's width.
    axes.plot([start, end], [0.02, 0.02], "|-k", lw=1, transform=axes.transAxes)
    axes.text(
        (start + end) / 2, 0.03, f"{metres / 1e3:g} km", ha="center", transform=axes.transAxes
    )


def _angle(degrees: Any, hemispheres: str) -> str:
    """Return a tick's label, such as "2.35° E". `hemispheres` is "EW" or "NS"."""
    return f"{abs(round(float(degrees), 7)):.10g}° {hemispheres[int(degrees < 0)]}"


def _path(catchment: Catchment, to_map: ToMap) -> Path:
    """Return a catchment's outline, with any holes, in the map's coordinates."""
    rings = (ring for part in outline_of(catchment) for ring in part)
    return Path.make_compound_path(*(Path(to_map(ring), closed=True) for ring in rings))
