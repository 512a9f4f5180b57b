"""How every figure looks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from geomarket_env.rules.regions import Region
from geomarket_env.support.words import escaped, printable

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
# Common fonts for Chinese, Japanese and Korean, which matplotlib's own font lacks.
_FALLBACKS = (
    *("Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"),
    *("Noto Sans CJK JP", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
)


@contextmanager
def _styled() -> Iterator[None]:
    installed = set(font_manager.get_font_names())
    fonts = [*mpl.rcParams["font.family"], *(name for name in _FALLBACKS if name in installed)]
    with mpl.rc_context(_STYLE | {"font.family": fonts}):
        yield


style = _styled()
"""Decorates a function that draws and saves figures."""


def short(label: str, longest: int = LONGEST_LABEL) -> str:
    """A name cut to fit a figure. A path's end says most.

    A character that no font has is escaped, since as an empty box it would look like any other.
    """
    label = "".join(c if c.isascii() or _drawable(c) else escaped(c) for c in printable(label))
    return label if len(label) <= longest else "…" + label[1 - longest :]


def _drawable(character: str) -> bool:
    families = (font_manager.FontProperties(family=[name]) for name in mpl.rcParams["font.family"])
    fonts = (font_manager.get_font(font_manager.findfont(family)) for family in families)
    return any(font.get_char_index(ord(character)) for font in fonts)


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
