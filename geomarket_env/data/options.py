"""The options that say how to read a file of users or of sites."""

import dataclasses
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

from geomarket_env.data.crs import is_projected
from geomarket_env.data.globe import NAMED_AREAS, Box, MapArea, map_area_of
from geomarket_env.rules.regions import MAX_COORDINATE, Region
from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown

COORDINATE_OPTIONS = ("lat_column", "lon_column")
ATTRIBUTE_OPTIONS = ("user_column", "valuation_column", "weight_column")
COLUMN_OPTIONS = COORDINATE_OPTIONS + ATTRIBUTE_OPTIONS
# Given in place of a column's name, this keeps a column from being guessed.
NO_COLUMN = "none"
MAX_RADIUS = MAX_COORDINATE / 1000
_TEXT_OPTIONS = ("sheet", "encoding", "member", "layer")
DECIMAL_MARKS = {"point": ".", "comma": ","}
METRES_PER_UNIT = {
    "m": 1.0,
    "km": 1000.0,
    "mi": 1609.344,
    "ft": 0.3048,
    "yd": 0.9144,
    "nmi": 1852.0,
}
_CHOICES = {
    "user_per": ("file", "folder"),
    "o_means": ("west", "east"),
    "decimal_mark": tuple(DECIMAL_MARKS),
    "radius_unit": tuple(METRES_PER_UNIT),
}


