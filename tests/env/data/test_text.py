"""Delimited text, in all the ways that people and programs write it."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest
import shapely

from geomarket_env.data.formats import delimited
from geomarket_env.data.formats.table import SAMPLE_ROWS
from geomarket_env.data.inspection import inspect_data
from geomarket_env.data.loading import load_population
from geomarket_env.support.errors import GeoMarketError

PLACES = [(48.85, 2.35), (48.86, 2.34)]
CLEAN = "name,lat,lon\nZoë,48.85,2.35\nBob,48.86,2.34\n"

FORMS = {
    "semicolons and decimal commas": "lat;lon\n48,85;2,35\n48,86;2,34\n",
    "quoted decimal commas": 'lat,lon\n"48,85","2,35"\n"48,86","2,34"\n',
    "headerless decimal commas": "48,85;2,35\n48,86;2,34\n",
    "aligned with spaces": "  id   lat    lon\n   1 48.85   2.35\n  22 48.86 \t2.34\n",
    "commented header": "# made by hand\n# lat lon\n48.85 2.35\n48.86 2.34\n",
    "database dump": " id | lat | lon\n"
    "----+-----+---\n 1 | 48.85 | 2.35\n 2 | 48.86 | 2.34\n(2 rows)",
    "markdown table": "| lat | lon |\n|---|---|\n| 48.85 | 2.35 |\n| 48.86 | 2.34 |\n",
    "title and total": "Shops, by lat and lon\n\n" + CLEAN + "\nTotal,,\n",
    "title naming the columns": "lat,lon\n\n" + CLEAN,
    "details with numbers": "Centre,48.8,2.3\n"
    "id,a,b,c,d,e,lat,lon\n1,,,,,,48.85,2.35\n2,,,,,,48.86,2.34",
    "title without header": "Shops of Paris\n48.85,2.35\n48.86,2.34\n",
    "separator line": "sep=;\nlat;lon\n48.85;2.35\n48.86;2.34\n",
    "units row": "Latitude (°N),Longitude (°E)\ndeg,deg\n48.85,2.35\n48.86,2.34\n",
    "quoted newline": 'name,lat,lon\n"a\n1,2\n""b""",48.85,2.35\nc,48.86,2.34\n',
    "stray quote among tabs": 'name\tlat\tlon\n"Joe\t48.85\t2.35\nthe "Ritz\t48.86\t2.34\n',
    "ragged rows": "lat,lon,a,b\n48.85,2.35\n48.86,2.34,1,2,3,4\n",
    "joined files": "\ufefflat,lon\n48.85,2.35\n\ufefflat,lon\n48.86,2.34\n",
    "prefixed names": "stopLng,stopLat\n2.35,48.85\n2.34,48.86\n",
    "x and y beside metres": "REFX;REFY;XWGS;YWGS\n"
    "452314,2;5410984,9;2,35;48,85\n4,5e5;5,4e6;2,34;48,86",
    "WKT": "id,shape\n1,POINT(2.35 48.85)\n2,SRID=4326;Point Z (2.34 48.86 9)\n",
    "hexadecimal WKB": "id,geom\n"
    + "".join(f"1,{shapely.Point(lon, lat).wkb_hex}\n" for lat, lon in PLACES),
    "first row without a place": "ana,12:00,,,x\nbob,12:01,48.85,2.35,x\ncy,12:02,48.86,2.34,x\n",
    "WKT alone": "POINT (2.35 48.85)\nPOINT (2.34 48.86)\n",
    "WKT beside compass words": "a,b,wkt\n"
    "x,x,POINT(2.35 48.85)\nx,x,POINT(2.34 48.86)\nNorth,East,\n",
    "WKT first, between spaces": '"geom" "n"\n"POINT (2.35 48.85)" 1\n"POINT (2.34 48.86)" 2\n',
    "WKT above its notes": "geom,n\nPOINT(2.35 48.85),1\nPOINT(2.34 48.86),2\nTotal,3\nSource: us",
    "pairs above their notes": "place;n\n(48.85, 2.35);1\n(48.86, 2.34);2\nTotal;3\nSource: us",
    "pairs": 'id,Location\n1,"(48.85, 2.35)"\n2,"1 Rue Cler\nParis\n(48.86, 2.34)"\n',
    "pairs among tabs": "who\tplace\nZoë 1\t(48.85, 2.35)\nZoë 2\t(48.86, 2.34)\n",
    "pairs alone": "where\n(48.85, 2.35)\n(48.86, 2.34)\n",
    "pairs named by their order": "id;lon_lat\n1;[2.35, 48.85]\n2;[2.34, 48.86]\n",
    "GeoJSON cells": 'id;g\n1;{"coordinates": [2.35, 48.85]}\n2;{"coordinates": [2.34, 48.86]}\n',
    "degrees and minutes": "lat;lon\n48°51′N;2°21′E\nN 48° 51' 36″;2.34°\n",
    "the same pair twice": "lat,lon,latitude,longitude\n"
    "48.85,2.35,48.85,2.35\n48.86,2.34,48.86,2.34",
}


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_places(write, places, form):
    assert places(write(FORMS[form])) == PLACES


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(write, places, encoding, ending):
    assert places(write(CLEAN.replace("\n", ending), encoding=encoding)) == PLACES


