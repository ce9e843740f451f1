"""Time and memory of backtests. It needs RISKOPT_DATA.

python solvers/benchmarks/backtests.py three                  # EWMV, PCMV and ICMV on 30Ind
python solvers/benchmarks/backtests.py table1 flint           # the two whole studies
python solvers/benchmarks/backtests.py skfolio --peers-python PEERS/bin/python
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

STUDIES = Path(__file__).parents[2] / "models/studies"
INDUSTRIES = "french/30_Industry_Portfolios_Daily.CSV"
THREE = [f"--only={name}" for name in ("30Ind", "EWMV", "PCMV", "ICMV")]
# The study file, and more arguments.
COMMANDS = {
    "three": ("lassance_table1.toml", THREE),
    "table1": ("lassance_table1.toml", []),
    "flint": ("flint_table2.toml", []),
}
WINDOW, MONTH = 1260, 21


def run_study(name: str, jobs: int) -> None:
    """The whole command, from its start to its last table, with no cache."""
    import psutil

    file, more = COMMANDS[name]
    command = [sys.executable, "-m", "riskopt", "backtest", str(STUDIES / file), f"-j{jobs}", *more]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        parent = psutil.Process(child.pid)
        while child.poll() is None:
            try:
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            except psutil.NoSuchProcess:  # it ended between two looks
                continue
            time.sleep(0.1)
    if child.returncode:
        sys.exit(child.returncode)
    taken = time.perf_counter() - started
    print(f"{name}, {jobs} workers: {taken:.1f} s, {peak / 1e9:.2f} GB in all")


def walk_with_riskopt(returns: pd.DataFrame) -> np.ndarray:
    import riskopt as ro

    model = ro.models.gmv(long_only=True)
    result = ro.backtest(model, returns, window=WINDOW, rebalance=MONTH, hold="constant")
    return result.returns.to_numpy()[:, 0]


def walk_with_skfolio(returns: pd.DataFrame) -> np.ndarray:
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    folds = WalkForward(train_size=WINDOW, test_size=MONTH)
    return np.asarray(cross_val_predict(MeanRisk(), returns, cv=folds).returns)


def time_walk(library: str, file: str) -> None:
    """Runs in the library's own environment. A first short walk pays for the imports."""
    walk = {"riskopt": walk_with_riskopt, "skfolio": walk_with_skfolio}[library]
    returns = pd.read_csv(file, index_col=0, parse_dates=True)
    walk(returns.iloc[: WINDOW + 2 * MONTH])
    times = []
    for _ in range(3):
        started = time.process_time()
        found = walk(returns)
        times.append(time.process_time() - started)
    print(json.dumps({"seconds": min(times), "returns": found.tolist()}))


def against_skfolio(peers_python: str) -> None:
    import riskopt as ro

    returns = ro.read_returns(Path(os.environ["RISKOPT_DATA"]) / INDUSTRIES).loc["1978":"2017"]
    months = (len(returns) - WINDOW) // MONTH
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    found = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "returns.csv"
        returns.iloc[: WINDOW + months * MONTH].to_csv(file)
        for python, library in ((sys.executable, "riskopt"), (peers_python, "skfolio")):
            command = [python, __file__, "--walk", library, str(file)]
            ran = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=one_thread)
            found.append(json.loads(ran.stdout))
    ours, theirs = found
    gap = np.abs(np.subtract(ours["returns"], theirs["returns"])).max()
    print(
        f"Long-only GMV on 30Ind, {months} monthly windows, CPU time: riskopt "
        f"{ours['seconds']:.2f} s, skfolio {theirs['seconds']:.2f} s, "
        f"{theirs['seconds'] / ours['seconds']:.1f} times as fast. "
        f"The daily returns differ by {gap:.1e} at most."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"{', '.join(COMMANDS)} or skfolio")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--peers-python", help="the Python of an environment that has skfolio")
    parser.add_argument("--walk", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.walk:
        time_walk(*arguments.walk)
        return
    if not arguments.parts or set(arguments.parts) - {*COMMANDS, "skfolio"}:
        parser.error(f"name one or more of {', '.join(COMMANDS)} and skfolio")
    if "RISKOPT_DATA" not in os.environ:
        parser.error("set RISKOPT_DATA to the folder of real data")
    if "skfolio" in arguments.parts and not arguments.peers_python:
        parser.error("skfolio needs --peers-python")
    for part in arguments.parts:
        if part == "skfolio":
            against_skfolio(arguments.peers_python)
        else:
            run_study(part, arguments.jobs)


if __name__ == "__main__":
    main()
