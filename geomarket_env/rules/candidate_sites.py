"""Candidate sites, and the patches into which their catchments cut a city."""

import copy
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from geomarket_env.rules import catchments as shapes
from geomarket_env.rules.catchments import Catchment, Circle, Polygon, holds, is_near
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Bools, Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError, check_number
from geomarket_env.support.random_bits import mix

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Value = TypeVar("Value")

MAX_SITES = 5_000
MAX_COST = 1e15

# Each site has one record, and they are sorted from west to east. `east` is the greatest x1 of this
# and all earlier records, so a binary search finds the first site that can hold a point. A circle
# uses x, y and radius. A polygon uses the `STRETCH` rows from `first` up to `last`.
SITE = np.dtype(
    [(name, "i8") for name in ("number", "kind", "first", "last")]
    + [(name, "f8") for name in ("surface", *Region._fields, *Circle._fields, "east")]
)


class Patches(NamedTuple):
    """A patch is a group of users who are all covered by the same set of sites.

    The profit of any choice of sites depends only on the number of users in each patch.

    Attributes:
        cover: (patches, sites) a sparse array, with 1 where a site covers a patch.
        users: (patches,) how many each holds.
    """

    cover: "csr_array[np.float64]"
    users: Floats

    def counts(self) -> Floats:
        """Return (sites,) how many users each site would cover if it opened alone."""
        return np.asarray(self.cover.T @ self.users)

    def covered(self, chosen: Iterable[int]) -> float:
        """Return how many users are in at least one of the chosen sites."""
        opened = np.zeros(self.cover.shape[1])
        opened[list(chosen)] = 1
        return float(self.users[np.asarray(self.cover @ opened) > 0].sum())


