"""`read_returns` against `pandas.read_csv`, its growth with the rows, and spelt numbers.

    python solvers/benchmarks/reading.py [--rows 5000] [--columns 2000] [--scale 10]

Each figure is the best of a few fresh processes. Time is CPU time, and memory is the rise in the
process's peak. The files are written to a temporary folder: 0.9 GB at the default sizes.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from riskopt import read_returns

READERS = {
    "pandas": lambda path: pd.read_csv(path, index_col=0, parse_dates=True),
    "pandas, spelt": lambda path: pd.read_csv(path, index_col=0, parse_dates=True, thousands=","),
    "riskopt": read_returns,
}
BLOCK = 500


def write_prices(path: Path, rows: int, columns: int, spelt: bool = False) -> None:
    """A block of random prices, forwards and backwards in turn, so that no row jumps."""
    steps = np.random.default_rng(0).normal(0, 0.01, (BLOCK, columns))
    cell, level = ('"{:,.2f}"', 5000) if spelt else ("{:.4f}", 100)
    block = [",".join(map(cell.format, row)) for row in level * np.exp(steps.cumsum(axis=0))]
    block += block[::-1]
    with path.open("w") as file:
        print("Date", *(f"S{i}" for i in range(columns)), sep=",", file=file)
        for i, day in enumerate(pd.bdate_range("1830-01-04", periods=rows).strftime("%Y-%m-%d")):
            print(day, block[i % len(block)], sep=",", file=file)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure_here(reader: str, path: str) -> None:
    memory, start = peak_megabytes(), time.process_time()
    READERS[reader](path)
    print(json.dumps([time.process_time() - start, peak_megabytes() - memory]))


def measure(reader: str, path: Path, repeats: int) -> np.ndarray:
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    return np.min([json.loads(subprocess.check_output(command)) for _ in range(repeats)], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5000)
    parser.add_argument("--columns", type=int, default=2000)
    parser.add_argument("--scale", type=int, default=10)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure_here(*options.measure)
        return
    ours = []
    for rows, repeats in ((options.rows, 3), (options.rows * options.scale, 2)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "prices.csv"
            write_prices(path, rows, options.columns)
            theirs = measure("pandas", path, repeats)
            ours.append(measure("riskopt", path, repeats))
            print(
                f"{rows:,} by {options.columns:,} ({path.stat().st_size / 1e6:,.0f} MB): "
                f"pandas {theirs[0]:.2f} s, {theirs[1]:,.0f} MB; "
                f"riskopt {ours[-1][0]:.2f} s, {ours[-1][1]:,.0f} MB; "
                f"time ratio {ours[-1][0] / theirs[0]:.2f}",
                flush=True,
            )
    seconds, memory = ours[1] / ours[0]
    print(f"{options.scale} times the rows: {seconds:.1f} times the time, {memory:.1f} the memory")
    with tempfile.TemporaryDirectory() as folder:
        path, columns = Path(folder) / "prices.csv", max(options.columns // 10, 1)
        write_prices(path, options.rows, columns, spelt=True)
        theirs, mine = measure("pandas, spelt", path, 3), measure("riskopt", path, 3)
    print(
        f"{options.rows:,} by {columns:,}, written as 1,234.56: pandas {theirs[0]:.2f} s; "
        f"riskopt {mine[0]:.2f} s; time ratio {mine[0] / theirs[0]:.2f}"
    )


if __name__ == "__main__":
    main()
