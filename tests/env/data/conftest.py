import numpy as np
import pytest

from geomarket_env.data.loading import load_population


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
