"""Prints the lowest version that pyproject.toml allows of each dependency, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [each for group in project["optional-dependencies"].values() for each in group]
bounds = (re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each) for each in project["dependencies"] + extras)
print(*sorted({f"{found[1]}=={found[2]}" for found in bounds if found}), sep="\n")
