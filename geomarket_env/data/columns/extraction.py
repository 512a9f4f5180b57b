"""From a table to its usable rows, with notes on what was taken and what is in doubt."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from geomarket_env.data.columns.column_choice import choose_columns
from geomarket_env.data.columns.faults import diagnose, local_plane
from geomarket_env.data.columns.parsing import batch_of, places, says_o
from geomarket_env.data.columns.roles import Columns, marks_of
from geomarket_env.data.columns.rows import Batch, Rows, UnusableError, gather
from geomarket_env.data.columns.users import UserKeys, crowd_doubts
from geomarket_env.data.crs import GIVE_THE_CODE, Crs, check_declared, crs_note, is_projected
from geomarket_env.data.doubts import PLACE, Doubt, Remedy
from geomarket_env.data.files.limits import MAX_VERTICES, check_rows
from geomarket_env.data.formats.cells import headings
from geomarket_env.data.formats.cells.marks import Marks
from geomarket_env.data.formats.cells.numbers import numbers
from geomarket_env.data.formats.cells.shapes import stated_crs
from geomarket_env.data.formats.table import UNKNOWN_CRS, Table
from geomarket_env.data.globe import looks_like_a_city
from geomarket_env.data.options import NO_COLUMN, DataOptions, SiteOptions
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

_AS_DEGREES = Remedy(f"if they are degrees, around {PLACE}", {"crs": "EPSG:4326"})


def extract(table: Table, options: DataOptions) -> Rows:
    """Choose a table's columns, read them, and say what was taken."""
    columns = choose_columns(table, options)
    crs, said = _system_of(table, columns, options)
    marks = _marks(table, columns, options)
    try:
        decimals = [each.decimal for each in marks.values()]
        rows = _gather(table, columns, options, crs, marks)
        if decimals != [each.decimal for each in marks.values()]:  # Later rows told otherwise.
            rows = _gather(table, columns, options, crs, marks)
    except UnusableError as error:
        doubt = diagnose(table, columns, options, error.dropped, True) or Doubt("", error.remedies)
        raise Doubt(". ".join(filter(None, [error.cause, doubt.cause])), doubt.remedies) from None
    if table.trial:
        return rows
    users = rows.usable.users
    if columns.user_if_repeated and users is not None and len(np.unique(users)) == len(users):
        # An id that never repeats joins no rows, so it need not cost those that lack one.
        return extract(table, replace(options, user_column=NO_COLUMN))

    if rows.dropped and (why := diagnose(table, columns, options, rows.dropped, False)):
        rows.doubts.append(Doubt(why.cause, why.remedies, usable=len(rows.usable.x) / len(rows)))
    rows.doubts += columns.doubts
    rows.doubts += [doubt for at in marks for doubt in marks[at].doubts(table.label(at))]
    if columns.user is None and options.user_column is None and columns.weight is None:
        rows.doubts += crowd_doubts(table, columns, rows.usable)
    if columns.weight is not None and not options.spread:
        with suppress(GeoMarketError):  # As there are no polygons, most often.
            rows.tracts = extract(table.sampled(), replace(options, spread=True)).usable
    rows.columns, taken = _taken(table, columns, options, rows.in_metres or is_projected(crs))
    rows.notes[:0] = [*table.notes, taken, *said]
    return rows


def _marks(table: Table, columns: Columns, options: DataOptions) -> dict[int, Marks]:
    """For each column of amounts, what the sample shows of its decimal mark."""
    amounts = (at for at in (columns.valuation, columns.weight) if at is not None)
    # A workbook's sample has its numbers as text, which says nothing of how its text is written.
    return {
        at: marks_of(table, at, columns, options).see(table.column(at) if table.separator else ())
        for at in amounts
    }


