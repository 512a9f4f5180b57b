"""What `--help` prints."""

import subprocess
import sys

import pytest
import typer

from geomarket_experiments import cli


def commands_of(group):
    """Yield the words that name each command under a group, such as ["data", "inspect"]."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from ([name, *words] for words in commands_of(command))
        else:
            yield [name]


COMMANDS = list(commands_of(typer.main.get_command(cli.app)))


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_every_flag_has_a_heading_and_fits_a_narrow_terminal(geomarket, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "48")
    text = geomarket(*command, "--help").stdout
    ungrouped = text.partition("\nOther:\n")[2]
    assert " ".join(ungrouped.split()) == "--help Show this message and exit."
    assert max(len(line) for line in text.splitlines()) <= 48


def test_help_loads_nothing_slow():
    slow = {"numba", "pandas", "scipy", "matplotlib", "torch"}
    script = f"import sys, geomarket_experiments.cli; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
