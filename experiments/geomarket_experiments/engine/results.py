"""Results folders: finished units are stored as they come, so that any run can resume.

A folder has a manifest, which describes its experiment, and a *part* for each finished unit. The
manifest's key `tasks` is the number of units, and has nothing to do with benchmark tasks.
"""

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
    """The rows of an experiment, and the description of what made them.

    Attributes:
        episodes: A row per agent, seed and region, and in a sweep per *variant*, which is one
            combination of the varied settings.
        manifest: `settings`, `variants`, `agents`, `seeds` and `data`, and for a folder also
            `format`, `package_version` and `code`.
        stored_by: If these rows were found in a folder that another release finished, its name,
            such as "version 0.2.0". Nothing is then written to that folder. Otherwise None.
    """

    episodes: pd.DataFrame
    manifest: dict[str, Any]
    stored_by: str | None = None

    @classmethod
    def of(cls, manifest: dict[str, Any], parts: list[Records]) -> "Results":
        """Return the parts as one table, with agents' labels and variants' settings filled in."""
        rows = pd.DataFrame(np.concatenate(parts))
        labels = np.array([agent["name"] for agent in manifest["agents"]])
        rows["agent"] = labels[rows["agent"]]
        variants = [
            {name: as_cell(value) for name, value in variant.items()}
            for variant in manifest["variants"]
        ]
        varied = pd.DataFrame(variants).take(rows.pop("variant").to_numpy())
        return cls(pd.concat([varied.reset_index(drop=True), rows], axis=1), manifest)

    @property
    def varied(self) -> list[str]:
        """These are the names of the settings that the experiment varies."""
        return list(
            dict.fromkeys(name for variant in self.manifest["variants"] for name in variant)
        )


def varied_in(episodes: pd.DataFrame) -> list[str]:
    """Return the names of a table's varied settings, which are the columns before `agent`."""
    return list(itertools.takewhile(lambda name: name != "agent", episodes.columns))


def as_cell(value: Any) -> Any:
    """Return a setting's JSON value as one cell of a table. A list or a dict becomes text."""
    return encodable(str(value)) if isinstance(value, list | dict | str) else value


def load_results(folder: Folder, partial: bool = False) -> Results:
    """Return the results that a folder holds. An unfinished run needs `partial=True`."""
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
    """Start or continue an experiment in a folder, and return its stored rows by unit number.

    A new folder gets a manifest with the `description` and the `facts`. An existing folder is
    refused unless its description is equal. The facts are never compared.
    """
    code = code_digest()
    if (folder / MANIFEST).exists():
        _check_same_code(folder, folders.read_manifest(folder / MANIFEST, FORMAT), code)
    folders.claim(folder / MANIFEST, FORMAT, description | {"code": code}, facts)
    return read_parts(folder, description["tasks"])


def _check_same_code(folder: Path, manifest: dict[str, Any], code: str) -> None:
    """Raise an error if other code began the folder, since its rows may differ from ours."""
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
    """Store the rows of the unit with this number, atomically."""
    folders.write_arrays(_part_path(folder, unit), {"episodes": rows})


def read_parts(folder: Path, units: int) -> dict[int, Records]:
    """Return the rows of each stored unit, by number. A damaged part counts as not done."""
    parts: dict[int, Records] = {}
    for path in sorted(folder.glob("parts/*.npz")):
        with suppress(GeoMarketError, KeyError, ValueError):
            if 0 <= (unit := int(path.stem)) < units:
                parts[unit] = compact(folders.read_arrays(path)["episodes"])
    return dict(sorted(parts.items()))


def compact(rows: Records) -> Records:
    """Return the rows with a dtype object that all equal parts share, to save memory.

    Each unpickled array has its own copy of its dtype, which is as large as twenty rows.
    """
    return rows.astype(_shared(rows.dtype))


@functools.lru_cache(maxsize=16)
def _shared(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the first dtype seen that equals this one."""
    return dtype


def _part_path(folder: Path, unit: int) -> Path:
    return folder / "parts" / f"{unit:06}.npz"
