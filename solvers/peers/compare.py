"""Time riskopt beside skfolio, Riskfolio-Lib and PyPortfolioOpt, and print a Markdown table.

Run it with the Python that has riskopt. The peers get an environment of their own, because they
install cvxpy-base over cvxpy's files.

Example:
  python solvers/peers/compare.py
  python solvers/peers/compare.py --jobs gmv erc --sizes 30 100 --clock cpu
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import accuracy
import numpy as np
from calls import CAP, LIBRARIES, TAIL

import riskopt as ro
from riskopt.bench.machine import THREAD_VARIABLES, hardware

HERE = Path(__file__).resolve().parent
ROWS = 1260
JOBS = {  # a title, and the number of timed calls at each size
    "gmv": (f"GMV, weights in [0, {CAP}]", {30: 41, 100: 21, 500: 5}),
    "erc": ("ERC", {30: 41, 100: 21, 500: 3}),
    "cvar": (f"Least {TAIL:.0%} CVaR, long-only", {30: 11, 100: 5}),
    "sharpe": ("Maximum Sharpe, long-only", {30: 41, 100: 21, 500: 3}),
}
COLUMNS = ("job", "N", "library", "ms", "× riskopt", "objective gap", "parity error", "violation")


class Timer:
    """A process that times one library. Only one of them works at a time."""

    def __init__(self, library: str, python: str, threads: int) -> None:
        self.library = library
        self.process = subprocess.Popen(
            [python, str(HERE / "timer.py"), library],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(threads))},
        )

    def reply(self) -> Any:
        assert self.process.stdout is not None
        line = self.process.stdout.readline()
        if not line:
            sys.exit(f"{self.library} stopped. If it is not installed, give --env a new folder.")
        return json.loads(line)

    def time(self, job: str, samples: Path) -> Any:
        print(json.dumps([job, str(samples)]), file=self.process.stdin, flush=True)
        return self.reply()


def peers_python(folder: Path) -> str:
    """The Python of the peers' environment, which is made if the folder does not exist."""
    python = folder.absolute() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not folder.exists():
        print(f"Installing the peers in {folder} ...", file=sys.stderr)
        install = [str(python), "-m", "pip", "install", "-q", "-r", str(HERE / "requirements.txt")]
        try:
            subprocess.run([sys.executable, "-m", "venv", str(folder)], check=True)
            subprocess.run(install, check=True, stdout=sys.stderr)
        except (subprocess.CalledProcessError, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)  # or the next run would take it as complete
            sys.exit("The peers were not installed. Check the network, and run this again.")
    if not python.exists():
        sys.exit(f"{folder} is not a virtual environment. Give --env one, or a new folder.")
    return str(python)


def fresh_returns(assets: int, seeds: Iterator[int], history: Any) -> Any:
    """The next sample in which a long-only portfolio can have a positive mean.

    It is simulated, or is a random window of `history` on a random choice of its assets.
    """
    for seed in itertools.islice(seeds, 100):
        if history is None:
            sample = ro.datasets.simulated(assets, ROWS, seed=seed).return_matrix
        else:
            rng = np.random.default_rng(seed)
            first = rng.integers(max(len(history) - ROWS, 0) + 1)
            sample = history[first : first + ROWS, rng.permutation(history.shape[1])[:assets]]
        if sample.mean(axis=0).max() > 0:
            return sample
    sys.exit("No asset in the data has a positive mean, so no Sharpe ratio is positive.")


def read_history(path: Path) -> Any:
    try:
        history = ro.Market(ro.read_returns(path), gaps="common_rows").return_matrix
    except ro.RiskoptError as error:
        sys.exit(f"Error: {error}")
    if history.shape[1] < 30:
        sys.exit(f"{path} has {history.shape[1]} assets, and the smallest job needs 30.")
    return history


def measure(job: str, samples: Any, replies: dict[str, Any], clock: str) -> dict[str, Any]:
    """By library: the median time, the worst error and violation, and any failures."""
    found: dict[str, Any] = {
        name: {"seconds": [], "errors": [], "violations": [], "failures": []} for name in replies
    }
    for index, returns in enumerate(samples):
        answers = {}
        for name, calls in replies.items():
            if "error" in calls[index]:
                found[name]["failures"].append(calls[index]["error"])
                continue
            answers[name] = np.array(calls[index]["weights"])
            found[name]["seconds"].append(calls[index][clock])
            found[name]["violations"].append(accuracy.violation(job, answers[name]))
        for name, error in accuracy.errors(job, answers, returns).items():
            found[name]["errors"].append(error)
    return {
        name: {
            "ms": 1e3 * np.median(lists["seconds"] or np.nan),
            "error": max(lists["errors"], key=abs, default=np.nan),
            "violation": max(lists["violations"], default=np.nan),
            "failures": lists["failures"],
        }
        for name, lists in found.items()
    }


