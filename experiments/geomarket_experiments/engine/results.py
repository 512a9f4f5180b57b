"""Results folders: finished units are stored as they come, so that any run can resume."""

import functools
import itertools
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.support import folders
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.sources import code_digest
from geomarket_env.support.words import encodable

FORMAT = 1
MANIFEST = "experiment.json"

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Results:
    """An experiment's episodes, and what made them.

    Attributes:
        episodes: A row per agent, seed and region, and per variant in a sweep.
        manifest: `settings`, `variants`, `agents`, `seeds` and `data`, and for a folder also
            `format`, `package_version` and `code`.
        stored_by: The other release, such as "version 0.2.0", whose finished run was asked for
            again. Nothing is then written to its folder.
    """

    episodes: pd.DataFrame
    manifest: dict[str, Any]
    stored_by: str | None = None

    @classmethod
    def of(cls, manifest: dict[str, Any], parts: list[Records]) -> "Results":
        rows = pd.DataFrame(np.concatenate(parts))
        rows["agent"] = np.array([agent["name"] for agent in manifest["agents"]])[rows["agent"]]
        variants = [{k: as_cell(v) for k, v in variant.items()} for variant in manifest["variants"]]
        varied = pd.DataFrame(variants).take(rows.pop("variant").to_numpy())
        return cls(pd.concat([varied.reset_index(drop=True), rows], axis=1), manifest)

    @property
    def varied(self) -> list[str]:
        """The names of the settings that the experiment varies."""
        return list(
            dict.fromkeys(name for variant in self.manifest["variants"] for name in variant)
        )


def varied_in(episodes: pd.DataFrame) -> list[str]:
    """A sweep's settings, which stand before the `agent` column."""
    return list(itertools.takewhile(lambda name: name != "agent", episodes.columns))


def as_cell(value: Any) -> Any:
    """A described setting as the cell of a table."""
    return encodable(str(value)) if isinstance(value, list | dict | str) else value


def load_results(folder: Folder, partial: bool = False) -> Results:
    """Read what an experiment stored. Unfinished runs need `partial=True`."""
    folder = Path(folder)
    manifest = folders.read_manifest(folder / MANIFEST, FORMAT)
    try:
        parts = read_parts(folder, manifest["tasks"])
        if not parts or (len(parts) < manifest["tasks"] and not partial):
            raise GeoMarketError(
                f"{folder} holds {len(parts)} sound parts of {manifest['tasks']}; run the same "
                "command again to finish it, or pass partial=True"
            )
        return Results.of(manifest, list(parts.values()))
    except (KeyError, TypeError, IndexError) as error:
        raise GeoMarketError(f"{folder} is damaged: {type(error).__name__}: {error}") from None


def resume(folder: Path, description: dict[str, Any], facts: dict[str, Any]) -> dict[int, Records]:
    """Claim a folder for an experiment, and return the units that it already holds."""
    code = code_digest()
    if (folder / MANIFEST).exists():
        _check_maker(folder, folders.read_manifest(folder / MANIFEST, FORMAT), code)
    folders.claim(folder / MANIFEST, FORMAT, description | {"code": code}, facts)
    return read_parts(folder, description["tasks"])


def _check_maker(folder: Path, manifest: dict[str, Any], code: str) -> None:
    """Rows made by other code are neither added to nor shown as this code's."""
    if (version := manifest.get("package_version")) != folders.package_version():
        maker = f"version {version}"
    elif manifest.get("code") != code:
        maker = "other GeoMarket code"
    else:
        return
    raise GeoMarketError(
        f"{folder} was begun by {maker}, whose results may differ; choose a new folder, or go back "
        "to that code. load_results still reads what is there"
    )


def write_part(folder: Path, unit: int, rows: Records) -> None:
    folders.write_arrays(_part(folder, unit), {"episodes": rows})


def read_parts(folder: Path, units: int) -> dict[int, Records]:
    """The stored units by number. A damaged one counts as not done."""
    parts: dict[int, Records] = {}
    for path in sorted(folder.glob("parts/*.npz")):
        with suppress(GeoMarketError, KeyError, ValueError):
            if 0 <= (unit := int(path.stem)) < units:
                parts[unit] = compact(folders.read_arrays(path)["episodes"])
    return dict(sorted(parts.items()))


def compact(rows: Records) -> Records:
    """Rows that share their dtype with other parts. A copy of it is as big as twenty rows."""
    return rows.astype(_shared(rows.dtype))


@functools.lru_cache(maxsize=16)
def _shared(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return dtype


def _part(folder: Path, unit: int) -> Path:
    return folder / "parts" / f"{unit:06}.npz"
