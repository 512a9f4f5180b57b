"""Hashes of source code, which any edit to it changes."""

# ruff: noqa: PTH118, PTH123
# Every start runs this on hundreds of names, and Path objects would double its time.

import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from geomarket_env.support.errors import GeoMarketError

_DECIDING = ("geomarket_env", "geomarket_agents", "geomarket_experiments")
_ONLY_SHOWING = {"cli", "rendering", "reports", "report.py", "tables.py"}
"""These folders and files of those packages cannot change a row of results."""
_SUFFIXES = (".py", ".pyi", ".json", ".npz", ".npy")
# Parsing every file would add a fifth of a second to each start, and matching too much is harmless.
_IMPORT = re.compile(r"^[ \t]*(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def code_digest() -> str:
    """Return a short hash of all our code and shipped weights that can change a row of results.

    It is the same for every install of that code. A process whose files have changed since it
    began may hold the old code, the new or some of each, so it has no hash.
    """
    now = _deciding_files()
    for file, _ in sorted(now.items() ^ _AT_IMPORT.items()):
        raise GeoMarketError(
            f"{file} has changed since this process imported GeoMarket; restart the process"
        )
    return _hash(now.values())


@functools.cache
def source_digest(module: str) -> str:
    """Return a short hash of a module, and of all it imports from its own package or from ours."""
    ours = (module.partition(".")[0], "geomarket_env", "geomarket_agents")
    files = _reached([module], lambda top: _root(top) if top in ours else None)
    # What was edited after its import may be running in either form.
    old = [_AT_IMPORT[file] for file, now in files.items() if _AT_IMPORT.get(file, now) != now]
    return _hash([*files.values(), *old])


def imports_digest(source: bytes, folder: Path) -> str:
    """Return a short hash of the modules in `folder` that a source imports, directly or not."""
    files = _reached(_imports(source, ""), lambda top: None if top in _DECIDING else folder)
    return _hash(files.values())


def _reached(modules: Iterable[str], root_of: Callable[[str], Path | None]) -> dict[str, bytes]:
    """Return, by path, the content of these modules and of all that they import.

    Imports are followed only into packages for which `root_of` gives a folder.
    """
    reached: dict[str, dict[str, bytes]] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in reached and (root := root_of(name.partition(".")[0])):
            files, package = _files_of(name, root)
            reached[name] = {file: _read(file) for file in files}
            for source in reached[name].values():
                waiting += _imports(source, package)
    return {file: source for name in sorted(reached) for file, source in reached[name].items()}


@functools.cache
def _root(top: str) -> Path | None:
    """Return the folder from which a top-level module or package is imported."""
    spec = importlib.util.find_spec(top)
    if not spec or not spec.origin:
        return None
    return Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]


@functools.cache
def _files_of(module: str, root: Path) -> tuple[list[str], str]:
    """Return a module's files, if it has any, and the package that its relative imports use."""
    path = os.path.join(root, *module.split("."))
    # A package that loads its names lazily lists their imports in a stub.
    inside = [os.path.join(path, name) for name in ("__init__.py", "__init__.pyi")]
    if files := list(filter(os.path.isfile, inside)):
        return files, module
    return list(filter(os.path.isfile, [f"{path}.py"])), module.rpartition(".")[0]


@functools.cache
def _imports(source: bytes, package: str) -> list[str]:
    """Return every dotted name that a source may import. Some of them are not modules."""
    imported = []
    for origin, listed in _IMPORT.findall(source.decode(errors="replace")):
        names = re.findall(r"\w[\w.]*", listed)
        with suppress(ImportError):  # A relative import, outside a package.
            if origin:
                origin = importlib.util.resolve_name(origin, package)
                names = [origin, *(f"{origin}.{name}" for name in names)]
            imported += [name for name in names if all(map(str.isidentifier, name.split(".")))]
    return imported


def _deciding_files() -> dict[str, bytes]:
    """Return, by path, the content of our files that can change a row of results."""
    files = []
    for top in _DECIDING:
        for folder, inner, names in os.walk(root / top) if (root := _root(top)) else ():
            inner[:] = sorted(filter(_decides, inner))
            files += [
                os.path.join(folder, name)
                for name in sorted(names)
                if name.endswith(_SUFFIXES) and _decides(name)
            ]
    return {file: _read(file) for file in files}


def _decides(name: str) -> bool:
    return not name.startswith((".", "__pycache__")) and name not in _ONLY_SHOWING


def _read(file: str) -> bytes:
    """Return a file's content with Unix line endings, or nothing if it cannot be read."""
    try:
        with open(file, "rb", buffering=0) as stream:
            return stream.read().replace(b"\r\n", b"\n")
    except OSError:
        return b""


def _hash(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


_AT_IMPORT = _deciding_files()