class Sites:
    """The candidate sites are public, and are numbered from 0 in the order given.

    Attributes:
        catchments: A `Circle`, `Polygon` or `Region` for each, in metres.
        names: By default, their numbers.
        notes: What was assumed while reading them, one sentence each.
        costs: Each one's own fixed cost, in dollars. Where it is None, the market's holds.
        columns: What else their file said, as text by header. It changes no result.
        existing: Any stores that are open already. No candidate covers a point that they do.
        bounds: The smallest region that holds them all.
        surfaces: (sites,) square metres.
    """

    def __init__(
        self,
        catchments: Iterable[Catchment],
        names: Iterable[object] | None = None,
        notes: Iterable[str] = (),
        costs: Iterable[float | None] | None = None,
        columns: Mapping[str, Iterable[object]] | None = None,
    ) -> None:
        self.catchments, self.notes = tuple(catchments), tuple(notes)
        check_sites(len(self))
        self.names = self._each(map(str, range(len(self)) if names is None else names), "names")
        self.costs = self._each([None] * len(self) if costs is None else costs, "costs")
        for name, cost in zip(self.names, self.costs, strict=True):
            if cost is not None:
                check_number(f"the cost of site {name!r}", cost, at_least=0, at_most=MAX_COST)
        self.columns = {
            header: self._each(map(str, cells), f"cells in column {header!r}")
            for header, cells in (columns or {}).items()
        }
        self.existing: Sites | None = None
        self.records, self.stretches = _laid_out(self.catchments, self.names)
        self.surfaces: Floats = self.records["surface"][
            np.argsort(self.records["number"], kind="stable")
        ]
        west, south, east, north = (self.records[edge].tolist() for edge in Region._fields)
        self.bounds = Region(min(west), min(south), max(east), max(north))

    def _each(self, values: Iterable[Value], what: str) -> tuple[Value, ...]:
        """Return the values as a tuple, or raise an error unless there is one for each site."""
        if len(listed := tuple(values)) != len(self):
            raise GeoMarketError(f"{len(self)} sites have {len(listed)} {what}")
        return listed

    def __len__(self) -> int:
        return len(self.catchments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sites) and self.digest() == other.digest()

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} sites>"

    def digest(self) -> str:
        """Return a SHA-256 of the names and the shapes, and of any costs and existing stores."""
        content = repr(self.names).encode() + self.records.tobytes() + self.stretches.tobytes()
        if any(cost is not None for cost in self.costs):
            content += self.fixed_costs(-1).astype("<f8").tobytes()
        if self.existing:
            content += self.existing.digest().encode()
        return hashlib.sha256(content).hexdigest()

    def beside(self, existing: "Sites | None") -> "Sites":
        """Return a copy of the candidates, beside which these stores are open already."""
        sites = copy.copy(self)
        sites.existing = existing
        return sites

    def noting(self, notes: Iterable[str]) -> "Sites":
        """Return a copy of the candidates, with these notes in place of their own."""
        sites = copy.copy(self)
        sites.notes = tuple(notes)
        return sites

    def fixed_costs(self, usual: float) -> Floats:
        """Return (sites,) each site's own cost in dollars, or else the market's `usual` one."""
        return np.array([usual if cost is None else cost for cost in self.costs], np.float64)

    def thresholds(self, margin: float, usual: float) -> Floats:
        """Return (sites,) each site's break-even count, or else the market's `usual` one."""
        return np.array([usual if cost is None else cost / margin for cost in self.costs], float)

    def contains(self, points: Floats) -> Bools:
        """Return (n, sites) booleans that say which sites cover each of the (n, 2) points."""
        patch, cover = self.locate(points)
        return np.asarray(cover.astype(bool).toarray()[patch])

    def patches(self, points: Floats) -> Patches:
        """Group the (n, 2) points into patches, and return those with their counts."""
        patch, cover = self.locate(points)
        return Patches(cover, np.bincount(patch).astype(np.float64))

    def locate(self, points: Floats) -> tuple[Ints, "csr_array[np.float64]"]:
        """Return (n,) the number of each point's patch, and the `Patches.cover` matrix."""
        from scipy.sparse import csr_array

        points = np.ascontiguousarray(points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != 2:
            raise GeoMarketError(f"points must have the shape (n, 2), not {points.shape}")
        none = np.empty(0, np.int64)
        keys, sizes = _holders(points, self.records, self.stretches, none)
        if self.existing:
            served = _holders(points, self.existing.records, self.existing.stretches, none)[1] > 0
            keys[served] = sizes[served] = 0
        _, examples, patch = np.unique(keys, return_index=True, return_inverse=True)
        starts = np.append(0, sizes[examples].cumsum())
        sites = np.empty(starts[-1], np.int64)
        _holders(points[examples[sizes[examples] > 0]], self.records, self.stretches, sites)
        return patch, csr_array((np.ones(len(sites)), sites, starts), (len(examples), len(self)))


def check_sites(sites: int) -> None:
    """Refuse no sites, or too many."""
    if not 1 <= sites <= MAX_SITES:
        raise GeoMarketError(f"there are {sites:,} sites, and there must be 1 to {MAX_SITES:,}")


def _laid_out(catchments: Sequence[Catchment], names: Sequence[str]) -> tuple[Records, Records]:
    """Return the catchments as compiled code reads them: `SITE` and `STRETCH` records."""
    records, stretches, last = np.zeros(len(names), SITE), [np.empty(0, shapes.STRETCH)], 0
    for number, catchment in enumerate(catchments):
        first, (kind, surface, bounds) = last, _measured(catchment, names[number])
        for part in shapes.outline_of(catchment) if kind == shapes.POLYGON else ():
            for ring in part:
                stretches.append(shapes.stretches_of(ring, last))
                last += len(stretches[-1])
        circle = catchment if kind == shapes.CIRCLE else (0, 0, 0)
        records[number] = number, kind, first, last, surface, *bounds, *circle, 0
    records = records[np.argsort(records["x0"], kind="stable")]
    records["east"] = np.maximum.accumulate(records["x1"])
    return records, np.concatenate(stretches)


def _measured(catchment: Any, name: str) -> tuple[int, float, Region]:
    """Return what `catchments.measure` does, or raise an error that names the faulty site."""
    if not isinstance(catchment, Region | Circle | Polygon):
        raise GeoMarketError(f"site {name!r} is not a Circle, Polygon or Region: {catchment!r:.80}")
    try:
        kind, surface, bounds = shapes.measure(catchment)
    except (TypeError, ValueError, IndexError) as error:
        raise GeoMarketError(f"site {name!r} has malformed coordinates: {error}") from None
    bounds = Region.of(bounds, f"the bounds of site {name!r}")
    if not surface > 0:
        raise GeoMarketError(f"site {name!r} has no surface")
    return kind, surface, bounds


@compiled
def _holders(
    points: Floats, records: Records, stretches: Records, listed: Ints
) -> tuple[Ints, Ints]:
    """Return for each point a 64-bit hash of the set of sites that hold it, and their number.

    Unless `listed` is empty, the numbers of those sites are written into it, point after point.
    """
    keys, sizes = np.zeros(len(points), np.int64), np.zeros(len(points), np.int64)
    easts, found = records["east"].copy(), 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for k in range(np.searchsorted(easts, x), len(records)):
            site = records[k]
            if site.x0 > x:
                break
            if is_near(x, y, 0.0, site) and holds(x, y, site, stretches):
                keys[i] ^= np.int64(mix(np.uint64(site.number)))
                sizes[i] += 1
                if len(listed):
                    listed[found] = site.number
                    found += 1
    return keys, sizes