@pytest.mark.parametrize(
    ("header", "encoding"),
    [("Широта;Долгота", "cp1251"), ("纬度;经度", "gbk"), ("Breite;Länge", "cp850")],
)
def test_names_in_a_legacy_code_page(write, places, header, encoding):
    assert places(write(f"{header}\n48.85;2.35\n48.86;2.34\n", encoding=encoding)) == PLACES


def test_a_geojson_cell_does_not_swallow_the_user_after_it(write):
    row = """"{'coordinates': [2.35, 48.85]}" 7\n"""
    assert load_population(write("geom user\n" + row * 2)).ids.tolist() == [7]


def test_encoding_can_be_given(write):
    path = write("χρήστης,lat,lon\nα,48.85,2.35\nα,48.86,2.34\n", encoding="cp1253")
    assert len(load_population(path, encoding="cp1253", user_column="χρήστης")) == 1


def test_a_stray_byte_does_not_split_a_user(write):
    row = "Zoë,48.85,2.35\n"
    assert (
        len(load_population(write(f"user,lat,lon\n{row * 3}".encode() + row.encode("cp1252")))) == 1
    )


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped(**{"a/b.csv": data, "__MACOSX/a/._b.csv": "x", "README.txt": "Hello"}),
        lambda data: zipped(inner=gzip.compress(data)),
    ],
)
def test_packing_is_found_by_content(write, places, pack):
    assert places(write(pack(CLEAN.encode()), "places.xlsx")) == PLACES


def test_an_archive_of_several_files_needs_a_member(write, places):
    path = write(zipped(nyc="lat,lon\n40.7,-74.1\n", paris=CLEAN))
    with pytest.raises(GeoMarketError, match=r"nyc, paris.*--member"):
        load_population(path)
    assert places(path, member="paris") == PLACES


@pytest.mark.parametrize("west", ["-74.1", "−74.1", "(74.1)", "74.1-", "74.1 W", "-７４.1"])
def test_snap_layout_with_any_spelling_of_west(write, places, west):
    path = write(f"7\t2010-07-25T11:40:18Z\t40.7\t{west}\tee8b1d\n" * 2)
    assert places(path) == [(40.7, -74.1)]
    assert load_population(path).ids.tolist() == [7]


def test_snap_layout_with_a_spreadsheets_days(write):
    path = write("7\t40384.486\t40.7\t-74.1\t900\n7\t40385.25\t40.8\t-74.2\t901\n")
    assert load_population(path).ids.tolist() == [7]


def test_a_word_beside_a_number_does_not_make_spaces_the_delimiter(write):
    row = "7\t2010-07-25T11:40:18Z\t{}\t-74.1\t5\n"
    figures = inspect_data(write(row.format("about 40.7") + row.format(40.7) * 9))
    assert (figures["users"], figures["dropped"]) == (1, {"not a number": 1})


def test_foursquare_layout(write, places):
    row = "{}\t49bbd6c0\t4bf58dd8\tCafé\t{}\t{}\t-240\tTue Apr 03 18:00:09 +0000 2012\n"
    path = write(row.format(470, *PLACES[0]) * 2 + row.format(9, *PLACES[1]), encoding="latin-1")
    assert places(path) == PLACES
    assert load_population(path, shuffle=False).ids.tolist() == [470, 9]


def test_the_order_of_unnamed_columns(write, places):
    assert places(write("-118.2,34.1\n-118.3,34.2\n")) == [(34.1, -118.2), (34.2, -118.3)]
    path = write("2.35,48.85\n2.34,48.86\n")
    assert "Assumed that latitude comes before" in " ".join(load_population(path).notes)
    assert places(path, bbox="2,48.5,3,49") == PLACES
    assert places(path, lon_column=0) == PLACES
    assert places(write('p\n"(2.35, 48.85)"\n"(2.34, 48.86)"\n'), lon_column="p") == PLACES


def test_two_pairs_need_a_choice(write, places):
    path = write("from_lat,from_lon,to_lat,to_lon\n40.1,3.1,48.85,2.35\n40.2,3.2,48.86,2.34\n")
    with pytest.raises(GeoMarketError, match="or --lat-column to_lat --lon-column to_lon"):
        load_population(path)
    assert places(path, lat_column="TO_LAT") == PLACES
    assert places(path, lat_column="2", lon_column=3) == PLACES


def test_fuller_coordinates_are_suggested(write, notes):
    rows = "48.85,2.35,POINT (2.35 48.85)\n" * SAMPLE_ROWS + "0,0,POINT (2.34 48.86)\n"
    assert notes(write(f"lat,lon,wkt\n{rows}")).count("only 2,000. To read them instead, give") == 1
    assert "instead" not in notes(write("lat,lon,wkt\n48.85,2.35,POINT (2.35 48.85)\n,,\n"))


