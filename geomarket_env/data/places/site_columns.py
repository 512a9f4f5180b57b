"""Read what a table says of each site besides its place: its name, radius, cost and other cells."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.ambiguities import Ambiguity, Suggestion
from geomarket_env.data.columns.roles import decimal_mark_evidence, position_of
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.numbers import is_missing, number, numbers
from geomarket_env.data.formats.cells.shapes import is_shape
from geomarket_env.data.formats.cells.units import header_unit, length_unit
from geomarket_env.data.formats.table import even_sample
from geomarket_env.data.options import MAX_RADIUS, METRES_PER_UNIT, SiteOptions
from geomarket_env.data.rows import Rows
from geomarket_env.rules.candidate_sites import MAX_COST
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

# The letters after an amount of money, as in "120k".
_COST_SUFFIXES = {"k": 1e3, "m": 1e6}
_NUMBER_AND_SUFFIX = re.compile(r"(.*\d)\s*([a-z]+)\.?\s*", re.I | re.S)
# Pasting and padding leave these invisible characters in a name.
_INVISIBLE = str.maketrans("\xa0", " ", "\0\u200b\ufeff")
# Among numbers these mean "no value", but a site may be called so.
_NAMES_LIKE_MISSING = ("NA", "Na", "NAN", "Nan")
# Radii without a unit that are all below this are unlikely to be metres.
_MIN_RADIUS_IN_METRES = 50
# GDAL gives every KML placemark these fields, which only say how to draw it.
_KML_STYLE = {"tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon"}


class SiteColumns:
    """The attributes of every row of a table of sites, including rows without a usable place.

    Args:
        has_points: Whether any site is a point, and so needs a radius.

    Attributes:
        names: Each row's name, or else "".
        store_ids: Each row's cell in the column that groups rows into stores, if there is one.
        radii: Each row's radius in metres, or NaN if it has none.
        costs: Each row's cost in dollars, or None if it has none.
        headers: The header of the column that was taken for each role, such as "radius".
        ambiguities: What was assumed, and which columns were not used.
    """

    def __init__(self, rows: Rows, options: SiteOptions, has_points: bool) -> None:
        assert rows.full_table is not None
        table, columns = rows.full_table
        self._table, self._columns, self._options = table, columns, options
        self.headers: dict[str, str] = {}
        self.ambiguities: list[Ambiguity] = []
        # The columns that hold plain values, and are not the location.
        self._free = [
            i
            for i in range(table.width)
            if i not in columns.request.positions
            and not all(map(_is_blank, table.column(i)))
            and not any(map(_is_nested, even_sample(table.column(i))))
        ]
        self._name = self._choose("name", self._likely_names())
        self.names = self._texts(self._name)
        store_columns = [i for i in self._free if self._own_name(i) in headings.STORE]
        store = self._choose("store", [] if columns.outline is None else store_columns)
        self.store_ids = None if store is None else self._texts(store)
        self.radii = self._read_radii(has_points)
        self.costs = [None if np.isnan(cost) else cost for cost in self._read_costs().tolist()]
        if self._name is None and options.name_column is None:
            self._suggest("name", list(filter(self._holds_names, self._free))[:1])
        if self.headers:
            taken = (f"each {role} from column {name!r}" for role, name in self.headers.items())
            self.ambiguities.insert(0, Ambiguity(f"Took {', '.join(taken)}"))

    def other_cells(self, rows: list[int]) -> dict[str, list[str]]:
        """Return some rows' cells by header, for each column but those of names and locations."""
        found: dict[str, list[str]] = {}
        for i in self._free:
            header = self._table.label(i)
            if i != self._name and header not in _KML_STYLE:
                cells = self._table.column(i).iloc[rows].tolist()
                found[f"{header} ({i})" if header in found else header] = list(map(_text, cells))
        return found

    def is_blank(self, row: int) -> bool:
        """Return whether every cell of a row is empty."""
        return all(map(is_missing, self._table.sample.iloc[row].dropna()))

    def has_bands_of_one_store(self) -> bool:
        """Return whether a column like "contour" gives every row a different travel-time band."""
        return any(self._table.column(i).dropna().is_unique for i in self._named(headings.BAND))

    def grouping_columns(self) -> list[str | int]:
        """Return the columns whose repeated values might group rows into stores, as options."""
        counts = {i: len(set(self._texts(i))) for i in self._free}
        likely = [i for i in counts if 1 < counts[i] < len(self.names)]
        return [self._table.option(i) for i in likely if i not in self._named(headings.BAND)]

    def describe_one_site(self, rows: list[int]) -> bool:
        """Return whether some rows agree in their other columns, as one polygon's corners would.

        Corners may still differ in a running number, a height or further coordinates. Rows that
        differ in anything else, such as an address, are separate sites.
        """
        may_differ = set(self._named(headings.PER_CORNER))
        may_differ.update(i for other in self._columns.unused_coordinates for i in other[:2])
        for i in set(self._free) - may_differ:
            cells = self._table.column(i).iloc[rows]
            if len({_text(cell) for cell in cells if not is_missing(cell)}) > 1:
                values = numbers(cells)
                is_counter = np.isfinite(values).all() and np.all(np.diff(values) > 0)
                if not is_counter or headings.SITE_NUMBER.fullmatch(self._own_name(i)):
                    return False
        return True

    def _choose(self, role: str, guesses: list[int]) -> int | None:
        """Return and record the column that the user gave for a role, or else the first guess."""
        given = getattr(self._options, f"{role}_column")
        guess = next(iter(guesses), None)
        position = guess if given is None else position_of(self._table, f"{role}_column", given)
        if position is not None:
            self.headers[role] = self._table.label(position)
        return position

    def _suggest(self, role: str, positions: list[int], **more_changes: bool) -> None:
        """Note the columns that look as if they could play a role, unless the user chose one."""
        if getattr(self._options, f"{role}_column") is None:
            self.ambiguities += [self._table.unused(i, role, **more_changes) for i in positions]

    def _likely_names(self) -> list[int]:
        """Return the columns whose headers suggest the sites' names, the likeliest first."""
        found = [
            (rank, self._table.depth(i), i)
            for i in self._free
            for rank, pattern in enumerate(headings.NAME)
            if pattern.fullmatch(self._own_name(i))
        ]
        return [i for *_, i in sorted(found)]

    def _holds_names(self, position: int) -> bool:
        """Return whether a column's cells are words that differ from row to row."""
        texts = list(filter(None, self._texts(position)))
        return len(set(texts)) == len(texts) and all(text[0].isalpha() for text in texts)

    def _own_name(self, position: int) -> str:
        """Return a column's normalised header, without its unit and its parent objects' names."""
        label = self._table.label(position)
        is_nested = self._table.depth(position) > 0
        return headings.without_unit(label.rpartition(".")[2] if is_nested else label)

    def _named(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the free columns in whose header, taken as words, a pattern occurs."""
        return [i for i in self._free if pattern.search(headings.as_words(self._table.label(i)))]

    def _texts(self, position: int | None) -> list[str]:
        """Return a column's cells as tidy text, with "" for an empty cell or for no column."""
        if position is None:
            return [""] * len(self._table.sample)
        cells = self._table.column(position).tolist()
        texts = ("" if _is_blank(cell) else _text(cell).translate(_INVISIBLE) for cell in cells)
        return [unicodedata.normalize("NFC", text).strip() for text in texts]

    def _choose_radius(self, has_points: bool) -> int | None:
        """Return the column of radii, if there is one to use, and suggest the likely others."""
        lengths = set(self._numeric(self._free)) - set(self._named(headings.NO_LENGTH))
        certain = [i for i in self._named(headings.RADIUS) if i in lengths]
        possible = [i for i in self._named(headings.REACH) if i in lengths and i not in certain]
        # Polygons need no radius, and one that is given for all is what the user asked for.
        is_needed = has_points and self._options.radius is None
        position = self._choose("radius", certain if is_needed else [])
        unused = [i for i in (certain + possible if has_points else certain) if i != position]
        if has_points or self._columns.outline != self._columns.x:
            self._suggest("radius", unused)
        else:  # The sites are polygons, which must become points before a radius applies.
            self._suggest("radius", unused, to_points=True)
        return position

    def _read_radii(self, has_points: bool) -> Floats:
        """Return each row's radius in metres, or NaN. A cell's own unit overrides its header's."""
        position = self._choose_radius(has_points)
        if position is None:
            self._options.refuse("sites without a column of radii", "radius_unit")
            return np.full(len(self.names), np.nan)
        header = self._table.header(position)
        in_header = header_unit(header, is_length=True)
        unit = self._options.radius_unit or in_header.length
        values, suffixes = self._amounts(position)
        largest = np.nan_to_num(values, posinf=0).max() * in_header.multiplier
        if unit is None and not any(suffixes) and 0 < largest < _MIN_RADIUS_IN_METRES:
            raise Ambiguity(
                f"the radii in column {header!r} are small, and have no known unit",
                [Suggestion("to say which", {"radius_unit": each}) for each in ("km", "mi", "m")],
                verified=True,
            )
        if not all(suffixes):
            self.ambiguities += map(Ambiguity, in_header.notes(header, unit or "metres"))
        # An unknown suffix gives an infinite radius, which is not usable.
        factors = [
            METRES_PER_UNIT.get(length_unit(suffix) or "", np.inf)
            if suffix
            else METRES_PER_UNIT[unit or "m"] * in_header.multiplier
            for suffix in suffixes
        ]
        return self._within(values * factors, 1, MAX_RADIUS, "radius")

    def _read_costs(self) -> Floats:
        """Return each row's cost in dollars, or NaN. A cell's own "k" overrides its header's."""
        position = self._choose("cost", [])
        if position is None:
            self._suggest("cost", self._numeric(self._named(headings.COST))[:3])
            return np.full(len(self.names), np.nan)
        header = self._table.header(position)
        in_header = header_unit(header)
        self.ambiguities += map(Ambiguity, in_header.notes(header, "dollars"))
        values, suffixes = self._amounts(position)
        factors = [_COST_SUFFIXES.get(suffix, in_header.multiplier) for suffix in suffixes]
        # Any other suffix must be one that `numbers` knows, such as a currency.
        is_readable = np.isfinite(numbers(self._table.column(position)))
        is_readable |= [not suffix or suffix in _COST_SUFFIXES for suffix in suffixes]
        return self._within(np.where(is_readable, values * factors, np.nan), 0, MAX_COST, "cost")

    def _numeric(self, positions: list[int]) -> list[int]:
        """Return those of some columns that hold a positive number, with or without a suffix."""

        def holds_amount(position: int) -> bool:
            cells = even_sample(self._table.column(position)).tolist()
            return any(0 < number(_split_suffix(cell)[0]) < np.inf for cell in cells)

        return list(filter(holds_amount, positions))

    def _amounts(self, position: int) -> tuple[Floats, tuple[str, ...]]:
        """Return a column's numbers, and the word after each, such as "km", if any."""
        cells, suffixes = zip(
            *map(_split_suffix, self._table.column(position).tolist()), strict=True
        )
        evidence = decimal_mark_evidence(self._table, position, self._columns, self._options)
        decimal = evidence.observe(cells).decimal
        self.ambiguities += evidence.ambiguities(self._table.label(position))
        return np.array([number(cell, decimal) for cell in cells]), suffixes

    def _within(self, values: Floats, lowest: float, highest: float, role: str) -> Floats:
        """Return values with NaN for those outside a closed range. Raise if none is inside."""
        is_usable = (lowest <= values) & (values <= highest)
        if not is_usable.any():
            raise GeoMarketError(f"column {self.headers[role]!r} holds no usable {role}")
        return np.where(is_usable, values, np.nan)


def _split_suffix(cell: Any) -> tuple[Any, str]:
    """Return a cell like "1.5 km" as its number's text and its word. Other cells get no word."""
    found = (
        _NUMBER_AND_SUFFIX.fullmatch(cell) if isinstance(cell, str) and len(cell) < 100 else None
    )
    return (found[1], found[2].lower()) if found else (cell, "")


def _is_blank(cell: Any) -> bool:
    """Return whether a cell that may be a name has no value."""
    return is_missing(cell) and not (isinstance(cell, str) and cell.strip() in _NAMES_LIKE_MISSING)


def _is_nested(cell: Any) -> bool:
    """Return whether a cell is an object or a geometry, as opposed to a plain value."""
    return isinstance(cell, dict) or is_shape(cell)


def _text(cell: Any) -> str:
    """Return a cell as it was written, without the ".0" that pandas adds in a column with gaps."""
    if not isinstance(cell, str) and (is_missing(cell) or cell is pd.NaT):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
