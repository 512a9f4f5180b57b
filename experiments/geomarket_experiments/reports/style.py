"""The style that all figures share: fonts, labels, and the numbers on their axes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FixedLocator, FuncFormatter, NullFormatter

from geomarket_env.rules.regions import Region
from geomarket_env.support.words import escaped, printable

LONGEST_LABEL = 32
POINTS_PER_INCH = 72
METRES_PER_KM = 1000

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
_FALLBACK_FONTS = (
    *("Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"),
    *("Noto Sans CJK JP", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
)


@contextmanager
def _styled() -> Iterator[None]:
    """Apply our matplotlib settings until the block ends, and leave the user's as they were."""
    installed = set(font_manager.get_font_names())
    fonts = [*mpl.rcParams["font.family"], *(name for name in _FALLBACK_FONTS if name in installed)]
    with mpl.rc_context(_STYLE | {"font.family": fonts}):
        yield


style = _styled()
"""This decorator applies our style to the figures that a function draws and saves."""


def short(label: str, longest: int = LONGEST_LABEL) -> str:
    """Return a name of at most `longest` characters. Its end is kept, as that says most in a path.

    A character that no font has is escaped, since as an empty box it would look like any other.
    """
    label = "".join(c if c.isascii() or _drawable(c) else escaped(c) for c in printable(label))
    return label if len(label) <= longest else "…" + label[1 - longest :]


def _drawable(character: str) -> bool:
    """Return whether any of the current fonts has this character."""
    families = (font_manager.FontProperties(family=[name]) for name in mpl.rcParams["font.family"])
    fonts = (font_manager.get_font(font_manager.findfont(family)) for family in families)
    return any(font.get_char_index(ord(character)) for font in fonts)


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches, which lays itself out."""
    return Figure(figsize=(width, height), layout="constrained")


def plain_numbers(axis: Any) -> None:
    """Label an axis's ticks with numbers written out in full, such as −12,500."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}".replace("-", "−")))
    axis.set_minor_formatter(NullFormatter())


def logarithmic_counts(axes: Axes, greatest: float) -> None:
    """Make the x axis show counts up to `greatest`, with ticks at 0, 1, 10, 100, 1k and so on."""
    end = 2.5 * greatest + 1.5
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set_xlim(-0.5, end)  # The margin keeps a marker at 0 whole.
    powers = range(int(math.log10(end)) + 1)
    axes.xaxis.set_major_locator(FixedLocator([0, *(10**power for power in powers)]))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def map_axes(axes: Axes, view: Region, labelled: bool = True) -> None:
    """Make the axes a map, to scale, of a region in metres. Draw on them in kilometres."""
    x0, y0, x1, y1 = (edge / METRES_PER_KM for edge in view)
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect=1)
    axes.spines[:].set_visible(True)
    if labelled:
        axes.set(xlabel="East (km)", ylabel="North (km)")
