import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely

from geomarket_env.data.loading import load_population
from geomarket_env.data.options import SiteOptions
from geomarket_env.data.reading import read_rows


@pytest.fixture
def write(tmp_path):
    """Return a function that saves text or bytes to a file, and returns its path."""

    def save(content, name="places.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture(scope="session")
def places():
    """Return a function that reads each user's (lat, lon), in the data's order, to six decimals."""

    def read(data, **options):
        population = load_population(data, shuffle=False, **options)
        degrees = population.projection.to_degrees(population.points)
        return [(lat, lon) for lon, lat in np.round(degrees, 6).tolist()]

    return read


@pytest.fixture(scope="session")
def shapes():
    """Return a function that reads the geometry of each usable row of sites, by the row's name."""

    def read(data, label="name", **options):
        rows = read_rows(data, SiteOptions(user_column="none", **options))
        found, (table, _) = rows.usable, rows.full_table
        names = table.column([name.lower() for name in table.names].index(label))
        drawn = shapely.points(found.x, found.y)
        if found.shapes is not None:
            drawn = np.where(shapely.is_missing(found.shapes), drawn, found.shapes)
        return dict(zip(names[found.row_numbers].fillna(""), drawn, strict=True))

    return read


@pytest.fixture(scope="session")
def samples():
    """Return the folder of small files of users, each of a kind that is easy to misread."""
    return Path(__file__).with_name("files")


@pytest.fixture(scope="session")
def site_samples():
    """Return the folder of small files of weights and sites, with the users of `people.csv`."""
    return Path(__file__).with_name("sites")


@pytest.fixture(scope="session")
def exports():
    """Return the folder of small population grids, part files and exports from GIS programs."""
    return Path(__file__).with_name("exports")


@pytest.fixture(scope="session")
def notes():
    """Return a function that reads some users, and returns the notes on them, one to a line."""
    return lambda data, **options: "\n".join(load_population(data, **options).notes)


@pytest.fixture(scope="session")
def suggested_flags():
    """Return a function that finds the sets of flags that a message suggests, as argument lists."""

    def find(text):
        runs = re.findall(r"(?:, give| or|, try) (--.*?)(?= or[ ,]|$)", text, re.M)
        return [shlex.split(run) for run in runs]

    return find


@pytest.fixture(scope="session")
def inspect(geomarket):
    """Return a function that runs `geomarket data inspect --json`, and returns the document."""
    return lambda *arguments: json.loads(geomarket("data", "inspect", *arguments, "--json").stdout)


@pytest.fixture
def pack(tmp_path):
    """Return a function that saves named files in a folder, zip or gzipped tar, and returns its
    path.

    Files saved by earlier calls in the same test are included.
    """

    def save(files, form="zip"):
        for name, content in files.items():
            path = tmp_path / "packed" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        folder = tmp_path / "packed"
        return folder if form == "folder" else Path(shutil.make_archive(folder, form, folder))

    return save
