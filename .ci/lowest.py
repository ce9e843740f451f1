"""Print each requirement of pyproject.toml pinned to the lowest version that it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
for line in [line for lines in (project["dependencies"], *extras) for line in lines]:
    requirement, semicolon, marker = line.partition(";")
    if not requirement.startswith("riskopt["):
        if ">=" not in requirement:
            raise SystemExit(f"{requirement} has no lower bound in pyproject.toml.")
        print(requirement.replace(">=", "==") + semicolon + marker)
