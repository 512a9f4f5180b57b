import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely

from geomarket_env.data.advice import read_rows
from geomarket_env.data.loading import load_population
from geomarket_env.data.options import SiteOptions


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, and return the path."""

    def save(content, name="places.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture(scope="session")
def places():
    """The (lat, lon) of every user, in the data's order, to six decimals."""

    def read(data, **options):
        population = load_population(data, shuffle=False, **options)
        degrees = population.projection.to_degrees(population.points)
        return [(lat, lon) for lon, lat in np.round(degrees, 6).tolist()]

    return read


@pytest.fixture(scope="session")
def shapes():
    """The geometry of every usable row of sites, by the cell in its column of names."""

    def read(data, label="name", **options):
        rows = read_rows(data, SiteOptions(user_column="none", **options))
        found, (table, _) = rows.usable, rows.whole
        names = table.column([name.lower() for name in table.names].index(label))
        drawn = shapely.points(found.x, found.y)
        if found.shapes is not None:
            drawn = np.where(shapely.is_missing(found.shapes), drawn, found.shapes)
        return dict(zip(names[found.numbers].fillna(""), drawn, strict=True))

    return read


@pytest.fixture(scope="session")
def samples():
    """The folder of small files, each modelled on a kind that is easy to misread."""
    return Path(__file__).with_name("files")


@pytest.fixture(scope="session")
def site_samples():
    """The folder of such files of weights and of sites, and `people.csv` to count in them."""
    return Path(__file__).with_name("sites")


@pytest.fixture(scope="session")
def offers():
    """Each run of flags that some text says to give, as a shell would split it."""

    def find(text):
        runs = re.findall(r"(?:, give| or|, try) (--.*?)(?= or[ ,]|$)", text, re.M)
        return [shlex.split(run) for run in runs]

    return find


@pytest.fixture(scope="session")
def inspect(geomarket):
    """The document of `data inspect --json`."""
    return lambda *arguments: json.loads(geomarket("data", "inspect", *arguments, "--json").stdout)


@pytest.fixture
def pack(tmp_path):
    """Save files by their names in a folder, a zip or a gzipped tar, and return its path."""

    def save(files, form="zip"):
        for name, content in files.items():
            path = tmp_path / "packed" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        folder = tmp_path / "packed"
        return folder if form == "folder" else Path(shutil.make_archive(folder, form, folder))

    return save
