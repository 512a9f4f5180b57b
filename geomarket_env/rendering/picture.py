"""Scenes as pictures."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import NDArray

from geomarket_env.rendering.scene import Scene
from geomarket_env.rules.regions import Region

Pixels = NDArray[np.uint8]

OUTSIDE, INSIDE, TRUTH = "#0072B2", "#D55E00", "#000000"
MAX_CIRCLES = 600
DOTS = {200: (4, 5), 2000: (2.5, 4), math.inf: (1.5, 3)}
"""This maps a greatest number of users to the dot sizes in the city and in the close-up."""
_STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9}


class Picture:
    """A picture draws scenes side by side, each as two maps, the estimate and the spend."""

    @mpl.rc_context(_STYLE)
    def __init__(self, titles: Sequence[str] = ("",)) -> None:
        self._figure = Figure(figsize=(6.4 * len(titles), 6.0), dpi=80)
        self._canvas = FigureCanvasAgg(self._figure)
        parts = self._figure.subfigures(1, len(titles), squeeze=False)[0]
        self._panels = [_Panel(part, title) for part, title in zip(parts, titles, strict=True)]

    @mpl.rc_context(_STYLE)
    def draw(self, *scenes: Scene) -> Pixels:
        """Return (480, 512 × scenes, 3) pixels that show the scenes."""
        for panel, scene in zip(self._panels, scenes, strict=True):
            panel.show(scene)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


class _Panel:
    """A panel holds the four charts of one scene."""

    def __init__(self, figure: Any, title: str) -> None:
        layout = {"left": 0.11, "right": 0.96, "top": 0.83, "bottom": 0.08}
        spacing = {"hspace": 0.33, "wspace": 0.32, "height_ratios": [2.1, 1]}
        axes = figure.subplots(2, 2, gridspec_kw=layout | spacing)
        (self._city, self._close), (self._estimate, self._spend) = axes
        figure.text(0.5, 0.99, title, ha="center", va="top", size=12, weight="bold")
        self._caption = figure.text(0.5, 0.95, "", ha="center", va="top", size=10)
        for chart in (self._city, self._close):
            chart.set(xlabel="East (km)", ylabel="North (km)", aspect=1)
        for chart, label in ((self._estimate, "Estimate (users)"), (self._spend, "Spend ($)")):
            chart.set(xlabel="Step", ylabel=label)
            chart.xaxis.set(major_locator=MaxNLocator(4, integer=True))
            chart.xaxis.set(major_formatter=EngFormatter(sep=""))
        keys: dict[str, dict[str, Any]] = {
            "likely inside": {"marker": "o", "color": INSIDE},
            "likely outside": {"marker": "o", "color": OUTSIDE},
            "noise (σ)": {"marker": "o", "color": "grey", "fillstyle": "none", "ms": 10},
            "true location": {"marker": "+", "color": TRUTH},
            "threshold": {"ls": ":", "color": "black"},
        }
        plain: dict[str, Any] = {"ls": "", "ms": 4}
        handles = [Line2D([], [], **plain | key) for key in keys.values()]
        figure.legend(
            handles,
            keys,
            loc=(0.04, 0.845),
            ncols=5,
            frameon=False,
            columnspacing=1,
            handlelength=1.2,
        )

    def show(self, scene: Scene) -> None:
        """Replace what the four charts show with this scene."""
        for chart in (self._city, self._close, self._estimate, self._spend):
            for artist in (*chart.lines, *chart.collections):
                artist.remove()
        far, near = next(DOTS[most] for most in DOTS if len(scene.terms.valuations) <= most)
        _map(self._city, scene, scene.terms.area, far)
        _map(self._close, scene, scene.close_up(), near)
        _noise(self._close, scene)
        steps, estimates, spends = np.array(scene.history).T
        self._estimate.plot(steps, estimates, color=INSIDE)
        self._estimate.axhline(scene.terms.threshold, color="black", linestyle=":")
        self._spend.plot(steps, spends, color="black")
        span = (0, max(steps[-1], 1))
        self._estimate.set(xlim=span, ylim=(0, 1.2 * max(scene.terms.threshold, *estimates, 1)))
        self._spend.set(xlim=span, ylim=(0, 1.2 * max(spends[-1], 0.1)))
        self._caption.set_text(scene.caption())


def _map(chart: Axes, scene: Scene, view: Region, dot: float) -> None:
    """Draw the bought points, any true locations and the outlines, within `view`."""
    points = scene.points
    if scene.truth is not None:
        chart.plot(*(scene.truth.T / 1e3), "+", color=TRUTH, ms=dot + 1, mew=0.4, alpha=0.45)
    inside = points["inside"] > 0.5
    for group, color in ((points[~inside], OUTSIDE), (points[inside], INSIDE)):
        chart.plot(group["x"] / 1e3, group["y"] / 1e3, "o", color=color, ms=dot, mew=0, alpha=0.7)
    rings, widths = zip(*((ring / 1e3, width) for ring, width in scene.outlines()), strict=True)
    chart.add_collection(LineCollection(rings, linewidths=widths, colors="black", zorder=3), False)
    chart.set(xlim=(view.x0 / 1e3, view.x1 / 1e3), ylim=(view.y0 / 1e3, view.y1 / 1e3))


def _noise(chart: Axes, scene: Scene) -> None:
    """Draw a circle of radius σ around each point in the close-up, or around a sample of them."""
    region = scene.terms.region
    centres = np.column_stack([scene.points["x"], scene.points["y"]])
    (shown,) = scene.close_up().contains(centres).nonzero()
    shown = shown[:: 1 + len(shown) // MAX_CIRCLES]
    across = 2 * np.minimum(scene.points["sigma"][shown], 10 * region.width) / 1e3
    circles = EllipseCollection(
        across,
        across,
        0,
        units="xy",
        offsets=centres[shown] / 1e3,
        offset_transform=chart.transData,
    )
    strength = 0.3 + 0.6 / (1 + len(shown) / 30)  # A crowd of them fades.
    circles.set(facecolor="none", edgecolor="grey", linewidth=0.4, alpha=strength)
    chart.add_collection(circles, autolim=False)
