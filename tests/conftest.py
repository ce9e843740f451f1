"""Shared fixtures. Real data is found through RISKOPT_DATA, and is never copied here."""

import os
import socket

# Test workers already fill the cores, and BLAS threads would only fight them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from importlib.util import find_spec  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import NamedTuple  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

import riskopt as ro  # noqa: E402
from riskopt.cli import main  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Under CI everything is installed and the data is there, so a skip hides a fault."""
    report = yield
    if report.failed and "hmmlearn" in report.longreprtext and find_spec("hmmlearn") is None:
        report.outcome = "skipped"  # on a platform that it has no wheel for
        report.longrepr = (*report.location[:2], "It may need hmmlearn")
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipped under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("RISKOPT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RISKOPT_DATA does not name the folder of real data")
    return Path(folder)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def industries(data_dir):
    return ro.read_returns(data_dir / "french/30_Industry_Portfolios_Daily.CSV")


@pytest.fixture(scope="session")
def size_and_value(data_dir):
    return ro.read_returns(data_dir / "french/6_Portfolios_2x3_daily_CSV.zip")


@pytest.fixture(scope="session")
def pension7():
    return ro.datasets.pension7()


@pytest.fixture
def returns():
    """Six simulated assets."""
    return ro.datasets.simulated(6, 300, seed=1).returns


@pytest.fixture
def new_user(tmp_path, monkeypatch):
    """An empty folder, with no real data and no network."""

    def refuse(address, *more, **options):
        pytest.fail(f"An example tried to connect to {address}.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RISKOPT_DATA", raising=False)
    monkeypatch.setattr(socket, "create_connection", refuse)
    return tmp_path


@pytest.fixture(params=["casadi", *["cyipopt"] * bool(find_spec("cyipopt"))])
def each_ipopt(request, monkeypatch):
    """Each route to Ipopt that is installed."""
    from riskopt.solvers.backends.smooth import ipopt, ipopt_casadi

    if request.param == "casadi":
        monkeypatch.setattr(ipopt, "interface", lambda: ipopt_casadi)


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Runs the command line in this process, and catches what C libraries print too."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Ran(ended.value.code or 0, *capfd.readouterr())

    return run
