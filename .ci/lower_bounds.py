"""Prints pyproject.toml's lower bounds as pip constraints: `numpy>=2.2` as `numpy==2.2`."""

import re
import sys
import tomllib
from pathlib import Path

pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
project = pyproject["project"]
requirements = pyproject["build-system"]["requires"] + project["dependencies"]
for extra, more in project["optional-dependencies"].items():
    if extra not in ("dev", "docs"):  # Those are tools, at the versions of constraints.txt.
        requirements += more

for requirement in requirements:
    bound = re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
    if not bound:
        sys.exit(f"{requirement} in pyproject.toml needs a lower bound, as in numpy>=2.2")
    print(f"{bound[1]}=={bound[2]}")
