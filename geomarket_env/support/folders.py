"""Folders that hold one piece of resumable work, described by a versioned JSON manifest."""

import io
import json
import os
import socket
import threading
import time
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.fingerprints import unseen_in
from geomarket_env.support.words import encodable

MAX_ARRAY_BYTES = 2**28
_DRAFT = ".draft"
_LOCK, _HOLDER = ".geomarket.lock", ".geomarket.holder"
_NOT_CONTENT = (_LOCK, _HOLDER, ".DS_Store", ".gitkeep", "lost+found")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error)
_holds: set[tuple[int, Path]] = set()
"""These are the folders that this process has locked, each with the thread that did so."""


def package_version() -> str:
    return metadata.version("geomarket-env")


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file so that a crash or a full disk leaves the old one or the new, never a part."""
    content = encodable(content).encode() if isinstance(content, str) else content
    draft = path.with_name(f".{uuid.uuid4().hex}{_DRAFT}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Store arrays in a zip, whose checksums show any later damage."""
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **arrays)
    write_atomically(path, content.getvalue())


def read_arrays(path: Path, limit: int = MAX_ARRAY_BYTES) -> dict[str, Any]:
    """Read what `write_arrays` stored. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise ValueError(f"it unpacks to more than the limit of {limit:,} bytes")
            return {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except (OSError, ValueError, EOFError, RuntimeError, MemoryError, *_ZIP_ERRORS) as error:
        raise GeoMarketError(f"{path} is missing or damaged: {error}") from None


def write_manifest(path: Path, version: int, content: dict[str, Any]) -> None:
    """Write a folder's JSON manifest, with its format version and the package's version."""
    manifest = {"format": version, "package_version": package_version(), **content}
    write_atomically(path, json.dumps(manifest, indent=1, allow_nan=False) + "\n")


def read_manifest(path: Path, newest: int) -> dict[str, Any]:
    """Read a manifest of format `newest` or older."""
    if not path.is_file():
        raise GeoMarketError(f"there is no {path.name} in {path.parent}")
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        known = 1 <= manifest["format"] <= newest
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise GeoMarketError(f"{path} is damaged: {type(error).__name__}: {error}") from None
    if not known:
        raise GeoMarketError(
            f"{path} has format {manifest['format']}, and this version reads formats 1 to "
            f"{newest}; upgrade geomarket-env"
        )
    return manifest


@contextmanager
def held(folder: Path | None) -> Iterator[None]:
    """Keep other runs out of a folder. The thread that holds it may enter again.

    The lock is the operating system's, so a killed process gives it up. It leaves nothing behind,
    not even a folder that was made for it and stayed empty.
    """
    if folder is None or (hold := (threading.get_ident(), folder.resolve())) in _holds:
        yield
        return
    import filelock  # It takes 40 ms, which a run without a folder is spared.

    if folder.is_file():
        raise _occupied(folder)
    place = hold[1]
    with ExitStack() as undo:
        for new in reversed([path for path in (place, *place.parents) if not path.exists()]):
            new.mkdir(exist_ok=True)
            undo.callback(_try_to, new.rmdir)
        try:
            undo.enter_context(filelock.FileLock(place / _LOCK, timeout=0))
        except filelock.Timeout:
            raise GeoMarketError(
                f"{folder} is in use by {_holder(place)}; wait for it, or choose another folder"
            ) from None
        for name in (_LOCK, _HOLDER):  # Removed while still locked, so never another run's.
            undo.callback(_try_to, (place / name).unlink)
        who = f"process {os.getpid()} on {socket.gethostname()}, since {time.strftime('%F %T')}"
        _try_to(lambda: (place / _HOLDER).write_text(who, "utf-8", "replace"))
        _holds.add(hold)
        undo.callback(_holds.remove, hold)
        yield


def claim(
    path: Path, version: int, work: dict[str, Any], facts: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Start `work` in an empty folder, or rejoin it. Any other folder is refused untouched.

    Call it while the folder is `held`. Returns the manifest at `path`, to which a new folder
    adds the `facts`.
    """
    folder = path.parent
    if path.exists():
        check_same(folder, read_manifest(path, version), work)
    else:
        if folder.is_file() or any(_is_content(entry) for entry in folder.glob("*")):
            raise _occupied(folder)
        write_manifest(path, version, work | (facts or {}))
    for draft in folder.rglob(f".*{_DRAFT}"):
        draft.unlink(missing_ok=True)
    return read_manifest(path, version)


def check_same(folder: Path, manifest: dict[str, Any], work: dict[str, Any]) -> None:
    """Refuse work that differs from a folder's, or that may differ without showing it."""
    differing = [key for key, value in work.items() if manifest.get(key) != _as_json(value)]
    if differing:
        differing = [
            "what its agents hold once made" if key == "made" else key for key in differing
        ]
        raise GeoMarketError(
            f"{folder} holds another experiment, which differs in {' and '.join(differing)}; "
            "choose a new folder"
        )
    if unseen := unseen_in(work):
        raise GeoMarketError(
            f"{folder} may hold another experiment: an agent or a setting holds {unseen}, in which "
            "a change would not show. Choose a new folder. To be able to resume, give the object "
            "that holds it a fingerprint() method, which returns all that decides its behaviour"
        )


def _is_content(entry: Path) -> bool:
    """Return whether a file makes its folder count as occupied."""
    return entry.suffix != _DRAFT and entry.name not in _NOT_CONTENT


def _occupied(folder: Path) -> GeoMarketError:
    return GeoMarketError(f"{folder} already holds other files; choose a new folder")


def _holder(folder: Path) -> str:
    """Return words for the run that has locked a folder."""
    with suppress(OSError):
        if who := (folder / _HOLDER).read_text("utf-8", "replace"):
            return f"another run ({who})"
    return "another run"


def _try_to(action: Callable[[], object]) -> None:
    with suppress(OSError):
        action()


def _as_json(value: Any) -> Any:
    """Return the value as it would be after being stored in a manifest and read back."""
    return json.loads(json.dumps(value))
