"""Read a table into its usable rows, with notes on what was taken and what is ambiguous."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from geomarket_env.data.ambiguities import Ambiguity
from geomarket_env.data.columns.column_choice import choose_columns
from geomarket_env.data.columns.diagnosis import explain_dropped_rows, find_fuller_coordinates
from geomarket_env.data.columns.parsing import has_letter_o, read_locations
from geomarket_env.data.columns.reference_system import with_reference_system
from geomarket_env.data.columns.roles import Columns, decimal_mark_evidence
from geomarket_env.data.columns.users import UserKeys, warn_if_users_repeat
from geomarket_env.data.columns.weights import suggest_weight, warn_if_not_a_count
from geomarket_env.data.crs import is_projected
from geomarket_env.data.files.limits import MAX_VERTICES, check_rows
from geomarket_env.data.formats.cells.decimal_marks import DecimalMarkEvidence
from geomarket_env.data.formats.cells.numbers import numbers
from geomarket_env.data.formats.cells.units import header_unit
from geomarket_env.data.formats.table import Table
from geomarket_env.data.options import NO_COLUMN, DataOptions, SiteOptions
from geomarket_env.data.rows import Batch, Rows, TooFewUsableRowsError, keep_usable_rows
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError

# The evidence about the decimal mark of the valuations and of the weights, by column position.
_Evidence = dict[int, DecimalMarkEvidence]


def extract_rows(table: Table, options: DataOptions) -> Rows:
    """Choose a table's columns, and return its usable rows with notes on how they were read."""
    columns, crs_notes = with_reference_system(table, choose_columns(table, options), options)
    evidence = _evidence_in_sample(table, columns, options)
    try:
        marks_in_sample = [each.decimal for each in evidence.values()]
        rows = _read_all(table, columns, options, evidence)
        if marks_in_sample != [each.decimal for each in evidence.values()]:
            # Rows past the sample showed another decimal mark, so the amounts were misread.
            rows = _read_all(table, columns, options, evidence)
    except TooFewUsableRowsError as error:
        reason = explain_dropped_rows(table, columns, options, error.dropped, is_refused=True)
        reason = reason or Ambiguity("", error.suggestions)
        cause = ". ".join(filter(None, [error.cause, reason.cause]))
        raise Ambiguity(cause, reason.suggestions) from None
    if table.is_sample:
        return rows
    users = rows.usable.users
    if columns.user_if_repeated and users is not None and len(np.unique(users)) == len(users):
        # An id that never repeats joins no rows, so rows that lack one need not be dropped.
        return extract_rows(table, replace(options, user_column=NO_COLUMN))

    rows.ambiguities += _ambiguities(table, columns, options, rows, evidence)
    if columns.weight is not None and not options.spread:
        with suppress(GeoMarketError):  # Most often the rows have no polygons.
            rows.tracts = extract_rows(table.sampled(), replace(options, spread=True)).usable
    are_lengths = rows.in_metres or is_projected(columns.crs)
    rows.columns, columns_note = _describe_choice(table, columns, options, are_lengths)
    rows.notes[:0] = [*table.notes, columns_note, *crs_notes]
    return rows


def _evidence_in_sample(table: Table, columns: Columns, options: DataOptions) -> _Evidence:
    """Return what the sample shows about the decimal marks of the valuations and the weights."""
    evidence = {}
    for position in (columns.valuation, columns.weight):
        if position is not None:
            evidence[position] = decimal_mark_evidence(table, position, columns, options)
            # Only delimited text has its cells as written. A workbook's sample has its numbers as
            # text, which says nothing of how its cells of text are written.
            if table.separator:
                evidence[position].observe(table.column(position))
    return evidence


