"""What a table says of each site beside its place: its name, radius and cost, and all the rest."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.columns.roles import marks_of, position_of
from geomarket_env.data.columns.rows import Rows
from geomarket_env.data.doubts import Doubt, Remedy
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import is_missing, number, numbers
from geomarket_env.data.formats.cells.shapes import is_shape
from geomarket_env.data.formats.table import thinned
from geomarket_env.data.options import MAX_RADIUS, RADIUS_UNITS, SiteOptions
from geomarket_env.rules.candidate_sites import MAX_COST
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

_UNITS = {
    "km": "kms?|kilomet(?:er|re)s?",
    "mi": "mi|miles?",
    "ft": "ft|feet",
    "m": "m|met(?:er|re)s?",
}
_THOUSANDS = {"k": 1e3, "m": 1e6}
_SUFFIX = re.compile(r"(.*\d)\s*([a-z]+)\.?\s*", re.I | re.S)
# What pasting and padding leave in a name.
_UNSEEN = str.maketrans("\xa0", " ", "\0\u200b\ufeff")
# Radii without a unit that are all below this are not metres.
_LEAST_METRES = 50
# What GDAL says of the drawing of every KML placemark.
_KML_STYLE = {"tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon"}


class SiteColumns:
    """The columns of all the rows of some sites.

    Attributes:
        names: Each row's name, or "" if it has none.
        stores: What each row has in the column that groups rows, if there is one.
        radii: Metres, or NaN where a row has none.
        costs: Dollars, or None where a row has none.
        taken: The header of the column in each role.
        doubts: What was assumed, and what was not used.
    """

    def __init__(self, rows: Rows, options: SiteOptions, has_points: bool) -> None:
        assert rows.whole is not None
        table, columns = rows.whole
        self._table, self._columns, self._options = table, columns, options
        self.taken: dict[str, str] = {}
        self.doubts: list[Doubt] = []
        self._free = [
            i
            for i in range(table.width)
            if i not in columns.wanted.positions
            and not all(map(is_missing, table.column(i)))
            and not any(map(_is_nested, thinned(table.column(i))))
        ]
        self._name = self._choose("name", self._likely_names()[:1])
        self.names = self._texts(self._name)
        usual = [i for i in self._free if self._last_word(i) in headings.STORE]
        store = self._choose("store", usual[:1] * (columns.outline is not None))
        self.stores = None if store is None else self._texts(store)
        self.radii = self._read_radii(has_points)
        self.costs = [None if np.isnan(cost) else cost for cost in self._read_costs().tolist()]
        if self._name is None and options.name_column is None:
            self._offer("name", list(filter(self._holds_names, self._free))[:1])
        taken = [f"each {role} from column {header!r}" for role, header in self.taken.items()]
        self.doubts[:0] = [Doubt(f"Took {', '.join(taken)}")] * bool(taken)

    def others(self, rows: list[int]) -> dict[str, list[str]]:
        """These rows' cells in the columns that hold neither their names nor their places."""
        found: dict[str, list[str]] = {}
        for i in self._free:
            header = self._table.label(i)
            if i != self._name and header not in _KML_STYLE:
                cells = self._table.column(i).iloc[rows].tolist()
                found[f"{header} ({i})" if header in found else header] = list(map(_text, cells))
        return found

    def is_blank(self, row: int) -> bool:
        """Whether a row says nothing at all."""
        return all(map(is_missing, self._table.sample.iloc[row].dropna()))

    def has_bands_of_one_store(self) -> bool:
        """Whether a column like `contour` gives each row a band of its own."""
        return any(self._table.column(i).dropna().is_unique for i in self._headed(headings.BAND))

    def repeating(self) -> list[str | int]:
        """The columns that might tell which rows are one store, as options name them."""
        counts = {i: len(set(self._texts(i))) for i in self._free}
        likely = [i for i in counts if 1 < counts[i] < len(self.names)]
        return [self._table.option(i) for i in likely if i not in self._headed(headings.BAND)]

    def _choose(self, role: str, guesses: list[int]) -> int | None:
        given = getattr(self._options, f"{role}_column")
        guess = next(iter(guesses), None)
        position = guess if given is None else position_of(self._table, f"{role}_column", given)
        if position is not None:
            self.taken[role] = self._table.label(position)
        return position

    def _offer(self, role: str, positions: list[int], **more: bool) -> None:
        """Note the columns that look as if they could play a role, unless the user has chosen."""
        if getattr(self._options, f"{role}_column") is None:
            self.doubts += [self._table.unused(i, role, **more) for i in positions]

    def _likely_names(self) -> list[int]:
        found = [
            (rank, self._table.depth(i), i)
            for i in self._free
            for rank, pattern in enumerate(headings.NAME)
            if pattern.fullmatch(self._last_word(i))
        ]
        return [i for *_, i in sorted(found)]

    def _holds_names(self, position: int) -> bool:
        """Whether a column's cells are words that differ from row to row."""
        texts = list(filter(None, self._texts(position)))
        return len(set(texts)) == len(texts) and all(text[0].isalpha() for text in texts)

    def _last_word(self, position: int) -> str:
        """A plain header, without the objects that the column lay in."""
        label = self._table.label(position)
        return headings.bare(label.rpartition(".")[2] if self._table.depth(position) else label)

    def _headed(self, pattern: re.Pattern[str]) -> list[int]:
        return [i for i in self._free if pattern.search(headings.words(self._table.label(i)))]

    def _texts(self, position: int | None) -> list[str]:
        if position is None:
            return [""] * len(self._table.sample)
        cells = self._table.column(position).tolist()
        texts = ("" if is_missing(cell) else _text(cell).translate(_UNSEEN) for cell in cells)
        return [unicodedata.normalize("NFC", text).strip() for text in texts]

    def _read_radii(self, has_points: bool) -> Floats:
        options, columns = self._options, self._columns
        lengths = set(self._numeric(self._free)) - set(self._headed(headings.NO_LENGTH))
        sure = [i for i in self._headed(headings.RADIUS) if i in lengths]
        likely = sure + [i for i in self._headed(headings.REACH) if i in lengths - {*sure}]
        # Polygons need no radius, and one that is given for all is what the user asked for.
        position = self._choose("radius", sure[:1] * (has_points and options.radius is None))
        unused = [i for i in (likely if has_points else sure) if i != position]
        reducing = {} if has_points or columns.outline != columns.x else {"to_points": True}
        self._offer("radius", unused, **reducing)
        if position is None:
            options.refuse("sites without a column of radii", "radius_unit")
            return np.full(len(self.names), np.nan)
        header = headings.words(self._table.label(position))
        unit = options.radius_unit or next(filter(None, map(_unit, header.split()[::-1])), None)
        values, suffixes = self._amounts(position)
        largest = np.nan_to_num(values, posinf=0).max()
        if unit is None and not any(suffixes) and 0 < largest < _LEAST_METRES:
            raise Doubt(
                f"the radii in column {self.taken['radius']!r} are small, and have no unit",
                [Remedy("to say which", {"radius_unit": each}) for each in ("km", "mi", "m")],
                sure=True,
            )
        units = [_unit(suffix) if suffix else unit or "m" for suffix in suffixes]
        radii = values * [RADIUS_UNITS.get(each or "", np.inf) for each in units]
        return self._within(radii, 1, MAX_RADIUS, "radius")

    def _read_costs(self) -> Floats:
        position = self._choose("cost", [])
        if position is None:
            self._offer("cost", self._numeric(self._headed(headings.COST))[:3])
            return np.full(len(self.names), np.nan)
        values, suffixes = self._amounts(position)
        written = numbers(self._table.column(position))
        costs = values * [
            _THOUSANDS.get(suffix, 1 if np.isfinite(whole) else np.inf) if suffix else 1
            for suffix, whole in zip(suffixes, written, strict=True)
        ]
        return self._within(costs, 0, MAX_COST, "cost")

    def _numeric(self, positions: list[int]) -> list[int]:
        sample = {i: thinned(self._table.column(i)).tolist() for i in positions}
        return [i for i in sample if any(0 < number(_split(c)[0]) < np.inf for c in sample[i])]

    def _amounts(self, position: int) -> tuple[Floats, tuple[str, ...]]:
        """A column's numbers, and the word that follows each, such as "km"."""
        cells, suffixes = zip(*map(_split, self._table.column(position).tolist()), strict=True)
        marks = marks_of(self._table, position, self._columns, self._options).see(cells)
        self.doubts += marks.doubts(self._table.label(position))
        decimal = marks.decimal
        return np.array([number(cell, decimal) for cell in cells]), suffixes

    def _within(self, values: Floats, least: float, most: float, role: str) -> Floats:
        sound = (least <= values) & (values <= most)
        if not sound.any():
            raise GeoMarketError(f"column {self.taken[role]!r} holds no usable {role}")
        return np.where(sound, values, np.nan)


def _unit(word: str) -> str | None:
    return next(
        (unit for unit, ways in _UNITS.items() if re.fullmatch(f"(radius)?({ways})", word)), None
    )


def _split(cell: Any) -> tuple[Any, str]:
    found = _SUFFIX.fullmatch(cell) if isinstance(cell, str) and len(cell) < 100 else None
    return (found[1], found[2].lower()) if found else (cell, "")


def _is_nested(cell: Any) -> bool:
    return isinstance(cell, dict) or is_shape(cell)


def _text(cell: Any) -> str:
    """A cell as it was written. A column with gaps turns whole numbers into floats."""
    if not isinstance(cell, str) and (is_missing(cell) or cell is pd.NaT):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
