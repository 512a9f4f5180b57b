"""The examples and the manual's code run, its commands parse, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from geomarket_experiments import cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = {
    "step_loop.py": "users were inside",
    "own_agent.py": "Pollster",
    "choose_sites.py": "Fullest",
    "spatial_cloaking.py": "voi",
    "training.py": "trained",
    "behaviour_cloning.py": "clone",
    "learning_sellers.py": "Markups",
    "uniform_price_auction.py": "deviation_gain",
    "pricing_rules.py": "square root",
}


def code_of(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands_of(page):
    lines = "".join(code_of(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.startswith("geomarket ")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run(script, folder):
    # Torch's threads spin while they wait for a core that another test holds.
    options = {"cwd": folder, "env": os.environ | {"OMP_NUM_THREADS": "1"}}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(path.name for path in ROOT.glob("examples/*.py")))
def test_examples_run(example, tmp_path):
    assert EXAMPLES[example] in run(ROOT / "examples" / example, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=name_of)
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path):
    (tmp_path / "checkins.csv").write_text("device,lat,lon\na,48.85,2.35\nb,48.86,2.33\n")
    (tmp_path / "page.py").write_text("\n".join(code_of(page)), encoding="utf-8")
    run("page.py", tmp_path)


@pytest.mark.parametrize("page", list(filter(commands_of, PAGES)), ids=name_of)
def test_the_commands_of_a_page_parse(page):
    root = typer.main.get_command(cli.app)
    for _, *words in commands_of(page):
        command = root
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        command.make_context("geomarket", words)


def test_the_moving_picture_is_small():
    assert (ROOT / "docs" / "episode.gif").stat().st_size < 1_000_000


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
