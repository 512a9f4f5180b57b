"""Group the rows of a table of sites into stores, since one store may take several rows.

Its rows may be the corners of its outline, its bands (nested areas, such as those within 5 and 10
minutes' travel), or its polygon and a point that labels it.
"""

import re
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np
import shapely

from geomarket_env.data.ambiguities import Ambiguity, Suggestion, quoted_names
from geomarket_env.data.files import limits
from geomarket_env.data.formats.cells.headings import normalised
from geomarket_env.data.globe import median_place
from geomarket_env.data.options import NO_COLUMN, SiteOptions
from geomarket_env.data.places.outlines import (
    Geometry,
    enclosed_area,
    enclosing_areas,
    polygon_of,
    union_of,
)
from geomarket_env.data.places.site_columns import SiteColumns
from geomarket_env.data.rows import Batch, Rows
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.candidate_sites import MAX_SITES, check_sites
from geomarket_env.rules.catchments import Catchment, Circle
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted

# The end of a band's name, as in "Mill Road : 0 - 5" and "Mill Road (10 min)".
_BAND_SUFFIX = re.compile(
    r"\s*:\s*[\d.]+ ?- ?[\d.]+$"
    r"|[\s:,(_-]+([\d.]+ ?[-–] ?)?[\d.]+ ?(min(ute)?s?|km|mi(les?)?|m)\)?$",
    re.I,
)
_MAX_BANDS_PER_STORE = 10
_KEEP_ROWS_APART = Suggestion("to keep each row a site", {"store_column": NO_COLUMN})

Point = tuple[float, float]


class Store(NamedTuple):
    """A site as its file has it, in degrees unless the rows are in metres.

    Attributes:
        row: The index, among all rows, of the row that gives its name and other cells.
        radius: Its own radius in metres, or else the one for all sites, or else NaN.
        area: Its Shapely geometry, or None if it is a point.
        cost: Its cost in dollars, if any of its rows gives one.
    """

    name: str
    row: int
    x: float
    y: float
    radius: float
    area: Geometry = None
    cost: float | None = None

    @property
    def point(self) -> Point:
        return self.x, self.y