def test_given_names_find_their_header(write, places):
    path = write("Survey 2020\nup,across,2019\n48.85,2.35,1\n48.86,2.34,2\n")
    assert places(path, lat_column="up", lon_column="across") == PLACES


def test_rows_are_dropped_by_reason(write):
    rows = ["1,48.85,2.35", "2,,", "3,n/a,2", "4,0,0", "5,0.001,-0.002", "6,91,2", "7,?,2", ",48,2"]
    figures = inspect_data(write("\n".join(["user,lat,lon", *rows, "", "  "])))
    assert (figures["rows"], figures["usable_rows"]) == (8, 1)
    assert figures["dropped"] == {
        "empty": 2,
        "at or next to 0,0": 2,
        "out of range": 1,
        "not a number": 1,
        "no user": 1,
    }


def test_valuations_and_users_as_spreadsheets_write_them(write):
    text = "user;lat;lon;price\n1.000;48,85;2,35;1.200 €\n1,0;48,86;2,34;0,5\n3;48,87;2,33;-1\n"
    population = load_population(write(text), valuation_column="price", shuffle=False)
    assert population.valuations.tolist() == [1200, 0.5]
    assert population.ids.tolist() == [1000, 1]


def test_long_and_padded_ids_stay_apart(write):
    def ids(*users):
        path = write("uid,lat,lon\n" + "".join(f"{user},48.85,2.35\n" for user in users))
        return load_population(path, shuffle=False)

    assert ids(2**60, "", 2**60 + 1).ids.tolist() == [2**60, 2**60 + 1]
    padded = ids("7", "007", " 7 ", "Zoë", "Zoe\u0308")
    assert (len(padded), padded.ids) == (3, None)


def test_what_lies_past_the_sample(write, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_ROWS", SAMPLE_ROWS)
    text = "user;lat;lon\n" + "1;;\n" * SAMPLE_ROWS + "2;48,85;2,35\n" * SAMPLE_ROWS + "Total\n"
    figures = inspect_data(write(text))
    assert (figures["users"], figures["median_lat"]) == (1, 48.85)
    assert figures["dropped"] == {"empty": SAMPLE_ROWS + 1}


@pytest.mark.parametrize("tail", ['"a,48.8,2.3\n', '"a,48.8,2.3\nb,48.8,2.3\n"c",48.8,2.3\n'])
@pytest.mark.parametrize("before", [1, SAMPLE_ROWS])
def test_an_open_quote_never_swallows_rows(write, before, tail):
    with pytest.raises(GeoMarketError, match=f"line {before + 2:,} opens a quotation mark"):
        load_population(write("name,lat,lon\n" + "a,48.8,2.3\n" * before + tail))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("lat,lon\n", {}, "no rows"),
        ("0:18;", {}, "found no coordinates"),
        (zipped(a=CLEAN).replace(b"\x14\x03\x14", b"\x14\x03\x84"), {}, "damaged"),
        ("a,b\n1,2\n", {}, "found no coordinates; the columns are 'a', 'b'"),
        ("X,Y\n490320.3,5458606.9\n", {}, "--crs"),
        ("lat,lon,lat,lon\n4.5,3.5,5.5,6.5\n", {}, "--lat-column 2 --lon-column 3"),
        ("lat,lon\n-118.2,34.1\n", {}, "swapped"),
        ("lat,lon\n48,85,2,35\n", {}, "header names 2 columns but most rows have more"),
        ("<!DOCTYPE html><html>404</html>", {}, "web page"),
        (bytes(range(256)) * 4, {}, "not delimited text"),
        (b"\xd0\xcf\x11\xe0 and so on", {}, "old or encrypted Excel"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "cut off"),
        (b"PK\x03\x04 and so on", {}, "cut off"),
        (CLEAN, {"user_column": "who"}, "--user-column 'who' is not a column"),
        (CLEAN, {"user_column": "lat"}, "also holds the coordinates"),
        (CLEAN, {"lat_column": "name"}, "give both"),
        (CLEAN, {"sheet": "One"}, "sheet does not apply"),
        (CLEAN, {"member": "one"}, "member does not apply"),
        (CLEAN, {"crs": "EPSG:0"}, "not a known reference system"),
        (CLEAN, {"encoding": "utf-16"}, "--encoding"),
        (CLEAN, {"area": (0, 0, 99, 99)}, "--bbox"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_a_refusal_names_the_file_and_the_cause(write, content, options, message):
    with pytest.raises(GeoMarketError, match=rf"places\.csv: .*{message}"):
        load_population(write(content), **options)


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(GeoMarketError, match="folder"):
        load_population(tmp_path)
    with pytest.raises(GeoMarketError, match=r"no such file.*gowalla-la"):
        load_population("gowala")
