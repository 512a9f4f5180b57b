"""How every figure looks."""

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from geomarket_env.rules.regions import Region

LONGEST_LABEL = 32

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A dollar sign, in a unit or a user's name, is only text.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}

style = mpl.rc_context(_STYLE)
"""Decorates a function that draws and saves figures."""


def short(label: str) -> str:
    """A name cut to fit a figure. A path's end says most."""
    return label if len(label) <= LONGEST_LABEL else "…" + label[1 - LONGEST_LABEL :]


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:,.10g}".replace("-", "−")))
    axis.set_minor_formatter(FuncFormatter(lambda v, _: ""))


def map_axes(axes: Axes, view: Region, labelled: bool = True) -> None:
    """Show `view` to scale. Draw on it in kilometres."""
    axes.set(xlim=(view.x0 / 1e3, view.x1 / 1e3), ylim=(view.y0 / 1e3, view.y1 / 1e3), aspect=1)
    axes.spines[:].set_visible(True)
    if labelled:
        axes.set(xlabel="East (km)", ylabel="North (km)")