def _system_of(table: Table, columns: Columns, options: DataOptions) -> tuple[Crs, list[str]]:
    """The reference system of the chosen coordinates if one is given or declared, with notes."""
    crs = options.crs
    if crs is None and columns.x == columns.y:
        crs = table.crs if columns.x == table.geometry else stated_crs(table.column(columns.x))
        if crs is not None and table.is_file:
            check_declared(crs, GIVE_THE_CODE)
    labels = [table.label(columns.x), table.label(columns.y)]
    if options.plane() is not None:
        options.refuse("an area in metres", "degree_scale", "o_means")
        if headings.degree_pairs(labels) or crs not in (None, UNKNOWN_CRS):
            raise GeoMarketError(
                "an area in metres is for x and y on a local plane; leave it out for places on "
                "Earth, whose flag is --bbox"
            )
        return None, []
    if crs != UNKNOWN_CRS and not is_projected(crs):
        return crs, crs_note(crs)
    found = np.column_stack(places(table.sample, columns, options, True))
    found = found[np.isfinite(found).all(axis=1)]
    if crs != UNKNOWN_CRS:
        options.refuse("a system in metres or feet", "degree_scale", "o_means")
        if looks_like_a_city(found) and np.any(found % 1):
            raise Doubt(
                "the reference system is in metres or feet, but the numbers are too small",
                [_AS_DEGREES],
            )
        return crs, crs_note(crs)
    unknown = "The data does not know its reference system"
    small = len(found) and np.abs(found).max() <= 360
    if small and options.locale() is None and not looks_like_a_city(found):
        raise Doubt(unknown.lower(), [_AS_DEGREES, *local_plane(table, columns, options)])
    return None, [f"{unknown}. Its numbers fit degrees, so WGS 84 was assumed (see --crs)."]


def _gather(
    table: Table, columns: Columns, options: DataOptions, crs: Crs, marks: dict[int, Marks]
) -> Rows:
    in_metres, users = options.plane() is not None, UserKeys(columns.decimal)
    decimals = {at: each.decimal for at, each in marks.items()}
    # pandas is quicker, but may parse only those amounts that plainly have the table's mark.
    unsure = (at for at, each in marks.items() if not each.shown == each.decimal == columns.decimal)
    wanted, kept = columns.wanted._replace(texts=tuple(unsure)), []
    if for_sites := isinstance(options, SiteOptions):
        others = tuple(i for i in range(table.width) if i not in wanted.positions)
        wanted = wanted._replace(positions=list(range(table.width)), texts=others)

    def amounts(chunk: pd.DataFrame, at: int | None) -> Floats | None:
        if at is None:
            return None
        marks[at].see(chunk[at].tolist() if chunk[at].dtype.kind == "O" else ())
        return numbers(chunk[at], decimals[at])

    def batches() -> Iterator[Batch]:
        needless, count = options.o_means is not None, 0
        for chunk in table.chunks(wanted):
            needless, count = needless and not says_o(chunk, columns), count + len(chunk)
            if for_sites:
                check_rows(count, MAX_VERTICES)
                kept.append(chunk)
            yield batch_of(chunk, columns, options, in_metres or is_projected(crs))._replace(
                users=None if columns.user is None else users.of(chunk[columns.user]),
                valuations=amounts(chunk, columns.valuation),
                weights=amounts(chunk, columns.weight),
                numbers=np.arange(count - len(chunk), count) if for_sites else None,
            )
        if needless:
            options.refuse("degrees that have no O", "o_means")

    rows = gather(batches(), crs, in_metres, in_one_column=columns.x == columns.y)
    if for_sites:
        rows.whole = replace(table, sample=pd.concat(kept, ignore_index=True), memory={}), columns
    return rows


def _taken(
    table: Table, columns: Columns, options: DataOptions, lengths: bool
) -> tuple[dict[str, str], str]:
    """The column of each role, and the sentence that says so."""
    x, y = ("x", "y") if lengths else ("longitude", "latitude")
    at_x, at_y = (columns.y, columns.x) if options.swap_axes else (columns.x, columns.y)
    roles = {y: at_y, x: at_x, "user": columns.user, "valuation": columns.valuation}
    roles["weight"] = columns.weight
    roles["polygons"] = None if columns.outline == columns.x else columns.outline
    labels = {role: table.label(at) for role, at in roles.items() if at is not None}
    taken = dict(labels)
    if options.user_per is not None:
        labels["user"] = options.user_per
        del taken["user"]
    if columns.x == columns.y:
        order = f"({y}, {x})" if columns.swapped != options.swap_axes else f"({x}, {y})"
        taken = {order: taken.pop(x), **taken}
        del taken[y]
    signs = zip(("E/W", "N/S"), columns.hemispheres, strict=True)
    taken |= {role: table.label(at) for role, at in signs if at is not None}
    spell = str if table.names is None else repr
    parts = [f"{role} from column {spell(label)}" for role, label in taken.items()]
    parts += [
        f"or else the place from {table.label(b)!r} and {table.label(a)!r}"
        for a, b in columns.spares
    ]
    parts += [f"dividing by {columns.scale:,.10g}"] * (columns.scale != 1)
    parts += ["with a point on each line and polygon"] * (options.to_points and not options.spread)
    counted_otherwise = labels.keys() & {"user", "weight"} or isinstance(options, SiteOptions)
    each = "" if counted_otherwise else "; each row is a user (see --user-column)"
    return labels, f"Took {', '.join(parts)}{each}."
