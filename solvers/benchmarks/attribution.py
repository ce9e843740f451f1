"""Time and memory of risk attribution.

python solvers/benchmarks/attribution.py            # the table, and 100,000 paths
python solvers/benchmarks/attribution.py --study    # also the Dow 30 study; needs RISKOPT_DATA
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import riskopt as ro
from riskopt.attribution import CPPI, BlockBootstrap, Chicago, Gaussian, InverseVolatility, simpa

STUDY = Path(__file__).parents[2] / "models/attribution/table4.toml"


def table() -> None:
    returns, weights = ro.datasets.simulated(2000, 2520).returns, np.full(2000, 1 / 2000)
    for term in (ro.Volatility(), ro.ModifiedES()):
        started = time.perf_counter()
        ro.attribute(term, weights, returns)
        taken = time.perf_counter() - started
        print(f"{term!r}, 2,000 assets and 2,520 rows: {taken:.3f} s")


def paths() -> None:
    market, rule = ro.datasets.simulated(30, 2520), CPPI(InverseVolatility())
    for simulator in (Gaussian(), BlockBootstrap(), Chicago(), Chicago(innovations="gh")):
        started = time.perf_counter()
        simpa(ro.ModifiedES(), rule, market, horizon=20, paths=100_000, simulator=simulator)
        taken = time.perf_counter() - started
        print(f"{simulator!r}, 100,000 paths of 20 days, 30 assets: {taken:.1f} s")
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"Peak memory of the process: {peak:.2f} GB")


def study(jobs: int) -> None:
    command = [sys.executable, "-m", "riskopt", "attribute", str(STUDY), "--json", f"--jobs={jobs}"]
    started = time.perf_counter()
    ran = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    print(f"Dow 30 study, {jobs} processes: {time.perf_counter() - started:.0f} s")
    for name, found in json.loads(ran.stdout)["portfolios"].items():
        print(f"  {name}: {found['total']:.3%} over {len(found['windows'])} windows")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--study", action="store_true", help="also run the Dow 30 study")
    parser.add_argument("--jobs", type=int, default=2, help="processes for the study")
    arguments = parser.parse_args()
    table()
    paths()
    if arguments.study:
        study(arguments.jobs)


if __name__ == "__main__":
    main()
