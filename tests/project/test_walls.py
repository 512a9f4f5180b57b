"""A folder says what its code may know. docs/architecture.md draws these walls."""

import ast
import importlib.util
from collections import Counter
from pathlib import Path

PACKAGES = ["geomarket_env", "geomarket_agents", "geomarket_train", "geomarket_experiments"]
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
# Within data/, a module imports only from its own row and the rows before it.
DATA_ORDER = [
    {"options", "doubts", "globe", "crs"},
    {"files"},
    {"formats"},
    {"columns"},
    {"places"},
    {"advice"},
    {"loading", "site_loading"},
    {"inspection", "site_inspection"},
]
STAGE = {name: stage for stage, names in enumerate(DATA_ORDER) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def allowed(importer, imported):
    (package, room, *_), (other_package, other_room, *_) = importer, [*imported, ""]
    if tuple(importer[:2]) == tuple(imported[:2]) == ("geomarket_env", "data"):
        return STAGE[imported[2]] <= STAGE[importer[2]]
    if other_package not in PACKAGES or (package, room) == (other_package, other_room):
        return True
    if other_package == "geomarket_env":
        if package == "geomarket_env":
            return other_room in MAY_IMPORT[room]
        if package == "geomarket_agents":
            return other_room in BUYER or room in MAY_SEE_TRUTH
    if package == other_package == "geomarket_agents":
        return other_room not in MAY_SEE_TRUTH or room in {"__init__", *MAY_SEE_TRUTH}
    if package == other_package == "geomarket_experiments":
        if room in ("engine", "reports"):  # They serve every kind of experiment, and know none.
            return other_room == "engine"
        return other_room != "cli" or room == "__main__"
    return PACKAGES.index(other_package) <= PACKAGES.index(package)


def test_no_import_goes_through_a_wall():
    breaches = []
    for package in PACKAGES:
        folder = Path(importlib.util.find_spec(package).origin).parent
        for path in folder.rglob("*.py"):
            importer = path.relative_to(folder.parent).with_suffix("").parts
            breaches += [
                f"{'.'.join(importer)} imports {name}"
                for name in imports(path)
                if not allowed(importer, name.split("."))
            ]
    assert breaches == []


def test_a_folder_of_the_data_wing_can_be_taken_in_at_a_glance():
    wing = Path(importlib.util.find_spec("geomarket_env.data").origin).parent
    modules = Counter(path.parent.name for path in wing.rglob("[!_]*.py"))
    assert max(modules.values()) <= 10, modules
