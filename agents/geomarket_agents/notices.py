"""Warnings about an agent, which reach the user once however many episodes and processes play it.

An experiment runs inside `reported_once`. A worker process plays inside `collected`, and sends
what it found back with its rows, for the parent to `relay`.
"""

import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Subject = tuple[str | None, type[Warning]]
"""The label of the agent that a warning is about, if it has one, and the warning's category."""
Notices = dict[Subject, str]
"""The text of the first warning on each subject."""

_receiver: ContextVar[Callable[[Subject, str], object] | None] = ContextVar(
    "receiver", default=None
)
_agent_label: ContextVar[str | None] = ContextVar("agent_label", default=None)
_warned_of: weakref.WeakKeyDictionary[object, set[type[Warning]]] = weakref.WeakKeyDictionary()


def warn_once(policy: object, category: type[Warning], text: str) -> None:
    """Warn about a policy in play: once an experiment, or outside one, once for each policy."""
    if receive := _receiver.get():
        label = _agent_label.get()
        receive((label, category), f"agent {label!r}: {text}" if label else text)
        return
    categories = _warned_of.setdefault(policy, set())
    if category not in categories:
        categories.add(category)
        warnings.warn(text, category, stacklevel=2)


def warn_when_made(text: str, stacklevel: int) -> None:
    """Warn about how an agent was made. `stacklevel` counts from the caller, as in `warnings`.

    A running experiment makes each agent again, in every worker. The user was warned when it was
    first made, so those repeats are silent.
    """
    if _receiver.get() is None:
        warnings.warn(text, stacklevel=stacklevel + 1)


@contextmanager
def about_agent(label: str) -> Iterator[None]:
    """Put this agent's label on the warnings that arise in the block."""
    with _set(_agent_label, label):
        yield


@contextmanager
def reported_once() -> Iterator[None]:
    """Issue the first warning on each subject that arises or is relayed in the block."""
    reported: set[Subject] = set()

    def report(subject: Subject, text: str) -> None:
        if subject not in reported:
            reported.add(subject)
            _issue(subject, text)

    with _set(_receiver, report):
        yield


@contextmanager
def collected() -> Iterator[Notices]:
    """Yield a dict that gathers the block's warnings, none of which is issued in this process."""
    found: Notices = {}
    with _set(_receiver, found.setdefault):
        yield found


def relay(found: Notices) -> None:
    """Issue the warnings that a worker collected, as if they had arisen in this process."""
    receive = _receiver.get() or _issue
    for subject, text in found.items():
        receive(subject, text)


def _issue(subject: Subject, text: str) -> None:
    _, category = subject
    warnings.warn(text, category, stacklevel=2)


@contextmanager
def _set(variable: ContextVar[Any], value: object) -> Iterator[None]:
    """Give a context variable a value until the block ends."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
