"""The shapes of catchments, in metres. A site's catchment is the area whose users it serves."""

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
"""An outline lists parts. Each is a list of closed (n, 2) rings: a shell, and then any holes.

Shells run anticlockwise, and holes clockwise.
"""

# A polygon is stored as a bounding volume hierarchy, so that a query reads only the edges near it.
# A *stretch* is one node: a run of consecutive edges from (ax, ay) to (bx, by), with its bounding
# box. `bulge` is the signed area between the run and the straight line from a to b. For a point
# outside the box, that line can stand in for the run. The nodes are stored depth first, and `after`
# is the row of the next node that is not a descendant.
STRETCH = np.dtype(
    [(name, "f8") for name in ("ax", "ay", "bx", "by", "bulge", *Region._fields)]
    + [("after", "i8")]
)
BoxRecord = Any
"""This is any compiled record with the fields x0, y0, x1 and y1 of a bounding box."""
SiteRecord = Any
"""This is one record of the dtype `candidate_sites.SITE`, as compiled code reads it."""


class Circle(NamedTuple):
    """A circle holds every point within `radius` metres of (x, y)."""

    x: float
    y: float
    radius: float


class Polygon(NamedTuple):
    """A polygon has parts that do not overlap, each a list of (n, 2) rings: a shell, then holes."""

    parts: Sequence[Sequence[Any]]


Catchment = Region | Circle | Polygon


def outline_of(catchment: Catchment) -> Outline:
    """Return a catchment's rings. A circle is approximated closely enough for a map."""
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
    """Return a catchment's kind, its area in square metres, and its bounding box."""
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
    """Return the tree of `STRETCH` records of a closed ring, to be stored from row `first` on."""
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
    """Return the corners as a closed ring that runs in the given direction."""
    ring = np.array(corners, dtype=np.float64)
    if not np.array_equal(ring[0], ring[-1]):
        ring = np.vstack([ring, ring[:1]])
    return ring if (_swept(ring).sum() > 0) == anticlockwise else ring[::-1]


def _swept(ring: Floats) -> Floats:
    """Return the signed area of the triangle between each edge and the ring's first corner."""
    return _triangles(ring[:-1] - ring[0], ring[1:] - ring[0])


def _triangles(a: Floats, b: Floats) -> Floats:
    """Return the signed area of each triangle between the origin and a row of `a` and of `b`."""
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


@compiled
def is_near(x: float, y: float, reach: float, box: BoxRecord) -> bool:
    """Return whether a point is within `reach` of a bounding box, on both axes."""
    across = (box.x0 - reach <= x) & (x <= box.x1 + reach)
    return bool(across & (box.y0 - reach <= y) & (y <= box.y1 + reach))


@compiled
def holds(x: float, y: float, site: SiteRecord, stretches: Records) -> bool:
    """Return whether a point, which must be within a site's bounding box, is in its catchment.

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