def markdown(header: tuple[str, ...], rows: list[tuple[Any, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) + "\n"


def report(results: dict[tuple[str, int], dict[str, Any]]) -> str:
    """The ratios to the fastest peer, then every figure, then the failures."""
    ratios, details, failures = [], [], []
    for (job, size), found in results.items():
        title, ours = JOBS[job][0], found["riskopt"]
        for name, row in found.items():
            error = f"{row['error']:.0e}"
            times = (f"{row['ms']:,.2f}", f"{row['ms'] / ours['ms']:.1f}")
            errors = ("", error) if job == "erc" else (error, "")
            details.append((title, size, name, *times, *errors, f"{row['violation']:.0e}"))
            if row["failures"]:
                count, first = len(row["failures"]), " ".join(row["failures"][0].split())[:200]
                failures.append(f"- {name}, {title}, N = {size}, failed calls: {count}. {first}")
        peers = [name for name in found if name != "riskopt" and np.isfinite(found[name]["ms"])]
        if peers:
            name = min(peers, key=lambda peer: found[peer]["ms"])
            peer = found[name]
            times = (f"{ours['ms']:,.2f}", f"{peer['ms']:,.2f} ({name})")
            errors = (f"{ours['error']:.0e}", f"{peer['error']:.0e}")
            ratios.append((title, size, *times, f"{peer['ms'] / ours['ms']:.1f}", *errors))
    header = ("job", "N", "riskopt, ms", "fastest peer, ms", "ratio", "our error", "its error")
    return "\n".join([markdown(header, ratios), markdown(COLUMNS, details), *failures, ""])


def parser_for(description: str | None) -> argparse.ArgumentParser:
    """With the options that every comparison has."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--env", type=Path, default=HERE.parents[1] / ".venv-peers", help="made if it is absent")
    add("--data", type=Path, help="prices or returns to draw samples from, in place of simulation")
    add("--clock", choices=("wall", "cpu"), default="wall", help="cpu suits a busy machine")
    return parser


def arguments() -> argparse.Namespace:
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("--jobs", nargs="+", choices=list(JOBS), default=list(JOBS))
    add("--sizes", nargs="+", type=int, choices=(30, 100, 500), default=(30, 100, 500))
    add("--peers", nargs="*", choices=list(LIBRARIES)[1:], default=list(LIBRARIES)[1:])
    add("--calls", type=int, help="timed calls of each job; the default depends on its size")
    add("--threads", type=int, default=1, help="of linear algebra, for every library")
    given = parser.parse_args()
    if given.threads < 1 or (given.calls is not None and given.calls < 1):
        parser.error("--calls and --threads must be at least 1")
    return given


def main() -> None:
    given = arguments()
    history = None if given.data is None else read_history(given.data)
    pythons = {"riskopt": sys.executable, **{name: peers_python(given.env) for name in given.peers}}
    seeds, results = itertools.count(), {}
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "samples.npy"
        timers = [Timer(name, python, given.threads) for name, python in pythons.items()]
        for timer in timers:
            stack.enter_context(timer.process)
        about = {timer.library: timer.reply() for timer in timers}
        for job, size in itertools.product(given.jobs, given.sizes):
            title, calls = JOBS[job]
            if size not in calls or (history is not None and size > history.shape[1]):
                continue
            print(f"{title}, N = {size}", file=sys.stderr)
            count = 1 + (given.calls or calls[size])  # the first is for warming up
            samples = [fresh_returns(size, seeds, history) for _ in range(count)]
            np.save(path, samples)
            able = [timer for timer in timers if job in about[timer.library]["jobs"]]
            replies = {timer.library: timer.time(job, path) for timer in able}
            results[job, size] = measure(job, samples[1:], replies, given.clock)
    print(report(results))
    source = f"simulated sample of {ROWS:,} rows"
    if history is not None:
        source = f"random sample of {min(ROWS, len(history)):,} rows from {given.data.name}"
    print(
        f"Median {given.clock} time from DataFrame to weights, and the worst accuracy of any call. "
        f"Each call has a new {source}, the same for all libraries. The "
        "error is the parity error for ERC, else the relative gap to the best feasible objective.\n"
    )
    print(f"- {hardware()}; threads: {given.threads}")
    for facts in about.values():
        print("- " + ", ".join(f"{name} {number}" for name, number in facts["versions"].items()))


if __name__ == "__main__":
    main()
