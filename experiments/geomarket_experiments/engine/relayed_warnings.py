"""Carrying the warnings that are raised during play to the user, once each.

A warning in a worker process would be printed once by every worker, or be lost in a Dask worker's
log, and the caller's warning filters would never see it. So workers collect their warnings, send
them back with their rows, and the caller's process issues them again.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self


class RaisedWarning(NamedTuple):
    """A warning as plain values, which any process can unpickle.

    Attributes:
        key: Two warnings with one key count as the same. It is the text, unless the warning has a
            `key` attribute, as it should if its text quotes figures of one episode.
        categories: The module and name of the warning's class, and then of each of its bases.
    """

    text: str
    key: str
    categories: tuple[tuple[str, str], ...]
    filename: str
    line: int

    @classmethod
    def of(cls, message: Warning | str, category: type[Warning], filename: str, line: int) -> Self:
        """Return the record of a warning, from the arguments of `warnings.showwarning`."""
        categories = tuple((base.__module__, base.__name__) for base in category.__mro__)
        key = str(getattr(message, "key", message))
        return cls(str(message), key, categories, filename, line)

    def issue(self) -> None:
        """Issue the warning in this process, through its filters, as if it had been raised here."""
        category = self._category()
        # The class's own __init__ may want other arguments than the text, so it is left out.
        warning = category.__new__(category, self.text)
        warnings.warn_explicit(warning, category, self.filename, self.line, **self._module())

    def _category(self) -> type[Warning]:
        """Return the warning's class, or its nearest base that this process has imported."""
        for module, name in self.categories:
            category = getattr(sys.modules.get(module), name, None)
            if isinstance(category, type) and issubclass(category, Warning):
                return category
        return UserWarning

    def _module(self) -> dict[str, Any]:
        """Return the `module` keyword by which a filter can name the warning's source, if known."""
        for name, module in list(sys.modules.items()):
            if getattr(module, "__dict__", {}).get("__file__") == self.filename:
                return {"module": name}
        return {}


WarningsByKey = dict[str, RaisedWarning]


class WarningRelay:
    """Issues each different warning once, however many episodes and workers raised it."""

    def __init__(self) -> None:
        self._issued: set[str] = set()

    def issue(self, raised: WarningsByKey) -> None:
        """Issue those of the warnings whose key has not been issued before."""
        for warning in raised.values():
            if warning.key not in self._issued:
                self._issued.add(warning.key)
                warning.issue()

    @contextmanager
    def relaying(self) -> Iterator[None]:
        """Hold back the warnings that this thread raises in the block, and issue the new ones."""
        raised: WarningsByKey = {}
        try:
            with collecting_warnings(raised):
                yield
        finally:
            self.issue(raised)


class _Collector:
    """Stands in for `warnings.showwarning` for as long as any thread collects its warnings.

    `warnings.catch_warnings` cannot do this job, because a Dask worker plays in several threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._raised_by_thread: dict[int, WarningsByKey] = {}
        self._usual_show = warnings.showwarning

    def __call__(self, *arguments: Any, **keywords: Any) -> None:
        raised = self._raised_by_thread.get(threading.get_ident())
        if raised is None:
            self._usual_show(*arguments, **keywords)
        else:
            warning = RaisedWarning.of(*arguments[:4])
            raised.setdefault(warning.key, warning)

    @contextmanager
    def collecting(self, raised: WarningsByKey) -> Iterator[None]:
        """Add the warnings of this thread to `raised`, in place of showing them."""
        thread = threading.get_ident()
        with self._lock:
            outer = self._raised_by_thread.get(thread)
            self._raised_by_thread[thread] = raised
            if warnings.showwarning is not self:
                self._usual_show = warnings.showwarning
                warnings.showwarning = self
        try:
            yield
        finally:
            with self._lock:
                del self._raised_by_thread[thread]
                if outer is not None:
                    self._raised_by_thread[thread] = outer
                if not self._raised_by_thread and warnings.showwarning is self:
                    warnings.showwarning = self._usual_show


collecting_warnings = _Collector().collecting
