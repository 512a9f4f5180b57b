import gzip
import json

import numpy as np
import pytest

from geomarket_env.data import rows
from geomarket_env.data.inspection import inspect_data
from geomarket_env.data.loading import load_population
from geomarket_env.data.readers import limits
from geomarket_env.data.readers.table import SAMPLE_ROWS
from geomarket_env.populations import population
from geomarket_env.support.errors import GeoMarketError

TABLE = "lat,lon\n" + "48.85,2.35\n" * (SAMPLE_ROWS + 1)


@pytest.mark.parametrize("before", ["", TABLE], ids=["first", "late"])
def test_line_length(write, before):
    line = before.count("\n") + 1
    with pytest.raises(GeoMarketError, match=f"line {line:,} is longer than the limit"):
        load_population(write(before + "x" * (limits.MAX_LINE_LENGTH + 1)))


@pytest.mark.parametrize("before", ["", TABLE], ids=["first", "late"])
def test_columns(write, before):
    with pytest.raises(GeoMarketError, match=r"limit .* columns"):
        load_population(write(before + "48.5," * 200_000 + "\n48.85,2.35\n"))


@pytest.mark.parametrize("start", [TABLE, "{"], ids=["text", "json"])
def test_packing_ratio(write, monkeypatch, start):
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", limits.MEGABYTE)
    blanks = gzip.compress(b"\n" * limits.MEGABYTE)
    with pytest.raises(GeoMarketError, match="200 times the size"):
        load_population(write(gzip.compress(start.encode()) + blanks * 9000))


def test_layers_of_packing(write):
    content = TABLE.encode()
    for _ in range(limits.MAX_PACKING_LAYERS + 1):
        content = gzip.compress(content)
    with pytest.raises(GeoMarketError, match="layers"):
        load_population(write(content))


@pytest.mark.parametrize(
    ("limit", "content"),
    [("MAX_UNPACKED_BYTES", TABLE), ("MAX_WHOLE_BYTES", json.dumps([[48.85, 2.35]] * 2000))],
    ids=["text", "json"],
)
def test_unpacked_size(write, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 10_000)
    with pytest.raises(GeoMarketError, match="unpacked size is past the limit"):
        load_population(write(gzip.compress(content.encode())))


def test_json_nesting_counts_no_brackets_in_strings(write):
    with pytest.raises(GeoMarketError, match="nested deeper"):
        load_population(write("[" * 100_000))
    record = {"a": "\\", "b": '"' + "[" * 500, "lat": 48.85, "lon": 2.35}
    assert len(load_population(write(json.dumps([record])))) == 1


def test_rows_and_users(write, monkeypatch):
    with pytest.raises(GeoMarketError, match="20,000,000"):
        load_population(np.broadcast_to(500.0, (10**10, 2)))
    monkeypatch.setattr(population, "MAX_USERS", 100)
    with pytest.raises(GeoMarketError, match="2,001 users and the limit is 100"):
        load_population(write(TABLE))
    monkeypatch.setattr(rows, "MAX_ROWS", 100)
    with pytest.raises(GeoMarketError, match="limit is 100 rows"):
        load_population(write(TABLE))


def test_grid_cells():
    with pytest.raises(GeoMarketError, match="grid cells"):
        inspect_data(region_size=1)
