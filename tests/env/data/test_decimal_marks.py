"""Amounts with any decimal mark and any separator between their thousands."""

import json

import pandas as pd
import pytest

from geomarket_env import GeoMarketError, load_population
from geomarket_env.data.formats.table import SAMPLE_ROWS


def table(cells, separator=",", place=("48.85", "2.35")):
    """Return delimited text with one row for each of these cells of valuations."""
    rows = [("lat", "lon", "valuation"), *((*place, cell) for cell in cells)]
    return "".join(separator.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def read(data, **options):
    """Return the valuations in some data, and the notes about their decimal mark."""
    people = load_population(data, shuffle=False, **options)
    return people.valuations.tolist(), [note for note in people.notes if "--decimal-mark" in note]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("place", [("48.85", "2.35"), ("48,85", "2,35")])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["4,135", "1,204,000"], [4135, 1_204_000]),
        (["4.135", "1.204.000"], [4135, 1_204_000]),
        (["13,345", "5,5"], [13.345, 5.5]),
        (["13.345", "5.5"], [13.345, 5.5]),
        (["4,135", "0,125"], [4.135, 0.125]),
        (["4.135", "1.204,50"], [4135, 1204.5]),
        (["$4,135", "$1,204.50"], [4135, 1204.5]),
        (["4 135", "12\u00a0000", "1\u202f204,5"], [4135, 12_000, 1204.5]),
        (["4'135", "1’204’000.5"], [4135, 1_204_000.5]),
        (["4,135", "12,04,000", "1,00,00,000"], [4135, 1_204_000, 10_000_000]),
    ],
)
def test_a_column_that_shows_its_marks_needs_no_note(write, separator, place, cells, values):
    assert read(write(table(cells, separator, place))) == (values, [])


@pytest.mark.parametrize(
    ("text", "taken", "other"),
    [
        (table(["4.135"]), 4.135, 4135),
        (table(["4,135"], ";", ("48,85", "2,35")), 4.135, 4135),
        (table(["4,135"], ";"), 4135, 4.135),
        (table(["4.135", "3.420", "960"]), 4135, 4.135),
    ],
)
def test_an_ambiguous_reading_is_noted_with_the_flag_for_the_other(write, text, taken, other):
    (value, *_), (note,) = read(write(text))
    assert value == taken and f"as {taken}:" in note
    (value, *_), notes = read(write(text), decimal_mark=note.split()[-1])
    assert (value, notes) == (other, [])


def test_a_table_that_agrees_with_itself_needs_no_note(write):
    assert read(write(table(["4,135"]))) == ([4135], [])
    assert read(write(table(["4.135"], ";", ("48,85", "2,35")))) == ([4135], [])


def test_a_row_past_the_sample_decides_for_those_before_it(write):
    values, notes = read(write(table(["4.135"] * 2 * SAMPLE_ROWS + ["1.204.000"])))
    assert (set(values), notes) == ({4135, 1_204_000}, [])


def test_text_is_read_alike_in_every_format_and_numbers_are_left_alone(write, tmp_path):
    frame = pd.DataFrame({"lat": 48.85, "lon": 2.35, "valuation": ["4.135", "1.204.000", 2.125]})
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    for data in (frame, tmp_path / "book.xlsx", write(json.dumps(frame.to_dict("records")))):
        assert read(data) == ([4135, 1_204_000, 2.125], [])


def test_a_decimal_mark_without_amounts_is_refused(write):
    with pytest.raises(GeoMarketError, match="decimal_mark does not apply"):
        load_population(write("lat,lon\n48.85,2.35\n"), decimal_mark="comma")
