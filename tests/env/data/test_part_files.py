"""A table that is split into many files is read as one."""

import geopandas
import pandas as pd
import pytest

from geomarket_env import GeoMarketError, inspect_data, load_population
from geomarket_env.data.site_inspection import SiteInspection

FRAME = pd.DataFrame({"lat": [48.81, 48.82, 48.83, 48.84], "lon": 2.35, "user_id": [1, 2, 2, 3]})
PLACES = list(zip(FRAME.lat, FRAME.lon, strict=True))
ANONYMOUS = FRAME.drop(columns="user_id")
WRITERS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "json": lambda frame: frame.to_json(orient="records", lines=True),
    "parquet": lambda frame: frame.to_parquet(),
}
HOUSEKEEPING = {"_SUCCESS": "", "._SUCCESS.crc": "x", "_committed_12": "{}", "_metadata": "PAR1"}


def halves(frame, names, suffix="csv"):
    """Return the two halves of a frame as the contents of two files, by their names."""
    parts = frame[:2], frame[2:]
    return {f"{n}.{suffix}": WRITERS[suffix](part) for n, part in zip(names, parts, strict=True)}


@pytest.mark.parametrize(
    ("suffix", "packing"), [("csv", "gztar"), ("json", "zip"), ("parquet", "folder")]
)
def test_parts_are_read_together_and_a_user_may_span_them(pack, places, suffix, packing):
    files = halves(FRAME, ["out/part-00000", "out/part-00001"], suffix)
    path = pack(
        files | HOUSEKEEPING | {f"out/part-00002.{suffix}": WRITERS[suffix](FRAME[:0])}, packing
    )
    assert places(path, user_column="none") == PLACES
    assert sorted(load_population(path).ids) == [1, 2, 3]


def test_the_column_that_a_table_is_partitioned_by_comes_from_its_folders(tmp_path):
    FRAME.to_parquet(tmp_path / "out", partition_cols=["user_id"])
    figures = inspect_data(tmp_path / "out")
    assert (figures["rows"], figures["users"], figures["columns"]["user"]) == (4, 3, "user_id")


def test_only_the_first_part_needs_a_header(pack, places):
    files = {"part-0": ANONYMOUS[:2].to_csv(), "part-1": ANONYMOUS[2:].to_csv(header=False)}
    assert places(pack(files)) == PLACES


def test_files_with_the_same_columns_and_a_user_column_are_parts(pack, notes):
    path = pack(halves(FRAME, ["january", "february"]))
    assert len(load_population(path)) == 3
    assert "2 files were read as one table" in notes(path)
    assert len(load_population(path, member="january.csv")) == 2


def test_files_that_may_be_one_user_each_need_a_choice(pack, places):
    path = pack(halves(ANONYMOUS, ["ann", "bob"]))
    with pytest.raises(GeoMarketError, match=r"--user-per file or, .* give --member '\*'$"):
        load_population(path)
    assert sorted(places(path, member="*")) == PLACES
    with_another = pack({"cy.txt": "lat,lon\n48.9,2.3\n"})
    assert sorted(places(with_another, member="*.csv")) == PLACES
    assert len(load_population(with_another, member="*.csv", user_per="file")) == 2


def test_copies_of_a_table_in_two_formats_are_not_added_up(pack):
    path = pack({f"city.{suffix}": WRITERS[suffix](FRAME) for suffix in ("csv", "parquet")})
    with pytest.raises(GeoMarketError, match="holds 2 files"):
        load_population(path)


def test_sites_in_parts_keep_their_names_and_a_part_may_lack_a_column(pack):
    records = [
        '{"name": "a", "lat": 48.8, "lon": 2.3, "rent": 5}',
        '{"lon": 2.4, "lat": 48.8, "name": "b"}',
    ]
    path = pack({f"part-{k}.json": record for k, record in enumerate(records)})
    sites = SiteInspection.of(path, None, 500, {"cost_column": "rent"})
    assert (sites.names, sites.costs) == (["a", "b"], [5, None])


def test_parts_in_different_systems_and_damaged_parts_are_refused(pack):
    points = geopandas.points_from_xy(FRAME.lon, FRAME.lat, crs=4326)
    frame = geopandas.GeoDataFrame(geometry=points)
    folder = pack({"_SUCCESS": ""}, "folder")
    frame.to_parquet(folder / "part.0.parquet")
    frame.to_crs(2154).to_parquet(folder / "part.1.parquet")
    with pytest.raises(GeoMarketError, match=r"part\.1\.parquet: its reference system differs"):
        load_population(folder)
    (folder / "part.1.parquet").write_bytes(b"PAR1")
    with pytest.raises(GeoMarketError, match=r"part\.1\.parquet: .*damaged"):
        load_population(folder)
