import ast
import importlib.util
from pathlib import Path

import pytest

LAYERS = ["geomarket_env", "geomarket_agents", "geomarket_train", "geomarket_experiments"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def folder_of(package):
    return Path(importlib.util.find_spec(package).origin).parent


@pytest.mark.parametrize("level", range(len(LAYERS) - 1))
def test_imports_point_one_way(level):
    used = {
        name.split(".")[0] for p in folder_of(LAYERS[level]).rglob("*.py") for name in imports(p)
    }
    assert used & set(LAYERS) == set(LAYERS[: level + 1])


def test_only_the_drivers_among_the_agents_know_the_market():
    hidden = ("geomarket_env.market", "geomarket_env.ledger", "geomarket_env.envs")
    files = [
        *folder_of("geomarket_agents").glob("*.py"),
        *folder_of("geomarket_env").glob("views/*.py"),
    ]
    assert [p.name for p in files if any(name.startswith(hidden) for name in imports(p))] == [
        "drivers.py"
    ]
