"""A helper process for SCIP, HiGHS and other solvers, which is kept for the next solve.

In our own process they would hold up Ctrl-C, and SCIP would print from C with no off switch. The
scripts beside this file import nothing of riskopt, so the helper starts in a fraction of a second.
"""

from __future__ import annotations

import atexit
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskopt.errors import SolverError

_HERE = Path(__file__).parent


def fill_closed_streams() -> None:
    """Open the null device on any closed standard descriptor.

    Otherwise the next file or pipe would take its number, and receive what a solver prints.
    """
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)


class _Worker:
    def __init__(self, verbose: bool) -> None:
        fill_closed_streams()
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", _HERE / "serve.py"], stdin=pipe, stdout=pipe, stderr=pipe
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._last_lines: deque[str] = deque(maxlen=3)
        self._readers = [
            threading.Thread(target=self._read_replies, daemon=True),
            threading.Thread(target=self._read_log, args=(verbose,), daemon=True),
        ]
        for reader in self._readers:
            reader.start()
        self._send(sys.path)

    def _send(self, message: Any) -> None:
        assert self.process.stdin
        with suppress(OSError):  # it has died, which the reader reports
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def _read_replies(self) -> None:
        assert self.process.stdout
        with self.process.stdout as replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)

    def _read_log(self, verbose: bool) -> None:
        assert self.process.stderr
        with self.process.stderr as log:
            for line in log:
                self._last_lines.append(line.decode(errors="replace"))
                if verbose:
                    with suppress(OSError, ValueError):  # the stream is closed
                        print(self._last_lines[-1], end="", flush=True)

    def ask(self, solver: str, request: tuple[Any, dict[str, Any]], seconds: float) -> Any:
        self._send(request)
        deadline = time.monotonic() + seconds
        while True:
            try:
                reply = self._replies.get(timeout=0.2)  # an endless wait may miss Ctrl-C
                break
            except queue.Empty:
                if time.monotonic() > deadline:
                    raise SolverError(f"{solver} overran its time limit, and was stopped") from None
        if reply is not None:
            return reply
        status = self.process.wait()
        self.close()
        if status == -signal.SIGINT:  # a terminal sends Ctrl-C to both processes
            raise KeyboardInterrupt
        words = " ".join("".join(self._last_lines).split())
        raise SolverError(f"{solver} crashed with exit status {status}. {words}".strip())

    def close(self) -> None:
        assert self.process.stdin
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()
        for reader in self._readers:
            reader.join(1)


_idle: list[_Worker] = []
_inherited: list[_Worker] = []


def _disown() -> None:
    """A forked process starts helpers of its own. It must not close its parent's pipes, either."""
    _inherited.extend(_idle)
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)


@atexit.register
def _close_all() -> None:
    while _idle:
        _idle.pop().close()


def _take() -> _Worker:
    with suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.close()
        return worker
    return _Worker(verbose=False)


def process_ids() -> list[int]:
    """Of the helpers that are waiting for work."""
    return [worker.process.pid for worker in _idle]


def call(
    solver: str,
    function: Callable[..., Any] | str,
    arguments: dict[str, Any],
    seconds: float = math.inf,
) -> tuple[Any, float]:
    """What a function, or `solve` in the script of that name, returns; and its seconds.

    Each thread has a process to itself.
    """
    verbose = arguments["verbose"]
    target = str(_HERE / f"{function}.py") if isinstance(function, str) else function
    worker = _Worker(verbose) if verbose else _take()
    try:
        reply = worker.ask(solver, (target, arguments), seconds)
    except BaseException:
        worker.close()
        raise
    if verbose:
        worker.close()  # which waits for the end of the log
    else:
        _idle.append(worker)
    if isinstance(reply, str):
        raise SolverError(f"{solver} failed ({reply})")
    return reply[0], reply[1]
