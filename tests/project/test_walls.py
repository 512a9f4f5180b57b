"""The import rules, which keep hidden state away from the code that decides what to buy.

docs/architecture.md explains them.
"""

import ast
import importlib.util
from collections import Counter
from pathlib import Path

import pytest

# Each package may import only from those before it.
PACKAGES = ["geomarket_env", "geomarket_agents", "geomarket_train", "geomarket_experiments"]
ENV, AGENTS, _, EXPERIMENTS = PACKAGES

# The subpackages of geomarket_env that hold public rules, the buyer's knowledge and hidden state.
PUBLIC = {"support", "rules"}
BUYER = PUBLIC | {"belief"}
TRUTH = PUBLIC | {"populations", "market"}
MAY_IMPORT = {
    "support": set(),
    "rules": {"support"},
    "populations": PUBLIC,
    "market": TRUTH,
    "belief": PUBLIC,
    "rendering": BUYER,
    "tasks": TRUTH,
    "data": TRUTH,
    "envs": TRUTH | BUYER | {"rendering", "tasks", "data"},
}
# Of geomarket_agents, only the code that plays episodes may import the hidden state.
MAY_SEE_TRUTH = {"drivers", "batched_driver", "sellers"}
# Within geomarket_env.data, a module imports only from its own stage and the stages before it.
DATA_STAGES = [
    {"options", "ambiguities", "globe", "crs"},
    {"files"},
    {"formats"},
    {"columns", "rows"},
    {"tables"},
    {"places"},
    {"reading"},
    {"loading", "site_loading"},
    {"inspection", "site_inspection"},
]
STAGE_OF = {name: stage for stage, names in enumerate(DATA_STAGES) for name in names}


def imported_names(path):
    """Yield the dotted name of everything that a source file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_allowed(importer, imported):
    """Return whether the module `importer` may import `imported`. Both are dotted names."""
    package, subpackage, *inner = importer.split(".")
    other_package, other_subpackage, *other_inner = [*imported.split("."), ""]
    if (package, subpackage) == (other_package, other_subpackage) == (ENV, "data"):
        return STAGE_OF[other_inner[0]] <= STAGE_OF[inner[0]]
    if other_package not in PACKAGES or (package, subpackage) == (other_package, other_subpackage):
        return True
    if package == other_package == ENV:
        return other_subpackage in MAY_IMPORT[subpackage]
    if (package, other_package) == (AGENTS, ENV):
        return other_subpackage in BUYER or subpackage in MAY_SEE_TRUTH
    if package == other_package == AGENTS:
        return other_subpackage not in MAY_SEE_TRUTH or subpackage in {"__init__", *MAY_SEE_TRUTH}
    if package == other_package == EXPERIMENTS:
        if subpackage in ("engine", "reports"):  # They serve every experiment, and know none.
            return other_subpackage == "engine"
        return other_subpackage != "cli" or subpackage == "__main__"
    return PACKAGES.index(other_package) <= PACKAGES.index(package)


def folder_of(package):
    return Path(importlib.util.find_spec(package).origin).parent


def test_every_import_follows_the_rules():
    violations = []
    for folder in map(folder_of, PACKAGES):
        for path in folder.rglob("*.py"):
            importer = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            violations += [
                f"{importer} imports {name}"
                for name in imported_names(path)
                if not is_allowed(importer, name)
            ]
    assert violations == []


@pytest.mark.parametrize(
    ("importer", "imported"),
    [
        ("geomarket_agents.bayes.agent", "geomarket_env.market.ledger"),
        ("geomarket_agents.bayes.agent", "geomarket_agents.drivers.play"),
        ("geomarket_env.belief.views", "geomarket_env.populations.population"),
        ("geomarket_env.data.files.text", "geomarket_env.data.formats.table"),
        ("geomarket_env.envs.raw", "geomarket_agents.registry"),
        ("geomarket_experiments.engine.running", "geomarket_experiments.auditing.api"),
    ],
)
def test_the_rules_forbid(importer, imported):
    assert not is_allowed(importer, imported)


def test_no_folder_of_the_readers_has_more_than_ten_modules():
    paths = folder_of("geomarket_env.data").rglob("[!_]*.py")
    modules = Counter(path.parent.name for path in paths)
    assert max(modules.values()) <= 10, modules
