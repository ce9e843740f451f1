"""The far end of a `Worker`. It imports the solvers once, then forks a process for each task.

Tasks arrive on standard input. Each reply is a line of JSON, short enough to be written whole
even if the process is killed. Without `fork`, the process runs one task itself and exits.
"""

from __future__ import annotations

import json
import os
import pickle
import signal
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_PRELOADED = (
    "riskopt.models", "riskopt.solvers.backends.pyomo.bridge",
    "riskopt.solvers.backends.pyomo.external", "scipy.optimize", "scipy.stats",
    "sklearn.covariance", "sklearn.decomposition", "casadi", "cyipopt", "daqp", "highspy",
    "pyscipopt",
)  # fmt: skip
_LONGEST_MESSAGE = 280
_ORPHAN_SECONDS = 30


def serve(fork: bool) -> None:
    """Answer tasks until standard input closes."""
    replies = os.dup(1)
    os.dup2(2, 1)  # what a solver prints must not reach the replies
    warnings.simplefilter("ignore")  # a row holds the outcome, and printing would be timed
    for name in ("riskopt.bench.measure", *_PRELOADED):
        if find_spec(name) is not None:
            import_module(name)
    while header := sys.stdin.buffer.read(8):
        task = sys.stdin.buffer.read(int.from_bytes(header))
        if not fork:
            _run(task, replies, fork)
            os._exit(0)
        pid = os.fork()
        if pid == 0:
            try:
                os.setpgid(0, 0)  # so that a solver's executable is killed with this process
                _run(task, replies, fork)
            finally:
                os._exit(0)
        _send(replies, "exit", os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def _run(task: bytes, replies: int, forked: bool) -> None:
    from riskopt.bench.measure import CRASHED, measure

    def starting(seconds: float) -> None:
        _send(replies, "step", seconds)
        if forked:  # if the parent is killed, a hung solver must still end
            signal.alarm(int(min(2 * seconds + _ORPHAN_SECONDS, 1e9)))

    _send(replies, "pid", os.getpid())
    try:
        row = measure(pickle.loads(task), starting)
    except Exception as error:  # noqa: BLE001 - whatever a solver raises is a row
        row = {"status": CRASHED, "message": f"{type(error).__name__}: {error}"}
    row["message"] = " ".join(row["message"].split())[:_LONGEST_MESSAGE]
    _send(replies, "row", row)


def _send(replies: int, kind: str, value: Any) -> None:
    os.write(replies, json.dumps([kind, value]).encode() + b"\n")


if __name__ == "__main__":
    serve(fork="fork" in sys.argv[1:])