@dataclasses.dataclass(frozen=True)
class DataOptions:
    """The keywords that go with `data=`. A column is given by name, or by position from 0.

    Attributes:
        area: A named study area, or (x0, y0, x1, y1) for data that is already in local metres.
        bbox: The part of the data to keep, as (west, south, east, north) in degrees or as the text
            "W,S,E,N".
        lat_column: The column of latitudes, or of y. If it holds pairs, latitude comes first.
        lon_column: The column of longitudes, or of x. If it holds pairs, longitude comes first.
        user_column: The column of user ids. With "none", each row is a user.
        valuation_column: The column of valuations in dollars. With "none", they are drawn at
            random.
        sheet: The sheet of an Excel workbook.
        crs: The coordinates' reference system, such as "EPSG:32610".
        data_seed: The seed that draws one point for each user and the users' order. Without `data`,
            it picks the synthetic city.
        shuffle: Whether to put the users in a random order. By default the users of a table are
            shuffled, and those of an array are not.
        encoding: The encoding of a text file, if it is guessed wrongly.
        member: The file to read in an archive or a folder. A pattern such as `2024-*.csv` reads all
            matching files as one table.
        weight_column: The column that says how many users each row stands for.
        swap_axes: Whether to exchange the two coordinates, however their order was decided.
        user_per: "file" or "folder", if an archive or a folder has one file or one subfolder for
            each user. The subfolders are those at the first level where the paths differ.
        layer: The layer of a GIS file, or the dotted name of a list of records in JSON.
        to_points: Whether to replace each line and polygon by one point on it.
        degree_scale: The factor by which the degrees have been multiplied, such as 1e7.
        o_means: "west" or "east", for longitudes that are marked with the letter O.
        decimal_mark: "point" or "comma", for amounts like 4,135 that can be read in two ways.
        spread: Whether to place a polygon's users uniformly at random inside it, by `data_seed`.
    """

    area: str | Sequence[float] | None = None
    bbox: str | Sequence[float] | None = None
    lat_column: str | int | None = None
    lon_column: str | int | None = None
    user_column: str | int | None = None
    valuation_column: str | int | None = None
    sheet: str | None = None
    crs: str | int | None = None
    data_seed: int = 0
    shuffle: bool | None = None
    encoding: str | None = None
    member: str | None = None
    weight_column: str | int | None = None
    swap_axes: bool = False
    user_per: str | None = None
    layer: str | None = None
    to_points: bool = False
    degree_scale: float | None = None
    o_means: str | None = None
    decimal_mark: str | None = None
    spread: bool = False

    def __post_init__(self) -> None:
        check_number("data_seed", self.data_seed, at_least=0, whole=True)
        for name, value in vars(self).items():
            if isinstance(value, str | None):
                continue
            if name in _TEXT_OPTIONS:
                raise GeoMarketError(f"{name} must be a name, not {value!r}")
            is_whole = isinstance(value, Integral) and not isinstance(value, bool)
            if name.endswith(("_column", "crs")) and not is_whole:
                raise GeoMarketError(f"{name} must be a name or a whole number, not {value!r}")
        for name in ("swap_axes", "to_points", "spread"):
            check_flag(name, getattr(self, name))
        for name, choices in _CHOICES.items():
            if getattr(self, name, None) not in (None, *choices):
                raise unknown(name, getattr(self, name), choices)
        if self.degree_scale is not None:
            check_number("degree_scale", self.degree_scale, above=0)
        if self.user_per is not None:
            self.refuse("data that has one file or folder for each user", "user_column")
        if not isinstance(self.shuffle, bool | None):
            raise GeoMarketError(f"shuffle must be True, False or None, not {self.shuffle!r}")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise GeoMarketError(
                    f"unknown encoding {self.encoding!r}; try utf-8, utf-16 or cp1252"
                ) from None
        if self.area is not None and self.bbox is not None:
            raise GeoMarketError("area and bbox both choose the study area; give one of them")
        if self.map_area() is None and self.plane() is not None and self.crs is not None:
            raise GeoMarketError("an area in metres is for data without a crs; give bbox instead")

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Self:
        """Return the options for a user's keywords. A misspelt keyword is refused with a hint."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in keywords:
            if name not in names:
                raise unknown("data option", name, names)
        return cls(**keywords)

    def map_area(self) -> MapArea | None:
        """Return the part of the Earth that `bbox` or a named `area` chooses, if either does."""
        if self.bbox is not None:
            return map_area_of(Box.of(self.bbox))
        if not isinstance(self.area, str) or self.plane() is not None:
            return None
        if self.area not in NAMED_AREAS:
            raise unknown("area", self.area, NAMED_AREAS)
        return NAMED_AREAS[self.area]

    def box(self) -> Box | None:
        """Return the box of degrees that `bbox` or a named `area` chooses, if either does."""
        map_area = self.map_area()
        return None if map_area is None else map_area.box

    def box_for_axis_order(self) -> Box | None:
        """Return the box that may decide which coordinate is the latitude, if there is one.

        With `swap_axes` there is none, since swapping would then move the data out of the box.
        """
        return None if self.swap_axes else self.box()

    def plane(self) -> Region | None:
        """Return the study area if `area` gives it in metres on a local plane, and else None."""
        if isinstance(self.area, str):
            return Region.of(self.area.split(","), "area") if "," in self.area else None
        return None if self.area is None else Region.of(self.area, "area")

    def expects_lengths(self) -> bool:
        """Return whether the options say that the coordinates are metres or feet."""
        return self.plane() is not None or is_projected(self.crs)

    def keeps_shapes(self) -> bool:
        """Return whether polygons are needed whole, and not only as one point each."""
        return self.spread

    def reads_shapes(self) -> bool:
        """Return whether a row that holds a line or a polygon is usable."""
        return self.to_points or self.keeps_shapes()

    def refuse(self, what: str, *names: str) -> None:
        """Raise an error if any of the named options was given, as it does not apply to `what`."""
        for name in names:
            if getattr(self, name) is not getattr(type(self), name):
                raise GeoMarketError(f"{name} does not apply to {what}")

    def allow_only(self, what: str, *names: str) -> None:
        """Raise an error if any option was given but those named, `data_seed` and `shuffle`."""
        allowed = (*names, "data_seed", "shuffle")
        self.refuse(what, *(name for name in vars(self) if name not in allowed))


@dataclasses.dataclass(frozen=True)
class SiteOptions(DataOptions):
    """The options for a file of sites. "none" in place of a column keeps it from being guessed.

    Attributes:
        name_column: The column of the sites' names.
        radius: The radius in metres of each site that is a point and has no radius of its own.
        radius_column: The column of each site's own radius.
        radius_unit: "m", "km", "mi", "ft", "yd" or "nmi", for radii whose cells give no unit. It
            overrides a unit in the header.
        cost_column: The column of each site's own fixed cost, in dollars.
        catchment_column: The column of catchment polygons, in a table that also has points.
        store_column: Rows that agree in this column are one site. With "none", each row is a site.
        corners: Whether consecutive points with one name, and open lines, are the outlines of
            polygons. By default they are only if they end where they began.
    """

    user_column: str | int | None = NO_COLUMN
    valuation_column: str | int | None = NO_COLUMN
    weight_column: str | int | None = NO_COLUMN
    name_column: str | int | None = None
    radius: float | None = None
    radius_column: str | int | None = None
    radius_unit: str | None = None
    cost_column: str | int | None = None
    catchment_column: str | int | None = None
    store_column: str | int | None = None
    corners: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.refuse("sites", "user_per", "spread", *ATTRIBUTE_OPTIONS)
        if self.corners is not None:
            check_flag("corners", self.corners)
        if self.radius is not None:
            check_number("radius", self.radius, at_least=1, at_most=MAX_RADIUS)

    def keeps_shapes(self) -> bool:
        """Return True, because a site's polygon is its catchment."""
        return True
