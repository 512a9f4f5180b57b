"""Warnings about an agent, which should reach the caller once however many episodes it plays.

An experiment plays each agent inside `about_agent`. Its engine carries warnings back from the
worker processes, and shows only the first of those that have the same `key`.
"""

import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_agent_label: ContextVar[str | None] = ContextVar("agent_label", default=None)
_warned_of: weakref.WeakKeyDictionary[object, set[type[Warning]]] = weakref.WeakKeyDictionary()


@contextmanager
def about_agent(label: str) -> Iterator[None]:
    """Mark the block as part of an experiment, in which the agent with this label plays."""
    token = _agent_label.set(label)
    try:
        yield
    finally:
        _agent_label.reset(token)


def warn_once(policy: object, category: type[Warning], text: str) -> None:
    """Warn about a policy in play: once in each experiment, or else once for each policy."""
    if (label := _agent_label.get()) is not None:
        warning = category(f"agent {label!r}: {text}")
        vars(warning)["key"] = f"{category.__name__} of {label}"
        warnings.warn(warning, stacklevel=2)
        return
    categories = _warned_of.setdefault(policy, set())
    if category not in categories:
        categories.add(category)
        warnings.warn(text, category, stacklevel=2)


def warn_when_made(text: str, stacklevel: int) -> None:
    """Warn about how an agent was made. `stacklevel` counts from the caller, as in `warnings`.

    An experiment makes each agent again for every episode. The caller was warned when the agent
    was first made, so those repeats are silent.
    """
    if _agent_label.get() is None:
        warnings.warn(text, stacklevel=stacklevel + 1)
