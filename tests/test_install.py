"""What a user gets from a wheel, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

MODEL = "enb_constrained(4, long_only=True)"
# By default the tree solves this model, and it needs no local solver.
SEARCH = f"""import riskopt as ro
from riskopt.solvers import Multistart
print(ro.models.{MODEL}.solve(ro.datasets.pension7(), search=Multistart()).to_json())"""


@pytest.fixture(scope="module")
def wheel(root, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    shutil.copytree(root / "riskopt", source / "riskopt")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(root / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_solves_with_ipopt(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path)
    assert (tmp_path / "riskopt/py.typed").exists()
    default, searched = (
        json.loads(
            subprocess.check_output(
                [sys.executable, *command],
                cwd=tmp_path,
                env={**os.environ, "PYTHONPATH": str(tmp_path)},
            )
        )
        for command in (["-m", "riskopt", "solve", MODEL, "pension7", "--json"], ["-c", SEARCH])
    )
    assert default["optimality"] == "global"
    assert searched["solver"] == "ipopt"
    for solution in (default, searched):
        assert 100 * solution["objective"] ** 0.5 == pytest.approx(4.127427)
