"""Writing names on a map, so that none hides another."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from geomarket_env.support.arrays import Floats
from geomarket_experiments.reports.style import POINTS_PER_INCH, short

DIRECTIONS = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), *itertools.product((1, -1, 0.4, -0.4), (1, -1))]
)
"""Where a name may stand from its shape's middle, in order of preference."""
DISTANCES = (4, 14, 24, 36, 50, 66, 84)
"""How far away it may stand, in points. Past the first, a leader line joins it to its shape."""
LARGE_SHAPE = 45
"""Names may be written over a shape that is at least this many points wide."""
LINE_LENGTH, MAX_LINES, LONGEST_NAME = 20, 3, 200


class Label(NamedTuple):
    """A name to write beside a shape, whose outline is in the map's coordinates."""

    name: str
    shape: Path
    colour: str
    bold: bool


def place_labels(axes: Axes, labels: Sequence[Label]) -> None:
    """Mark each shape with a dot, and write its name in the nearest free place, if there is one.

    Earlier labels choose first. Places are found in pixels, so this freezes the figure's layout.
    """
    figure: Any = axes.figure
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    to_map = axes.transData.inverted().transform
    extents = [label.shape.get_extents(axes.transData) for label in labels]
    space = _FreeSpace(axes.get_window_extent(), extents, figure.dpi / POINTS_PER_INCH)
    for label, extent in zip(labels, extents, strict=True):
        middle = _middle(extent)
        _draw_dot(axes, label, to_map(middle))
        text = _write_name(axes, label, to_map(middle))
        if place := space.take(middle, np.array(text.get_window_extent().size)):
            text.set_position(tuple(to_map(place.centre)))
            width = 0.5 if place.needs_leader else 0
            axes.plot(*to_map(place.leader.vertices).T, color=label.colour, linewidth=width)
        else:
            text.remove()


class _Place(NamedTuple):
    """Where a name goes, in pixels: its centre, and the line to it from its shape's middle."""

    centre: Floats
    leader: Path
    needs_leader: bool


class _FreeSpace:
    """The part of a map, in pixels, that no shape, name or leader line takes up yet."""

    def __init__(self, frame: Bbox, shapes: list[Bbox], pixels_per_point: float) -> None:
        self._frame = frame
        self._point = pixels_per_point
        self._shapes = [self._kept_clear(shape) for shape in shapes]
        self._names: list[Bbox] = []
        self._leaders: list[Path] = []

    def take(self, middle: Floats, size: Floats) -> _Place | None:
        """Reserve and return the free place nearest `middle` for a name of this size, or None."""
        for distance, direction in itertools.product(DISTANCES, DIRECTIONS):
            end = middle + direction * distance * self._point
            centre = end + np.sign(direction) * size / 2
            box = Bbox([centre - size / 2, centre + size / 2])
            leader = Path([middle, end])
            if self._is_free(box, leader):
                self._names.append(box)
                self._leaders.append(leader)
                return _Place(centre, leader, needs_leader=distance > DISTANCES[0])
        return None

    def _is_free(self, box: Bbox, leader: Path) -> bool:
        """Return whether a name and its leader line stay on the map and cross nothing."""
        corners = box.corners()
        return (
            self._frame.count_contains(corners) == len(corners)
            and not box.padded(self._point).count_overlaps(self._shapes + self._names)
            and not any(other.intersects_bbox(box) for other in self._leaders)
            and not any(leader.intersects_bbox(other) for other in self._names)
        )

    def _kept_clear(self, shape: Bbox) -> Bbox:
        """Return the box that names must avoid: all of a small shape, or a large one's dot."""
        if shape.width < LARGE_SHAPE * self._point:
            return shape
        return Bbox([_middle(shape), _middle(shape)]).padded(2 * self._point)


def _middle(box: Bbox) -> Floats:
    return np.asarray(box.get_points().mean(axis=0))


def _draw_dot(axes: Axes, label: Label, place: Floats) -> None:
    """Draw a label's dot. A bold label's is larger, and lies above the others."""
    size, layer = (4, 2.6) if label.bold else (3, 2.1)
    outline: dict[str, Any] = {"markeredgecolor": "white", "markeredgewidth": 0.4}
    axes.plot(*place, "o", color=label.colour, markersize=size, zorder=layer, **outline)


def _write_name(axes: Axes, label: Label, place: Floats) -> Text:
    """Write a label's name, wrapped and outlined in white, and return the text to be moved."""
    name = short(label.name, LONGEST_NAME)
    return axes.text(
        place[0],
        place[1],
        textwrap.fill(name, LINE_LENGTH, max_lines=MAX_LINES, placeholder="…"),
        color=label.colour,
        size=8 if label.bold else 7,
        weight="bold" if label.bold else "normal",
        ha="center",
        va="center",
        path_effects=[patheffects.withStroke(linewidth=2.5, foreground="white")],
    )
