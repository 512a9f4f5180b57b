"""Sphinx's settings, for `make docs`. The build needs no network and no PyTorch."""

import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "reference"))

project = "GeoMarket"
release = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generate"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 3  # So that a link to a heading is the same here as in the repository.
smartquotes_action = "D"  # Dashes alone: quotes in docstrings are those of Python.

default_role = "code"  # Docstrings mark code as Markdown does.
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_mock_imports = ["sb3_contrib", "stable_baselines3", "torch"]
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_attr_annotations = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