def _read_all(table: Table, columns: Columns, options: DataOptions, evidence: _Evidence) -> Rows:
    """Read every chunk of the table, and return the usable rows. `evidence` is added to."""
    in_metres, for_sites = options.plane() is not None, isinstance(options, SiteOptions)
    user_keys = UserKeys(columns.decimal)
    decimals = {position: each.decimal for position, each in evidence.items()}
    request = columns.request
    if for_sites:  # Their other columns are kept too, as they are written.
        texts = [i for i in range(table.width) if i not in request.positions]
        request = request._replace(positions=list(range(table.width)))
    else:  # pandas is quicker, but may parse only amounts that clearly have the table's mark.
        texts = [
            position
            for position, each in evidence.items()
            if not each.clear_mark == each.decimal == columns.decimal
        ]
    request = request._replace(texts=(*request.texts, *texts))
    site_chunks = []

    def amounts(chunk: pd.DataFrame, position: int | None) -> Floats | None:
        """Return a chunk's valuations or weights, with the multiplier of their header applied."""
        if position is None:
            return None
        if chunk[position].dtype.kind == "O":
            evidence[position].observe(chunk[position].tolist())
        multiplier = header_unit(table.header(position)).multiplier
        return numbers(chunk[position], decimals[position]) * multiplier

    def batches() -> Iterator[Batch]:
        """Yield the values of each chunk, before any row is checked or dropped."""
        o_means_is_unused, count = options.o_means is not None, 0
        for chunk in table.chunks(request):
            o_means_is_unused = o_means_is_unused and not has_letter_o(chunk, columns)
            count += len(chunk)
            if for_sites:
                check_rows(count, MAX_VERTICES)
                site_chunks.append(chunk)
            batch = read_locations(chunk, columns, options, in_metres or is_projected(columns.crs))
            yield batch._replace(
                users=None if columns.user is None else user_keys.of(chunk[columns.user]),
                valuations=amounts(chunk, columns.valuation),
                weights=amounts(chunk, columns.weight),
                row_numbers=np.arange(count - len(chunk), count) if for_sites else None,
            )
        if o_means_is_unused:
            options.refuse("degrees that have no O", "o_means")

    rows = keep_usable_rows(batches(), columns.crs, in_metres, columns.in_one_column)
    if for_sites:
        all_cells = pd.concat(site_chunks, ignore_index=True)
        rows.full_table = replace(table, sample=all_cells, cache={}), columns
    return rows


def _ambiguities(
    table: Table, columns: Columns, options: DataOptions, rows: Rows, evidence: _Evidence
) -> list[Ambiguity]:
    """Return all that the user should know about a reading that succeeded."""
    found = []
    if rows.dropped:
        if reason := explain_dropped_rows(table, columns, options, rows.dropped, is_refused=False):
            usable_share = len(rows.usable.x) / len(rows)
            found.append(Ambiguity(reason.cause, reason.suggestions, usable_share=usable_share))
        found += find_fuller_coordinates(table, columns, options, rows.dropped)
    found += columns.ambiguities
    weight_note = suggest_weight(table, columns, rows) if options.weight_column is None else None
    if weight_note:
        found.append(weight_note)
    for position, each in evidence.items():
        header = table.header(position)
        found += each.ambiguities(header)
        is_weight = position == columns.weight
        not_a_count = warn_if_not_a_count(table, position, rows) if is_weight else []
        unit = header_unit(header)
        if not_a_count:  # That note already explains a unit such as "per km2".
            unit = unit._replace(unknown="")
        found += not_a_count
        found += map(Ambiguity, unit.notes(header, "users" if is_weight else "dollars"))
    each_row_is_a_user = columns.user is None and columns.weight is None
    # The cells of a grid follow one another as closely as the points of a track do.
    is_grid = weight_note is not None and weight_note.verified
    if each_row_is_a_user and options.user_column is None and not is_grid:
        found += warn_if_users_repeat(table, columns, rows.usable)
    return found


def _describe_choice(
    table: Table, columns: Columns, options: DataOptions, are_lengths: bool
) -> tuple[dict[str, str], str]:
    """Return the name of the column in each role, and the note that says so."""
    x, y = ("x", "y") if are_lengths else ("longitude", "latitude")
    positions = {
        y: columns.x if options.swap_axes else columns.y,
        x: columns.y if options.swap_axes else columns.x,
        "user": columns.user,
        "valuation": columns.valuation,
        "weight": columns.weight,
        "polygons": None if columns.outline == columns.x else columns.outline,
    }
    labels = {role: table.label(i) for role, i in positions.items() if i is not None}

    mentioned = dict(labels)
    if options.user_per is not None:
        labels["user"] = options.user_per
        del mentioned["user"]
    if columns.in_one_column:
        role = f"({y}, {x})" if columns.swapped != options.swap_axes else f"({x}, {y})"
        role = f"the cell centres of {columns.grid}" if columns.grid else role
        del mentioned[y]
        mentioned = {role: mentioned.pop(x), **mentioned}
    for role, position in zip(("E/W", "N/S"), columns.hemispheres, strict=True):
        if position is not None:
            mentioned[role] = table.label(position)

    quote = str if table.names is None else repr
    parts = [f"{role} from column {quote(label)}" for role, label in mentioned.items()]
    for other_x, other_y in columns.fallbacks:
        parts.append(
            f"or else the place from {table.label(other_y)!r} and {table.label(other_x)!r}"
        )
    if columns.scale != 1:
        parts.append(f"dividing by {columns.scale:,.10g}")
    if options.to_points and not options.spread:
        parts.append("with a point on each line and polygon")
    note = f"Took {', '.join(parts)}"
    if labels.keys().isdisjoint({"user", "weight"}) and not isinstance(options, SiteOptions):
        note += "; each row is a user (see --user-column)"
    return labels, f"{note}."
