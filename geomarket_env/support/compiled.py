"""The decorator that compiles the rules, and keeps the machine code between runs."""

import functools
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event, serialize

from geomarket_env.support.interrupts import interrupts_deferred
from geomarket_env.support.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use. The result is called like the plain function.

    Numba's cache does not notice when a function or a constant in another file changes, and would
    go on running the old rule. So the cache lives in a folder named after the source of the
    function's module and of all that it imports. That folder is in the user's cache (or
    NUMBA_CACHE_DIR), which also serves a read-only install.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(function, error_model="numpy", forceinline=True)
    dispatcher.compile = functools.partial(_compile, dispatcher.compile)
    configured = numba.config.CACHE_DIR
    root = configured or platformdirs.user_cache_path("geomarket") / "compiled"
    numba.config.CACHE_DIR = str(Path(root, source_digest(function.__module__)))
    try:
        with suppress(RuntimeError):  # No folder is writable: compile in every process.
            dispatcher.enable_caching()
            dispatcher._cache = _OptionalCache(dispatcher._cache)
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, dispatcher)


def _compile(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Compile, and heed Ctrl-C between numba's passes, where it cannot get lost."""
    with interrupts_deferred() as heed, event.install_listener("numba:run_pass", _OnPass(heed)):
        return compile_for(signature)


class _OnPass(event.Listener):  # type: ignore[misc]
    """This listener calls a function before each pass of numba's compiler."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: Any) -> None:
        self._action()

    def on_end(self, _: Any) -> None:
        pass


class _OptionalCache:
    """This wraps numba's cache of one function, so that a damaged file costs only time.

    Damaged machine code may load and then crash, and an index may point at another signature's
    file. So each entry is stored with its key and a checksum.
    """

    def __init__(self, cache: Any) -> None:
        self._cache, self._files = cache, cache._cache_file
        cache._cache_file = SimpleNamespace(
            load=self._load, save=self._save, flush=self._files.flush
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # Unpickling rubbish can raise anything.
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(signature, result)

    def _save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((key, data))
        self._files.save(key, (entry, zlib.crc32(entry)))

    def _load(self, key: Any) -> Any:
        entry, checksum = self._files.load(key) or (b"", None)
        if zlib.crc32(entry) != checksum:
            return None
        stored_key, data = pickle.loads(entry)
        return data if stored_key == key else None
