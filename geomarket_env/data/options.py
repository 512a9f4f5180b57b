"""What the user says about how to read some data."""

import dataclasses
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

from geomarket_env.data.crs import is_projected
from geomarket_env.data.globe import NAMED_AREAS, Box, Locale, locale_of
from geomarket_env.rules.regions import MAX_COORDINATE, Region
from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown

COLUMN_OPTIONS = ("lat_column", "lon_column", "user_column", "valuation_column", "weight_column")
NO_COLUMN = "none"
MAX_RADIUS = MAX_COORDINATE / 1000
_NAMES = ("sheet", "encoding", "member", "layer")
DECIMAL_MARKS = {"point": ".", "comma": ","}
RADIUS_UNITS = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
_CHOICES = {
    "user_per": ("file", "folder"),
    "o_means": ("west", "east"),
    "decimal_mark": tuple(DECIMAL_MARKS),
    "radius_unit": tuple(RADIUS_UNITS),
}


@dataclasses.dataclass(frozen=True)
class DataOptions:
    """The keywords that go with `data=`. A column is given by name, or by position from 0.

    Attributes:
        area: A named study area, or (x0, y0, x1, y1) for data that is already in local metres.
        bbox: (west, south, east, north) in degrees, or the text "W,S,E,N".
        lat_column: The column of latitudes, or of y. In a column of pairs, that then comes first.
        lon_column: The column of longitudes, or of x.
        user_column: The column that names users; "none" makes each row a user.
        valuation_column: The column of valuations in dollars; "none" has them drawn.
        sheet: The sheet of an Excel workbook.
        crs: The coordinates' reference system, such as "EPSG:32610".
        data_seed: Draws each user's point and the users' order, or picks a synthetic city.
        shuffle: Whether to renumber the users. By default tables are, and arrays are not.
        encoding: The encoding of a text file, where the guess is wrong.
        member: The file to read in an archive or a folder that holds several.
        weight_column: The column that says how many users each row stands for.
        swap_axes: Whether to exchange the two coordinates, whatever gave their order.
        user_per: "file" or "folder", if each one in an archive or a folder is one user's. The
            folders are the first at which the paths part.
        layer: The layer of a GIS file, or the dotted name of a list of records in JSON.
        to_points: Whether to reduce each line and polygon to a point on it.
        degree_scale: What the degrees have been multiplied by, such as 1e7.
        o_means: "west" or "east", for degrees that are marked with the letter O.
        decimal_mark: "point" or "comma", for amounts like 4,135 that can be read in two ways.
        spread: Whether a polygon's users lie evenly over it, as drawn by `data_seed`.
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
            numbered = name.endswith(("_column", "crs"))
            number = numbered and isinstance(value, Integral) and not isinstance(value, bool)
            if (numbered or name in _NAMES) and not (number or isinstance(value, str | None)):
                wanted = "a name or a whole number" if numbered else "a name"
                raise GeoMarketError(f"{name} must be {wanted}, not {value!r}")
        for name in ("swap_axes", "to_points", "spread"):
            check_flag(name, getattr(self, name))
        for name, choices in _CHOICES.items():
            if getattr(self, name, None) not in (None, *choices):
                raise unknown(name, getattr(self, name), choices)
        if self.degree_scale is not None:
            check_number("degree_scale", self.degree_scale, above=0)
        if self.user_per is not None:
            self.refuse("data with a user to a file or folder", "user_column")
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
        if self.locale() is None and self.plane() is not None and self.crs is not None:
            raise GeoMarketError("an area in metres is for data without a crs; give bbox instead")

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Self:
        """The options that a user's keywords give, with a hint for a misspelt one."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in keywords:
            if name not in names:
                raise unknown("data option", name, names)
        return cls(**keywords)

    def locale(self) -> Locale | None:
        """The part of the Earth that `bbox` or a named `area` chooses."""
        if self.bbox is not None:
            return locale_of(Box.of(self.bbox))
        if not isinstance(self.area, str) or self.plane() is not None:
            return None
        if self.area not in NAMED_AREAS:
            raise unknown("area", self.area, NAMED_AREAS)
        return NAMED_AREAS[self.area]

    def box(self) -> Box | None:
        """The locale's box of longitude and latitude."""
        locale = self.locale()
        return None if locale is None else locale.box

    def telling_box(self) -> Box | None:
        """The box, if it may settle the order of the axes: `swap_axes` would undo its work."""
        return None if self.swap_axes else self.box()

    def plane(self) -> Region | None:
        """The study area, if `area` gives it in metres."""
        if isinstance(self.area, str):
            return Region.of(self.area.split(","), "area") if "," in self.area else None
        return None if self.area is None else Region.of(self.area, "area")

    def wants_lengths(self) -> bool:
        """Whether the options say that the coordinates are metres or feet."""
        return self.plane() is not None or is_projected(self.crs)

    def keeps_shapes(self) -> bool:
        """Whether the last stage has a use for the polygons themselves."""
        return self.spread

    def reads_shapes(self) -> bool:
        """Whether a line or a polygon is a usable row."""
        return self.to_points or self.keeps_shapes()

    def refuse(self, what: str, *names: str) -> None:
        """Raise if any of the named options was given, since it means nothing for `what`."""
        for name in names:
            if getattr(self, name) is not getattr(type(self), name):
                raise GeoMarketError(f"{name} does not apply to {what}")

    def allow_only(self, what: str, *names: str) -> None:
        """Refuse every option but the named ones and those that draw the users' order."""
        spared = (*names, "data_seed", "shuffle")
        self.refuse(what, *(name for name in vars(self) if name not in spared))


@dataclasses.dataclass(frozen=True)
class SiteOptions(DataOptions):
    """How to read sites. "none" in place of a column keeps one from being guessed.

    Attributes:
        name_column: The column of the sites' names.
        radius: Of a site that is a point and has no radius of its own, in metres.
        radius_column: The column of each site's own radius.
        radius_unit: "m", "km", "mi" or "ft", for radii whose header and cells give no unit.
        cost_column: The column of each site's own fixed cost, in dollars.
        catchment_column: The column of polygons that stand beside the sites' points.
        store_column: Rows that agree in this column are one site; "none" keeps all rows apart.
        corners: Whether points in a row under one name, and open lines, are outlines. By
            default they are if they close.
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
        self.refuse("sites", "user_per", "spread", *COLUMN_OPTIONS[2:])
        if self.corners is not None:
            check_flag("corners", self.corners)
        if self.radius is not None:
            check_number("radius", self.radius, at_least=1, at_most=MAX_RADIUS)

    def keeps_shapes(self) -> bool:
        return True
