"""Prints pip's constraints for the lowest version of each library that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

_EXTRAS = "geo", "roads", "cluster"

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [line for name in _EXTRAS for line in project["optional-dependencies"][name]]
for line in project["dependencies"] + extras:
    if floor := re.fullmatch(r"([\w-]+)>=([\d.]+)", line):
        print(f"{floor[1]}=={floor[2]}")
