"""Input past a limit is refused quickly, and large input is read in little memory."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from geomarket_env.data.files import limits
from geomarket_env.data.formats.table import SAMPLE_ROWS
from geomarket_env.data.inspection import inspect_data
from geomarket_env.data.loading import load_population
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
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(GeoMarketError, match="limit is 100 rows"):
        load_population(write(TABLE))


def test_grid_cells():
    with pytest.raises(GeoMarketError, match="grid cells"):
        inspect_data(region_size=1)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["dictionary", "delta", "fixed", "struct"])
def test_parquet_repeats_are_not_expanded(tmp_path, how):
    """3,000 copies of 100 kB, which Arrow's own pool would have to hold."""
    cell, saving = b"x" * 100_000, {"compression": "zstd", "store_schema": False}
    notes = pa.DictionaryArray.from_arrays(np.zeros(3000, np.int32), [cell])
    if how == "struct":
        notes = pa.StructArray.from_arrays([notes], ["id"])
    elif how != "dictionary":
        notes = pa.chunked_array(
            [pa.array([cell] * 30, pa.binary(len(cell) if how == "fixed" else -1))] * 100
        )
    if how == "delta":
        saving |= {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    table = pa.table({"lat": [48.8] * 3000, "lon": [2.3] * 3000, "note": notes})
    pq.write_table(table, path := tmp_path / "wide", **saving)
    code = (
        "import sys, pyarrow; from geomarket_env import load_population;"
        "print(len(load_population(sys.argv[1])), pyarrow.default_memory_pool().max_memory())"
    )
    users, peak = map(int, subprocess.check_output([sys.executable, "-c", code, path]).split())
    assert (users, peak < 150e6) == (3000, True)
    with pytest.raises(GeoMarketError, match="unpacked size is past the limit"):
        load_population(path, valuation_column="note")


def test_a_chosen_parquet_column_is_measured_first(samples):
    assert len(load_population(samples / "wide-dictionary.parquet")) == 3000
    with pytest.raises(GeoMarketError, match="unpacked size is past the limit"):
        load_population(samples / "wide-dictionary.parquet", user_column="note")


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
def test_many_files_count_together(pack, monkeypatch, form):
    path = pack(dict.fromkeys("abcd", TABLE), form)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 3 * len(TABLE))
    with pytest.raises(GeoMarketError, match="unpacked size is past the limit"):
        load_population(path, user_per="file")
    monkeypatch.undo()
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    with pytest.raises(GeoMarketError, match="limit is 2 files"):
        load_population(path, user_per="file")


def test_a_shapefiles_index_cannot_repeat_a_shape_without_end(pack):
    index = bytes(100) + np.array([50, 500_000] * 1000, ">u4").tobytes()
    with pytest.raises(GeoMarketError, match="200 times the size"):
        load_population(pack({"a.shp": b"\0\0\x27\x0a", "a.shx": index}))


@pytest.mark.slow
def test_reading_users_loads_no_compiler(write):
    code = "import sys, geomarket_env as g; g.inspect_data(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, write(TABLE)], text=True).split()
    assert "pandas" in loaded and not {"numba", "scipy", "shapely"} & set(loaded)