class Stores:
    """The stores that the rows of a table describe.

    Attributes:
        projection: The users' map, or without users a map centred on the stores.
        found: The stores, in the order of their rows.
        attributes: The names, radii, costs and other cells of all rows.
        ambiguities: What was joined, repaired and left out.
    """

    def __init__(self, rows: Rows, projection: Projection | None, options: SiteOptions) -> None:
        if projection is None and not rows.in_metres:
            projection = Projection(*median_place(rows.usable.x, rows.usable.y), "stereographic")
        self.rows, self.projection, self.options = rows, projection, options
        # Each usable row's line or polygon, or None if the row is a point.
        self._shapes = np.full(len(rows.usable.x), None)
        if rows.usable.shapes is not None and not options.to_points:
            is_extended = shapely.get_num_coordinates(rows.usable.shapes) > 1
            self._shapes[is_extended] = rows.usable.shapes[is_extended]
        is_point = shapely.is_missing(self._shapes)
        self.attributes = attributes = SiteColumns(rows, options, bool(is_point.any()))
        self.ambiguities = list(attributes.ambiguities)
        # Rows can be one store only if they have the same key.
        self._keys = attributes.store_ids or [
            normalised(_without_band(name)) for name in attributes.names
        ]
        if not (any(self._keys) or is_point.all()) and attributes.has_bands_of_one_store():
            self._keys = ["1"] * len(rows)
        self._check_size()
        self._note_dropped_rows()

        self.found = self._with_areas(self._with_corners_joined())
        if options.store_column is None or attributes.store_ids is not None:
            self.found = self._with_rows_joined()
        if options.store_column is None:
            self._note_nested([store for store in self.found if store.area is not None])
        if "cost" in attributes.headers:
            names = [store.name for store in self.found if store.cost is None]
            self.note("Took the market's fixed cost for {} with none that is usable", names)
        if "radius" in attributes.headers and options.radius is not None:
            points = (store for store in self.found if store.area is None)
            names = [store.name for store in points if np.isnan(attributes.radii[store.row])]
            self.note("Took --radius for {} with none that is usable", names)

    def note(self, template: str, names: list[str], *suggestions: Suggestion) -> None:
        """Note what was done with the named sites, if any. Their count fills the template's {}."""
        if names:
            cause = f"{template.format(counted(len(names), 'site'))}: {quoted_names(names)}"
            self.ambiguities.append(Ambiguity(cause, suggestions, verified=True))

    def catchments(self) -> list[Catchment]:
        """Return each store's catchment in metres. The radius of a point that has none is NaN."""
        centres = Batch(*np.array([store.point for store in self.found]).T).on_map(self.projection)
        return [
            Circle(x, y, store.radius)
            if store.area is None
            else polygon_of(store.area, self.projection)
            for store, (x, y) in zip(self.found, centres.tolist(), strict=True)
        ]

    def _name(self, row: int) -> str:
        """Return a row's name, or its number from 1 if it has none."""
        return self.attributes.names[row] or str(row + 1)

    def _check_size(self) -> None:
        """Refuse too many sites or vertices, before any work on their geometry."""
        usable = self.rows.usable
        check_sites(len({self._keys[row] or row for row in usable.row_numbers.tolist()}))
        if usable.shapes is not None:
            is_over = shapely.get_num_coordinates(usable.shapes).cumsum() > limits.MAX_VERTICES
            if is_over.any():
                raise GeoMarketError(
                    f"with site {self._name(usable.row_numbers[is_over.argmax()])!r} the sites "
                    f"pass the limit of {limits.MAX_VERTICES:,} vertices in all; simplify them"
                )

    def _note_dropped_rows(self) -> None:
        """Note the rows that were dropped for their location, unless they are wholly blank."""
        dropped = np.setdiff1d(np.arange(len(self.rows)), self.rows.usable.row_numbers).tolist()
        names, is_blank = self.attributes.names, self.attributes.is_blank
        filled = [self._name(row) for row in dropped if names[row] or not is_blank(row)]
        self.note("Left out {} with no usable place", filled)

    def _one_store_per_row(self) -> list[Store]:
        """Return a store for each usable row."""
        usable, costs = self.rows.usable, self.attributes.costs
        radii = np.nan_to_num(self.attributes.radii, nan=self.options.radius or np.nan).tolist()
        columns = usable.row_numbers.tolist(), usable.x.tolist(), usable.y.tolist(), self._shapes
        return [
            Store(self._name(row), row, x, y, radii[row], shape, costs[row])
            for row, x, y, shape in zip(*columns, strict=True)
        ]

    def _with_corners_joined(self) -> list[Store]:
        """Return a store for each row, but only one for consecutive points that outline an area."""
        found, outlined, possible_outlines = [], [], []
        for (key, are_points), group in groupby(
            self._one_store_per_row(), lambda store: (self._keys[store.row], store.area is None)
        ):
            run = list(group)
            rings = self._rings(run) if are_points else {}
            if rings:
                # The rings under one name are one store. Without a name, each ring is a store.
                outlines = [list(rings.values())] if key else [[ring] for ring in rings.values()]
                run = [
                    run[start]._replace(area=shapely.MultiLineString(lines))
                    for start, lines in zip(rings, outlines, strict=False)
                ]
                outlined += [store.name for store in run]
            elif are_points and key and len({store.point for store in run}) > 2:
                possible_outlines.append(run[0].name)
            found += run
        if len(found) > MAX_SITES * _MAX_BANDS_PER_STORE:
            check_sites(len(found))
        keep_apart = Suggestion("to keep each row a site", {"corners": False})
        self.note("Took rows as the corners of the outlines of {}", outlined, keep_apart)
        if possible_outlines and self.options.corners is None:
            join = Suggestion("if they are the corners of outlines", {"corners": True})
            names = quoted_names(possible_outlines)
            cause = f"Each row is a site, though consecutive rows share the names {names}"
            self.ambiguities.append(Ambiguity(cause, [join], verified=True))
        return found

    def _rings(self, run: list[Store]) -> dict[int, list[Point]]:
        """Return the rings that consecutive points make, by the index of each one's first point.

        There are none unless every point belongs to a ring that ends where it began. The option
        `corners` forbids rings, or else closes the last one and ignores the rows' other columns.
        """
        corners = self.options.corners
        if corners is False:
            return {}
        points = [store.point for store in run]
        rings, start = {}, 0
        for end, point in enumerate(points):
            if end >= start + 3 and point == points[start]:
                rows = [store.row for store in run[start : end + 1]]
                if not (corners or self.attributes.describe_one_site(rows)):
                    return {}
                rings[start], start = points[start : end + 1], end + 1
        if corners and len(points) >= start + 3:
            rings[start] = [*points[start:], points[start]]
        elif start < len(points):
            return {}
        return rings if all(len(set(ring)) > 2 for ring in rings.values()) else {}

    def _with_areas(self, stores: list[Store]) -> list[Store]:
        """Return the stores with their shapes as valid areas, without those that enclose none."""
        found, repaired, unenclosed = [], [], []
        for store in stores:
            if store.area is None:
                found.append(store)
                continue
            area, was_repaired = enclosed_area(
                store.area, self.projection, bool(self.options.corners)
            )
            if area is None:
                unenclosed.append(store)
                continue
            found.append(store._replace(area=area))
            if was_repaired:
                repaired.append(store.name)
        self.note("Repaired an outline that touches or crosses itself in {}", repaired)
        suggestions = []
        if any(enclosed_area(store.area, self.projection, True)[0] for store in unenclosed):
            suggestions.append(Suggestion("to close open lines", {"corners": True}))
        names = [store.name for store in unenclosed]
        self.note("Left out {} with neither one point nor a closed outline", names, *suggestions)
        if not found:
            cause = f"no site is usable. {self.ambiguities[-1].cause}"
            raise Ambiguity(cause, suggestions, verified=True)
        return found

    def _with_rows_joined(self) -> list[Store]:
        """Return one store for each set of nested areas or repeated points that share a key.

        A point inside an area with the same key only labels it, and is left out.
        """
        by_key: dict[str, list[Store]] = {}
        for store in self.found:
            by_key.setdefault(self._keys[store.row], []).append(store)
        found = by_key.pop("", [])
        joined, labelled = [], []
        for key, group in by_key.items():
            areas = [store for store in group if store.area is not None]
            points = [store for store in group if store.area is None]
            if areas and points:
                hull = shapely.convex_hull(union_of([store.area for store in areas]))
                is_label = shapely.intersects_xy(hull, [store.point for store in points])
                labels, points = list(compress(points, is_label)), list(compress(points, ~is_label))
                if labels:
                    labelled.append(areas[0].name)
                areas = [store._replace(cost=_first_cost([store, *labels])) for store in areas]
            for bands in self._group_bands(areas, points):
                found.append(self._merge(bands, key) if len(bands) > 1 else bands[0])
                if len(bands) > 1:
                    joined.append(found[-1].name)
        self.note("Joined the bands, parts or repeats of {}", joined, _KEEP_ROWS_APART)
        self.note("Ignored the label point beside the polygon of {}", labelled, _KEEP_ROWS_APART)
        return sorted(found, key=lambda store: store.row)

    def _group_bands(self, areas: list[Store], points: list[Store]) -> list[list[Store]]:
        """Return the rows with one key in groups that are one store each.

        The branches of a chain share a name too, so areas must also be nested, unless a column of
        store ids joins them. Points must coincide.
        """
        if self.attributes.store_ids is not None or len(areas) < 2:
            outermost = [0] * len(areas)
        else:
            outermost = enclosing_areas([store.area for store in areas])
        groups: dict[int | Point, list[Store]] = {}
        for store, index in zip(areas, outermost, strict=True):
            groups.setdefault(index, []).append(store)
        for store in points:
            groups.setdefault(store.point, []).append(store)
        return list(groups.values())

    def _merge(self, bands: list[Store], key: str) -> Store:
        """Return one store that covers all its bands, with the widest band's row and their name."""
        if bands[0].area is None:
            widest = max(bands, key=lambda store: np.nan_to_num(store.radius))
        else:
            widest = max(bands, key=lambda store: store.area.envelope.area)
            widest = widest._replace(area=union_of([store.area for store in bands]))
        names = self.attributes.names
        name = names[widest.row]
        if len({names[store.row] for store in bands}) > 1:
            name = _without_band(name)
        return widest._replace(name=name or key, cost=_first_cost([widest, *bands]))

    def _note_nested(self, stores: list[Store]) -> None:
        """Note the stores whose area lies inside another's, since they may be its bands."""
        outermost = enclosing_areas([store.area for store in stores]) if stores else []
        inner = [store.name for index, store in enumerate(stores) if outermost[index] != index]
        suggestions = [
            Suggestion("if they are bands of one store", {"store_column": column})
            for column in self.attributes.grouping_columns()[:3]
        ]
        self.note("Kept {} nested in another, as travel-time bands are", inner, *suggestions)


def _without_band(name: str) -> str:
    """Return a name without an ending that names a band, such as " (10 min)"."""
    return _BAND_SUFFIX.sub("", name[:200])


def _first_cost(rows: list[Store]) -> float | None:
    """Return the first cost that a store's rows give, which may be 0, or None if none does."""
    return next((store.cost for store in rows if store.cost is not None), None)
