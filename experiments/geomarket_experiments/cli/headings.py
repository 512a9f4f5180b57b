"""The headings under which `--help` lists a command's flags."""

import shutil
from typing import Any

from typer.core import TyperCommand

AGENTS = "Agents"
TRAINING = "Training"
SWEEP = "Sweep"
SITES = "Candidate sites"
EPISODES = "Episodes"
MARKET = "Market"
SELLERS = "Sellers and their privacy"
DATA = "Data"
DATA_FORMAT = "Reading a data file"
RUNNING = "Running"
OUTPUT = "Output"
ARGUMENTS = "Arguments"
OTHER = "Other"

# What most users need comes first, and the long lists of settings come last.
_ORDER = (
    *(ARGUMENTS, TRAINING, SWEEP, SITES, AGENTS, EPISODES, RUNNING, OUTPUT),
    *(MARKET, SELLERS, DATA, DATA_FORMAT, OTHER),
)
_NARROW_TERMINAL = 70  # In fewer columns than this, each flag's help goes on the lines below it.
_LEAST_WIDTH = 30
_FLAG_COLUMN, _NARROW_FLAG_COLUMN = 26, 2


class GroupedHelp(TyperCommand):
    """A command whose plain-text help lists each flag under its `rich_help_panel`.

    Typer groups flags only when it draws boxes with Rich, which is slow to load and cuts long flags
    short in a narrow terminal. Give this class to `app.command` as `cls`.
    """

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Write the help no wider than the terminal. Click alone never goes below 50 columns."""
        columns = shutil.get_terminal_size().columns
        formatter.width = min(formatter.width, max(columns - 1, _LEAST_WIDTH))
        super().format_help(ctx, formatter)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write one section of flags for each heading."""
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _ORDER}
        for parameter in self.get_params(ctx):
            if flag_and_help := parameter.get_help_record(ctx):
                sections.setdefault(heading_of(parameter), []).append(flag_and_help)
        is_narrow = formatter.width < _NARROW_TERMINAL
        for heading, flags in sections.items():
            if flags:
                with formatter.section(heading):
                    formatter.write_dl(flags, _NARROW_FLAG_COLUMN if is_narrow else _FLAG_COLUMN)


def heading_of(parameter: Any) -> str:
    """Return the heading of one of a command's Click parameters."""
    if parameter.param_type_name == "argument":
        return ARGUMENTS
    return getattr(parameter, "rich_help_panel", None) or OTHER
