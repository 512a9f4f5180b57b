"""A Sphinx extension that completes each page of the reference from the code itself."""

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

import gymnasium
import typer
from gymnasium.envs.registration import load_env_creator
from sphinx.ext.autodoc.mock import mock

from geomarket_env.data.options import DataOptions, SiteOptions
from geomarket_env.envs.base import MarketEnv
from geomarket_experiments import cli

SECTIONS = ("Action", "Observation", "Reward", "Ending", "Info", "Keywords", "Reset options")
"""An environment's headings, beside those of Google's style."""


def commands(command: Any = None, path: str = "geomarket") -> Iterator[str]:
    """What `--help` says of each command."""
    command = command or typer.main.get_command(cli.app)
    if hasattr(command, "commands"):
        for name, child in command.commands.items():
            yield from commands(child, f"{path} {name}")
        return
    context = typer.Context(command, info_name=path)
    yield f"## {path}"
    yield _text(command.help)
    yield f"```text\n{' '.join([path, *command.collect_usage_pieces(context)])}\n```"
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            yield f"`{record[0]}`\n: {_text(record[1])}"


def environments() -> Iterator[str]:
    """The class behind each registered id, and the keywords that they share."""
    ids: dict[Any, list[str]] = {}
    for spec in gymnasium.registry.values():
        name = f"`{spec.id}`"
        preset = "".join(f" (`{key}={value!r}`)" for key, value in spec.kwargs.items())
        for entry in (spec.entry_point, spec.vector_entry_point):
            if str(entry).startswith("geomarket_env."):
                ids.setdefault(load_env_creator(entry), []).append(name + preset)
    for env, names in ids.items():
        maker = "make" if issubclass(env, gymnasium.Env) else "make_vec"
        yield f"## {env.__name__}"
        yield f"What `gymnasium.{maker}` gives for {', '.join(names)}."
        yield _auto("class", f"{env.__module__}.{env.__name__}", "no-index:")
    for title, shared in {"Reset": MarketEnv, "Data": DataOptions, "Site": SiteOptions}.items():
        yield f"## {title} options"
        yield _auto("class", f"{shared.__module__}.{shared.__name__}", "no-index:")


def exports(name: str) -> Iterator[str]:
    """All that a package exports."""
    package = importlib.import_module(name)
    yield _auto("module", name)
    for export in sorted(package.__all__, key=str.lower):
        thing, path = getattr(package, export), f"{name}.{export}"
        if inspect.isclass(thing):
            members = _members(thing)
            shown = [f"members: {', '.join(members)}", "undoc-members:"] if members else []
            derived = thing.__bases__ not in ((object,), (tuple,))
            yield _auto("class", path, *shown, *["show-inheritance:"] * derived)
        elif callable(thing):
            yield _auto("function", path)
        else:
            yield f"```{{py:data}} {export}\n`{thing!r}`\n```"


def _members(kind: type) -> list[str]:
    """What a class adds. Its fields are in its signature, and a bare override says nothing."""
    return [
        name
        for name, member in vars(kind).items()
        if not (name.startswith("_") or name in inspect.get_annotations(kind))
        and ((callable(member) and member.__doc__) or not hasattr(kind.__base__, name))
    ]


def _auto(kind: str, path: str, *options: str) -> str:
    lines = [f".. auto{kind}:: {path}", *(f"   :{option}" for option in options)]
    return "\n".join(["```{eval-rst}", *lines, "```"])


def _text(words: str) -> str:
    """Plain words on one line, none of them read as Markdown, with flags marked as code."""
    plain = re.sub(r"[\\`*_<\[\]]", r"\\\g<0>", " ".join(words.split()))
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", plain)


def _complete(app: Any, page: str, source: list[str]) -> None:
    folder, _, name = page.partition("/")
    if folder == "reference":
        parts = {"commands": commands, "environments": environments}.get(name)
        with mock(app.config.autodoc_mock_imports):
            source[0] = "\n\n".join([source[0], *(parts() if parts else exports(name))])


def _lay_out(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Make each of `SECTIONS` a field, in which a line of `name: meaning` begins a definition."""
    laid, inside = [], False
    for line in lines:
        if line[:1].strip():
            inside = line.removesuffix(":") in SECTIONS
            laid.append(f":{line}" if inside else line)
        elif inside and (entry := re.fullmatch(r"    (\w+(?:, \w+)*): (.*)", line)):
            laid += ["", f"    `{entry[1]}`", f"        {entry[2]}"]
        else:
            laid.append(line)
    lines[:] = laid


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _lay_out, priority=100)
    app.connect("source-read", _complete)
