"""Compare riskopt's answers and times with the peers', on the models that they share.

Example:
  python solvers/peers/shared_models.py
  python solvers/peers/shared_models.py --jobs hrp herc nco --size 500 --clock cpu
"""

from __future__ import annotations

import argparse
import itertools
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from compare import Timer, fresh_returns, markdown, parser_for, peers_python, read_history
from model_calls import MODELS, RADIUS, ROBUST_ROWS, TAIL, recency

import riskopt as ro
from riskopt.bench.machine import hardware

CONVENTIONS = {
    "hrp": "The peers' weights depend on the order of the columns. They get them by rising "
    "volatility, as riskopt orders them itself, and with optimal leaf ordering off.",
    "herc": "The number of clusters is given, as each library has its own default rule.",
    "nco": "So it is here, and skfolio's cross-validation of the inner model is off.",
    "pooling": "Views on a mean, a volatility and a ranking.",
    "pooling_cvar": "One view on CVaR.",
    "weighted_cvar": "Least CVaR, with probabilities that halve every 500 rows.",
    "black_litterman": "The posterior mean and covariance, with Idzorek's confidences.",
    "denoised": "With noise='fit'. skfolio takes a local minimum of the misfit, riskopt the least.",
    "gerber": "skfolio's variances divide by T, so riskopt's threshold and result are rescaled.",
    "downside": "The peers divide by T−1, which moves no weight.",
    "sortino": "Likewise.",
    "ulcer": "",
    "edar": "",
    "wasserstein": f"On {ROBUST_ROWS} rows. skfolio's ball covers the mean too, which is riskopt's "
    "WorstCaseCVaR - Mean at (1 + alpha) times the radius.",
}
LOSSES = {
    "weighted_cvar": ro.CVaR(TAIL),
    "downside": ro.DownsideDeviation(),
    "sortino": -ro.Sortino(),
    "ulcer": ro.Ulcer(),
    "edar": ro.EDaR(TAIL),
    "wasserstein": ro.WorstCaseCVaR(TAIL, RADIUS * (1 + TAIL)) - ro.Mean(),
}
HEADER = ("job", "peer", "riskopt, ms", "peer, ms", "ratio", "difference", "peer's excess loss")


def excess(job: str, ours: Any, theirs: Any, returns: Any) -> float:
    """How much worse the peer's objective is than ours, relatively."""
    if job not in LOSSES:
        return np.nan
    market = ro.Market(
        returns[:ROBUST_ROWS] if job == "wasserstein" else returns,
        probabilities=recency(returns) if job == "weighted_cvar" else None,
    )
    mine, other = (LOSSES[job].value(w, market) for w in (ours, theirs))
    return float((other - mine) / abs(mine))


def rows_of(job: str, samples: Any, replies: dict[str, Any], clock: str) -> list[tuple[Any, ...]]:
    """A row for each peer: median times, and the worst disagreement of any call."""
    rows = []
    for peer in [name for name in replies if name != "riskopt"]:
        times, differences, excesses = [], [], []
        for returns, ours, theirs in zip(samples, replies["riskopt"], replies[peer], strict=True):
            for name, reply in (("riskopt", ours), (peer, theirs)):
                if "error" in reply:
                    print(f"{name} failed at {job}: {reply['error'][:200]}")
            if "error" not in ours and "error" not in theirs:
                mine, other = np.array(ours["weights"]), np.array(theirs["weights"])
                times.append((ours[clock], theirs[clock]))
                differences.append(np.abs(mine - other).max() / np.abs(mine).max())
                excesses.append(excess(job, mine, other, returns))
        if times:
            mine, other = 1e3 * np.median(times, axis=0)
            worst = f"{max(excesses, key=abs):.0e}".replace("nan", "")
            figures = f"{mine:,.1f}", f"{other:,.1f}", f"{other / mine:.1f}"
            rows.append((job, peer, *figures, f"{max(differences):.0e}", worst))
    return rows


def arguments() -> argparse.Namespace:
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("--jobs", nargs="+", choices=list(CONVENTIONS), default=list(CONVENTIONS))
    add("--size", type=int, default=30, help="assets in each sample")
    add("--peers", nargs="+", choices=list(MODELS)[1:], default=list(MODELS)[1:])
    add("--calls", type=int, default=3, help="timed calls of each job")
    given = parser.parse_args()
    if given.size < 5 or given.calls < 1:
        parser.error("--size must be at least 5, and --calls at least 1")
    return given


def main() -> None:
    given = arguments()
    history = None if given.data is None else read_history(given.data)
    pythons = {"riskopt": sys.executable, **dict.fromkeys(given.peers, peers_python(given.env))}
    seeds, rows = itertools.count(), []
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "samples.npy"
        timers = [Timer(name, python, 1) for name, python in pythons.items()]
        for timer in timers:
            stack.enter_context(timer.process)
        jobs = {timer.library: timer.reply()["jobs"] for timer in timers}
        for job in given.jobs:
            print(job, file=sys.stderr)
            drawn = [fresh_returns(given.size, seeds, history) for _ in range(1 + given.calls)]
            samples = [sample[:, sample.std(axis=0).argsort()] for sample in drawn]
            np.save(path, samples)
            replies = {t.library: t.time(job, path) for t in timers if job in jobs[t.library]}
            rows += rows_of(job, samples[1:], replies, given.clock)
    print(markdown(HEADER, rows))
    print(
        f"Median {given.clock} times on {samples[0].shape[1]} assets. The difference is the "
        f"largest in any entry of any answer, over the largest entry. {hardware()}\n"
    )
    print("\n".join(f"- {job}: {CONVENTIONS[job]}" for job in given.jobs if CONVENTIONS[job]))


if __name__ == "__main__":
    main()
