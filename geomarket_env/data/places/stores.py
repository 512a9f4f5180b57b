"""From rows to stores. One store may take many rows: its bands, its corners or its label."""

import re
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np
import shapely

from geomarket_env.data.columns.rows import Batch, Rows
from geomarket_env.data.doubts import Doubt, Remedy, named
from geomarket_env.data.files import limits
from geomarket_env.data.formats.cells.headings import plain
from geomarket_env.data.globe import median_place
from geomarket_env.data.options import NO_COLUMN, SiteOptions
from geomarket_env.data.places.outlines import area_of, joined, outer_of, polygon_of
from geomarket_env.data.places.site_columns import SiteColumns
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.candidate_sites import MAX_SITES, check_sites
from geomarket_env.rules.catchments import Catchment, Circle
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

# As in "Mill Road : 0 - 5" and "Mill Road (10 min)".
_BAND = re.compile(
    r"\s*:\s*[\d.]+ ?- ?[\d.]+$"
    r"|[\s:,(_-]+([\d.]+ ?[-–] ?)?[\d.]+ ?(min(ute)?s?|km|mi(les?)?|m)\)?$",
    re.I,
)
_MOST_BANDS = 10
_APART = Remedy("to keep each row a site", {"store_column": NO_COLUMN})


class Store(NamedTuple):
    """A site as its file has it, in degrees unless the rows are in metres.

    Attributes:
        row: The row that speaks for it, among all the rows.
        radius: Its own, or else the one for all, or else NaN.
        area: A Shapely geometry, unless it is a point.
        cost: Dollars, if any of its rows gives a cost.
    """

    name: str
    row: int
    x: float
    y: float
    radius: float
    area: Any = None
    cost: float | None = None


