"""Names on a map, placed so that none hides another."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from geomarket_experiments.reports.style import short

SIDES = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), *itertools.product((1, -1, 0.4, -0.4), (1, -1))]
)
REACHES = (4, 14, 24, 36, 50, 66, 84)  # Points from a shape's middle. Past the first, with a line.
ROOMY = 45  # A shape this many points wide may have names written over it.


class Label(NamedTuple):
    """The name of a shape, which is in the map's coordinates."""

    name: str
    shape: Path
    colour: str
    bold: bool


def place_labels(axes: Axes, labels: Sequence[Label]) -> None:
    """Put each name in the nearest free place, if there is one. This fixes the figure's layout."""
    figure: Any = axes.figure
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    point, frame = figure.dpi / 72, axes.get_window_extent()
    extents = [label.shape.get_extents(axes.transData) for label in labels]
    middles = [box.get_points().mean(axis=0) for box in extents]
    shapes = [
        box if box.width < ROOMY * point else Bbox([middle, middle]).padded(2 * point)
        for box, middle in zip(extents, middles, strict=True)
    ]
    names: list[Bbox] = []
    lines: list[Path] = []
    for label, middle in zip(labels, middles, strict=True):
        place = axes.transData.inverted().transform(middle)
        dot: dict[str, Any] = {"ms": 3 + label.bold, "zorder": 2.1 + label.bold / 2, "mew": 0.4}
        axes.plot(*place, "o", color=label.colour, mec="white", **dot)
        text = _written(axes, label, place)
        size = text.get_window_extent().size
        for reach, side in itertools.product(REACHES, SIDES):
            end = middle + side * reach * point
            centre = end + np.sign(side) * size / 2
            box, line = Bbox([centre - size / 2, centre + size / 2]), Path([middle, end])
            if (
                frame.count_contains(box.corners()) == 4
                and not box.padded(point).count_overlaps(shapes + names)
                and not any(other.intersects_bbox(box) for other in lines)
                and not any(line.intersects_bbox(other) for other in names)
            ):
                names.append(box)
                lines.append(line)
                text.set_position(axes.transData.inverted().transform(centre))
                ends = axes.transData.inverted().transform(line.vertices)
                axes.plot(*ends.T, color=label.colour, lw=0.5 * (reach > REACHES[0]))
                break
        else:
            text.remove()


def _written(axes: Axes, label: Label, place: Any) -> Any:
    return axes.text(
        place[0],
        place[1],
        textwrap.fill(short(label.name, 200), 20, max_lines=3, placeholder="…"),
        color=label.colour,
        size=7 + label.bold,
        weight="bold" if label.bold else "normal",
        ha="center",
        va="center",
        path_effects=[patheffects.withStroke(linewidth=2.5, foreground="white")],
    )
