"""Resolve a name to a local file, downloading it into the cache if it is a public data set."""

import gzip
import logging
import os
import zlib
from pathlib import Path
from typing import NamedTuple

import platformdirs
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

from geomarket_env.data.files.source import Source, errors_prefixed_with
from geomarket_env.support.errors import GeoMarketError, unknown

SNAP_CREDIT = (
    'Data from SNAP: Cho, Myers and Leskovec, "Friendship and Mobility: User Movement in '
    'Location-Based Social Networks", KDD 2011.'
)
TIMEOUT_SECONDS = 30
BLOCK_BYTES = 1 << 16


class Dataset(NamedTuple):
    """Where a data set is published, its "algorithm:digest" if one is known, and whom to cite."""

    url: str
    checksum: str | None
    credit: str = SNAP_CREDIT

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]


DATASETS = {
    "gowalla-la": Dataset(
        "https://raw.githubusercontent.com/duykienvp/sigspatial-2020-spatial-privacy-pricing/"
        "917b456ee9868744504b853cbbed2560341cbf7e/data/gowalla/gowalla_snap_LA_1_checkin.csv",
        "sha256:881ba8dc697819ab3d2d3d015e0ff99d8101964043209bce825bafe813219eb2",
        f"{SNAP_CREDIT} Los Angeles snapshot from "
        "github.com/duykienvp/sigspatial-2020-spatial-privacy-pricing.",
    ),
    "gowalla": Dataset(
        "https://snap.stanford.edu/data/loc-gowalla_totalCheckins.txt.gz",
        "md5:8ebd5ed2dd376d8982987c49429cb9f9",
    ),
    "brightkite": Dataset(
        "https://snap.stanford.edu/data/loc-brightkite_totalCheckins.txt.gz", None
    ),
}


def cache_folder() -> Path:
    """Return the folder for downloads: $GEOMARKET_CACHE, or else the user's cache folder."""
    chosen = os.environ.get("GEOMARKET_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("geomarket")


def fetch(name: str) -> Path:
    """Return the path of a data set's cached file, downloading it if it is missing or damaged.

    $GEOMARKET_MIRROR names a folder on a web server to ask in place of the publisher.
    """
    import pooch
    import requests

    if name not in DATASETS:
        raise unknown("data set", name, DATASETS)
    dataset, folder = DATASETS[name], cache_folder()
    mirror = os.environ.get("GEOMARKET_MIRROR")
    url = f"{mirror.rstrip('/')}/{dataset.file_name}" if mirror else dataset.url

    def download(url: str, target: str, _: object) -> None:
        """Save the URL as the file `target`, with a progress bar, as pooch asks of a downloader."""
        columns = (name, BarColumn(), DownloadColumn(), TimeRemainingColumn())
        with (
            Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress,
            requests.get(url, stream=True, timeout=TIMEOUT_SECONDS) as answer,
            Path(target).open("wb") as file,
        ):
            answer.raise_for_status()
            bar = progress.add_task("", total=int(answer.headers.get("content-length", 0)) or None)
            for block in answer.iter_content(BLOCK_BYTES):
                progress.advance(bar, file.write(block))
        if dataset.checksum is None:
            # Without a published hash, gzip's own checksum tells a whole file from a part.
            with gzip.open(target) as stream:
                if not sum(map(len, iter(lambda: stream.read(BLOCK_BYTES), b""))):
                    raise EOFError

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        # Pooch downloads to a temporary file, and moves it into place only if all went well.
        found = pooch.retrieve(url, dataset.checksum, dataset.file_name, folder, None, download)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise GeoMarketError(
            f"could not fetch {name}: {_cause(error)}. Download {url} yourself and save it as "
            f"{folder / dataset.file_name}, or give its path to --data"
        ) from error
    finally:
        logger.setLevel(level)
    return Path(found)


def _cause(error: Exception) -> str:
    """Return why a download failed, as a phrase for the user."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, exceptions.ChunkedEncodingError | EOFError):
        return "the transfer was cut off"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "the server cannot be reached"
    if isinstance(error, gzip.BadGzipFile | zlib.error):
        return "what arrived is not a valid gzip file"
    return str(error) if isinstance(error, OSError) else "what arrived has the wrong hash"


def locate(name: str | os.PathLike[str]) -> Source:
    """Return the file or folder of this name, or else the public data set of this name."""
    path = Path(name)
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    if isinstance(name, str) and name in DATASETS and not path.is_file():
        return Source(fetch(name), notes=(DATASETS[name].credit,))
    with errors_prefixed_with(name):
        if not path.exists():
            known = ", ".join(DATASETS)
            raise GeoMarketError(f"no such file, and it is not a known data set ({known})")
        if not (path.is_file() or path.is_dir()):
            raise GeoMarketError("this is a pipe or a device; give a file")
    return Source(path)