class Stores:
    """The stores that some rows describe.

    Attributes:
        projection: The users' map, or without users one about the stores themselves.
        found: In the order of the rows.
        said: What the other columns say.
        doubts: What was joined, repaired and left out.
    """

    def __init__(self, rows: Rows, projection: Projection | None, options: SiteOptions) -> None:
        if projection is None and not rows.in_metres:
            projection = Projection(*median_place(rows.usable.x, rows.usable.y), "stereographic")
        self.rows, self.projection, self.options = rows, projection, options
        self._drawn = drawn = np.full(len(rows.usable.x), None)
        if rows.usable.shapes is not None and not options.to_points:
            larger = shapely.get_num_coordinates(rows.usable.shapes) > 1
            drawn[larger] = rows.usable.shapes[larger]
        is_point = shapely.is_missing(drawn)
        self.said = said = SiteColumns(rows, options, bool(is_point.any()))
        self.doubts = list(said.doubts)
        # Rows can be one store only if they agree in this.
        self._keys = said.stores or [plain(_BAND.sub("", name[:200])) for name in said.names]
        if not (any(self._keys) or is_point.all()) and said.has_bands_of_one_store():
            self._keys = ["1"] * len(rows)
        self._check_size()
        unplaced = np.setdiff1d(np.arange(len(rows)), rows.usable.numbers).tolist()
        names = [self._name(row) for row in unplaced if said.names[row] or not said.is_blank(row)]
        self.note("Left out {} with no usable place", names)

        self.found = self._with_areas(self._with_corners_joined())
        if options.store_column is None or said.stores is not None:
            self.found = self._with_rows_joined()
        if options.store_column is None:
            self._doubt_nested([store for store in self.found if store.area is not None])
        if "cost" in said.taken:
            names = [store.name for store in self.found if store.cost is None]
            self.note("Took the market's fixed cost for {} with none that is usable", names)
        if "radius" in said.taken and options.radius is not None:
            names = [s.name for s in self.found if s.area is None and np.isnan(said.radii[s.row])]
            self.note("Took --radius for {} with none that is usable", names)

    def note(self, what: str, names: list[str], *remedies: Remedy) -> None:
        """Note what was done with some sites, if there are any. Their count fills the braces."""
        if names:
            cause = f"{what.format(counted(len(names), 'site'))}: {named(names)}"
            self.doubts.append(Doubt(cause, remedies, sure=True))

    def catchments(self) -> list[Catchment]:
        """Each store's catchment in metres. A point without a radius is a circle of radius NaN."""
        centres = Batch(*np.array([store[2:4] for store in self.found]).T).on_map(self.projection)
        return [
            Circle(x, y, store.radius)
            if store.area is None
            else polygon_of(store.area, self.projection)
            for store, (x, y) in zip(self.found, centres.tolist(), strict=True)
        ]

    def _name(self, row: int) -> str:
        return self.said.names[row] or str(row + 1)

    def _check_size(self) -> None:
        usable = self.rows.usable
        check_sites(len({self._keys[row] or row for row in usable.numbers.tolist()}))
        if usable.shapes is not None:
            over = shapely.get_num_coordinates(usable.shapes).cumsum() > limits.MAX_VERTICES
            if over.any():
                raise GeoMarketError(
                    f"with site {self._name(usable.numbers[over.argmax()])!r} the sites pass the "
                    f"limit of {limits.MAX_VERTICES:,} vertices in all; simplify them"
                )

    def _with_corners_joined(self) -> list[Store]:
        """A store for each row, or for each run of points that goes round an area."""
        usable, corners = self.rows.usable, self.options.corners
        radii = np.nan_to_num(self.said.radii, nan=self.options.radius or np.nan).tolist()
        each = zip(
            usable.numbers.tolist(), usable.x.tolist(), usable.y.tolist(), self._drawn, strict=True
        )
        stores = [
            Store(self._name(row), row, x, y, radii[row], area, self.said.costs[row])
            for row, x, y, area in each
        ]
        found, outlines, runs = [], [], []
        for (key, points), group in groupby(
            stores, lambda store: (self._keys[store.row], store.area is None)
        ):
            run = list(group)
            places = [(store.x, store.y) for store in run]
            rings = _rings(places, corners) if points and corners is not False else None
            if rings:
                # With no name to join them, each ring is a store.
                parts = [list(rings.values())] if key else [[ring] for ring in rings.values()]
                run = [
                    run[start]._replace(area=shapely.MultiLineString(lines))
                    for start, lines in zip(rings, parts, strict=False)
                ]
                outlines += [store.name for store in run]
            elif points and key and corners is None and len(set(places)) > 2:
                runs.append(run[0].name)
            found += run
        if len(found) > MAX_SITES * _MOST_BANDS:
            check_sites(len(found))
        apart = Remedy("to keep each row a site", {"corners": False})
        self.note("Took rows as the corners of the outlines of {}", outlines, apart)
        if runs:
            remedy = Remedy("if they are the corners of outlines", {"corners": True})
            cause = f"Each row is a site, though rows in a run share the names {named(runs)}"
            self.doubts.append(Doubt(cause, [remedy], sure=True))
        return found

    def _with_areas(self, stores: list[Store]) -> list[Store]:
        """The stores with their shapes made areas, and without those whose shapes make none."""
        found, repaired, shapeless = [], [], []
        for store in stores:
            if store.area is None:
                found.append(store)
                continue
            area, flawed = area_of(store.area, self.projection, bool(self.options.corners))
            if area is None:
                shapeless.append(store)
            else:
                found.append(store._replace(area=area))
                repaired += [store.name] * flawed
        self.note("Repaired an outline that touches or crosses itself in {}", repaired)
        closable = any(area_of(store.area, self.projection, True)[0] for store in shapeless)
        remedies = [Remedy("to close open lines", {"corners": True})] * closable
        names = [store.name for store in shapeless]
        self.note("Left out {} with neither one point nor a closed outline", names, *remedies)
        if not found:
            raise Doubt(f"no site is usable. {self.doubts[-1].cause}", remedies, sure=True)
        return found

    def _with_rows_joined(self) -> list[Store]:
        """A store for each set of nested areas under one name, without the points that label it."""
        groups: dict[str, list[Store]] = {}
        for store in self.found:
            groups.setdefault(self._keys[store.row], []).append(store)
        found = groups.pop("", [])
        banded, labelled = [], []
        for key, group in groups.items():
            areas = [store for store in group if store.area is not None]
            points = [store for store in group if store.area is None]
            if areas and points:
                hull = shapely.convex_hull(joined([store.area for store in areas]))
                on = shapely.intersects_xy(hull, [store[2:4] for store in points])
                labels, points = list(compress(points, on)), list(compress(points, ~on))
                labelled += [areas[0].name] * bool(labels)
                areas = [store._replace(cost=_cost([store, *labels])) for store in areas]
            sets: dict[Any, list[Store]] = {}
            whole = self.said.stores is not None or len(areas) < 2
            outers = [0] * len(areas) if whole else outer_of([store.area for store in areas])
            for store, which in zip(areas + points, outers + [p[2:4] for p in points], strict=True):
                sets.setdefault(which, []).append(store)
            for bands in sets.values():
                found.append(self._as_one(bands, key) if len(bands) > 1 else bands[0])
                banded += [found[-1].name] * (len(bands) > 1)
        self.note("Joined the bands, parts or repeats of {}", banded, _APART)
        self.note("Passed over the label point beside the polygon of {}", labelled, _APART)
        return sorted(found, key=lambda store: store.row)

    def _as_one(self, bands: list[Store], key: str) -> Store:
        """The widest speaks for them all, under the name that they share."""
        if bands[0].area is None:
            widest = max(bands, key=lambda store: np.nan_to_num(store.radius))
        else:
            widest = max(bands, key=lambda store: store.area.envelope.area)
            widest = widest._replace(area=joined([store.area for store in bands]))
        name = self.said.names[widest.row]
        if len({self.said.names[store.row] for store in bands}) > 1:
            name = _BAND.sub("", name[:200])
        return widest._replace(name=name or key, cost=_cost([widest, *bands]))

    def _doubt_nested(self, areas: list[Store]) -> None:
        outers = outer_of([store.area for store in areas]) if areas else []
        inner = [store.name for k, store in enumerate(areas) if outers[k] != k]
        when = "if they are bands of one store"
        remedies = [Remedy(when, {"store_column": column}) for column in self.said.repeating()[:3]]
        self.note("Kept {} nested in another, as travel-time bands are", inner, *remedies)


def _cost(rows: list[Store]) -> float | None:
    """The first cost that a store's rows give."""
    return next((store.cost for store in rows if store.cost is not None), None)


def _rings(points: list[tuple[float, float]], close: bool | None) -> dict[int, Any] | None:
    """The rings that all the points make, each ending where it began, by their first point."""
    rings, start = {}, 0
    for end, point in enumerate(points):
        if end >= start + 3 and point == points[start]:
            rings[start], start = points[start : end + 1], end + 1
    if close and len(points) >= start + 3:
        rings[start] = [*points[start:], points[start]]
    elif start < len(points):
        return None
    return rings if all(len(set(ring)) > 2 for ring in rings.values()) else None
