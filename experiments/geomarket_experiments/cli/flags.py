"""Groups of flags that several commands share."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, get_args

from geomarket_env.support.errors import GeoMarketError


@dataclasses.dataclass(frozen=True)
class Flags:
    """A group of flags. Its fields are annotated as Typer options and default to None.

    Attributes:
        heading: Where `--help` lists those of the flags that name no `rich_help_panel` themselves.
    """

    heading: ClassVar[str | None] = None

    def keywords(self) -> dict[str, Any]:
        """Return the flags that were given, as keywords of the Python interface."""
        return {name: value for name, value in vars(self).items() if value is not None}


def name_and_value(text: str, usage: str) -> tuple[str, str]:
    """Return the two sides of NAME=VALUE, with the name spelt as a Python keyword.

    Any other text gets an error that begins with `usage`.
    """
    name, _, value = text.partition("=")
    if not (name.strip() and value.strip()):
        raise GeoMarketError(f"{usage}, not {text!r}")
    return name.strip().replace("-", "_"), value


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command, so that Typer sees each of its `Flags` parameters as separate flags.

    The wrapper takes one keyword for each flag, builds the groups again, and calls the command.
    """
    groups: dict[str, type[Flags]] = {}
    own_flags: list[inspect.Parameter] = []
    grouped_flags: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group = parameter.annotation
        if inspect.isclass(group) and issubclass(group, Flags):
            groups[parameter.name] = group
            fields = inspect.signature(group).parameters.values()
            grouped_flags += [_under_heading(field, group.heading) for field in fields]
        else:
            own_flags.append(parameter)
    flags = own_flags + grouped_flags

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        built = {}
        for name, group in groups.items():
            values = {field.name: given.pop(field.name) for field in dataclasses.fields(group)}
            built[name] = group(**values)
        command(**given, **built)

    wrapper.__annotations__ = {flag.name: flag.annotation for flag in flags}
    keyword_only = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    wrapper.__signature__ = inspect.Signature(keyword_only)  # type: ignore[attr-defined]
    return wrapper


def _under_heading(flag: inspect.Parameter, heading: str | None) -> inspect.Parameter:
    """Return a flag that `--help` lists under `heading`, unless it has a heading already."""
    value_type, option = get_args(flag.annotation)
    option = copy.copy(option)  # Other groups may hold the same option.
    option.rich_help_panel = option.rich_help_panel or heading
    return flag.replace(annotation=Annotated[value_type, option])
