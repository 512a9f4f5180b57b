"""Groups of flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from geomarket_env.support.errors import GeoMarketError


@dataclasses.dataclass(frozen=True)
class Flags:
    """A group of flags. Its fields are annotated as Typer options and default to None."""

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as the Python interface's keywords."""
        return {name: value for name, value in vars(self).items() if value is not None}


def name_and_value(text: str, usage: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE, with the name spelt as a keyword."""
    name, _, value = text.partition("=")
    if not (name.strip() and value.strip()):
        raise GeoMarketError(f"{usage}, not {text!r}")
    return name.strip().replace("-", "_"), value


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each `Flags` parameter of a command as the flags that it holds."""
    parameters = inspect.signature(command).parameters.values()
    groups = {
        p.name: p.annotation
        for p in parameters
        if inspect.isclass(p.annotation) and issubclass(p.annotation, Flags)
    }

    @functools.wraps(command)
    def regrouped(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        command(**given)

    flat = [p for p in parameters if p.name not in groups]
    for group in groups.values():
        flat += inspect.signature(group).parameters.values()
    regrouped.__annotations__ = {p.name: p.annotation for p in flat}
    keyword_only = [p.replace(kind=p.KEYWORD_ONLY) for p in flat]
    regrouped.__signature__ = inspect.Signature(keyword_only)  # type: ignore[attr-defined]
    return regrouped
