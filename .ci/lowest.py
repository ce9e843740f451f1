"""Print each requirement of pyproject.toml pinned to the lowest version that it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
optional = project["optional-dependencies"]
# Without cyipopt, this run tests the Ipopt inside the oldest CasADi.
extras = [lines for name, lines in optional.items() if name not in ("dev", "cyipopt")]
for line in [line for lines in (project["dependencies"], *extras) for line in lines]:
    requirement, semicolon, marker = line.partition(";")
    if not requirement.startswith("riskopt["):
        if ">=" not in requirement:
            raise SystemExit(f"{requirement} has no lower bound in pyproject.toml.")
        print(requirement.replace(">=", "==") + semicolon + marker)
