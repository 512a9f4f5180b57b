"""The command that adds an extra to this install, however the package was installed."""

import json
import os
import re
import shlex
import sys
from importlib import metadata, util
from pathlib import Path

_DISTRIBUTION = "geomarket-env"
_ROOT = Path(__file__).parents[2]


def how_to_install(extra: str) -> str:
    """Return the end of the message about a missing module, with the command that installs it.

    The package is on no index, so the command never asks for it by name. A clone is installed again
    with the extra. Any other install is left as it is, and gains the extra's own requirements: its
    wheel or folder may be gone, and its repository may have moved on or need a password.
    """
    found = next(iter(metadata.distributions(name=_DISTRIBUTION)), None)
    if found is None or _is_editable(found):
        wanted = ["--editable", f"{_ROOT}[{extra}]"]
    else:
        marked = (re.fullmatch(rf"(.*?) *; *extra == .{extra}.", r) for r in found.requires or ())
        wanted = [match[1] for match in marked if match]
    command = " ".join(map(_quoted, [*_installer(found), *wanted]))
    return f"of the extra [{extra}]. Run: {command}"


def _is_editable(found: metadata.Distribution) -> bool:
    origin = json.loads(found.read_text("direct_url.json") or "{}")
    return bool(origin.get("dir_info", {}).get("editable"))


def _installer(found: metadata.Distribution | None) -> list[str]:
    """Return the start of a command that installs for this interpreter, whatever is on the PATH."""
    if found is not None and (found.read_text("INSTALLER") or "").strip() == "uv":
        return ["uv", "pip", "install", "--python", sys.executable]
    if util.find_spec("pip"):
        return [sys.executable, "-m", "pip", "install"]
    return ["pip", "--python", sys.executable, "install"]  # An environment made without pip.


def _quoted(word: str) -> str:
    """Return a word as the shell of this operating system needs it."""
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w\\:.-]+", word) else f'"{word}"'
