"""The shapes that a site's catchment may have, in metres, and which points lie in them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled

BOX, CIRCLE, POLYGON = range(3)
BRANCHING = 4
CIRCLE_CORNERS = 128

Outline = list[list[Floats]]
"""Parts, each a list of closed (n, 2) rings: a shell, anticlockwise, and any holes, clockwise."""

# A stretch of a ring, from a to b, with its bounds and the signed surface between it and its chord.
# Stretches nest, and each comes just before those within it. `after` is the next that is not.
# Beyond its bounds a stretch acts as its chord does, so a query opens only the few that are near.
STRETCH = np.dtype(
    [(name, "f8") for name in ("ax", "ay", "bx", "by", "bulge", *Region._fields)]
    + [("after", "i8")]
)


class Circle(NamedTuple):
    """All that is within `radius` of (x, y)."""

    x: float
    y: float
    radius: float


class Polygon(NamedTuple):
    """Valid parts that do not overlap. Each is a list of (n, 2) rings: a shell, then its holes."""

    parts: Sequence[Sequence[Any]]


Catchment = Region | Circle | Polygon


def outline_of(catchment: Catchment) -> Outline:
    """A catchment's rings. Those of a circle are close enough for a map."""
    if isinstance(catchment, Polygon):
        return [[_turned(ring, k == 0) for k, ring in enumerate(part)] for part in catchment.parts]
    if isinstance(catchment, Circle):
        turns = np.linspace(0, 2 * np.pi, CIRCLE_CORNERS, endpoint=False)
        corners = catchment[:2] + catchment.radius * np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        x0, y0, x1, y1 = catchment
        corners = np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
    return [[_turned(corners, True)]]


def measure(catchment: Catchment) -> tuple[int, float, Region]:
    """A catchment's kind, its surface in square metres, and its bounds."""
    if isinstance(catchment, Circle):
        x, y, radius = catchment
        return CIRCLE, math.pi * radius**2, Region.around(x, y, 2 * radius)
    if isinstance(catchment, Polygon):
        rings = [ring for part in outline_of(catchment) for ring in part]
        corners = np.concatenate(rings)
        surface = sum(float(_swept(ring).sum()) for ring in rings)
        return POLYGON, surface, Region(*corners.min(0).tolist(), *corners.max(0).tolist())
    return BOX, catchment.surface, catchment


def stretches_of(ring: Floats, first: int) -> Records:
    """A closed ring's nested stretches, down to its edges, to be stored from row `first` on."""
    edges = len(ring) - 1
    levels = [BRANCHING**k for k in range(math.ceil(math.log(edges, BRANCHING)), -1, -1)]
    begins = [np.arange(0, edges, size) for size in levels]
    starts = np.concatenate(begins)
    ends = np.concatenate([np.append(level[1:], edges) for level in begins])
    rows = np.empty(len(starts), STRETCH)
    (rows["ax"], rows["ay"]), (rows["bx"], rows["by"]) = ring[starts].T, ring[ends].T
    for extreme, x, y in ((np.minimum, "x0", "y0"), (np.maximum, "x1", "y1")):
        of_edges = extreme(ring[:-1], ring[1:])
        rows[x], rows[y] = np.concatenate([extreme.reduceat(of_edges, at) for at in begins]).T
    swept = np.append(0, _swept(ring).cumsum())
    chords = _triangles(ring[starts] - ring[0], ring[ends] - ring[0])
    rows["bulge"] = swept[ends] - swept[starts] - chords
    order = np.argsort(starts, kind="stable")
    rows["after"] = first + starts[order].searchsorted(ends)
    return rows[order]


def _turned(corners: Any, anticlockwise: bool) -> Floats:
    ring = np.array(corners, dtype=np.float64)
    if not np.array_equal(ring[0], ring[-1]):
        ring = np.vstack([ring, ring[:1]])
    return ring if (_swept(ring).sum() > 0) == anticlockwise else ring[::-1]


def _swept(ring: Floats) -> Floats:
    """The signed surface that each edge sweeps, as seen from the first corner."""
    return _triangles(ring[:-1] - ring[0], ring[1:] - ring[0])


def _triangles(a: Floats, b: Floats) -> Floats:
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


@compiled
def is_near(x: float, y: float, reach: float, box: Any) -> bool:
    """Whether a point is within `reach`, on both axes, of a box with the fields of a `Region`."""
    across = (box.x0 - reach <= x) & (x <= box.x1 + reach)
    return bool(across & (box.y0 - reach <= y) & (y <= box.y1 + reach))


@compiled
def holds(x: float, y: float, site: Any, stretches: Records) -> bool:
    """Whether a point within a site's bounds is in its catchment.

    A circle holds its edge. As with a `Region`, a polygon holds its west and south edges only, so
    that neighbours share nobody.
    """
    if site.kind == CIRCLE:
        return bool((x - site.x) ** 2 + (y - site.y) ** 2 <= site.radius**2)
    if site.kind == BOX:
        return bool(x < site.x1 and y < site.y1)
    inside, k = False, site.first
    while k < site.last:
        s = stretches[k]
        if s.after > k + 1 and is_near(x, y, 0.0, s):
            k += 1
            continue
        if (s.ay <= y) != (s.by <= y):
            left = (s.bx - s.ax) * (y - s.ay) - (s.by - s.ay) * (x - s.ax)
            inside ^= left > 0 if s.by > s.ay else left < 0
        k = s.after
    return inside
