"""Results folders: finished units are stored as they come, so that any run can resume."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.support import folders
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError

FORMAT = 1
MANIFEST = "experiment.json"


@dataclass(frozen=True)
class Results:
    """An experiment's episodes, and what made them.

    Attributes:
        episodes: A row per agent, seed and region, and per variant in a sweep.
        manifest: `format`, `package_version`, `settings`, `variants`, `agents`, `seeds`, `data`.
    """

    episodes: pd.DataFrame
    manifest: dict[str, Any]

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


def as_cell(value: Any) -> Any:
    """A described setting as the cell of a table."""
    return str(value) if isinstance(value, list | dict) else value


def load_results(folder: str | os.PathLike[str], partial: bool = False) -> Results:
    """Read what `compare`, `sweep` or `reproduce` stored. Unfinished runs need `partial=True`."""
    folder = Path(folder)
    manifest = folders.read_manifest(folder / MANIFEST, FORMAT)
    try:
        parts = read_parts(folder, manifest["tasks"])
        if not parts or (len(parts) < manifest["tasks"] and not partial):
            raise GeoMarketError(
                f"{folder} holds {len(parts)} sound parts of {manifest['units']}; run the same "
                "command again to finish it, or pass partial=True"
            )
        return Results.of(manifest, list(parts.values()))
    except (KeyError, TypeError, IndexError) as error:
        raise GeoMarketError(f"{folder} is damaged: {type(error).__name__}: {error}") from None


def resume(folder: Path, description: dict[str, Any]) -> dict[int, Records]:
    """Claim a folder for an experiment, and return the units that it already holds."""
    manifest = folders.claim(folder / MANIFEST, FORMAT, description)
    parts = read_parts(folder, description["tasks"])
    if (
        len(parts) < description["tasks"]
        and manifest["package_version"] != folders.package_version()
    ):
        raise GeoMarketError(
            f"{folder} was begun by version {manifest['package_version']}, whose agents may "
            "differ; finish it with that version, or choose a new folder"
        )
    return parts


def write_part(folder: Path, unit: int, rows: Records) -> None:
    folders.write_arrays(_part(folder, unit), {"episodes": rows})


def read_parts(folder: Path, units: int) -> dict[int, Records]:
    """The stored units by number. A damaged one counts as not done."""
    parts = {}
    for unit in range(units):
        try:
            parts[unit] = folders.read_arrays(_part(folder, unit))["episodes"]
        except (GeoMarketError, KeyError):
            continue
    return parts


def _part(folder: Path, unit: int) -> Path:
    return folder / "parts" / f"{unit:06}.npz"
