"""How to turn data into a population."""

import dataclasses
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from geomarket_env.data.areas import NAMED_AREAS, Site, site_of
from geomarket_env.data.globe import Box
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError, check_number, unknown

COLUMN_OPTIONS = ("lat_column", "lon_column", "user_column", "valuation_column", "weight_column")
NO_COLUMN = "none"


@dataclasses.dataclass(frozen=True)
class DataOptions:
    """The keywords that go with `data=`. A column is given by name, or by position from 0.

    Attributes:
        area: A named study area, or (x0, y0, x1, y1) for data that is already in local metres.
        bbox: (west, south, east, north) in degrees, or the text "W,S,E,N".
        lat_column: The column of latitudes, or of y.
        lon_column: The column of longitudes, or of x.
        user_column: The column that names users; "none" makes each row a user.
        valuation_column: The column of valuations in dollars; "none" has them drawn.
        sheet: The sheet of an Excel workbook.
        crs: The coordinates' reference system, such as "EPSG:32610".
        data_seed: Draws each user's point and the users' order, or picks a synthetic city.
        shuffle: Whether to renumber the users. By default tables are, and arrays are not.
        encoding: The encoding of a text file, where the guess is wrong.
        member: The file to read in a zip archive that holds several.
        weight_column: The column that says how many users each row stands for.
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

    def __post_init__(self) -> None:
        check_number("data_seed", self.data_seed, at_least=0, whole=True)
        for name in (*COLUMN_OPTIONS, "crs"):
            self._check_type(name, (str, Integral), "a name or a whole number")
        for name in ("sheet", "encoding", "member"):
            self._check_type(name, (str,), "a name")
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
        if self.site() is None and self.plane() is not None and self.crs is not None:
            raise GeoMarketError("an area in metres is for data without a crs; give bbox instead")

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "DataOptions":
        """The options that a user's keywords give, with a hint for a misspelt one."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in keywords:
            if name not in names:
                raise unknown("data option", name, names)
        return cls(**keywords)

    def site(self) -> Site | None:
        """The part of the Earth that `bbox` or a named `area` chooses."""
        if self.bbox is not None:
            return site_of(Box.of(self.bbox))
        if not isinstance(self.area, str) or self.plane() is not None:
            return None
        if self.area not in NAMED_AREAS:
            raise unknown("area", self.area, NAMED_AREAS)
        return NAMED_AREAS[self.area]

    def box(self) -> Box | None:
        """The site's box of longitude and latitude."""
        site = self.site()
        return None if site is None else site.box

    def plane(self) -> Region | None:
        """The study area, if `area` gives it in metres."""
        if isinstance(self.area, str):
            return Region.of(self.area.split(","), "area") if "," in self.area else None
        return None if self.area is None else Region.of(self.area, "area")

    def refuse(self, what: str, *names: str) -> None:
        """Raise if any of the named options was given, since it means nothing for `what`."""
        for name in names:
            if getattr(self, name) is not None:
                raise GeoMarketError(f"{name} does not apply to {what}")

    def _check_type(self, name: str, types: tuple[type, ...], wanted: str) -> None:
        value = getattr(self, name)
        if value is not None and (isinstance(value, bool) or not isinstance(value, types)):
            raise GeoMarketError(f"{name} must be {wanted}, not {value!r}")
