"""The source that a module depends on, as a hash that any edit to it changes."""

import functools
import hashlib
import importlib.util
import re
from pathlib import Path

# Parsing every file would add a fifth of a second to each start, and matching too much is harmless.
_IMPORT = re.compile(r"^[ \t]*(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_digest(module: str) -> str:
    """A short hash of a module, and of all it imports from its own package or from ours."""
    ours = (module.partition(".")[0], "geomarket_env", "geomarket_agents")
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in reached and name.partition(".")[0] in ours:
            reached.add(name)
            waiting += _read(name)[1]
    sources = (_read(name)[0] for name in sorted(reached))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:16]


@functools.cache
def _read(module: str) -> tuple[str, list[str]]:
    """A module's source and the names that it imports. A name that is no module has neither."""
    top, *inner = module.split(".")
    spec = importlib.util.find_spec(top)
    assert spec and spec.origin
    path = Path(spec.origin)
    path = path.parent.joinpath(*inner) if spec.submodule_search_locations else path.with_suffix("")
    package = module if path.is_dir() else module.rpartition(".")[0]
    # A package that loads its names lazily lists their imports in a stub.
    files = path.glob("__init__.py*") if path.is_dir() else [path.with_suffix(".py")]
    source = "".join(file.read_text("utf-8") for file in sorted(files) if file.is_file())
    imported = []
    for origin, listed in _IMPORT.findall(source):
        names = re.findall(r"[\w.]+", listed)
        if origin:
            origin = importlib.util.resolve_name(origin, package)
            names = [origin, *(f"{origin}.{name}" for name in names)]
        imported += names
    return source, imported
